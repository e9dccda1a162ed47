"""The stochastic Petri net, to which everything that has state is lowered.

A transition is *enabled* while its guard holds and its input places have the tokens that it takes.
Its clock says when an enabled transition is *due*. Of those that are due, one of the highest
priority fires: an immediate one is drawn by weight, and among timed ones the first in the net goes
first. An immediate transition goes before a timed one of the same priority. A marking in which
nothing is due is *tangible*: only then does time pass, and only then are the outputs read.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from rellang.diagnostics import Mistake
from rellang.ir.distributions import Distribution
from rellang.ir.expressions import Expression, Operation, Tokens

Arcs: TypeAlias = tuple[tuple[int, int], ...]
"""Pairs of a place and a number of tokens."""

Assignments: TypeAlias = tuple[tuple[int, Expression], ...]
"""Pairs of a place and its new number of tokens. All are computed before any is written."""


class Place(NamedTuple):
    """A place of a net, with the tokens that it starts with."""

    name: str
    tokens: int = 0
    is_passing: bool = False
    """Whether it is back at its start whenever every repair is over, as a crew or a queue is."""


@dataclass(frozen=True)
class Schedule:
    """The instants `first`, `first + interval` and so on, or only `first`."""

    first: float
    interval: float = math.inf
    is_late: bool = False
    """Whether it acts just after its instants, so that a query at one does not see it yet."""


@dataclass(frozen=True)
class Immediate:
    """The clock of a transition that is due as soon as it is enabled."""

    weight: Expression = 1.0


@dataclass(frozen=True)
class Rate:
    """The clock of a transition that fires so many times an hour while it is enabled."""

    rate: Expression


@dataclass(frozen=True)
class Delay:
    """The clock of a transition that is due once it has used up a time that it draws.

    It draws when it becomes enabled, and when it has fired and is still enabled. The draw is
    discarded if it is disabled, even in a marking that lasts no time. A speed of 0 keeps the draw.
    """

    distribution: Distribution
    speed: Expression = 1.0
    restarts: tuple[Schedule, ...] = ()
    """It draws anew at each of these instants."""


@dataclass(frozen=True)
class Calendar:
    """The clock of a transition that has one chance to fire at each instant of a schedule.

    It must be enabled as the instant comes, and still be so at its turn. All calendar transitions
    of one instant take their turns, in the order of the net, before any other transition fires.
    """

    schedule: Schedule


@dataclass(frozen=True)
class Untimed:
    """Stands for a clock that a file does not give. Only the markings of such a net are known."""

    @staticmethod
    def refusal(transition: str) -> Mistake:
        return Mistake(
            f"this needs times, and the net gives none for `{transition}`",
            hint="ask for `reachability`, or convert the net to `.rel` and add the rates",
        )


Clock: TypeAlias = Immediate | Rate | Delay | Calendar | Untimed


@dataclass(frozen=True)
class Transition:
    """A change of the marking. The head of this file says when one fires."""

    name: str
    takes: Arcs
    gives: Arcs
    guard: Expression = 1.0
    clock: Clock = field(default_factory=Immediate)
    priority: int = 0
    sets: Assignments = ()
    """Computed in the marking before it fires, for places that its arcs do not touch."""
    is_initiating: bool = True
    """Whether a rate of failures counts those that follow at once when this timed one fires."""
    label: str | None = field(default=None, compare=False)

    @property
    def is_immediate(self) -> bool:
        return isinstance(self.clock, Immediate)

    @property
    def intensity(self) -> Expression:
        """Its weight, its rate or its speed, whichever its clock has."""
        match self.clock:
            case Immediate(value) | Rate(value) | Delay(speed=value):
                return value
        return 1.0

    @property
    def enabling(self) -> Expression:
        """The condition that its guard holds and its input places have enough tokens."""
        condition = self.guard
        for place, count in self.needs.items():
            has_enough = Operation(">=", (Tokens(place), float(count)))
            condition = has_enough if condition == 1 else Operation("and", (condition, has_enough))
        return condition

    @property
    def needs(self) -> dict[int, int]:
        """The tokens that each input place must hold."""
        needs: dict[int, int] = {}
        for place, count in self.takes:
            needs[place] = needs.get(place, 0) + count
        return needs

    @property
    def changes(self) -> dict[int, int]:
        """The tokens that its arcs add to each place that they change."""
        changes = {place: -count for place, count in self.needs.items()}
        for place, count in self.gives:
            changes[place] = changes.get(place, 0) + count
        return {place: count for place, count in changes.items() if count}


class Net(NamedTuple):
    """A stochastic Petri net, with the expressions that are read from its markings."""

    places: tuple[Place, ...]
    transitions: tuple[Transition, ...]
    outputs: tuple[Expression, ...]
    """Each is 1 while some item is failed and 0 otherwise, or else the level of a quantity."""
    resets: Assignments = ()
    """Applied to each new marking, to forget what no longer matters. Outputs do not need them."""

    def expressions(self) -> Iterator[Expression]:
        """Yield all that is ever computed from a marking."""
        yield from self.outputs
        yield from (value for _, value in self.resets)
        for transition in self.transitions:
            yield from (transition.guard, transition.intensity)
            yield from (value for _, value in transition.sets)
