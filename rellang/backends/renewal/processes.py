"""The process of each law. Those in closed form broadcast over arrays in the law's fields."""

import math
from dataclasses import dataclass

import numpy as np

from rellang.backends.curves.quadrature import PANELS, too_many_panels
from rellang.backends.process import Flux, Process
from rellang.backends.renewal.breakpoints import breakpoints, distinct
from rellang.backends.renewal.profile import Profiled
from rellang.diagnostics import Mistake
from rellang.ir.distributions import Distribution, Exponential
from rellang.ir.laws import Fixed, Law, Lifetime, Profile, ProofTest
from rellang.ir.numbers import Floats, Pair
from rellang.runtime.budget import Budget

_ROUNDING = 16 * np.finfo(float).eps


@dataclass(frozen=True)
class Constant:
    law: Fixed

    def state(self, times: Floats) -> Pair:
        return Pair(self.law.fails + np.zeros_like(times), self.law.works + np.zeros_like(times))

    def flux(self, times: Floats) -> Flux:
        return Flux(np.zeros_like(times), np.zeros_like(times))

    def breakpoints(self, until: float) -> Floats:
        return np.empty(0)


@dataclass(frozen=True)
class Unrepaired:
    life: Distribution

    def state(self, times: Floats) -> Pair:
        return self.life.split(times)

    def flux(self, times: Floats) -> Flux:
        return Flux(self.life.density(times), np.zeros_like(times))

    def breakpoints(self, until: float) -> Floats:
        marks = breakpoints(self.life)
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

    def breakpoints(self, until: float) -> Floats:
        return Unrepaired(Exponential(self.failure + self.repair)).breakpoints(until)


@dataclass(frozen=True)
class ProofTested:
    """As good as new just after each test. Tests mend at instants, which no flux holds."""

    life: Distribution
    test: ProofTest

    def _ages(self, times: Floats) -> Floats:
        if np.isinf(times).any():
            raise Mistake(
                "a component with proof tests has no steady state: it rises and falls for ever",
                hint="ask for the mean over a period, `pfd_avg(x, over = 10 yr)`",
            )
        # 0.3 yr is the time of the third test of every 0.1 yr, however the two were rounded.
        slack = _ROUNDING * times
        since = times - self.test.first - slack
        return np.where(since <= 0, times, np.mod(since, self.test.interval) + slack)

    def state(self, times: Floats) -> Pair:
        return self.life.split(self._ages(times))

    def flux(self, times: Floats) -> Flux:
        return Unrepaired(self.life).flux(self._ages(times))

    def breakpoints(self, until: float) -> Floats:
        return teeth(Unrepaired(self.life), self.test, until)


def teeth(fresh: Process, test: ProofTest, until: float) -> Floats:
    """The breakpoints of a process that every test starts again."""
    tooth = distinct(np.append(0.0, fresh.breakpoints(test.interval)))
    tests = max(until - test.first, 0.0) / test.interval
    if tests * len(tooth) > PANELS:
        raise too_many_panels()
    marks = np.add.outer(test.first + test.interval * np.arange(math.ceil(tests)), tooth).ravel()
    return np.append(fresh.breakpoints(min(test.first, until)), marks[marks < until])


def has_closed_form(law: Law) -> bool:
    if not isinstance(law, Lifetime) or law.repair is None:
        return True
    return isinstance(law.distribution, Exponential) and isinstance(law.repair, Exponential)


def process_of(law: Law, budget: Budget | None = None) -> Process:
    """The budget is told of the progress of a law that has no closed form."""
    if isinstance(law, Fixed):
        return Constant(law)
    if isinstance(law, Profile):
        return Profiled(law)
    assert isinstance(law, Lifetime)
    life = law.distribution
    if law.tests:
        return ProofTested(life, *law.tests)
    if law.repair is None:
        return Unrepaired(life)
    if isinstance(life, Exponential) and isinstance(law.repair, Exponential):
        return TwoState(life.rate, law.repair.rate)
    from rellang.backends.renewal.renewal import Alternating

    return Alternating(life, law.repair, budget or Budget())
