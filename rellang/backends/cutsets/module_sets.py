"""The sets of one module, over its own inputs: all of them as a ZDD, or the cheap ones as a list.

Both kinds can say what their sets cost, and can be written as the rows of a `Family`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rellang.backends.cutsets.tables import END, extents_of
from rellang.backends.sets.family import EMPTY, UNIT
from rellang.backends.sets.zdd import FIRST_ROW, Zdd, input_of
from rellang.ir.numbers import Floats, Integers

FACTOR, HIGH, LOW = range(3)
"""The columns of `Rows`."""


class Rows(NamedTuple):
    """Rows of a `Family`, each a factor, a high and a low, and the node that holds all the sets."""

    table: Integers
    root: int


class AllSets(NamedTuple):
    """All the minimal sets of a module."""

    zdd: Zdd

    def cheapest(self, costs: Sequence[float]) -> float:
        return self._below(costs)[self.zdd.root]

    def _below(self, costs: Sequence[float]) -> list[float]:
        """Return the cost of each node's cheapest set."""
        below = [math.inf, 0.0]
        for event, high, low in self.zdd.rows:
            below.append(min(costs[input_of(event)] + below[high], below[low]))
        return below

    def rests(self, costs: Sequence[float]) -> list[float]:
        """Return for each input the least that the other members of one of its sets cost."""
        below, rests = self._below(costs), [math.inf] * len(costs)
        above = [math.inf] * len(below)  # The cheapest way from the root to each node.
        above[self.zdd.root] = 0.0
        for node in reversed(range(FIRST_ROW, len(below))):
            event, high, low = self.zdd.rows[node - FIRST_ROW]
            index = input_of(event)
            rests[index] = min(rests[index], above[node] + below[high])
            above[high] = min(above[high], above[node] + costs[index])
            above[low] = min(above[low], above[node])
        return rests

    def rows(self, factors: Integers, first: int) -> Rows:
        """Return the sets as rows of a family, given its nodes of the inputs and the first row."""
        events, highs, lows = np.array(self.zdd.rows, dtype=np.int32).reshape(-1, 3).T
        nodes = np.append([EMPTY, UNIT], first + np.arange(len(events)))
        columns = factors[input_of(events)], nodes[highs], nodes[lows]
        return Rows(np.column_stack(columns).astype(np.int32), int(nodes[self.zdd.root]))


class ListedSets(NamedTuple):
    """The minimal sets of a module that a search has found."""

    members: Integers
    """The inputs of each set, followed by `END`. No set is empty."""

    def cheapest(self, costs: Sequence[float]) -> float:
        totals, _ = self._totals(costs)
        return float(totals.min(initial=math.inf))

    def _totals(self, costs: Sequence[float]) -> tuple[Floats, Integers]:
        """Return the cost of each set, and the number of its cells."""
        starts, lengths = extents_of(self.members)
        cells = np.append(costs, 0.0)[self.members]
        return np.add.reduceat(cells, starts) if len(starts) else cells, lengths

    def rests(self, costs: Sequence[float]) -> list[float]:
        """Return for each input the least that the other members of one of its sets cost."""
        totals, lengths = self._totals(costs)
        least = np.full(len(costs) + 1, math.inf)
        np.minimum.at(least, self.members, np.repeat(totals, lengths))
        pairs = zip(least.tolist(), costs, strict=False)
        return [total - own if total < math.inf else total for total, own in pairs]

    def by_cost(self, costs: Sequence[float]) -> "ListedSets":
        """Return the sets cheapest first, so that a walk can stop at the first that is too dear."""
        totals, lengths = self._totals(costs)
        order = np.argsort(totals, kind="stable")
        old_ends, new_ends = np.cumsum(lengths)[order], np.cumsum(lengths[order])
        shifts = np.repeat(old_ends - new_ends, lengths[order])
        return ListedSets(self.members[np.arange(len(self.members)) + shifts])

    def rows(self, factors: Integers, first: int) -> Rows:
        """Do as `AllSets.rows`, with a row for each cell, from the last cell to the first.

        A set is a chain of highs. The row of its first cell is its head, whose low is the next set.
        """
        cells = self.members[::-1]
        is_end = cells == END
        row_before = first - 1 + np.arange(len(cells), dtype=np.int32)
        table = np.full((len(cells), 3), EMPTY, dtype=np.int32)
        table[:, FACTOR] = np.append(factors, UNIT)[cells]
        table[:, HIGH] = np.where(is_end, UNIT, row_before)
        heads = np.flatnonzero(np.roll(is_end, -1))
        table[heads[1:], LOW] = first + heads[:-1]
        return Rows(table, first + len(cells) - 1 if len(cells) else EMPTY)


NO_SETS = ListedSets(np.empty(0, dtype=np.int32))
