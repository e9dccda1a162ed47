"""A system in the form that is lowered, in which each `fdep` and first passage is an item too."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from rellang.ir.items import (
    Component,
    Connective,
    Dynamic,
    DynamicGate,
    Flow,
    Gate,
    Item,
    Resource,
    components,
    postorder,
)
from rellang.ir.laws import Fixed, Lifetime
from rellang.ir.system import System, restraining


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Hold(Item):
    """Failed while `fdep` holds the item of this name. That item becomes `item or hold`."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Latch(Item):
    """Failed from the first stable state in which its one input is."""


def is_gate(item: Item, *kinds: Hashable) -> bool:
    """Return whether it is a gate with one of these connectives or dynamic kinds."""
    if isinstance(item, DynamicGate):
        return item.kind in kinds
    return isinstance(item, Gate) and item.connective in kinds


def is_constant(item: Item) -> bool:
    """Return whether it is always failed or never, by its law or as a gate without inputs."""
    if isinstance(item, Component):
        return isinstance(item.law, Fixed) and not (item.law.fails and item.law.works)
    return isinstance(item, Gate) and not item.inputs


def failures_needed(item: Item) -> int | None:
    """Return how many failed inputs fail the item, if that is all that it asks."""
    if isinstance(item, Gate) and item.connective is Connective.ATLEAST:
        return item.threshold
    if isinstance(item, Flow) or is_gate(item, Connective.OR):
        return 1
    return len(item.inputs) if is_gate(item, Connective.AND) else None


def joined(connective: Connective, inputs: Iterable[Item], like: Item) -> Gate:
    """Return a new gate that messages call by the name of `like`."""
    return Gate(name=like.name, span=like.span, connective=connective, inputs=tuple(inputs))


def with_inputs(item: Item, inputs: Iterable[Item]) -> Item:
    """Return the item with these inputs, which is the same object if they are its own."""
    inputs = tuple(inputs)
    return item if inputs == item.inputs else replace(item, inputs=inputs)


@dataclass(frozen=True)
class Tree:
    """The items whose state is wanted, with all that acts on them."""

    outputs: tuple[Item, ...]
    holds: tuple[tuple[Item, Hold], ...] = ()
    """Pairs of a trigger and what it sets, in the order in which they act."""
    restraints: tuple[Item, ...] = ()
    """What acts on its inputs, with spare gates in the order in which they claim."""
    initiating: frozenset[str] | None = None
    """The names of the only components whose failures a rate counts; None for all of them."""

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
        causes = {item: self.causes(item) for item in self.items}
        try:
            return [[item] for item in TopologicalSorter(causes).static_order()]
        except CycleError:
            return self._layers_with_cycles()

    def _layers_with_cycles(self) -> list[list[Item]]:
        import networkx as nx

        graph = nx.DiGraph()
        graph.add_nodes_from(self.items)
        graph.add_edges_from((cause, item) for item in self.items for cause in self.causes(item))
        cycles = nx.condensation(graph)
        position = {item: number for number, item in enumerate(self.items)}
        members = (cycles.nodes[cycle]["members"] for cycle in nx.topological_sort(cycles))
        return [sorted(layer, key=position.__getitem__) for layer in members]

    @cached_property
    def turns(self) -> dict[tuple[Item, Hold], int]:
        """The position at which each pair of a trigger and a hold first acts."""
        return {pair: turn for turn, pair in reversed(list(enumerate(self.holds)))}

    @cached_property
    def resources(self) -> dict[Item, list[Resource]]:
        """The crew and the stock of each component that has any.

        A common cause that strikes the components of several crews or stocks goes to the first.
        """
        found: dict[Item, list[Resource]] = {}
        for resource in self.restraints:
            if not isinstance(resource, Resource):
                continue
            for member in resource.inputs:
                own = found.setdefault(member, [])
                if type(resource) not in map(type, own):
                    own.append(resource)
        return found

    def is_initiating(self, item: Item) -> bool:
        return self.initiating is None or item.name in self.initiating

    def causes(self, item: Item) -> Iterable[Item]:
        return self.triggers.get(item, item.inputs)

    def users(self, item: Item) -> list[Item]:
        """Return the spare gates that have the item as an input."""
        return [p for p in dict.fromkeys(self.parents[item]) if is_gate(p, Dynamic.SPARE)]

    def shares_spares(self, item: Item) -> bool:
        return is_gate(item, Dynamic.SPARE) and any(len(self.users(x)) > 1 for x in item.inputs)

    def mapped(self, new: Callable[[Item], Item]) -> "Tree":
        """Return the tree with its items replaced, less the holds and restraints that vanish."""
        return Tree(
            tuple(map(new, self.outputs)),
            tuple((new(trigger), hold) for trigger, hold in self.holds if new(hold) is hold),
            tuple(restraining(map(new, self.restraints))),
            self.initiating,
        )


def tree_of(system: System) -> Tree:
    """Return a system's tree, in which each dependent is the OR of itself and a `Hold`."""
    holds = {
        item: Hold(name=item.name, span=dependency.span)
        for dependency in system.dependencies
        for item in dependency.dependents
    }
    order = list(postorder([*system.restraints, *system.roots()]))
    own: dict[Item, Item] = {}
    new: dict[Item, Item] = {}
    for item in order:
        inputs = (
            _repaired(item) if isinstance(item, Resource) else map(new.__getitem__, item.inputs)
        )
        own[item] = new[item] = with_inputs(item, inputs)
        if item in holds:
            new[item] = joined(Connective.OR, (own[item], holds[item]), item)
    return Tree(
        (new[system.top],),
        tuple((new[d.trigger], holds[x]) for d in system.dependencies for x in d.dependents),
        tuple(own[gate] for gate in restraining(order)),
        system.initiating,
    )


def _repaired(resource: Resource) -> list[Component]:
    """Return the events that need the resource: common causes too, but none that is held."""
    events = components(resource.inputs)
    return [event for event in events if isinstance(event.law, Lifetime) and event.law.repair]
