"""A diagram's paths to one terminal, found by searching back from that terminal.

This is the method of J. Korea Inst. Inf. Commun. Eng. 20(3), 654-662, 2016. Each step back leads on
to the root, so no path to the other terminal is ever walked. Our search also knows the likeliest
way from the root to every edge, and follows it; each turning that it passes waits in a queue,
ranked by the best path through it. So the paths come out likeliest first.
"""

from collections.abc import Iterator
from heapq import heappop, heappush, nsmallest
from itertools import count
from typing import TypeAlias

import numpy as np

from rellang.backends.bdd.diagram import Diagram
from rellang.backends.bdd.edges import children_of, edge_to, edges_to, node_of, rows_of
from rellang.ir.logic import is_constant
from rellang.ir.numbers import Floats

Literal: TypeAlias = tuple[int, bool]
"""An input, and whether it has failed."""
_Trail: TypeAlias = "tuple[Literal, _Trail] | None"

_IMPOSSIBLE = 1e4
"""Stands for -log(0), and is more than that of any other float."""
_SPARE_ENTRIES = 1000
"""The queue is pruned only when that drops at least so many entries, and over half of it."""


def count_paths(diagram: Diagram, terminal: int) -> int:
    """Return the number of paths to a terminal, which is `FALSE` ("works") or `TRUE` ("fails")."""
    counts = np.zeros(edge_to(len(diagram)), dtype=object)
    counts[terminal] = 1
    for _, start, end in diagram.layers():
        edges = edges_to(start, end)
        high, low = children_of(diagram, edges)
        counts[edges] = counts[high] + counts[low]
    return int(counts[diagram.root])


def likeliest_paths(
    diagram: Diagram, terminal: int, fails: Floats, works: Floats, most: int
) -> Iterator[list[Literal]]:
    """Yield at most so many paths, each with its literals from the root down."""
    if diagram.root == terminal and most:
        yield []
    if is_constant(diagram.root):
        return
    steps = _Steps(diagram, fails, works)
    ticket = count()
    # An entry: the cost of the best whole path, a tie-break, a step, and the path below that step.
    queue: list[tuple[float, int, int, float, _Trail]] = []
    if steps.first[terminal] < steps.first[terminal + 1]:
        queue.append((0.0, 0, int(steps.first[terminal]), 0.0, None))
    while queue and most:
        _, _, step, below, trail = heappop(queue)
        while True:
            if steps.has_next(step):
                best_by_turning = below + steps.best(step + 1)
                heappush(queue, (best_by_turning, next(ticket), step + 1, below, trail))
            edge, literal, cost = steps.take(step)
            below, trail = below + cost, (literal, trail)
            if edge == diagram.root:
                break
            step = steps.first.item(edge)
        path = []
        while trail:
            literal, trail = trail
            path.append(literal)
        yield path
        most -= 1
        if len(queue) > 2 * most + _SPARE_ENTRIES:
            queue = nsmallest(most, queue)


class _Steps:
    """The ways back from each edge to a parent, sorted by the cost of reaching the root so.

    A cost is minus the logarithm of a probability.
    """

    def __init__(self, diagram: Diagram, fails: Floats, works: Floats) -> None:
        with np.errstate(divide="ignore"):
            self._costs = np.minimum(-np.log(np.stack((works, fails), axis=1)), _IMPOSSIBLE)
        self._tested = diagram.tested
        # Row: the parent's edge. Column: whether its input has failed.
        high, low = children_of(diagram, edges_to(0, len(diagram)))
        children = np.stack((low, high), axis=1)
        from_root = np.full(len(children), np.inf)
        from_root[diagram.root] = 0.0
        through = np.full(children.shape, np.inf)
        for index, start, end in reversed(list(diagram.layers())):
            edges = rows_of(start, end)
            through[edges] = from_root[edges, None] + self._costs[index]
            np.minimum.at(from_root, children[edges].ravel(), through[edges].ravel())
        walked = np.flatnonzero(np.isfinite(through))
        self._ways = walked[np.lexsort((through.flat[walked], children.flat[walked]))]
        self._best, self._child = through.flat[self._ways], children.flat[self._ways]
        self.first = np.searchsorted(self._child, np.arange(len(children) + 1))

    def has_next(self, step: int) -> bool:
        """Is there a next best way back from the same edge?"""
        return bool(step + 1 < self.first.item(self._child.item(step) + 1))

    def best(self, step: int) -> float:
        """Return the cost of the likeliest path from the root that ends with this step."""
        return float(self._best.item(step))

    def take(self, step: int) -> tuple[int, Literal, float]:
        """Return the parent's edge, the literal on the way, and its cost."""
        edge, failed = divmod(self._ways.item(step), 2)
        index = self._tested.item(node_of(edge))
        return edge, (index, bool(failed)), self._costs.item(index, failed)
