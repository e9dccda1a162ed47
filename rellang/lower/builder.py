"""The net while it is built: its places, its transitions and each item's failure."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from enum import IntEnum, auto
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol, TypeAlias

from rellang.ir.distributions import Distribution, constant_rate
from rellang.ir.expressions import Expression, Tokens
from rellang.ir.items import Component, DynamicGate, Gate, Item, PetriNet
from rellang.ir.net import Arcs, Clock, Delay, Place, Rate, Schedule, Transition
from rellang.lower.terms import Terms
from rellang.lower.tree import Tree

Conditions: TypeAlias = Callable[[Item], Expression]
"""Gives a condition on the marking for an item. For a pool, it gives a number of members."""


class Stage(IntEnum):
    """The order in which things happen at one instant, which becomes the net's priorities."""

    START = auto()
    """Failures from the start are drawn."""
    NETS = auto()
    """The immediate transitions of users' nets fire."""
    CLOCKS = auto()
    """All that is due fires, so that the gates see it as one step."""
    QUEUES = auto()
    """Repairs get their crews and parts."""
    GATES = auto()
    """Gates update their memories, from the inputs up."""
    WAKING = auto()
    """Spares wake and fall dormant, from the top down."""
    HOLDS = auto()
    """One dependent of an `fdep` changes, which starts another step."""
    LATCHES = auto()
    """The state is stable, and what only stable states show is noted."""
    BARRED_CLOCKS = auto()
    """A failure that may be barred is a step of its own."""


class Rule(Protocol):
    """What the builder needs of an item's `Construct`."""

    stage: ClassVar[Stage]

    def failure(self, failed: Conditions) -> Expression: ...


class _Rank(NamedTuple):
    """Immediate transitions of one priority."""

    stage: Stage
    turn: int
    transitions: Sequence[Transition]


def arcs(places: Iterable[Tokens], count: int = 1) -> Arcs:
    """Return an arc of this multiplicity for each place."""
    return tuple((tokens.place, count) for tokens in places)


class NetBuilder:
    """Holds the net while the constructs add their places and transitions to it.

    Static gates need no place: an item's failure is a condition on the marking.
    """

    def __init__(self, tree: Tree, pools: Mapping[Item, int], searches: bool) -> None:
        self.tree, self.terms = tree, Terms()
        self.searches = searches
        """Whether a network is left for its reader to search, and not written out as logic."""
        self._pools = pools
        self.items = [item for item in tree.items if self.size(item)]
        self.places: list[Place] = []
        self.owned: dict[Item, dict[str, Tokens]] = defaultdict(dict)
        self.rules: dict[Item, Rule] = {}
        """The construct of each item. Those hold the builder, so they are filled in after it."""
        self.failed: dict[Item, Expression] = {}
        self.safe: dict[Item, Expression] = {}
        """For some gates, a condition under which they work whatever their inputs show."""
        self.matters: dict[Item, Expression] = dict.fromkeys(self.items, 1.0)
        """The guard of each item's transitions, which pruning may narrow."""
        self.speeds: dict[Item, list[Expression]] = defaultdict(list)
        """Factors of the speed at which a component ages."""
        self.bars: dict[Item, list[Expression]] = defaultdict(list)
        """Conditions under which a component or a hold may not fail."""
        self.calendars: dict[tuple[float, ...], Item] = {}
        """For each list of instants, the owner of the places that tell the phase."""
        self._timed: list[tuple[Stage, Transition]] = []
        self._ranks: list[_Rank] = []

    @cached_property
    def _names(self) -> dict[Item, str]:
        """A part of an expression goes by its kind. A hold goes by the name of what it holds."""
        names: dict[Item, str] = {}
        seen: Counter[tuple[str, bool]] = Counter()
        for item in self.items:
            if item.name or not isinstance(item, Gate) or self.tree.users(item):
                kind = item.kind if isinstance(item, DynamicGate) else type(item).__name__.lower()
                stem, has_state = item.name or kind, isinstance(item, _WITH_STATE)
                if has_state or not item.name:
                    seen[stem, has_state] += 1
                number = seen[stem, has_state]
                names[item] = stem if item.name and number < 2 else f"{stem}{number}"
        return names

    def name(self, item: Item, role: str) -> str:
        return f"{self._names.get(item, 'gate')}.{role}"

    def calendar(self, changes: tuple[float, ...]) -> Item:
        """Return the owner of the places that tell the phase between these instants."""
        if changes not in self.calendars:
            owner = self.calendars[changes] = Item()
            self._names[owner] = f"calendar{len(self.calendars)}"
        return self.calendars[changes]

    def size(self, item: Item) -> int:
        """Return how many components the item stands for: 0 if another of its pool does."""
        return self._pools.get(item, 1)

    def place(self, item: Item, role: str, tokens: int = 0, is_passing: bool = False) -> Tokens:
        """Return the item's place of that role, made now if this is its first mention."""
        if role not in self.owned[item]:
            self.owned[item][role] = Tokens(len(self.places))
            self.places.append(Place(self.name(item, role), tokens, is_passing))
        return self.owned[item][role]

    def failure(self, item: Item, failed: Conditions) -> Expression:
        """Return whether the item is failed, were its inputs as `failed` says."""
        failure = self.rules[item].failure(failed)
        return self.terms.unless(failure, self.safe[item]) if item in self.safe else failure

    def count(self, gate: Item, least: int, counts: Conditions) -> Expression:
        """Return whether at least so many of the gate's inputs count, a pool for each member."""
        present = [counts(item) for item in gate.inputs if self.size(item)]
        return self.terms.at_least(least, present, len(gate.inputs))

    def allowed(self, item: Item) -> Expression:
        """Return whether nothing bars the item from failing now."""
        return self.terms.negate(self.terms.any(*self.bars.get(item, ())))

    def clock(
        self, time: Distribution, speed: Expression = 1.0, restarts: Iterable[Schedule] = ()
    ) -> Clock:
        """Return the clock that uses up a time: a rate, if the time has no memory."""
        rate = constant_rate(time)
        if rate is None:
            return Delay(time, speed, tuple(restarts))
        return Rate(self.terms.times(rate, speed))

    def add_timed(self, owner: Item, transition: Transition, stage: Stage = Stage.CLOCKS) -> None:
        is_initiating = self.tree.is_initiating(owner)
        self._timed.append((stage, replace(transition, is_initiating=is_initiating)))

    def add_immediate(self, stage: Stage, *transitions: Transition, turn: int = 0) -> None:
        """Add transitions of one priority: below those of earlier stages, turns and calls."""
        self._ranks.append(_Rank(stage, turn, transitions))

    def add_move(
        self,
        stage: Stage,
        name: str,
        takes: Iterable[Tokens],
        gives: Iterable[Tokens],
        when: Expression = 1.0,
        turn: int = 0,
    ) -> None:
        """Add an immediate transition that moves single tokens, unless it can never fire."""
        if when != 0.0:
            self.add_immediate(stage, Transition(name, arcs(takes), arcs(gives), when), turn=turn)

    def add_switch(
        self, item: Item, role: str, on: Expression, off: Expression, turn: int = 0
    ) -> None:
        """Add the transitions that mark and unmark one of the item's places, at its stage."""
        stage, matters = self.rules[item].stage, self.matters[item]
        self.add_flag(stage, item, role, on, off, matters, turn)

    def add_flag(
        self,
        stage: Stage,
        item: Item,
        role: str,
        on: Expression,
        off: Expression,
        guard: Expression = 1.0,
        turn: int = 0,
    ) -> None:
        """Add the transitions that mark and unmark a place that holds at most one token."""
        terms, place, name = self.terms, self.place(item, role), self.name(item, role)
        is_missing = terms.unless(on, place)
        self.add_move(stage, f"{name}.set", [], [place], terms.all(is_missing, guard), turn)
        self.add_move(stage, f"{name}.clear", [place], [], terms.all(off, guard), turn)

    def transitions(self) -> tuple[Transition, ...]:
        """Return the timed transitions and then the immediate ones, with their priorities."""
        ranks = sorted(self._ranks, key=lambda rank: (rank.stage, rank.turn))
        # A timed transition ties with the last immediate one before it, and so yields to that.
        later = {stage: sum(rank.stage > stage for rank in ranks) for stage in Stage}
        timed = (replace(transition, priority=later[stage]) for stage, transition in self._timed)
        immediate = (
            replace(transition, priority=len(ranks) - number)
            for number, rank in enumerate(ranks, 1)
            for transition in rank.transitions
        )
        return (*timed, *immediate)


_WITH_STATE = (Component, DynamicGate, PetriNet)
