"""Initiating events: components that `occur`, and the initiators of event trees.

No two initiators occur together, so a question about an item falls into cases. In each, one
initiator has occurred: it is true, the others are false, and so are the sequences of other trees.
With `damage = storm and diesel or leak and pump`, the case of `storm` is the system `diesel`, and

    frequency(damage) = rate(storm) * P(diesel) + rate(leak) * P(pump).

A case is an ordinary system, so no engine ever meets an initiator.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from rellang.backends.logic.circuit import rebuild
from rellang.diagnostics import Mistake, listing
from rellang.ir.items import (
    Component,
    Dynamic,
    DynamicGate,
    EventTree,
    Item,
    postorder,
)
from rellang.ir.laws import BROKEN, Occurs
from rellang.ir.logic import FALSE, lower
from rellang.ir.system import System, constant_gate, focused


class InitiatorCase(NamedTuple):
    """One initiator, with what is left of the question once it has occurred."""

    name: str
    rate: float
    """How often it occurs, per hour."""
    system: System
    """The system given that this initiator occurs, and no other."""

    def narrowed(self, options: Mapping[str, Any]) -> dict[str, Any] | None:
        """Return a query's arguments as they apply to the cut sets of this case.

        A set of a frequency holds the initiator too, so `cutoff` is a rate and `order` counts one
        member more. The result is None if no set of this case can meet them.
        """
        own = dict(options)
        if options.get("cutoff"):
            own["cutoff"] = options["cutoff"] / self.rate if self.rate else math.inf
            # The quotient may be a rounding above 1 for the set of the initiator alone.
            if own["cutoff"] > 1 + 1e-9:
                return None
            own["cutoff"] = min(own["cutoff"], 1.0)
        if "order" in options:
            own["order"] = options["order"] - 1
        return own if own.get("order", 0) >= 0 else None


def occurs(item: Item) -> bool:
    """Return whether the item is an initiating component."""
    return isinstance(item, Component) and isinstance(item.law, Occurs)


@dataclass(frozen=True)
class Initiators:
    """The initiators of one system, and its case for each of them."""

    whole: System
    """The system with its `Occurs` laws still in it."""
    trees: tuple[EventTree, ...]
    """All the event trees of the model."""
    held: frozenset[str] = frozenset()
    """The initiators that a what-if holds failed, which rules out the others."""

    @cached_property
    def _items(self) -> list[Item]:
        return self.whole.items()

    @cached_property
    def _tree_of(self) -> dict[Item, EventTree]:
        """The tree of each sequence. They go by name, since a what-if rebuilds the gates."""
        named = {sequence.name: tree for tree in self.trees for sequence in tree.inputs}
        return {item: named[item.name] for item in self._items if item.name in named}

    @cached_property
    def _components(self) -> list[Item]:
        return [item for item in self._items if occurs(item)]

    @cached_property
    def _owners(self) -> dict[Item, tuple[str, float]]:
        """The name and the rate of the initiator that each of these items needs."""
        owners = {}
        for item in self._items:
            tree = self._tree_of.get(item)
            if tree and tree.frequency is not None:
                owners[item] = tree.name, tree.frequency
            elif isinstance(item, Component) and isinstance(item.law, Occurs):
                owners[item] = item.name, item.law.frequency
        return owners

    @cached_property
    def cases(self) -> list[InitiatorCase]:
        """One for each initiator that the top depends on, in the order in which they are met."""
        if len(self.held) > 1:
            raise Mistake(
                f"{listing(sorted(self.held))} are initiators, and no two occur together",
                hint="hold only one of them `failed`",
            )
        if self._components:
            _refuse_late_initiators(self._items)
        cases = []
        for name, rate in dict(self._owners.values()).items():
            if not self.held or name in self.held:
                system = self.given(name)
                # One that stands only under the sequences of other trees has no bearing.
                own = {item.name for item, owner in self._owners.items() if owner[0] == name}
                if any(item.name in own for item in system.items()):
                    cases.append(InitiatorCase(name, rate, system))
        return cases

    def given(self, name: str | None) -> System:
        """Return the system given that this initiator occurs; with None, that none does."""
        constants: dict[Item, Item] = {}
        for item, (owner, _) in self._owners.items():
            if owner != name or occurs(item):
                constants[item] = constant_gate(item, failed=owner == name)
        system = self.whole.replaced(constants)
        return focused(system, system.top)

    def conditional(self) -> System:
        """Return the system of a query that is no frequency, which is given the one initiator.

        The sequences of event trees are conditional as they stand.
        """
        if not self._components and not self.held:
            return self.whole
        if len(self.cases) > 1:
            names = listing([case.name for case in self.cases])
            raise Mistake(
                f"this depends on the initiators {names}, and can be given only one",
                hint='ask for `frequency`, or for `cutsets` or `importance` with `of = "frequency"`'
                "; or choose a component that `occurs` with `failed = [...]`",
            )
        return self.cases[0].system if self.cases else self.given(None)

    def can_fail_unprompted(self) -> bool:
        """Return whether the gates leave the top a way to fail while no initiator occurs."""
        system = self.given(None)
        held = (item for item in system.pinned if isinstance(item, Component))
        system = system.replaced({item: constant_gate(item, item.law == BROKEN) for item in held})
        dependents = {item for rule in system.dependencies for item in rule.dependents}
        logic, _ = lower(system.top, dependents)
        return rebuild(logic).root != FALSE

    def trees_read(self) -> list[EventTree]:
        """Return the trees whose sequences the system reads."""
        return list(dict.fromkeys(self._tree_of.values()))

    def trees_without_rate(self) -> list[str]:
        return [tree.name for tree in self.trees_read() if tree.frequency is None]

    def nested_trees(self) -> list[str]:
        """Return the names of the trees whose sequences stand under those of another."""
        sequences = [item for item in self._owners if not occurs(item)]
        if len({self._owners[item] for item in sequences}) < 2:
            return []
        below = postorder(part for sequence in sequences for part in sequence.inputs)
        inner = (item for item in below if item in self._owners and not occurs(item))
        return list(dict.fromkeys(self._owners[item][0] for item in inner))


def _refuse_late_initiators(items: Iterable[Item]) -> None:
    """A case starts with its initiator, so a gate that awaits it later would mislead."""
    ordering = (Dynamic.PAND, Dynamic.POR, Dynamic.SEQ)
    gates = (item for item in items if isinstance(item, DynamicGate) and item.kind in ordering)
    later = postorder(part for gate in gates for part in gate.inputs[1:])
    if initiator := next(filter(occurs, later), None):
        raise Mistake(
            f"the initiator `{initiator.name}` is a later input of a gate that orders failures",
            hint=f"for a barrier that is down when it occurs, write `{initiator.name} and BARRIER`",
        )
