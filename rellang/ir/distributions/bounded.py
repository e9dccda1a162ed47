"""Distributions with a least and a greatest value."""

import math
from dataclasses import dataclass

import numpy as np

from rellang.ir.distributions.base import (
    Distribution,
    Size,
    as_floats,
    quiet,
    special,
)
from rellang.ir.numbers import Floats, Pair


@dataclass(frozen=True)
class Uniform(Distribution):
    low: float
    high: float

    @quiet
    def split(self, time: Floats) -> Pair:
        width, over = self.high - self.low, time >= self.high
        fails, works = (np.clip(x / width, 0, 1) for x in (time - self.low, self.high - time))
        return Pair(np.where(over, 1.0, fails), np.where(over, 0.0, works))

    @quiet
    def density(self, time: Floats) -> Floats:
        inside = (time >= self.low) & (time < self.high)
        return np.where(inside, 1 / as_floats(self.high - self.low), 0.0)

    def quantile(self, fraction: Floats) -> Floats:
        return self.low + fraction * (self.high - self.low)

    def upper_quantile(self, fraction: Floats) -> Floats:
        return self.high - fraction * (self.high - self.low)

    def expectation(self) -> float:
        return (self.low + self.high) / 2

    def sample(self, generator: "np.random.Generator", size: Size) -> Floats:
        return generator.uniform(self.low, self.high, size)

    def atoms(self) -> tuple[tuple[float, float], ...]:
        return ((self.low, 1.0),) if self.low == self.high else ()


@dataclass(frozen=True)
class Beta(Distribution):
    a: float
    b: float

    def split(self, time: Floats) -> Pair:
        x = np.clip(time, 0.0, 1.0)
        return Pair(special("betainc", self.a, self.b, x), special("betaincc", self.a, self.b, x))

    @quiet
    def density(self, time: Floats) -> Floats:
        power = special("xlogy", self.a - 1, time) + special("xlog1py", self.b - 1, -time)
        height = np.exp(power - special("betaln", self.a, self.b))
        return np.where((time >= 0) & (time < 1), height, 0.0)

    def quantile(self, fraction: Floats) -> Floats:
        return special("betaincinv", self.a, self.b, fraction)

    def upper_quantile(self, fraction: Floats) -> Floats:
        return special("betainccinv", self.a, self.b, fraction)

    def expectation(self) -> float:
        return self.a / (self.a + self.b)

    def sample(self, generator: "np.random.Generator", size: Size) -> Floats:
        return generator.beta(self.a, self.b, size)


@dataclass(frozen=True)
class Deterministic(Distribution):
    """A time that is known for sure. At `inf` it never comes."""

    time: float

    def split(self, time: Floats) -> Pair:
        over = (time >= self.time) & (self.time < math.inf)
        return Pair(np.where(over, 1.0, 0.0), np.where(over, 0.0, 1.0))

    def density(self, time: Floats) -> Floats:
        return np.zeros(np.broadcast(time, self.time).shape)

    def quantile(self, fraction: Floats) -> Floats:
        return as_floats(self.time + np.zeros_like(fraction))

    def upper_quantile(self, fraction: Floats) -> Floats:
        return self.quantile(fraction)

    def expectation(self) -> float:
        return float(self.time)

    def sample(self, generator: "np.random.Generator", size: Size) -> Floats:
        return np.full(size, self.time, dtype=float)

    def atoms(self) -> tuple[tuple[float, float], ...]:
        return ((self.time, 1.0),) if self.time < math.inf else ()
