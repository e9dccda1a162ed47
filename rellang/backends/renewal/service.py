"""One period of service, which ends in a failure or, at a given age, in a replacement."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rellang.backends.curves.quadrature import integral
from rellang.backends.process import Flux
from rellang.backends.renewal.breakpoints import breakpoints, corners
from rellang.backends.renewal.closed_forms import Unrepaired
from rellang.backends.renewal.convolution import Convolver
from rellang.ir.distributions import Deterministic, Distribution, starting_age
from rellang.ir.laws import Replacement
from rellang.ir.net import Schedule
from rellang.ir.numbers import Floats
from rellang.ir.schedules import instants_passed, is_instant

DOWN, UP, COUNT = range(3)
"""The quantities of the renewal equations: unavailability, availability and outages so far."""


@dataclass(frozen=True)
class Service:
    """A life, cut short at `age` by a replacement that takes the time `lasting`."""

    life: Distribution
    age: float = math.inf
    """When it is stopped to be replaced, if it has not failed."""
    lasting: float = 0.0

    @staticmethod
    def of(life: Distribution, replacement: Replacement | None) -> "Service":
        if replacement is None:
            return Service(life)
        return Service(life, max(replacement.age - starting_age(life), 0.0), replacement.lasting)

    @property
    def end(self) -> float:
        """When its replacement is in service."""
        return self.age + self.lasting

    @cached_property
    def wears(self) -> float:
        """The probability that it ends in a failure."""
        return float(self.life.split(np.array(self.age)).fails)

    @cached_property
    def survives(self) -> float:
        return float(self.life.split(np.array(self.age)).works)

    @property
    def stops(self) -> float:
        """The probability that it ends in a replacement that takes time."""
        return self.survives if self.lasting else 0.0

    @property
    def corners(self) -> Floats:
        return self._cut(corners(self.life))

    @property
    def breakpoints(self) -> Floats:
        return self._cut(breakpoints(self.life))

    def _cut(self, times: Floats) -> Floats:
        if self.age == math.inf:
            return times
        return np.append(times[times < self.age], [self.age, self.end])

    def mean(self) -> float:
        if self.age == math.inf:
            return self.life.expectation()
        edges = np.unique([0.0, *np.minimum(self.breakpoints, self.age)])
        return integral(lambda times: self.life.split(times).works, edges)

    def density(self, times: Floats) -> Floats:
        return np.where(times < self.age, self.life.density(times), 0.0)

    def own(self, times: Floats) -> Floats:
        """Return what it adds by itself to each quantity, in a row for each time."""
        values = np.zeros((len(times), 3))
        fails, works = self.life.split(np.minimum(times, self.age))
        has_stopped = times >= self.age
        values[:, DOWN] = self.stops * (has_stopped & (times < self.end))
        values[:, UP] = works * ~has_stopped
        values[:, COUNT] = fails + self.stops * has_stopped
        return values

    @cached_property
    def _convolvers(self) -> tuple[Convolver, Convolver]:
        return Convolver(self.life, self.age), Convolver(Deterministic(self.end))

    def moments(self, times: Floats, edges: Floats) -> tuple[Floats, Floats]:
        """Return the moments of its failure and of its replacement, as `Convolver` gives them."""
        failing = self._convolvers[0].moments(times, edges)
        if self.age == math.inf:
            return failing, np.zeros_like(failing)
        return failing, self.survives * self._convolvers[1].moments(times, edges)

    def onward(self, times: Floats, edges: Floats, failed: Floats, new: Floats) -> Floats:
        """Return what follows it, given the curves from a failed and from a new start."""
        failing, replacing = self.moments(times, edges)
        return np.tensordot(failing, failed, 2) + np.tensordot(replacing, new, 2)

    @property
    def schedules(self) -> tuple[Schedule, ...]:
        stop = (Schedule(self.age), Schedule(self.end)) if self.stops else ()
        return (*Unrepaired(self.life).schedules, *stop)

    def stop_schedules(self, start: float) -> tuple[Schedule, ...]:
        """Return when its stops start and end, if it is new at `start` and never fails."""
        if not self.stops:
            return ()
        return Schedule(start + self.age, self.end), Schedule(start + self.end, self.end)

    def jumps(self, times: Floats, later: "Service") -> Flux:
        """Return the changes at known instants, if it starts at 0 and `later` ones follow it."""
        changes = np.array(Unrepaired(self.life).jumps(times, is_late=False))
        if self.stops:
            for side, instant in enumerate((self.age, self.end)):
                changes[side] += self.stops * is_instant(Schedule(instant), times)
        for side, schedule in enumerate(later.stop_schedules(self.end)):
            reaches = self.survives * later.survives ** instants_passed(schedule, times)
            changes[side] += reaches * is_instant(schedule, times)
        return Flux(*changes)
