"""The first failure of a part that every proof test renews as a whole."""

import math
from dataclasses import dataclass

import numpy as np

from rellang.backends.curves.quadrature import integral
from rellang.backends.process import Flux, Process
from rellang.backends.renewal.proof_tested import teeth
from rellang.ir.laws import ProofTest
from rellang.ir.net import Schedule
from rellang.ir.numbers import Floats, Pair

_FADED = 40
"""Teeth no longer show once the logarithm of survival has fallen by this."""


@dataclass(frozen=True)
class Renewed:
    """A part that must outlive each stretch between tests, and starts each one new."""

    fresh: Process
    """The part without its tests."""
    test: ProofTest

    @property
    def _first(self) -> float:
        """A test at time 0 finds the part new, and must not give it a second chance to fail."""
        return self.test.first or self.test.interval

    def _log_survival(self, ages: Floats | float) -> Floats:
        fails, works = self.fresh.state(np.array(ages, float, ndmin=1))
        with np.errstate(divide="ignore"):
            return np.where(fails < 0.5, np.log1p(-np.minimum(fails, 0.5)), np.log(works))

    @property
    def _log_of_a_lap(self) -> float:
        """The logarithm of the probability of outliving one whole interval."""
        return float(self._log_survival(self.test.interval)[0])

    def _history(self, times: Floats) -> tuple[Floats, Floats]:
        """Return the log-probability of having reached the latest test, and the age since."""
        first, interval = self._first, self.test.interval
        lap = self._log_survival(interval)
        with np.errstate(invalid="ignore"):
            laps = np.maximum(np.ceil((times - first) / interval) - 1, 0)
            ages = np.nan_to_num(np.clip(times - first - laps * interval, 0, interval))
            earlier = self._log_survival(first) + np.where((laps > 0) & (lap < 0), laps * lap, 0)
        return np.where(times > first, earlier, 0.0), np.where(times > first, ages, times)

    def state(self, times: Floats) -> Pair:
        earlier, ages = self._history(times)
        log_works = earlier + self._log_survival(ages)
        return Pair(-np.expm1(log_works), np.exp(log_works))

    def flux(self, times: Floats) -> Flux:
        earlier, ages = self._history(times)
        return Flux(np.exp(earlier) * self.fresh.flux(ages).failing, np.zeros_like(times))

    def breakpoints(self, until: float) -> Floats:
        lap = self._log_of_a_lap
        laps = 1 + _FADED / -lap if lap < 0 else math.inf
        faded = self._first + laps * self.test.interval
        return teeth(self.fresh, self.test.schedule, min(until, faded))

    @property
    def schedules(self) -> tuple[Schedule, ...]:
        return (self.test.schedule,)

    def jumps(self, times: Floats, is_late: bool) -> Flux:
        earlier, ages = self._history(times)
        return Flux(np.exp(earlier) * self.fresh.jumps(ages, is_late).failing, np.zeros_like(times))

    def limiting_hazard(self) -> float:
        """Return the mean over an interval, since the hazard itself rises and falls for ever."""
        lap = self._log_of_a_lap
        return -lap / self.test.interval if lap > -math.inf else math.nan

    def mean_time_to_failure(self) -> float:
        """The first stretch is followed by a geometric number of whole intervals."""

        def lived(length: float) -> float:
            edges, points = np.array([0.0, length]), np.sort(self.fresh.breakpoints(length))
            return integral(lambda t: self.fresh.state(t).works, edges, points) if length else 0.0

        fails, works = self.fresh.state(np.array([self._first, self.test.interval]))
        if works[0] == 0 or fails[1] == 0:
            return math.inf if works[0] else lived(self._first)
        return lived(self._first) + float(works[0] * lived(self.test.interval) / fails[1])
