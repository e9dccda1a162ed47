"""Probability distributions. Times are in hours.

Every method broadcasts, over its argument and over the distribution's own fields, which
`uncertainty` replaces by arrays of draws.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from rellang.ir.numbers import Floats, Pair


class Distribution(ABC):
    @abstractmethod
    def split(self, time: Floats) -> Pair:
        """P(X <= time) and P(X > time), each to full relative precision."""

    @abstractmethod
    def quantile(self, fraction: Floats) -> Floats:
        """The time by which that fraction has failed."""

    @abstractmethod
    def expectation(self) -> float: ...


def _from_cumulative_hazard(hazard: Floats) -> Pair:
    return Pair(-np.expm1(-hazard), np.exp(-hazard))


@dataclass(frozen=True)
class Exponential(Distribution):
    rate: float

    def split(self, time: Floats) -> Pair:
        with np.errstate(invalid="ignore", over="ignore"):
            return _from_cumulative_hazard(np.where(self.rate == 0, 0.0, self.rate * time))

    def quantile(self, fraction: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return -np.log1p(-fraction) / self.rate

    def expectation(self) -> float:
        return 1 / self.rate if self.rate else math.inf


@dataclass(frozen=True)
class Weibull(Distribution):
    shape: float
    scale: float
    location: float = 0.0

    def split(self, time: Floats) -> Pair:
        with np.errstate(over="ignore"):
            age = np.maximum(time - self.location, 0.0) / self.scale
            return _from_cumulative_hazard(age**self.shape)

    def quantile(self, fraction: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return self.location + self.scale * (-np.log1p(-fraction)) ** (1 / self.shape)

    def expectation(self) -> float:
        return self.location + self.scale * math.gamma(1 + 1 / self.shape)
