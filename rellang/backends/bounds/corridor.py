"""Narrower networks on either side of a wide one.

Only a corridor around short paths between the terminals is kept. With every link outside it
perfect, the network can only be better; with every such link failed, it can only be worse.
"""

from collections import deque
from collections.abc import Iterable

from rellang.ir.items import Topology
from rellang.ir.logic import FALSE, TRUE, Logic, Node


def _search(
    starts: Iterable[int], arcs: list[list[tuple[int, int]]]
) -> dict[int, tuple[int, int, int]]:
    """For each node that is reached: its distance, and the link and the node that it came by."""
    found = dict.fromkeys(starts, (0, -1, -1))
    queue = deque(found)
    while queue:
        node = queue.popleft()
        for link, other in arcs[node]:
            if other not in found:
                found[other] = found[node][0] + 1, link, node
                queue.append(other)
    return found


def distances(topology: Topology, arguments: tuple[int, ...]) -> list[int]:
    """How far each slot lies from the short paths, in half links."""
    forward: list[list[tuple[int, int]]] = [[] for _ in range(topology.nodes)]
    either: list[list[tuple[int, int]]] = [[] for _ in range(topology.nodes)]
    for number, (tail, head, one_way) in enumerate(topology.links):
        either[tail].append((number, head))
        either[head].append((number, tail))
        if arguments[number] != TRUE:
            forward[tail].append((number, head))
            forward[head] += [] if one_way else [(number, tail)]
    reached = _search(topology.sources, forward)
    on_paths, links = {*topology.sources, *topology.targets}, set()
    for node in topology.targets:
        while node in reached and reached[node][1] >= 0 and reached[node][1] not in links:
            _, link, node = reached[node]
            links.add(link)
            on_paths.add(node)
    away = _search(on_paths, either)
    far = [away.get(node, (topology.nodes,))[0] for node in range(topology.nodes)]
    if len(on_paths) == topology.nodes:
        # The paths reach every node, so the corridor can only grow out from the source.
        far = [reached.get(node, (topology.nodes,))[0] for node in range(topology.nodes)]
        return [
            (far[a] + far[b]) * (n not in links) for n, (a, b, _) in enumerate(topology.links)
        ] + [0] * len(far)
    return [far[tail] + far[head] for tail, head, _ in topology.links] + [2 * d for d in far]


def narrowed(logic: Logic, radius: int, outside: int) -> Logic:
    """Each network with the slots beyond the radius held at the constant `outside`."""

    def gate_of(gate: Node) -> Node:
        if not gate.topology:
            return gate
        pairs = zip(gate.arguments, distances(gate.topology, gate.arguments), strict=True)
        return gate._replace(
            arguments=tuple(
                outside if far > radius and x not in (FALSE, TRUE) else x for x, far in pairs
            )
        )

    return logic._replace(gates=tuple(map(gate_of, logic.gates)))
