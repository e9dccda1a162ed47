"""The exponential distribution, and the two that generalise it."""

import math
from dataclasses import dataclass

import numpy as np

from rellang.ir.distributions.base import (
    ByHazard,
    Distribution,
    Size,
    as_floats,
    from_log_survival,
    quiet,
    special,
)
from rellang.ir.numbers import Floats, Pair

_FAR_TAIL = 1e-200
"""Well before it underflows, a gamma survival is taken from a continued fraction instead."""
_GAMMA_OVERFLOW = 171
"""Below this, `math.gamma` does not overflow."""


@dataclass(frozen=True)
class Exponential(Distribution):
    """A life with a constant hazard rate. With a rate of 0 it never ends."""

    rate: float

    def split(self, time: Floats) -> Pair:
        return from_log_survival(self.log_survival(time))

    @quiet
    def log_survival(self, time: Floats) -> Floats:
        return np.where(self.rate == 0, 0.0, -self.rate * np.maximum(time, 0.0))

    def hazard(self, time: Floats) -> Floats:
        return np.where(time < 0, 0.0, self.rate)

    def density(self, time: Floats) -> Floats:
        return self.hazard(time) * np.exp(self.log_survival(time))

    @quiet
    def quantile(self, fraction: Floats) -> Floats:
        return np.where(self.rate == 0, np.inf, -np.log1p(-fraction) / self.rate)

    @quiet
    def upper_quantile(self, fraction: Floats) -> Floats:
        return np.where(self.rate == 0, np.inf, (0.0 - np.log(fraction)) / self.rate)

    def expectation(self) -> float:
        return 1 / self.rate if self.rate else math.inf

    def sample(self, generator: "np.random.Generator", size: Size) -> Floats:
        if not self.rate:
            return np.full(size, np.inf)
        return generator.exponential(1 / self.rate, size)


@dataclass(frozen=True)
class Weibull(ByHazard):
    """A life with the cumulative hazard ((t - location) / scale)^shape, from `location` on."""

    shape: float
    scale: float
    location: float = 0.0

    def _age(self, time: Floats) -> Floats:
        return as_floats(np.maximum(time - self.location, 0.0) / self.scale)

    @quiet
    def log_survival(self, time: Floats) -> Floats:
        return -(self._age(time) ** self.shape)

    @quiet
    def hazard(self, time: Floats) -> Floats:
        rate = self.shape / self.scale * self._age(time) ** (self.shape - 1)
        return np.where(time < self.location, 0.0, rate)

    @quiet
    def time_of(self, hazard: Floats) -> Floats:
        return self.location + self.scale * hazard ** (1 / self.shape)

    def expectation(self) -> float:
        power = 1 + 1 / self.shape
        overflows = power >= _GAMMA_OVERFLOW
        return math.inf if overflows else self.location + self.scale * math.gamma(power)


@dataclass(frozen=True)
class Gamma(Distribution):
    """A life that, for a whole `shape`, is the sum of so many exponential ones of mean `scale`."""

    shape: float
    scale: float

    @quiet
    def split(self, time: Floats) -> Pair:
        age = np.maximum(time, 0.0) / self.scale
        return Pair(special("gammainc", self.shape, age), special("gammaincc", self.shape, age))

    @quiet
    def _log_density(self, time: Floats) -> Floats:
        age = time / self.scale
        power = special("xlogy", self.shape - 1, age) - age - special("gammaln", self.shape)
        return np.where((time < 0) | (age == np.inf), -np.inf, power - np.log(self.scale))

    def density(self, time: Floats) -> Floats:
        return np.exp(self._log_density(time))

    @quiet
    def hazard(self, time: Floats) -> Floats:
        age, works = time / self.scale, self.split(time).works
        fraction = np.zeros_like(works)
        for n in range(40, 0, -1):  # Legendre's continued fraction, for the far tail
            fraction = n * (self.shape - n) / (age + 2 * n + 1 - self.shape + fraction)
        far = (1 + (1 - self.shape + fraction) / age) / self.scale
        return np.where(works > _FAR_TAIL, self.density(time) / works, far)

    @quiet
    def log_survival(self, time: Floats) -> Floats:
        plain = super().log_survival(time)
        far = self._log_density(time) - np.log(self.hazard(time))
        return np.where(plain > math.log(_FAR_TAIL), plain, far)

    def quantile(self, fraction: Floats) -> Floats:
        return self.scale * special("gammaincinv", self.shape, fraction)

    def upper_quantile(self, fraction: Floats) -> Floats:
        return self.scale * special("gammainccinv", self.shape, fraction)

    def expectation(self) -> float:
        return self.shape * self.scale

    def sample(self, generator: "np.random.Generator", size: Size) -> Floats:
        return generator.gamma(self.shape, self.scale, size)
