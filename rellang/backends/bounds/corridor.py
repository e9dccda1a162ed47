"""Narrower networks on either side of a wide one.

Only a corridor around short paths between the terminals is kept. With every link outside it
perfect, the network can only be better; with every such link failed, it can only be worse.
"""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from rellang.ir.items import Topology
from rellang.ir.logic import TRUE, Logic, Node, is_constant

_NO_LINK = -1


class _Arrival(NamedTuple):
    """A node's distance from the start, and the link and the node that it is reached by."""

    distance: int
    link: int
    previous: int


def _search(starts: Iterable[int], arcs: list[list[tuple[int, int]]]) -> dict[int, _Arrival]:
    """Return how each node is first reached, breadth first."""
    found = dict.fromkeys(starts, _Arrival(0, _NO_LINK, _NO_LINK))
    queue = deque(found)
    while queue:
        node = queue.popleft()
        for link, other in arcs[node]:
            if other not in found:
                found[other] = _Arrival(found[node].distance + 1, link, node)
                queue.append(other)
    return found


def distances(topology: Topology, arguments: tuple[int, ...]) -> list[int]:
    """Return how far each slot lies from the short paths, in half links."""
    forward: list[list[tuple[int, int]]] = [[] for _ in range(topology.nodes)]
    either: list[list[tuple[int, int]]] = [[] for _ in range(topology.nodes)]
    for number, (tail, head, one_way) in enumerate(topology.links):
        either[tail].append((number, head))
        either[head].append((number, tail))
        if arguments[number] != TRUE:
            forward[tail].append((number, head))
            if not one_way:
                forward[head].append((number, tail))
    reached = _search(topology.sources, forward)
    on_paths, links = {*topology.sources, *topology.targets}, set()
    for node in topology.targets:
        while node in reached and (link := reached[node].link) != _NO_LINK and link not in links:
            node = reached[node].previous
            links.add(link)
            on_paths.add(node)
    if len(on_paths) == topology.nodes:
        # The paths reach every node, so the corridor can only grow out from the source.
        far = _distance_of_each(reached, topology.nodes)
        of_links = [
            0 if number in links else far[tail] + far[head]
            for number, (tail, head, _) in enumerate(topology.links)
        ]
        return of_links + [0] * topology.nodes
    far = _distance_of_each(_search(on_paths, either), topology.nodes)
    return [far[tail] + far[head] for tail, head, _ in topology.links] + [2 * d for d in far]


def _distance_of_each(arrivals: dict[int, _Arrival], nodes: int) -> list[int]:
    """A node that is never reached counts as further off than any that is."""
    return [arrivals[node].distance if node in arrivals else nodes for node in range(nodes)]


def narrowed(logic: Logic, radius: int, outside: int) -> Logic:
    """Return the logic with the slots beyond the radius held at the constant `outside`."""

    def gate_of(gate: Node) -> Node:
        if not gate.topology:
            return gate
        pairs = zip(gate.arguments, distances(gate.topology, gate.arguments), strict=True)
        kept = (x if far <= radius or is_constant(x) else outside for x, far in pairs)
        return gate._replace(arguments=tuple(kept))

    return logic._replace(gates=tuple(map(gate_of, logic.gates)))
