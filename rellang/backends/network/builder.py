"""From the levels of a search to a reduced ordered diagram, built from the terminal up."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rellang.backends.bdd.diagram import Diagram
from rellang.backends.bdd.edges import edge_to
from rellang.backends.network.frontier import OUTCOMES
from rellang.backends.network.terms import FAILS, FIRST_INPUT, WORKS, Arrangement, LinkTerms
from rellang.ir.numbers import Integers
from rellang.runtime.budget import Budget

NODE_BYTES = 64
"""What a node takes, with the values that are worked out at it."""


class DiagramBuilder:
    """Builds a diagram in which each part goes on top, in series with those before it."""

    def __init__(self, terms: LinkTerms, budget: Budget) -> None:
        self._terms = terms
        self._budget = budget
        self._root = WORKS
        self._variables: list[int] = []
        self._starts = [1]
        self._high = [np.zeros(1, np.int32)]
        self._low = [np.zeros(1, np.int32)]

    def add_term(self, term: int) -> None:
        if term == FAILS:
            self._root = FAILS
        else:
            high, low = np.array([[FAILS], [self._root]], np.int32)
            self._root = int(self._test(term, high, low)[0])

    def add_levels(self, terms: Sequence[int], levels: list[tuple[Integers, Integers]]) -> None:
        """Add the levels of a search, one for each term. The list is emptied to free memory."""
        edges = outcomes = np.array([self._root, FAILS], np.int32)
        while levels:
            high, low = (edges[side] for side in levels.pop())
            matters = np.flatnonzero(high != low)
            if len(matters):
                sides, numbers = _distinct_pairs(high[matters], low[matters])
                low[matters] = self._test(terms[len(levels)], *sides)[numbers]
            edges = np.concatenate((outcomes, low))
        self._root = int(edges[OUTCOMES])

    def _test(self, term: int, high: Integers, low: Integers) -> Integers:
        """Return edges to new nodes that test the term, with a layer for each of its inputs."""
        # None stands for the edges that were made last: those of the operation's right side.
        pending: list[tuple[int, Integers | None, Integers | None]] = [(term, high, low)]
        made = low
        while pending:
            term, failed, working = pending.pop()
            high = made if failed is None else failed
            low = made if working is None else working
            if operation := self._terms.operation(term):
                kind, left, right = operation
                pending.append(
                    (left, high, None) if kind is Arrangement.SERIES else (left, None, low)
                )
                pending.append((right, high, low))
            else:
                made = self._layer(term - FIRST_INPUT, high, low)
        return made

    def _layer(self, variable: int, high: Integers, low: Integers) -> Integers:
        start, end = self._starts[-1], self._starts[-1] + len(high)
        self._budget.require(end * NODE_BYTES, "the network's decision diagram")
        self._variables.append(variable)
        self._starts.append(end)
        self._high.append(high)
        self._low.append(low)
        return np.arange(edge_to(start), edge_to(end), 2, dtype=np.int32)

    def diagram(self) -> Diagram:
        variables, starts = np.array(self._variables, np.int32), np.array(self._starts, np.int32)
        high, low = np.concatenate(self._high), np.concatenate(self._low)
        return Diagram(variables, starts, high, low, self._root)


def _distinct_pairs(
    high: Integers, low: Integers
) -> tuple[tuple[Integers, Integers], NDArray[np.intp]]:
    """Return each pair of edges once, and which of those each given pair is."""
    packed = (high.astype(np.int64) << 32) | low
    distinct, numbers = np.unique(packed, return_inverse=True)
    return ((distinct >> 32).astype(np.int32), distinct.astype(np.int32)), numbers
