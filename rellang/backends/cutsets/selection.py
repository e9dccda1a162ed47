"""The sets of a family that are within a cost and an order: counted, ranked or streamed.

The cost of an element is minus the logarithm of its probability, so the cheapest set is the
likeliest, and a cutoff is an allowance.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from rellang.backends.cutsets import tables
from rellang.backends.cutsets.module_sets import Rows
from rellang.backends.cutsets.tables import END
from rellang.backends.cutsets.walk import Band, FamilyWalk
from rellang.backends.sets.family import Family
from rellang.diagnostics import TooLarge
from rellang.ir.numbers import Floats, Integers
from rellang.runtime.budget import Budget

IMPOSSIBLE = 1e4
"""The cost of a probability of 0. That of the least positive number is 745."""
ANY_ORDER = 2**30
"""More members than any set has, so that it keeps them all."""

_SAME_COST = 1e-9
"""Costs that differ by less are equal but for rounding."""
_SHORTER_FIRST = 1e-11
"""Added to each cost, so that the shortest of equally likely sets comes first."""
_FEW = 5_000
"""Sets, which the interpreter ranks in less time than Numba needs to start."""
_BAND_BYTES = 1000
"""Of the memory budget, for each set that is sorted at once. Each such band costs a walk."""
_SLICE = 50_000
"""Sets that are handed on at once, unless more than that cost the same."""
_FEW_COSTS = 10
"""With no more distinct costs than this, their sums are often equal."""
_BRIEF_MERGING, _LONG_MERGING = 30_000, 3_000_000
_BRIEF_WALK, _LONG_WALK = 3e8, 5e9
"""Steps of the two ways to count. The long ones take up to about 10 s and a minute."""
_MOST_IN_A_FLOAT = 2**53
"""The walk counts in floats, which skip whole numbers from here on."""


def costs_of(probabilities: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.clip(-np.log(probabilities), 0.0, IMPOSSIBLE)


class Narrowing(NamedTuple):
    """The most that a wanted set may cost, and the most members that it may have."""

    allowance: float = math.inf
    order: int = ANY_ORDER

    @staticmethod
    def of(cutoff: float | None, order: int | None) -> "Narrowing":
        allowance = _SAME_COST - math.log(cutoff) if cutoff else math.inf
        return Narrowing(allowance, ANY_ORDER if order is None else min(order, ANY_ORDER))


@dataclass(frozen=True)
class Selection:
    """The sets that are within a narrowing, given the cost of each element."""

    sets: Family | Rows
    """Rows may lack sets that are beyond the narrowing."""
    costs: Floats
    narrowing: Narrowing
    budget: Budget

    def count(self, is_patient: bool = True) -> int:
        """Return the number of sets. Raise `TooLarge` if too many are near the cutoff."""
        allowance = self.narrowing.allowance
        if self._family and allowance == math.inf:
            return self._family.count()
        # Merging equal subproblems suits equal probabilities, and the walk suits all others.
        has_few_costs = len(np.unique(self.costs)) <= _FEW_COSTS
        efforts = [(_LONG_MERGING if has_few_costs else _BRIEF_MERGING, _BRIEF_WALK)]
        if is_patient:
            efforts.append((_LONG_MERGING, _LONG_WALK))
        for merging, walking in efforts:
            if self._family:
                merged = self._family.count_within(self.costs.tolist(), allowance, merging)
                if merged is not None:
                    return merged
            walked = self._walk.weigh(self._band, walking)
            if walked is not None and walked < _MOST_IN_A_FLOAT:
                return int(walked)
        raise _too_many()

    def total(self, weights: Floats, is_patient: bool = True) -> float:
        """Return the sum, over the sets, of the product of their elements' weights."""
        if self._family and self.narrowing.allowance == math.inf:
            return float(self._family.total(weights.tolist()))
        walk = FamilyWalk(*self._rows, self.costs, weights, self.budget)
        if (total := walk.weigh(self._band, _LONG_WALK if is_patient else _BRIEF_WALK)) is None:
            raise _too_many()
        return total

    def batches(self) -> Iterator[Integers]:
        """Yield all the sets as tables, in no particular order."""
        return map(tables.table_of, self._walk.batches(self._band))

    def likeliest(self, most: int) -> Integers:
        """Return a table of the cheapest sets."""
        if self._family and min(most, self._family.count()) <= _FEW:
            costs, allowance = self.costs.tolist(), self.narrowing.allowance
            ranked = self._family.cheapest([cost + _SHORTER_FIRST for cost in costs])
            cheap = takewhile(lambda members: sum(costs[x] for x in members) <= allowance, ranked)
            flat = [x for members in islice(cheap, most) for x in (*members, END)]
            return tables.table_of(np.array(flat, dtype=np.int32))
        found: list[Integers] = []
        for table in self.ranked(max(2 * most, _FEW)) if most else ():
            ranks = np.argsort(tables.sums(table, self.costs + _SHORTER_FIRST), kind="stable")
            found.append(table[ranks[:most]])
            most -= len(found[-1])
            if not most:
                break
        return tables.stacked(found)

    def ranked(self, at_once: int = 0) -> Iterator[Integers]:
        """Yield all the sets as tables, each no cheaper than those before it.

        A band of cost that holds more sets than can be sorted `at_once` is split in three: the
        median cost of those seen so far, and either side of it.
        """
        pending, at_once = [self._band], at_once or self.budget.memory // _BAND_BYTES
        while pending:
            band = pending.pop()
            batches = map(tables.table_of, self._walk.batches(band))
            taken = _leading(batches, at_once)
            costs = np.concatenate([[], *(tables.sums(table, self.costs) for table in taken)])
            is_one_cost = band.up_to - band.above < 3 * _SAME_COST
            if len(costs) <= at_once or is_one_cost:
                yield from _slices(tables.stacked(taken), costs)
                yield from batches
                continue
            # The walk's rounding must not put a set in two bands, so no edge is near a known cost.
            middle = float(np.quantile(costs, 0.5, method="lower"))
            edges = np.clip([middle - _SAME_COST, middle + _SAME_COST], band.above, band.up_to)
            below, beyond = edges.tolist()
            pending += (
                band._replace(above=beyond),
                band._replace(above=below, up_to=beyond),
                band._replace(up_to=below),
            )

    @property
    def _band(self) -> Band:
        return Band(-math.inf, *self.narrowing)

    @cached_property
    def _family(self) -> Family | None:
        """The sets within the order, if all of them are known."""
        if isinstance(self.sets, Rows):
            return None
        order = self.narrowing.order
        return self.sets if order == ANY_ORDER else self.sets.up_to(order)

    @cached_property
    def _rows(self) -> Rows:
        if isinstance(self.sets, Rows):
            return self.sets
        return Rows(np.array(self.sets.rows, dtype=np.int32).reshape(-1, 3), self.sets.root)

    @cached_property
    def _walk(self) -> FamilyWalk:
        return FamilyWalk(*self._rows, self.costs, np.ones_like(self.costs), self.budget)


def _too_many() -> TooLarge:
    return TooLarge(
        "there are too many sets near this cutoff to count them",
        hint="raise `cutoff`, or go by `order`",
    )


def _leading(batches: Iterator[Integers], size: int) -> list[Integers]:
    """Return the first batches: all of them, or enough to exceed the size."""
    taken = []
    for table in batches:
        taken.append(table)
        size -= len(table)
        if size < 0:
            break
    return taken


def _slices(table: Integers, costs: Floats) -> Iterator[Integers]:
    """Yield the rows by rising cost, in pieces that keep equal costs together."""
    order = np.argsort(costs)
    rises = np.flatnonzero(np.diff(costs[order]) > _SAME_COST) + 1
    is_first_in_its_slice = np.diff(rises // _SLICE, prepend=0) > 0
    cuts = rises[is_first_in_its_slice]
    return (table[rows] for rows in np.split(order, cuts))
