"""Finding the few components that tie otherwise independent dynamic groups into one large part.

Such a component must fail by its own law, whatever the groups do. Once it is known when it fails,
each group can be given a copy of it.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import networkx as nx

from rellang.ir.items import Component, Dynamic, Item, postorder
from rellang.ir.laws import Fixed, Law, Lifetime, can_recover, is_ever_replaced
from rellang.ir.system import is_static_item
from rellang.lower.tree import Tree, is_constant, is_gate, with_inputs
from rellang.planner.parts import can_tie

_MOST_SHARED = 6
"""Each at least doubles the work."""
MOST_LIVES = 4
"""Shared components with lifetimes. Each adds a dimension to an integral."""
_WORTHWHILE = 0.6
"""The largest group must have at most this share of the components of the whole."""
_SMALL_GROUP = 7
"""Components. Breaking such a group up saves less than one more shared component costs."""


class Sharing(NamedTuple):
    """Some shared components, and the groups that are independent without them."""

    components: list[Component]
    copied: set[Item]
    """Those components, and the gates that read nothing else."""
    groups: list[set[Item]]

    def untied(self, tree: Tree, laws: Mapping[Component, Law]) -> tuple[Tree, dict[Item, Item]]:
        """Return the tree with copies that have new laws, and the copies that its top reads."""
        group_of = {item: number for number, group in enumerate(self.groups) for item in group}
        copies: dict[int | None, dict[Item, Item]] = {}
        for group in (None, *range(len(self.groups))):
            own = copies[group] = {old: replace(old, law=law) for old, law in laws.items()}
            for item in (x for x in tree.items if x in self.copied and x not in own):
                own[item] = replace(item, inputs=tuple(own.get(x, x) for x in item.inputs))
        new = dict(copies[None])

        def as_read(item: Item, reader: Item) -> Item:
            return copies[group_of.get(reader)].get(item) or new[item]

        for item in (x for x in tree.items if x not in self.copied):
            new[item] = with_inputs(item, (as_read(part, item) for part in item.inputs))
        holds = tuple((as_read(trigger, hold), hold) for trigger, hold in tree.holds)
        return replace(tree.mapped(new.__getitem__), holds=holds), copies[None]


def sharing(tree: Tree) -> Sharing | None:
    """Return the fewest components that break up the tree's dynamic items best, if any do."""
    seeds = [item for item in tree.items if not is_static_item(item)]
    core = set(postorder([*seeds, *(trigger for trigger, _ in tree.holds)]))
    graph = nx.DiGraph()
    graph.add_nodes_from(x for x in tree.items if x in core and can_tie(x, tree))
    graph.add_edges_from([(x, y) for y in graph for x in tree.causes(y) if x in graph])
    readers = {
        item: [x for x in nx.descendants(graph, item) if not is_static_item(x)]
        for item in graph
        if isinstance(item, Component) and not is_constant(item)
    }
    ranked = sorted(readers, key=lambda item: -len(readers[item]))
    free = [item for item in ranked if _is_free(item, readers[item], tree)]

    def largest(groups: list[set[Item]]) -> int:
        return max((len(group & readers.keys()) for group in groups), default=0)

    best, size = None, largest(list(nx.weakly_connected_components(graph)))
    for count in range(1, min(len(free), _MOST_SHARED) + 1):
        if sum(isinstance(x.law, Lifetime) for x in free[:count]) > MOST_LIVES:
            break
        copied = _with_their_gates(free[:count], tree)
        groups = list(nx.weakly_connected_components(graph.subgraph(set(graph) - copied)))
        if largest(groups) <= _WORTHWHILE * size:
            best, size = Sharing(free[:count], copied, groups), largest(groups)
        if best and size <= _SMALL_GROUP:
            break
    return best


def _is_free(component: Component, readers: list[Item], tree: Tree) -> bool:
    """Does it fail once at most, and at a time that none of its dynamic readers can change?"""
    law = component.law
    if len(tree.users(component)) > 1 or not isinstance(law, Fixed | Lifetime):
        return False
    if isinstance(law, Fixed):
        return True
    if can_recover(law) or is_ever_replaced(law) or law.distribution.atoms():
        return False
    slowing = [Dynamic.SEQ, Dynamic.MUTEX]
    if law.dormancy != 1:
        slowing.append(Dynamic.SPARE)
    return not any(is_gate(reader, *slowing) for reader in readers)


def _with_their_gates(components: list[Component], tree: Tree) -> set[Item]:
    found: set[Item] = set(components)
    for item in tree.items:
        inputs = [part for part in item.inputs if can_tie(part, tree)]
        reads_only_those = inputs and found.issuperset(inputs)
        if reads_only_those and is_static_item(item) and len(tree.users(item)) < 2:
            found.add(item)
    return found
