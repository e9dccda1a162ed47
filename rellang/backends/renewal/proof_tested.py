"""A component that proof tests renew, and the stops of tests that take time."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from rellang.backends.curves.quadrature import PANELS, too_many_panels
from rellang.backends.process import Flux, Process
from rellang.backends.renewal.breakpoints import distinct
from rellang.backends.renewal.closed_forms import Unrepaired
from rellang.diagnostics import Mistake
from rellang.ir.distributions import Aged, Distribution, Stressed
from rellang.ir.laws import ProofTest
from rellang.ir.net import Schedule
from rellang.ir.numbers import Floats, Pair
from rellang.ir.schedules import (
    instant_count,
    instants,
    instants_passed,
    is_instant,
    latest_instant,
)


def refuse_long_run(times: Floats) -> None:
    """Refuse `at = inf`, since a tested component never settles."""
    if np.isinf(times).any():
        raise Mistake(
            "a component with proof tests has no steady state: it rises and falls for ever",
            hint="ask for the mean over a period, `pfd_avg(x, over = 10 yr)`",
        )


def teeth(fresh: Process, schedule: Schedule, until: float) -> Floats:
    """Return the breakpoints of a process that starts again at each instant of a schedule.

    Its curve is a saw, and each *tooth* has the breakpoints of the fresh process.
    """
    tooth = distinct(np.append(0.0, fresh.breakpoints(min(schedule.interval, until))))
    if instant_count(schedule, until) * len(tooth) > PANELS:
        raise too_many_panels()
    points = np.add.outer(instants(schedule, until), tooth).ravel()
    return np.append(fresh.breakpoints(min(schedule.first, until)), points[points < until])


@dataclass(frozen=True)
class ProofTested:
    """A component that is as good as new just after each test."""

    life: Distribution
    tests: tuple[ProofTest, ...]

    @property
    def _lives(self) -> tuple[Distribution, Distribution]:
        """The first life and each later one, without any stress."""
        first = self.life.life if isinstance(self.life, Stressed) else self.life
        return first, first.life if isinstance(first, Aged) else first

    def _ages(self, times: Floats) -> tuple[Floats, Floats]:
        """Return the latest test, or `-inf`, and how much life has been used up since."""
        refuse_long_run(times)
        latest = reduce(np.maximum, (latest_instant(test.schedule, times) for test in self.tests))
        renewed = np.maximum(latest, 0.0)
        if isinstance(self.life, Stressed):
            return latest, self.life.exposure(times) - self.life.exposure(renewed)
        return latest, times - renewed

    def state(self, times: Floats) -> Pair:
        (latest, ages), (first, later) = self._ages(times), self._lives
        if first is later:
            return later.split(ages)
        return Pair(*np.where(latest < 0, first.split(ages), later.split(ages)))

    def flux(self, times: Floats) -> Flux:
        (latest, ages), (first, later) = self._ages(times), self._lives
        density = np.where(latest < 0, first.density(ages), later.density(ages))
        speed = self.life.factor(times) if isinstance(self.life, Stressed) else 1.0
        return Flux(np.where(speed == 0, 0.0, speed * density), np.zeros_like(times))

    @property
    def schedules(self) -> tuple[Schedule, ...]:
        """The tests, and the instants after each at which a life can end for sure."""
        tests = tuple(test.schedule for test in self.tests)
        ends = [time for time, _ in self._lives[1].atoms()]
        later = (Schedule(test.first + end, test.interval) for test in tests for end in ends)
        return (*tests, *Unrepaired(self.life).schedules, *later)

    def jumps(self, times: Floats, is_late: bool) -> Flux:
        fails = self.state(times).fails
        if is_late:
            is_test = reduce(np.logical_or, (is_instant(x.schedule, times) for x in self.tests))
            return Flux(np.zeros_like(times), fails * is_test)
        (latest, ages), (first, later) = self._ages(times), self._lives
        early, late = (Unrepaired(life).jumps_near(ages, times) for life in (first, later))
        return Flux(np.where(latest < 0, early, late), np.zeros_like(times))

    def breakpoints(self, until: float) -> Floats:
        fresh = Unrepaired(self._lives[1])
        points = [teeth(fresh, test.schedule, until) for test in self.tests]
        return np.concatenate([Unrepaired(self.life).breakpoints(until), *points])


@dataclass(frozen=True)
class Stops:
    """A process that is failed for sure while a test lasts, and otherwise never."""

    test: ProofTest

    @property
    def schedules(self) -> tuple[Schedule, ...]:
        return self.test.stop_schedules

    def state(self, times: Floats) -> Pair:
        refuse_long_run(times)
        starts, ends = (instants_passed(schedule, times) for schedule in self.schedules)
        return Pair(starts - ends, 1 - (starts - ends))

    def flux(self, times: Floats) -> Flux:
        return Flux.none(times)

    def jumps(self, times: Floats, is_late: bool) -> Flux:
        if is_late:
            return Flux.none(times)
        return Flux(*(is_instant(schedule, times).astype(float) for schedule in self.schedules))

    def breakpoints(self, until: float) -> Floats:
        if instant_count(self.schedules[0], until) > PANELS / 2:
            raise too_many_panels()
        return np.concatenate([instants(schedule, until) for schedule in self.schedules])
