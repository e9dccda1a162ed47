"""The sets of one module, over its own inputs: all of them as a ZDD, or the cheap ones as a list.

Both kinds can say what their sets cost, and can be written as the rows of a `Family`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rellang.backends.cutsets.branching import END
from rellang.backends.sets.family import EMPTY, UNIT
from rellang.backends.sets.zdd import Zdd
from rellang.ir.numbers import Floats, Integers


class Rows(NamedTuple):
    """Rows of a `Family`, each a factor, a high and a low, and the node that holds all the sets."""

    table: Integers
    root: int


class AllSets(NamedTuple):
    zdd: Zdd

    def cheapest(self, costs: Sequence[float]) -> float:
        return self._below(costs)[self.zdd.root]

    def _below(self, costs: Sequence[float]) -> list[float]:
        below = [math.inf, 0.0]
        for literal, high, low in self.zdd.rows:
            below.append(min(costs[literal // 2] + below[high], below[low]))
        return below

    def rests(self, costs: Sequence[float]) -> list[float]:
        """Return for each input the least that the other members of one of its sets cost."""
        below, rests = self._below(costs), [math.inf] * len(costs)
        above = [math.inf] * len(below)
        above[self.zdd.root] = 0.0
        for node in reversed(range(UNIT + 1, len(below))):
            literal, high, low = self.zdd.rows[node - UNIT - 1]
            index = literal // 2
            rests[index] = min(rests[index], above[node] + below[high])
            above[high] = min(above[high], above[node] + costs[index])
            above[low] = min(above[low], above[node])
        return rests

    def rows(self, factors: Integers, first: int) -> Rows:
        """`factors` holds the family's node of each input, and `first` that of the first row."""
        table = np.array(self.zdd.rows, dtype=np.int32).reshape(-1, 3)
        nodes = np.append([EMPTY, UNIT], first + np.arange(len(table)))
        columns = factors[table[:, 0] // 2], nodes[table[:, 1]], nodes[table[:, 2]]
        return Rows(np.column_stack(columns).astype(np.int32), int(nodes[self.zdd.root]))


class ListedSets(NamedTuple):
    members: Integers
    """The inputs of each set, followed by `END`. No set is empty."""

    def cheapest(self, costs: Sequence[float]) -> float:
        return float(self._totals(costs)[0].min(initial=math.inf))

    def _totals(self, costs: Sequence[float]) -> tuple[Floats, Integers]:
        """Return the cost of each set, and the number of its cells."""
        ends = np.flatnonzero(self.members == END)
        lengths = np.diff(ends, prepend=-1)
        cells = np.append(costs, 0.0)[self.members]
        return np.add.reduceat(cells, ends - lengths + 1) if len(ends) else cells, lengths

    def rests(self, costs: Sequence[float]) -> list[float]:
        least = np.full(len(costs) + 1, math.inf)
        np.minimum.at(least, self.members, np.repeat(*self._totals(costs)))
        pairs = zip(least.tolist(), costs, strict=False)
        return [total - own if total < math.inf else total for total, own in pairs]

    def by_cost(self, costs: Sequence[float]) -> "ListedSets":
        """Return the sets cheapest first, so that a walk can stop at the first that is too dear."""
        totals, lengths = self._totals(costs)
        order = np.argsort(totals, kind="stable")
        shifts = np.cumsum(lengths)[order] - np.cumsum(lengths[order])
        return ListedSets(
            self.members[np.arange(len(self.members)) + np.repeat(shifts, lengths[order])]
        )

    def rows(self, factors: Integers, first: int) -> Rows:
        """A set is a chain of highs, from its last cell up. Its head has the next set as low."""
        cells = self.members[::-1]
        is_end = cells == END
        table = np.full((len(cells), 3), EMPTY, dtype=np.int32)
        table[:, 0] = np.append(factors, UNIT)[cells]
        table[:, 1] = np.where(is_end, UNIT, first - 1 + np.arange(len(cells), dtype=np.int32))
        heads = np.flatnonzero(np.roll(is_end, -1))
        table[heads[1:], 2] = first + heads[:-1]
        return Rows(table, first + len(cells) - 1 if len(cells) else EMPTY)


NO_SETS = ListedSets(np.empty(0, dtype=np.int32))
