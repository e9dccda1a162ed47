"""How a component fails."""

from dataclasses import dataclass
from decimal import Decimal
from typing import TypeAlias

from rellang.ir.distributions import Distribution
from rellang.ir.expressions import Expression


@dataclass(frozen=True)
class Fixed:
    """Failed from the start with a probability, otherwise never."""

    fails: float
    works: float

    @staticmethod
    def failing(probability: float) -> "Fixed":
        """The law of a probability that was written in decimal, with its exact complement."""
        return Fixed(probability, float(1 - Decimal(repr(probability))))


@dataclass(frozen=True)
class ProofTest:
    """A failure stays until the next test, which renews the component at once."""

    interval: float
    first: float


@dataclass(frozen=True)
class Lifetime:
    distribution: Distribution
    repair: Distribution | None = None
    test: ProofTest | None = None
    dormancy: float = 1.0


@dataclass(frozen=True)
class Profile:
    """An unavailability given as a function of `TIME`. It says nothing of first failures."""

    fails: Expression
    works: Expression


Law: TypeAlias = Fixed | Lifetime | Profile

PERFECT = Fixed(0.0, 1.0)
BROKEN = Fixed(1.0, 0.0)


def can_recover(law: Law) -> bool:
    if isinstance(law, Lifetime):
        return law.repair is not None or law.test is not None
    return isinstance(law, Profile)
