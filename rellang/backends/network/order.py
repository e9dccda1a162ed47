"""The order of the links, which decides how many states the search meets.

Nodes are placed one at a time, each with its links to those before it, by a beam search for a
small frontier (after Inoue and Minato, "Acceleration of ZDD construction for subgraph enumeration
via path-width optimization", 2016). The beam widens only while that is cheaper than solving.
"""

from collections.abc import Iterator, Mapping, Sequence
from heapq import nsmallest
from random import Random
from typing import NamedTuple, TypeAlias

from rellang.backends.network.graph import MixedGraph, both_ways, reached
from rellang.backends.network.plan import STATE_GROWTH, SearchPlan, plan_steps
from rellang.ir.items import Link
from rellang.runtime.budget import Budget

Adjacency: TypeAlias = Mapping[int, Sequence[int]]
_Trail: TypeAlias = "tuple[int, _Trail] | None"
"""The placed nodes as a linked list, the latest first."""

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
_COST = [STATE_GROWTH**width for width in range(_HOPELESS + 2)]
"""The states that a frontier of each width is taken to have."""
_BEAMS = (4, 8, 16, 32, 64)
"""How many partial orders are kept. Doubling keeps all earlier attempts cheaper than the next."""
_BEST_STARTS = 3
"""So many of the best starting nodes are tried with each beam."""
_GRACE_PER_NODE = 20
"""Moves beyond the allowance for each placed node, so a long, narrow network is always finished."""


def best_plan(graph: MixedGraph, budget: Budget) -> SearchPlan:
    """Return the cheapest plan that is found before solving would be quicker than looking on."""
    orderer = _Orderer(graph)
    for _ in orderer.attempts():
        would_solve_sooner = orderer.moves * _STATES_PER_MOVE > orderer.best.cost
        if would_solve_sooner or orderer.moves > orderer.allowance:
            break
        budget.progress("ordering the links")
    return orderer.best


class _Prefix(NamedTuple):
    """Some placed nodes, described by their boundary alone so that a copy is cheap."""

    frontier: dict[int, int]
    """Placed nodes, and how many of their neighbours are not placed."""
    border: dict[int, int]
    """Nodes next to the frontier, and how many of their neighbours are placed."""
    cost: float
    signature: int
    """A hash of the set of placed nodes. Of prefixes with the same set, only the best is kept."""
    trail: _Trail


class _Orderer:
    """Tries orders of the nodes, and counts its effort in *moves*: nodes that it has weighed."""

    def __init__(self, graph: MixedGraph) -> None:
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
            if self.best.positions <= 2 * _HOPELESS:
                self._offer(list(reached([start], self.adjacent)))
                yield
        for beam in _BEAMS:
            if self.best.positions > _HOPELESS and beam > _BEAMS[0]:
                return
            for start in sorted(costs, key=costs.__getitem__)[:_BEST_STARTS]:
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
        """Keep the plan of this order if it is the best so far, and return its cost."""
        if not nodes:
            return float("inf")
        plan = self._plan(nodes)
        if plan.cost < self.best.cost:
            self.best = plan
        return plan.cost

    def _plan(self, nodes: list[int]) -> SearchPlan:
        """Let each node bring its links to earlier ones, first those that free a position."""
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
        """Return each node's predecessors, if links lead only onward. States are then subsets."""
        graph = self.graph
        if not graph.is_directed() or len(self.sparse) < len(self.adjacent):
            return None
        if any(len(list(graph.arcs(link))) > 1 for link in graph.links):
            return None
        return both_ways(arc for link in graph.links for arc in graph.arcs(link))[1]

    def _arrange(self, start: int, beam: int) -> list[int]:
        """Return an order of all nodes, or none. Hubs come just before their first neighbour."""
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
        """Return an order of the nodes that `start` is joined to, or none if the search gives up.

        Each node is placed only once those that it must come `after` are.
        """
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
            if self.moves > self.allowance + _GRACE_PER_NODE * count:
                return []
            count += 1
            best = nsmallest(beam, moves.items(), key=lambda move: move[1][0])
            prefixes = [
                _extended(prefixes[index], node, adjacent[node], cost, signature)
                for signature, (_, cost, index, node) in best
            ]
        nodes, trail = [], prefixes[0].trail if prefixes else None
        while trail:
            node, trail = trail
            nodes.append(node)
        return nodes[::-1]


def _moves(
    prefix: _Prefix, adjacent: Adjacency, after: Adjacency
) -> Iterator[tuple[float, float, int]]:
    """Yield the rank of each node that could come next, the cost up to it, and the node."""
    frontier, border = prefix.frontier, prefix.border
    for node, placed in border.items():
        if after and any(other not in frontier for other in after.get(node, ())):
            continue
        stays_in_frontier = placed < len(adjacent[node])
        width, border_size = len(frontier) + stays_in_frontier, len(border) - 1
        for other in adjacent[node]:
            if other in frontier:
                width -= frontier[other] == 1
            elif other not in border:
                border_size += 1
        if width <= _HOPELESS:
            cost = prefix.cost + _COST[width]
            # A frontier is paid for over the steps to come, the longer the larger its border.
            yield cost + _COST[width] * (10 + 3 * border_size), cost, node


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
