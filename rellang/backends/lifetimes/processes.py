"""The process of each law."""

from dataclasses import dataclass

import numpy as np

from rellang.backends.process import Flux, Process
from rellang.diagnostics import Mistake
from rellang.ir.distributions import Distribution, Exponential
from rellang.ir.laws import Fixed, Law, Lifetime
from rellang.ir.numbers import Floats, Pair


@dataclass(frozen=True)
class Constant:
    law: Fixed

    def state(self, times: Floats) -> Pair:
        return Pair(self.law.fails + np.zeros_like(times), self.law.works + np.zeros_like(times))

    def flux(self, times: Floats) -> Flux:
        return Flux(np.zeros_like(times), np.zeros_like(times))

    def landmarks(self, until: float) -> Floats:
        return np.empty(0)


@dataclass(frozen=True)
class Unrepaired:
    life: Distribution

    def state(self, times: Floats) -> Pair:
        return self.life.split(times)

    def flux(self, times: Floats) -> Flux:
        return Flux(self.life.density(times), np.zeros_like(times))

    def landmarks(self, until: float) -> Floats:
        marks = self.life.quantile(np.array([0.0, 1e-6, 0.5, 1 - 1e-6, 1.0]))
        return marks[marks < until]


@dataclass(frozen=True)
class TwoState:
    """Constant rates of failure and of repair."""

    failure: float
    repair: float

    def state(self, times: Floats) -> Pair:
        total = self.failure + self.repair
        settled, fresh = Exponential(total).split(times)
        total = total + (total == 0)
        return Pair(self.failure / total * settled, fresh + self.repair / total * settled)

    def flux(self, times: Floats) -> Flux:
        fails, works = self.state(times)
        return Flux(self.failure * works, self.repair * fails)

    def landmarks(self, until: float) -> Floats:
        return Unrepaired(Exponential(self.failure + self.repair)).landmarks(until)


def process_of(law: Law) -> Process:
    match law:
        case Fixed():
            return Constant(law)
        case Lifetime(life, None, None):
            return Unrepaired(life)
        case Lifetime(Exponential(failure), Exponential(repair), None):
            return TwoState(failure, repair)
    raise Mistake("this law has no exact solution", hint='add `method = "simulation"`')
