"""How a component fails."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import pairwise
from typing import TypeAlias

from rellang.ir.distributions import Distribution, Stressed, constant_rate, hazard_share
from rellang.ir.expressions import Expression
from rellang.ir.net import Schedule
from rellang.ir.schedules import includes


@dataclass(frozen=True)
class Fixed:
    """Failed from the start with a probability, otherwise never."""

    fails: float
    works: float

    @staticmethod
    def failing(probability: float) -> "Fixed":
        """Return the law of a probability written in decimal, with its exact complement."""
        return Fixed(probability, float(1 - Decimal(repr(probability))))


@dataclass(frozen=True)
class ProofTest:
    """A failure stays hidden until a test finds it. Its repair starts then, or takes no time."""

    interval: float
    first: float
    coverage: float = 1.0
    """The share of the cumulative hazard that this test renews."""
    lasting: float = 0.0
    """The component counts as failed for this long from each test."""

    @property
    def schedule(self) -> Schedule:
        """When it acts. At the instant of a test, the component is not yet renewed."""
        return Schedule(self.first, self.interval, is_late=True)

    @property
    def stop_schedules(self) -> tuple[Schedule, Schedule]:
        """When the stop of a test that is `lasting` starts, and when it ends."""
        ends = Schedule(self.first + self.lasting, self.interval)
        return Schedule(self.first, self.interval), ends


@dataclass(frozen=True)
class Replacement:
    """A component that reaches this age unfailed is down for `lasting`, and then new."""

    age: float
    lasting: float = 0.0


@dataclass(frozen=True)
class Lifetime:
    """The law of a component that works until a random time, and how it is maintained."""

    distribution: Distribution
    repair: Distribution | None = None
    tests: tuple[ProofTest, ...] = ()
    dormancy: float = 1.0
    replacement: Replacement | None = None


@dataclass(frozen=True)
class Profile:
    """An unavailability given as a function of `TIME`. It says nothing of first failures."""

    fails: Expression
    works: Expression


@dataclass(frozen=True)
class Occurs:
    """An initiating event. No two occur together."""

    frequency: float
    """How often it occurs, per hour."""


@dataclass(frozen=True)
class NoData:
    """The law `unknown`. Only queries that need no number can take it."""


Law: TypeAlias = Fixed | Lifetime | Profile | Occurs | NoData

PERFECT = Fixed(0.0, 1.0)
BROKEN = Fixed(1.0, 0.0)


def can_recover(law: Law) -> bool:
    """Return whether a component with this law may work again after it was failed."""
    if isinstance(law, Lifetime):
        is_stopped = law.replacement is not None and law.replacement.lasting > 0
        return law.repair is not None or bool(law.tests) or is_stopped
    return isinstance(law, Profile)


def is_ever_replaced(law: Lifetime) -> bool:
    """Does it have a replacement that changes anything? A life without memory gains nothing."""
    if law.replacement is None:
        return False
    life = law.distribution.life if isinstance(law.distribution, Stressed) else law.distribution
    return law.replacement.lasting > 0 or constant_rate(life) is None


def failure_modes(law: Lifetime) -> list[Lifetime]:
    """Split a law with partial tests into independent modes, each with the tests that renew it.

    With coverages c1 < c2 < ... < cn, the modes have the shares c1, c2 - c1, ..., 1 - cn of the
    cumulative hazard. Nothing finds a failure of the last, so it is never repaired. The modes leave
    out what only the whole component does: its stops for tests, and its replacement.
    """
    modes = []
    for lower, coverage in pairwise(sorted({0.0, 1.0, *(test.coverage for test in law.tests)})):
        covering = (test for test in law.tests if test.coverage >= coverage)
        tests = _needed(ProofTest(test.interval, test.first) for test in covering)
        repair = law.repair if tests or not law.tests else None
        life = hazard_share(law.distribution, coverage - lower)
        modes.append(replace(law, distribution=life, repair=repair, tests=tests, replacement=None))
    return modes


def _needed(tests: Iterable[ProofTest]) -> tuple[ProofTest, ...]:
    """Return the tests, less those that only ever fall together with another."""
    needed: list[ProofTest] = []
    for test in sorted(tests, key=lambda test: (test.interval, test.first)):
        if not any(includes(other.schedule, test.schedule) for other in needed):
            needed.append(test)
    return tuple(needed)


def changes_in_time(law: Law) -> bool:
    return isinstance(law, Lifetime | Profile)
