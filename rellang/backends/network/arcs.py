"""A network as one-way arcs between vertices that never fail, for factoring and for simulation.

A two-way link becomes two opposite arcs. A node that can fail becomes an arc from its entry, which
keeps the node's number, to its exit. With `a -- b`, where only b can fail, the arcs are a -> b and
b' -> a for the link, and b -> b' for the node.
"""

from collections.abc import Sequence
from typing import NamedTuple

from rellang.ir.items import Topology


class SlotArc(NamedTuple):
    """An arc, and the slot of the topology that it works or fails with."""

    tail: int
    head: int
    slot: int


def one_way_arcs(topology: Topology, is_perfect: Sequence[bool]) -> tuple[list[SlotArc], set[int]]:
    """Return the arcs, and the vertices that stand for the targets, given which slots never fail.

    The exit of a node that can fail has the number `topology.nodes + node`.
    """
    nodes = range(topology.nodes)
    exits = [n if is_perfect[topology.node_slot(n)] else topology.nodes + n for n in nodes]
    arcs = []
    for slot, (tail, head, one_way) in enumerate(topology.links):
        arcs.append(SlotArc(exits[tail], head, slot))
        if not one_way:
            arcs.append(SlotArc(exits[head], tail, slot))
    arcs += [SlotArc(n, exits[n], topology.node_slot(n)) for n in nodes if exits[n] != n]
    return arcs, {exits[target] for target in topology.targets}
