"""Processes in closed form. Their states broadcast over arrays in the fields of a law."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rellang.backends.process import Flux
from rellang.backends.renewal.breakpoints import breakpoints
from rellang.ir.distributions import Distribution, Exponential
from rellang.ir.laws import Fixed
from rellang.ir.net import Schedule
from rellang.ir.numbers import Floats, Pair
from rellang.ir.schedules import ROUNDING


class Smooth:
    """A process that never jumps."""

    schedules: ClassVar[tuple[Schedule, ...]] = ()

    def jumps(self, times: Floats, is_late: bool) -> Flux:
        return Flux.none(times)


@dataclass(frozen=True)
class Constant(Smooth):
    """A component whose probability of being failed is the same at all times."""

    law: Fixed

    def state(self, times: Floats) -> Pair:
        return Pair(self.law.fails + np.zeros_like(times), self.law.works + np.zeros_like(times))

    def flux(self, times: Floats) -> Flux:
        return Flux.none(times)

    def breakpoints(self, until: float) -> Floats:
        return np.empty(0)

    def limiting_hazard(self) -> float:
        return 0.0 if self.law.works else math.nan


@dataclass(frozen=True)
class Unrepaired:
    """A component that fails once, at the end of its life."""

    life: Distribution

    @property
    def schedules(self) -> tuple[Schedule, ...]:
        return tuple(Schedule(time) for time, _ in self.life.atoms())

    def state(self, times: Floats) -> Pair:
        return self.life.split(times)

    def flux(self, times: Floats) -> Flux:
        return Flux(self.life.density(times), np.zeros_like(times))

    def jumps(self, times: Floats, is_late: bool) -> Flux:
        failing = np.zeros_like(times) if is_late else self.jumps_near(times, times)
        return Flux(failing, np.zeros_like(times))

    def jumps_near(self, ages: Floats, times: Floats) -> Floats:
        """Return the probability of failing at each age, which is as precise as its time."""
        failing = np.zeros_like(times)
        for age, probability in self.life.atoms():
            failing += probability * (np.abs(ages - age) <= ROUNDING * times)
        return failing

    def breakpoints(self, until: float) -> Floats:
        points = breakpoints(self.life)
        return points[points < until]

    def limiting_hazard(self) -> float:
        return self.life.limiting_hazard()


@dataclass(frozen=True)
class TwoState(Smooth):
    """A component with constant rates of failure and of repair."""

    failure: float
    repair: float

    def state(self, times: Floats) -> Pair:
        total = self.failure + self.repair
        settled, fresh = Exponential(total).split(times)
        total = total + (total == 0)  # With no rates nothing settles, so any divisor will do.
        return Pair(self.failure / total * settled, fresh + self.repair / total * settled)

    def flux(self, times: Floats) -> Flux:
        fails, works = self.state(times)
        return Flux(self.failure * works, self.repair * fails)

    def breakpoints(self, until: float) -> Floats:
        return Unrepaired(Exponential(self.failure + self.repair)).breakpoints(until)
