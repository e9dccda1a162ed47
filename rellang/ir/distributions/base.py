"""What every distribution can do."""

from abc import ABC, abstractmethod
from typing import Any, TypeAlias

import numpy as np

from rellang.ir.numbers import Floats, Pair

Size: TypeAlias = int | tuple[int, ...]

quiet = np.errstate(all="ignore")
"""A decorator for formulas that `np.where` evaluates on both sides of a limit."""


class Distribution(ABC):
    """The distribution of a time, or of an uncertain parameter.

    Each is a frozen dataclass of its parameters. In an uncertainty analysis those are arrays of
    draws, so methods that take an array must broadcast over the parameters too.
    """

    @abstractmethod
    def split(self, time: Floats) -> Pair:
        """Return P(X <= time) and P(X > time), each to full relative precision."""

    @abstractmethod
    def density(self, time: Floats) -> Floats:
        """Return the derivative of P(X <= time) just after the time, without the `atoms`."""

    @abstractmethod
    def quantile(self, fraction: Floats) -> Floats:
        """Return the time by which that fraction has failed."""

    @abstractmethod
    def upper_quantile(self, fraction: Floats) -> Floats:
        """Return the time that only that fraction outlives."""

    @abstractmethod
    def expectation(self) -> float: ...

    @abstractmethod
    def sample(self, generator: "np.random.Generator", size: Size) -> Floats: ...

    def atoms(self) -> tuple[tuple[float, float], ...]:
        """Return each single time that has a probability above 0, with that probability."""
        return ()

    def limiting_hazard(self) -> float:
        """Return the long-run hazard rate, which may be 0 or `inf`, or NaN if nothing lasts."""
        return float(self.hazard(np.array(np.inf)))

    @quiet
    def log_survival(self, time: Floats) -> Floats:
        """Return the logarithm of P(X > time), which outlasts the probability's underflow."""
        fails, works = self.split(time)
        return np.where(fails < 0.5, np.log1p(-fails), np.log(works))

    @quiet
    def hazard(self, time: Floats) -> Floats:
        """Return the rate of failure among the survivors, or NaN where there are none."""
        return self.density(time) / self.split(time).works


class ByHazard(Distribution):
    """A life that is given by its cumulative hazard, -log P(X > t), from which the rest follows.

    A subclass gives `log_survival`, `hazard` and `time_of`.
    """

    @abstractmethod
    def time_of(self, hazard: Floats) -> Floats:
        """Return the time at which its cumulative hazard reaches each value."""

    def split(self, time: Floats) -> Pair:
        return from_log_survival(self.log_survival(time))

    @quiet
    def density(self, time: Floats) -> Floats:
        works = np.exp(self.log_survival(time))
        return np.where(works > 0, self.hazard(time) * works, 0.0)

    @quiet
    def quantile(self, fraction: Floats) -> Floats:
        return self.time_of(-np.log1p(-fraction))

    @quiet
    def upper_quantile(self, fraction: Floats) -> Floats:
        return self.time_of(-np.log(fraction))

    def sample(self, generator: "np.random.Generator", size: Size) -> Floats:
        return self.time_of(generator.standard_exponential(size))


def as_floats(value: Any) -> Floats:
    return np.asarray(value, dtype=float)


def special(name: str, *arguments: Any) -> Floats:
    """Call a function of `scipy.special`, which a model of plain probabilities never loads."""
    from scipy import special

    return as_floats(getattr(special, name)(*arguments))


def from_log_survival(logarithm: Floats) -> Pair:
    """Return P(failed) and P(works) from log P(works), each to full relative precision."""
    return Pair(0.0 - np.expm1(logarithm), np.exp(logarithm))
