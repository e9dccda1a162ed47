"""The order of the links, which decides how many states the search meets.

Nodes are placed one at a time, each with its links to those before it, by a beam search for a
small frontier (after Inoue and Minato, "Acceleration of ZDD construction for subgraph enumeration
via path-width optimization", 2016). The beam widens only while that is cheaper than solving.
"""

from collections.abc import Iterator, Mapping, Sequence
from heapq import nsmallest
from random import Random
from typing import NamedTuple, TypeAlias

from rellang.backends.network.graph import Graph, both_ways, reached
from rellang.backends.network.plan import Plan, plan_steps
from rellang.ir.items import Link
from rellang.runtime.budget import Budget

Adjacency: TypeAlias = Mapping[int, Sequence[int]]
_Trail: TypeAlias = "tuple[int, _Trail] | None"

_STATES_PER_MOVE = 120
"""A move is weighed for every so many states ahead, which keeps ordering the smaller part."""
_MOVES = 900_000
"""The most that are weighed in all: about two seconds."""
_MOVES_PER_LINK = 6
"""What it costs to plan a link, in moves."""
_HOPELESS = 32
"""No search handles a frontier this wide."""
_HUB = 48
"""A node with more neighbours than this would make every one of them a move to weigh."""
_COST = [3.0**width for width in range(_HOPELESS + 2)]


def best_plan(graph: Graph, budget: Budget) -> Plan:
    search = _Search(graph)
    for _ in search.attempts():
        if search.moves * _STATES_PER_MOVE > search.best.cost or search.moves > search.allowance:
            break
        budget.progress("ordering the links")
    return search.best


class _Prefix(NamedTuple):
    """Some placed nodes, described by their boundary alone so that a copy is cheap."""

    frontier: dict[int, int]
    """Placed nodes, and how many of their neighbours are not placed."""
    border: dict[int, int]
    """Nodes next to the frontier, and how many of their neighbours are placed."""
    cost: float
    signature: int
    trail: _Trail


class _Search:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.adjacent = {node: sorted(others) for node, others in sorted(graph.neighbours.items())}
        self.sparse = {
            node: [other for other in others if len(self.adjacent[other]) <= _HUB]
            for node, others in self.adjacent.items()
            if len(others) <= _HUB
        }
        random = Random(0)
        self.signatures = {node: random.getrandbits(60) for node in self.sparse}
        self.moves = 0
        self.allowance = _MOVES + 3 * _MOVES_PER_LINK * len(graph.links)
        self.best = self._plan(list(reached([graph.source], self.adjacent)))

    def attempts(self) -> Iterator[None]:
        """Improve on `best`, with ever more effort, pausing before each attempt."""
        source = self.graph.source
        yield
        if predecessors := self._acyclic():
            self._offer(self._beam(source, 2, self.adjacent, predecessors))
            yield
        far = self._farthest([source])
        starts = [source, far, self._farthest([far]), min(self.graph.targets)]
        for _ in range(3):
            starts.append(self._farthest(starts))
        costs = {}
        for start in dict.fromkeys(starts):
            costs[start] = self._offer(self._arrange(start, 1))
            yield
            if self.best.seats <= 2 * _HOPELESS:
                self._offer(list(reached([start], self.adjacent)))
                yield
        for beam in (4, 8, 16, 32, 64):
            if self.best.seats > _HOPELESS and beam > 4:
                return
            for start in sorted(costs, key=costs.__getitem__)[:3]:
                nodes = self._arrange(start, beam)
                costs[start] = min(costs[start], self._offer(nodes))
                yield
                if nodes:
                    # Where a good order ends is often a better place to begin.
                    costs.setdefault(nodes[-1], costs[start] * 0.99)

    def _farthest(self, starts: list[int]) -> int:
        self.moves += len(self.adjacent)
        return list(reached(starts, self.adjacent))[-1]

    def _offer(self, nodes: list[int]) -> float:
        if not nodes:
            return float("inf")
        plan = self._plan(nodes)
        if plan.cost < self.best.cost:
            self.best = plan
        return plan.cost

    def _plan(self, nodes: list[int]) -> Plan:
        """Each node brings its links to earlier ones, first those that free a seat."""
        self.moves += _MOVES_PER_LINK * len(self.graph.links)
        position = {node: index for index, node in enumerate(nodes)}
        last = {node: max(map(position.__getitem__, self.adjacent[node])) for node in nodes}
        links: list[Link] = []
        for node in nodes:
            earlier = [other for other in self.adjacent[node] if position[other] < position[node]]
            for other in sorted(earlier, key=lambda other: (last[other], position[other])):
                links += self.graph.between(other, node)
        return plan_steps(self.graph, links)

    def _acyclic(self) -> Adjacency | None:
        """Each node's predecessors, if links lead only onward. States are then mere subsets."""
        graph = self.graph
        if not graph.is_directed() or len(self.sparse) < len(self.adjacent):
            return None
        if any(len(list(graph.arcs(link))) > 1 for link in graph.links):
            return None
        return both_ways(arc for link in graph.links for arc in graph.arcs(link))[1]

    def _arrange(self, start: int, beam: int) -> list[int]:
        """An order of all nodes, or none. Hubs come just before their first neighbour."""
        placed: dict[int, None] = {}
        for first in reached([start], self.adjacent):
            if first in self.sparse and first not in placed:
                piece = self._beam(first, beam, self.sparse, {})
                if not piece:
                    return []
                for node in piece:
                    placed |= {hub: None for hub in self.adjacent[node] if hub not in self.sparse}
                    placed[node] = None
        return list(placed | dict.fromkeys(self.adjacent))

    def _beam(self, start: int, beam: int, adjacent: Adjacency, after: Adjacency) -> list[int]:
        """An order of the nodes that `start` is joined to, or none if the search gives up."""
        prefixes = [_Prefix({}, {start: 0}, 0.0, 0, None)]
        count = 0
        while prefixes and prefixes[0].border:
            moves: dict[int, tuple[float, float, int, int]] = {}
            for index, prefix in enumerate(prefixes):
                self.moves += len(prefix.border) + 2
                for rank, cost, node in _moves(prefix, adjacent, after):
                    signature = prefix.signature ^ self.signatures[node]
                    if signature not in moves or rank < moves[signature][0]:
                        moves[signature] = rank, cost, index, node
            if self.moves > self.allowance + 20 * count:
                return []
            count += 1
            prefixes = [
                _extended(prefixes[index], node, adjacent[node], cost, signature)
                for signature, (_, cost, index, node) in nsmallest(
                    beam, moves.items(), key=lambda move: move[1][0]
                )
            ]
        nodes, trail = [], prefixes[0].trail if prefixes else None
        while trail:
            node, trail = trail
            nodes.append(node)
        return nodes[::-1]


def _moves(
    prefix: _Prefix, adjacent: Adjacency, after: Adjacency
) -> Iterator[tuple[float, float, int]]:
    """The rank of each node that could come next, the cost up to it, and the node."""
    frontier, border = prefix.frontier, prefix.border
    for node, placed in border.items():
        if after and any(other not in frontier for other in after.get(node, ())):
            continue
        width, reach = len(frontier) + (placed < len(adjacent[node])), len(border) - 1
        for other in adjacent[node]:
            if other in frontier:
                width -= frontier[other] == 1
            elif other not in border:
                reach += 1
        if width <= _HOPELESS:
            cost = prefix.cost + _COST[width]
            # A frontier is paid for over the steps to come, the longer the larger its border.
            yield cost + _COST[width] * (10 + 3 * reach), cost, node


def _extended(
    prefix: _Prefix, node: int, neighbours: Sequence[int], cost: float, signature: int
) -> _Prefix:
    frontier, border = dict(prefix.frontier), dict(prefix.border)
    unplaced = len(neighbours) - border.pop(node)
    for other in neighbours:
        if other not in frontier:
            border[other] = border.get(other, 0) + 1
        elif frontier[other] > 1:
            frontier[other] -= 1
        else:
            del frontier[other]
    if unplaced:
        frontier[node] = unplaced
    return _Prefix(frontier, border, cost, signature, (node, prefix.trail))
