"""A system in the form that this back end works on, and which way each of its items can move."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import IntFlag
from functools import cached_property

from rellang.backends.markov.graphs import condensation
from rellang.diagnostics import Mistake, listing
from rellang.ir.items import (
    Component,
    Connective,
    Dynamic,
    DynamicGate,
    Flow,
    Gate,
    Item,
    PetriNet,
    postorder,
)
from rellang.ir.laws import BROKEN, PERFECT, Fixed, can_recover
from rellang.ir.system import System, restraining


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Hold(Item):
    """Failed while `fdep` holds the item of this name. That item becomes `item or hold`."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Latch(Item):
    """Failed from the first stable state in which its one input is."""


class Trend(IntFlag):
    STEADY = 0
    RISING = 1
    """Can fail."""
    FALLING = 2
    """Can work again."""
    MIXED = 3

    def negated(self) -> "Trend":
        return self if self in (Trend.STEADY, Trend.MIXED) else self ^ Trend.MIXED


def is_gate(item: Item, *kinds: Connective | Dynamic) -> bool:
    if isinstance(item, DynamicGate):
        return item.kind in kinds
    return isinstance(item, Gate) and item.connective in kinds


def is_constant(item: Item) -> bool:
    if isinstance(item, Component):
        return isinstance(item.law, Fixed) and item.law in (PERFECT, BROKEN)
    return isinstance(item, Gate) and not item.inputs


def failures_needed(item: Item) -> int | None:
    """How many failed inputs fail the item, if that is all that it asks."""
    if isinstance(item, Gate) and item.connective is Connective.ATLEAST:
        return item.threshold
    if isinstance(item, Flow) or is_gate(item, Connective.OR):
        return 1
    return len(item.inputs) if is_gate(item, Connective.AND) else None


def joined(connective: Connective, inputs: Iterable[Item], like: Item) -> Gate:
    """A new gate that messages call by the name of `like`."""
    return Gate(name=like.name, span=like.span, connective=connective, inputs=tuple(inputs))


def with_inputs(item: Item, inputs: Iterable[Item]) -> Item:
    inputs = tuple(inputs)
    return item if inputs == item.inputs else replace(item, inputs=inputs)


@dataclass(frozen=True)
class Tree:
    outputs: tuple[Item, ...]
    holds: tuple[tuple[Item, Hold], ...] = ()
    """Pairs of a trigger and what it sets, in the order in which they act."""
    restraints: tuple[Item, ...] = ()
    """Spare and seq gates, in the order in which they claim."""

    @cached_property
    def items(self) -> list[Item]:
        """Inputs first."""
        acting = (item for pair in self.holds for item in pair)
        return list(postorder([*self.restraints, *self.outputs, *acting]))

    @cached_property
    def triggers(self) -> dict[Item, list[Item]]:
        triggers: dict[Item, list[Item]] = {}
        for trigger, hold in self.holds:
            triggers.setdefault(hold, []).append(trigger)
        return triggers

    @cached_property
    def parents(self) -> dict[Item, list[Item]]:
        """What reads each item, once for each time that it does."""
        parents: dict[Item, list[Item]] = {item: [] for item in self.items}
        for item in self.items:
            for cause in self.causes(item):
                parents[cause].append(item)
        return parents

    @cached_property
    def layers(self) -> list[list[Item]]:
        """Each item after its causes, alone or together with the others on its cycles."""
        if not self.holds:
            return [[item] for item in self.items]
        return condensation(self.items, self.causes)

    def causes(self, item: Item) -> Iterable[Item]:
        return self.triggers.get(item, item.inputs)

    def users(self, item: Item) -> list[Item]:
        """The spare gates that have the item as an input."""
        return [p for p in dict.fromkeys(self.parents[item]) if is_gate(p, Dynamic.SPARE)]

    def shares_spares(self, item: Item) -> bool:
        return is_gate(item, Dynamic.SPARE) and any(len(self.users(x)) > 1 for x in item.inputs)

    def mapped(self, new: Callable[[Item], Item]) -> "Tree":
        """The tree with its items replaced, less the holds and restraints that cease to be."""
        return Tree(
            tuple(map(new, self.outputs)),
            tuple((new(trigger), hold) for trigger, hold in self.holds if new(hold) is hold),
            tuple(restraining(map(new, self.restraints))),
        )


def tree_of(system: System) -> Tree:
    holds = {
        item: Hold(name=item.name, span=dependency.span)
        for dependency in system.dependencies
        for item in dependency.dependents
    }
    order = list(postorder([*system.restraints, *system.roots()]))
    own: dict[Item, Item] = {}
    new: dict[Item, Item] = {}
    for item in order:
        own[item] = new[item] = with_inputs(item, (new[part] for part in item.inputs))
        if item in holds:
            new[item] = joined(Connective.OR, (own[item], holds[item]), item)
    return Tree(
        (new[system.top],),
        tuple((new[d.trigger], holds[x]) for d in system.dependencies for x in d.dependents),
        tuple(own[gate] for gate in restraining(order)),
    )


def trends(tree: Tree, fixed: Trend = Trend.STEADY) -> dict[Item, Trend]:
    """`fixed` is the trend of a failure from the start: steady, unless time 0 itself counts."""
    found = dict.fromkeys(tree.items, Trend.STEADY)
    for layer in tree.layers:
        while True:
            before = [found[item] for item in layer]
            for item in layer:
                found[item] = _trend(item, {found[x] for x in tree.causes(item)}, fixed)
            if len(layer) == 1 or before == [found[item] for item in layer]:
                break
    return found


def _trend(item: Item, causes: set[Trend], fixed: Trend) -> Trend:
    if isinstance(item, Component):
        if isinstance(item.law, Fixed):
            return fixed
        return Trend.MIXED if can_recover(item.law) else Trend.RISING
    if isinstance(item, PetriNet):
        return Trend.MIXED
    if isinstance(item, Latch):
        return Trend.RISING
    trend = Trend.STEADY
    for cause in causes:
        trend |= cause
    if is_gate(item, Connective.NOT):
        return trend.negated()
    if is_gate(item, Connective.XOR):
        return trend | trend.negated()
    return trend | Trend.RISING if isinstance(item, DynamicGate | Hold) else trend


def check(system: System) -> Tree:
    """The system's tree, once it is clear that its dynamic gates have a meaning."""
    tree = tree_of(system)
    cycles = [layer for layer in tree.layers if len(layer) > 1]
    trend = trends(tree) if cycles else {}
    for cycle in cycles:
        holds = [item for item in cycle if isinstance(item, Hold)]
        if any(trend[hold] is Trend.MIXED for hold in holds):
            raise Mistake(
                f"the `fdep` cycle through {listing(hold.name for hold in holds)} has a trigger "
                "that can work again, so it is unclear when the dependents do",
                holds[0].span,
                "break the cycle, or write these dependencies as `or` gates",
            )
    for gate in tree.restraints:
        for item in postorder(gate.inputs) if is_gate(gate, Dynamic.SEQ) else ():
            if isinstance(item, PetriNet) or tree.shares_spares(item):
                what = "a Petri net" if isinstance(item, PetriNet) else "a gate with shared spares"
                raise Mistake(
                    f"`seq` cannot hold back {what}" + (f", `{item.name}`" if item.name else ""),
                    gate.span,
                    "put the `seq` on components, or use `pand` to ask about the order",
                )
    return tree
