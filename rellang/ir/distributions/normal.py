"""The normal and the lognormal distribution."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rellang.ir.distributions.base import (
    Distribution,
    Size,
    as_floats,
    from_log_survival,
    quiet,
    special,
)
from rellang.ir.numbers import LARGEST_EXPONENT, Floats, Pair

_ROOT_TWO_PI = math.sqrt(2 * math.pi)


def _normal_hazard(z: Floats) -> Floats:
    return 2 / _ROOT_TWO_PI / special("erfcx", z / math.sqrt(2))


@dataclass(frozen=True)
class Lognormal(Distribution):
    """A time whose logarithm is normal, with the standard deviation `sigma`."""

    median: float
    sigma: float

    @quiet
    def _score(self, time: Floats) -> Floats:
        power = np.log(np.maximum(time, 0.0) / self.median)
        return np.where((power == 0) & (self.sigma == 0), np.inf, power / self.sigma)

    def split(self, time: Floats) -> Pair:
        z = self._score(time)
        return Pair(special("ndtr", z), special("ndtr", -z))

    def log_survival(self, time: Floats) -> Floats:
        return special("log_ndtr", -self._score(time))

    @quiet
    def hazard(self, time: Floats) -> Floats:
        z = self._score(time)
        return np.where(z > -np.inf, _normal_hazard(z) / (self.sigma * time), 0.0)

    @quiet
    def density(self, time: Floats) -> Floats:
        z = self._score(time)
        height = np.exp(-z * z / 2 - np.log(time)) / (_ROOT_TWO_PI * self.sigma)
        return np.where(np.isfinite(z), height, 0.0)

    @quiet
    def _time_of(self, z: Floats) -> Floats:
        return self.median * np.exp(np.where(self.sigma == 0, 0.0, self.sigma * z))

    def limiting_hazard(self) -> float:
        return 0.0

    def quantile(self, fraction: Floats) -> Floats:
        return self._time_of(special("ndtri", fraction))

    def upper_quantile(self, fraction: Floats) -> Floats:
        return self._time_of(-special("ndtri", fraction))

    def expectation(self) -> float:
        power = self.sigma * self.sigma / 2
        return self.median * math.exp(power) if power < LARGEST_EXPONENT else math.inf

    def sample(self, generator: "np.random.Generator", size: Size) -> Floats:
        return self._time_of(generator.standard_normal(size))

    def atoms(self) -> tuple[tuple[float, float], ...]:
        return () if self.sigma else ((self.median, 1.0),)


@dataclass(frozen=True)
class Normal(Distribution):
    """A normal distribution, cut off below `low`. `mean` and `sd` are those of the whole bell."""

    mean: float
    sd: float
    low: float = -math.inf

    def _score(self, time: Floats | float) -> Floats:
        return as_floats((np.maximum(time, self.low) - self.mean) / self.sd)

    def _log_kept(self) -> Floats:
        """Return the logarithm of the share of the bell that lies above the cut."""
        return special("log_ndtr", -self._score(self.low))

    def _is_near_cut(self, past: Floats) -> Any:
        return past / self.sd * (np.abs(self._score(self.low)) + 1) < 0.5

    def _just_past_cut(self, past: Floats) -> Floats:
        """Return P(X <= low + past) by quadrature, where a difference of tails would cancel."""
        nodes, weights = np.polynomial.legendre.leggauss(8)
        heights = (self.density(self.low + past * (x + 1) / 2) for x in nodes)
        return as_floats(past / 2 * sum(w * h for w, h in zip(weights, heights, strict=True)))

    @quiet
    def split(self, time: Floats) -> Pair:
        fails, works = from_log_survival(self.log_survival(time))
        past = np.maximum(time - self.low, 0.0)
        near = self._is_near_cut(past)
        if near.any():
            fails = np.where(near, self._just_past_cut(past), fails)
        return Pair(fails, works)

    def log_survival(self, time: Floats) -> Floats:
        return special("log_ndtr", -self._score(time)) - self._log_kept()

    @quiet
    def hazard(self, time: Floats) -> Floats:
        return np.where(time < self.low, 0.0, _normal_hazard(self._score(time)) / self.sd)

    @quiet
    def density(self, time: Floats) -> Floats:
        height = np.exp(-(self._score(time) ** 2) / 2 - self._log_kept()) / _ROOT_TWO_PI
        return np.where(time < self.low, 0.0, height / self.sd)

    def _time_of(self, log_survival: Floats) -> Floats:
        z = -special("ndtri_exp", log_survival + self._log_kept())
        return np.maximum(self.mean + self.sd * z, self.low)

    @quiet
    def quantile(self, fraction: Floats) -> Floats:
        time = self._time_of(np.log1p(-fraction))
        past = fraction / self.density(as_floats(self.low))
        near = self._is_near_cut(past)
        if not near.any():
            return time
        for _ in range(6):  # Newton's method
            past = past - (self._just_past_cut(past) - fraction) / self.density(self.low + past)
        return np.where(near, self.low + past, time)

    @quiet
    def upper_quantile(self, fraction: Floats) -> Floats:
        return self._time_of(np.log(fraction))

    def expectation(self) -> float:
        if self.low == -math.inf:
            return float(self.mean)
        return self.mean + self.sd * float(_normal_hazard(self._score(self.low)))

    def sample(self, generator: "np.random.Generator", size: Size) -> Floats:
        if self.low > self.mean:
            return self._time_of(-generator.standard_exponential(size))
        times = generator.normal(self.mean, self.sd, size)
        while (cut := np.flatnonzero(times < self.low)).size:
            times.flat[cut] = generator.normal(self.mean, self.sd, cut.size)
        return times
