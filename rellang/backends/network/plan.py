"""A link order turned into the steps of a frontier search.

The frontier holds the nodes that have links both behind and ahead. Each takes the lowest free
*position*, and keeps it until its last link. States describe positions, not nodes. On the path a --
b -- c, a and b take 0 and 1 for the first link. Then a leaves, and c takes 0.
"""

from collections import Counter
from collections.abc import Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from rellang.backends.network.graph import MixedGraph
from rellang.ir.items import Link

STATE_GROWTH = 3.0
"""About how many times as many states a frontier has for each further node."""
_WIDEST_COSTED = 200
"""Wider frontiers cost the same, so that no cost overflows."""
_TERMINALS_COSTED = 4
"""Further terminals add few states, since most blocks are marked by then."""


class Step(NamedTuple):
    """The decision on one link between two positions, or on the node that takes a position."""

    tail: int
    head: int
    forward: bool = False
    """Can a path from the source to a target use the link from its tail to its head?"""
    backward: bool = False
    new_source: tuple[int, ...] = ()
    """The position of the source, if it takes it now."""
    new_targets: tuple[int, ...] = ()
    leaving: tuple[int, ...] = ()
    """The positions of the nodes whose last link this is."""
    entries: int = 0
    """A bit for each position that a later link leads into."""
    exits: int = 0
    """A bit for each position that a later link leads out of."""
    has_source: bool = False
    """Has the source been met, at this step or before?"""
    has_targets: bool = False
    """Have all the targets?"""

    @property
    def decides_node(self) -> bool:
        return self.tail == self.head


class SearchPlan(NamedTuple):
    """All the steps of one search, with what they will cost."""

    steps: list[Step]
    terms: list[int]
    """What each step decides on."""
    widths: list[int]
    """The size of the frontier after each step."""
    positions: int
    """How many are ever taken at once. During a step, that is one more than the frontier."""
    directed: bool
    nodes_fail: bool
    cost: float
    """A rough count of all states, by which to compare orders."""


def plan_steps(graph: MixedGraph, order: Sequence[Link]) -> SearchPlan:
    """Return the plan that decides the links in this order, each node just before its first."""
    arcs = [list(graph.arcs(link)) for link in order]
    ahead = Counter(node for link in order for node in link[:2])
    out_of = Counter(tail for pair in arcs for tail, _ in pair)
    into = Counter(head for pair in arcs for _, head in pair)
    directed = graph.is_directed()
    is_all_terminal = len(graph.targets) == len(ahead) - 1
    position_of: dict[int, int] = {}
    free = list(range(len(ahead)))
    rows: list[tuple[Step, int, int]] = []
    entries = exits = targets_met = positions = 0
    has_source, cost = False, 0.0

    for link, directions in zip(order, arcs, strict=True):
        ends = link[:2]
        new = [node for node in ends if node not in position_of]
        for node in new:
            position = position_of[node] = heappop(free)
            if node in graph.failing:
                rows.append((Step(position, position), graph.failing[node], len(position_of)))
        positions = max(positions, len(position_of))
        has_source = has_source or graph.source in new
        targets_met += sum(node in graph.targets for node in new)
        for tail, head in directions:
            out_of[tail] -= 1
            into[head] -= 1
        for node in ends:
            ahead[node] -= 1
            bit = 1 << position_of[node]
            entries = entries | bit if into[node] else entries & ~bit
            exits = exits | bit if out_of[node] else exits & ~bit
        step = Step(
            position_of[link.tail],
            position_of[link.head],
            forward=(link.tail, link.head) in directions,
            backward=(link.head, link.tail) in directions,
            new_source=tuple([position_of[node] for node in new if node == graph.source]),
            new_targets=tuple([position_of[node] for node in new if node in graph.targets]),
            leaving=tuple([position_of[node] for node in ends if not ahead[node]]),
            entries=entries,
            exits=exits,
            has_source=has_source,
            has_targets=targets_met == len(graph.targets),
        )
        for node in ends:
            if not ahead[node]:
                heappush(free, position_of.pop(node))
        rows.append((step, graph.links[link], len(position_of)))
        cost += _states(step, directed, 0 if is_all_terminal else targets_met)

    steps, terms, widths = map(list, zip(*rows, strict=True))
    return SearchPlan(steps, terms, widths, positions, directed, bool(graph.failing), cost)


def _states(step: Step, directed: bool, targets_met: int) -> float:
    """Guess the number of states after a step. The factors were fitted to grids and backbones."""
    if not directed:
        width = min((step.entries | step.exits).bit_count(), _WIDEST_COSTED)
        marks = min(targets_met + step.has_source, _TERMINALS_COSTED)
        return STATE_GROWTH**width * 2.0 ** (marks - 1)
    few, many = sorted(min(mask.bit_count(), _WIDEST_COSTED) for mask in (step.entries, step.exits))
    doublings = many + min(targets_met, _TERMINALS_COSTED) + (0 if step.has_source else 2)
    return 2.0**doublings * 2.5**few
