"""A link order turned into the steps of a frontier search.

The frontier holds the nodes that have links both behind and ahead. Each takes a seat, a small
number that it keeps until its last link, and states describe seats rather than nodes.
"""

from collections import Counter
from collections.abc import Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from rellang.backends.network.graph import Graph
from rellang.ir.items import Link


class Step(NamedTuple):
    """The decision on one link, or, where `tail == head`, on the node that takes that seat."""

    tail: int
    head: int
    forward: bool = False
    backward: bool = False
    new_source: tuple[int, ...] = ()
    """The seat of the source, if it takes it now."""
    new_targets: tuple[int, ...] = ()
    leaving: tuple[int, ...] = ()
    entries: int = 0
    """A bit for each seat that a later link leads into."""
    exits: int = 0
    has_source: bool = False
    """Has the source been met, at this step or before?"""
    has_targets: bool = False
    """Have all the targets?"""


class Plan(NamedTuple):
    steps: list[Step]
    terms: list[int]
    """What each step decides on."""
    widths: list[int]
    """The size of the frontier after each step."""
    seats: int
    directed: bool
    nodes_fail: bool
    cost: float
    """A rough count of all states, by which to compare orders."""


def plan_steps(graph: Graph, order: Sequence[Link]) -> Plan:
    arcs = [list(graph.arcs(link)) for link in order]
    ahead = Counter(node for link in order for node in link[:2])
    out_of = Counter(tail for pair in arcs for tail, _ in pair)
    into = Counter(head for pair in arcs for _, head in pair)
    directed, everyone = graph.is_directed(), len(graph.targets) == len(ahead) - 1
    seat_of: dict[int, int] = {}
    free = list(range(len(ahead)))
    rows: list[tuple[Step, int, int]] = []
    entries = exits = targets_met = seats = 0
    has_source, cost = False, 0.0

    for link, directions in zip(order, arcs, strict=True):
        ends = link[:2]
        new = [node for node in ends if node not in seat_of]
        for node in new:
            seat = seat_of[node] = heappop(free)
            if node in graph.failing:
                rows.append((Step(seat, seat), graph.failing[node], len(seat_of)))
        seats = max(seats, len(seat_of))
        has_source = has_source or graph.source in new
        targets_met += sum(node in graph.targets for node in new)
        for tail, head in directions:
            out_of[tail] -= 1
            into[head] -= 1
        for node in ends:
            ahead[node] -= 1
            bit = 1 << seat_of[node]
            entries = entries | bit if into[node] else entries & ~bit
            exits = exits | bit if out_of[node] else exits & ~bit
        step = Step(
            seat_of[link.tail],
            seat_of[link.head],
            ends in directions,
            ends[::-1] in directions,
            tuple([seat_of[node] for node in new if node == graph.source]),
            tuple([seat_of[node] for node in new if node in graph.targets]),
            tuple([seat_of[node] for node in ends if not ahead[node]]),
            entries,
            exits,
            has_source,
            targets_met == len(graph.targets),
        )
        for node in ends:
            if not ahead[node]:
                heappush(free, seat_of.pop(node))
        rows.append((step, graph.links[link], len(seat_of)))
        cost += _states(step, directed, 0 if everyone else targets_met)

    steps, terms, widths = map(list, zip(*rows, strict=True))
    return Plan(steps, terms, widths, seats, directed, bool(graph.failing), cost)


def _states(step: Step, directed: bool, targets_met: int) -> float:
    """Fitted to grids and backbones. Each terminal that has been met marks a part of a state."""
    if not directed:
        width = min((step.entries | step.exits).bit_count(), 200)
        return 3.0**width * 2.0 ** (min(targets_met + step.has_source, 4) - 1)
    few, many = sorted(min(mask.bit_count(), 200) for mask in (step.entries, step.exits))
    return 2.0 ** (many + min(targets_met, 4) + 2 * (not step.has_source)) * 2.5**few
