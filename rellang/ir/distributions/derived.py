"""Lives that are derived from another through its cumulative hazard, -log P(X > t)."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np

from rellang.ir.distributions.base import ByHazard, Distribution, quiet
from rellang.ir.distributions.exponential import Exponential, Gamma, Weibull
from rellang.ir.distributions.mixture import earliest
from rellang.ir.numbers import Floats

_UNDERFLOW = 690.0
"""Past this cumulative hazard, the probability of survival is too small for a float."""


@quiet
def time_of_hazard(life: Distribution, hazard: Floats) -> Floats:
    """Return the time at which a life's cumulative hazard reaches each value."""
    early = life.quantile(-np.expm1(-np.minimum(hazard, 1.0)))
    times = np.where(hazard < 1, early, life.upper_quantile(np.exp(-np.maximum(hazard, 1.0))))
    if (is_far := (hazard > _UNDERFLOW) & (hazard < math.inf)).any():
        start, end = np.zeros_like(times), np.full_like(times, math.inf)
        searched = earliest(lambda time: life.log_survival(time) <= -hazard, start, end)
        return np.where(is_far, searched, times)
    return times


@dataclass(frozen=True)
class Derived(ByHazard):
    """A life whose cumulative hazard follows from that of `life`."""

    life: Distribution

    @abstractmethod
    def moved(self, times: Floats) -> Floats:
        """Return the times at which it does what `life` does at these."""

    @property
    def bends(self) -> tuple[float, ...]:
        """The times at which its hazard rate jumps, though that of `life` does not."""
        return ()

    def expectation(self) -> float:
        from scipy.integrate import quad

        edges = self.time_of(np.append(0.0, 2.0 ** np.arange(-30, 10)))
        if np.isinf(edges[-1]):
            return math.inf

        def works(time: float) -> float:
            return float(self.split(np.array(time)).works)

        pieces = (quad(works, *ends, epsabs=0, epsrel=1e-11) for ends in pairwise(edges))
        return float(edges[0]) + math.fsum(area for area, _ in pieces)

    def atoms(self) -> tuple[tuple[float, float], ...]:
        times = self.moved(np.array([time for time, _ in self.life.atoms()]))
        times = times[(times >= 0) & (times < math.inf)]
        # Rounding may have moved a jump by a few floats, so it is measured across all of them.
        before = np.where(times > 0, self.split(times * (1 - 1e-14)).works, 1.0)
        jumps = before - self.split(times * (1 + 1e-14)).works
        return tuple((t, p) for t, p in zip(times.tolist(), jumps.tolist(), strict=True) if p > 0)


@dataclass(frozen=True)
class HazardShare(Derived):
    """One of several independent ways to fail, which has this share of the cumulative hazard."""

    share: float

    def log_survival(self, time: Floats) -> Floats:
        return self.share * self.life.log_survival(time)

    def hazard(self, time: Floats) -> Floats:
        return self.share * self.life.hazard(time)

    def limiting_hazard(self) -> float:
        return self.share * self.life.limiting_hazard()

    def time_of(self, hazard: Floats) -> Floats:
        return time_of_hazard(self.life, hazard / self.share)

    def moved(self, times: Floats) -> Floats:
        return times


@dataclass(frozen=True)
class Aged(Derived):
    """What is left of a life after it has survived to an age. A renewal starts `life` itself."""

    age: float

    @property
    def _log_survived(self) -> Floats:
        return self.life.log_survival(np.asarray(self.age, float))

    def log_survival(self, time: Floats) -> Floats:
        return self.life.log_survival(self.age + np.maximum(time, 0.0)) - self._log_survived

    def hazard(self, time: Floats) -> Floats:
        return self.life.hazard(self.age + time)

    def limiting_hazard(self) -> float:
        return self.life.limiting_hazard()

    def time_of(self, hazard: Floats) -> Floats:
        return np.maximum(self.moved(time_of_hazard(self.life, hazard - self._log_survived)), 0.0)

    def moved(self, times: Floats) -> Floats:
        return times - self.age


@dataclass(frozen=True)
class Stressed(Derived):
    """A life that is used up at each factor's speed in turn. The changes are calendar times."""

    factors: tuple[float, ...]
    changes: tuple[float, ...]

    @property
    def bends(self) -> tuple[float, ...]:
        return self.changes

    def _phases(self) -> list[tuple[float, float, float]]:
        """Return the factor, the start and the end of each phase."""
        return list(zip(self.factors, (0.0, *self.changes), (*self.changes, math.inf), strict=True))

    @quiet
    def exposure(self, time: Floats) -> Floats:
        """Return how much of the life is used up by each time."""
        used = (
            np.where(factor == 0, 0.0, factor * (np.clip(time, start, end) - start))
            for factor, start, end in self._phases()
        )
        return np.asarray(sum(used))

    def log_survival(self, time: Floats) -> Floats:
        return self.life.log_survival(self.exposure(time))

    @quiet
    def hazard(self, time: Floats) -> Floats:
        factor = self.factor(time)
        return np.where(factor == 0, 0.0, factor * self.life.hazard(self.exposure(time)))

    def limiting_hazard(self) -> float:
        return self.factors[-1] * self.life.limiting_hazard() if self.factors[-1] else 0.0

    def factor(self, time: Floats) -> Floats:
        """Return the speed just after each time."""
        factor = np.asarray(self.factors[0] + np.zeros_like(time))
        for later, change in zip(self.factors[1:], self.changes, strict=True):
            factor = np.where(time >= change, later, factor)
        return factor

    def time_of(self, hazard: Floats) -> Floats:
        return self.moved(time_of_hazard(self.life, hazard))

    @quiet
    def moved(self, times: Floats) -> Floats:
        phases = self._phases()
        used = accumulate((factor * (end - start) for factor, start, end in phases[:-1]), initial=0)
        found = np.zeros_like(times)
        for (factor, start, _), before in zip(phases, used, strict=True):
            found = np.where(times > before, start + (times - before) / factor, found)
        return found


@dataclass(frozen=True)
class Segment(Derived):
    """The cumulative hazard that a life gathers after one time, up to another."""

    start: float
    """Or `-inf` for the first segment, which has any failure at time 0."""
    end: float

    @property
    def _log_before(self) -> Floats:
        return self.life.log_survival(np.array(self.start)) if self.start >= 0 else np.zeros(())

    @quiet
    def log_survival(self, time: Floats) -> Floats:
        since = self.life.log_survival(np.clip(time, self.start, self.end)) - self._log_before
        return np.where(self._log_before > -np.inf, since, 0.0)

    def hazard(self, time: Floats) -> Floats:
        is_open = (time > self.start) & (time <= self.end) & (self._log_before > -np.inf)
        return np.where(is_open, self.life.hazard(time), 0.0)

    def limiting_hazard(self) -> float:
        return self.life.limiting_hazard() if self.end == math.inf else 0.0

    def time_of(self, hazard: Floats) -> Floats:
        times = np.maximum(time_of_hazard(self.life, hazard - self._log_before), self.start)
        return np.where(times <= self.end, times, np.inf)

    def moved(self, times: Floats) -> Floats:
        return np.where((times > self.start) & (times <= self.end), times, np.inf)

    @property
    def bends(self) -> tuple[float, ...]:
        return max(self.start, 0.0), self.end


def hazard_share(life: Distribution, share: float) -> Distribution:
    """Return the life that has a share of another's cumulative hazard, in its plainest form."""
    if np.all(share == 1):
        return life
    if np.all(share == 0):
        return Exponential(0.0)
    match life:
        case Exponential(rate):
            return Exponential(rate * share)
        case Weibull(shape, scale):
            return replace(life, scale=scale * share ** (-1 / shape))
        case Aged() | Stressed():
            return replace(life, life=hazard_share(life.life, share))
    return HazardShare(life, share)


def starting_age(life: Distribution) -> float:
    """Return the age at time 0 of a component with this life."""
    unstressed = life.life if isinstance(life, Stressed) else life
    return unstressed.age if isinstance(unstressed, Aged) else 0.0


def constant_rate(life: Distribution) -> float | None:
    """Return the hazard rate of a life that has no memory, however it is written."""
    match life:
        case Exponential(rate):
            return float(rate)
        case Weibull(1, scale, 0) | Gamma(1, scale):
            return 1 / scale
        case Aged():
            return constant_rate(life.life)
        case HazardShare() if (whole := constant_rate(life.life)) is not None:
            return whole * life.share
    return None
