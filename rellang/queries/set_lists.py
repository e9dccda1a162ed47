"""The minimal sets of one system, by name and in the order in which they are shown."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from rellang import limits
from rellang.backends.cutsets import tables
from rellang.backends.cutsets.selection import Selection, costs_of
from rellang.backends.sets.families import Kind
from rellang.diagnostics import TooLarge
from rellang.ir.numbers import Floats, Integers
from rellang.planner.approximations import narrowing_of, rated_sets
from rellang.planner.compiling import static_structure
from rellang.planner.cutsets import MinimalSets
from rellang.planner.data import without_data
from rellang.queries.answer import SetRow
from rellang.queries.initiators import InitiatorCase
from rellang.queries.request import Request

_DIGITS = 9
"""Sets whose costs agree to so many decimals are equally likely, and go by size and by name."""
_ROWS_AT_ONCE = 20_000
"""So many rows at a time become Python's lists, which take twenty times the memory of a table."""
_BYTES_A_CELL = 40
"""The allowance for each cell of a rated list, which is copied while it is stacked and sorted."""


class Start(NamedTuple):
    """The start of a list, with the number of all its sets and their sum, where those are known."""

    rows: list[SetRow]
    total: int | None
    sum_of_sets: float | None

    @staticmethod
    def of_all(rows: list[SetRow]) -> "Start":
        return Start(rows, len(rows), math.fsum(value for value, _ in rows))


class SetList:
    """Sets likeliest first, or smallest first where they have no numbers.

    With an initiator, each set starts with its name and has a frequency for its number.
    """

    def __init__(
        self,
        request: Request,
        kind: Kind,
        options: Mapping[str, Any],
        initiator: InitiatorCase | None = None,
    ) -> None:
        self._request, self._options, self._initiator = request, options, initiator
        self._rate = initiator.rate if initiator else 1.0
        self._found = found = static_structure(request)
        self._narrowing = narrowing_of(options)
        names = [leaf.name for leaf in found.leaves]
        in_name_order = sorted(range(len(names)), key=lambda index: _natural(names[index]))
        ranks = np.argsort(in_name_order)
        if kind == "primes":
            names, ranks = names + [f"not {name}" for name in names], np.tile(ranks, 2)
        # The filling of a table's row reads the last rank, and so stays at the row's end.
        self._ranks = np.append(ranks, len(ranks)).astype(np.int32)
        self._names = np.array(names, dtype=object)
        can_have_values = request.knows_time() and not without_data(found.leaves)
        is_weighed = not request.counting and (can_have_values or initiator is not None)
        self.has_values = is_weighed or "cutoff" in options
        self._probabilities = np.full(len(names), 0.5)
        if self.has_values:
            fails, works = (side[:, 0] for side in found.inputs(request.times()))
            sides = {"cuts": [fails], "paths": [works], "primes": [fails, works]}[kind]
            self._probabilities = np.concatenate(sides)
        costs = costs_of(self._probabilities)
        self.sets = MinimalSets(found.logic, costs, request.budget, request.store, kind)

    def count(self, limit: float) -> int:
        """Return the number of sets, or any number from the limit up if there are that many."""
        if limit <= limits.LISTED_SETS:
            return len(self.sets.likeliest(int(limit), self._narrowing))
        return self.sets.within(self._narrowing).count()

    def likeliest(self, most: int) -> Start:
        """Return the first sets, and spend no search on the others."""
        rows = list(self._ranked(self.sets.likeliest(most, self._narrowing)))
        if len(rows) < most:
            return Start.of_all(rows)
        if not self.sets.has_all(self._narrowing):
            return Start(rows, None, None)
        return Start(rows, None, self._sum(self.sets.within(self._narrowing)))

    def counted(self, most: int, is_streamed: bool) -> Start:
        """Return the first sets, and the number of all unless that is too hard to find."""
        try:
            selection = self.sets.within(self._narrowing, is_patient=is_streamed)
        except TooLarge:
            if is_streamed:
                raise
            found = self.likeliest(most + 1)
            return found._replace(rows=found.rows[:most])
        rows = list(self._ranked(selection.likeliest(most)))
        if len(rows) < most:
            return Start.of_all(rows)
        try:
            total = selection.count(is_patient=False)
        except TooLarge:
            return Start(rows, None, None)
        return Start(rows, total, None if is_streamed else self._sum(selection))

    def _sum(self, selection: Selection) -> float | None:
        if self.has_values and self.sets.kind != "paths":
            with suppress(TooLarge):
                return self._rate * selection.total(self._probabilities, is_patient=False)
        return None

    def all_rows(self) -> Iterator[SetRow]:
        """Yield every set in order, without holding them all at once."""
        for table in self.sets.within(self._narrowing).ranked():
            yield from self._ranked(table)

    def _ranked(self, table: Integers) -> Iterator[SetRow]:
        table = self._by_name(table)
        values = self._rate * tables.products(table, self._probabilities)
        return self._rows(table, values, tables.sums(table, self.sets.costs))

    def _by_name(self, table: Integers) -> Integers:
        return np.take_along_axis(table, np.argsort(self._ranks[table], axis=1), axis=1)

    def _rows(self, table: Integers, values: Floats, costs: Floats) -> Iterator[SetRow]:
        sizes = tables.sizes_of(table)
        # The last key counts most: by cost, then by size, then by each member's name in turn.
        name_keys = self._ranks[table].T[::-1]
        order = np.lexsort((*name_keys, sizes, costs.round(_DIGITS)))
        first = [self._initiator.name] if self._initiator else []
        for start in range(0, len(order), _ROWS_AT_ONCE):
            some = order[start : start + _ROWS_AT_ONCE]
            # One flat list, since a list for each row would keep the garbage collector busy.
            names = self._names[tables.members_of(table[some])].tolist()
            ends = np.cumsum(sizes[some]).tolist()
            for value, begin, end in zip(values[some].tolist(), [0, *ends], ends, strict=False):
                yield value, first + names[begin:end]


class RatedList(SetList):
    """Cut sets by how often they fail, where nothing is an initiator. All are found at once."""

    @cached_property
    def _all(self) -> tuple[Integers, Floats]:
        request, cells = self._request, 0
        found, rates = [], [np.empty(0)]
        for table, own in rated_sets(request, self._found, request.times()[0], self._options):
            cells += table.size
            request.budget.require(_BYTES_A_CELL * cells, "the list of cut sets")
            found.append(table)
            rates.append(own)
        return tables.stacked(found), np.concatenate(rates)

    def count(self, limit: float) -> int:
        return len(self._all[1])

    def likeliest(self, most: int) -> Start:
        _, rates = self._all
        return Start(list(islice(self.all_rows(), most)), len(rates), float(rates.sum()))

    def counted(self, most: int, is_streamed: bool) -> Start:
        return self.likeliest(most)

    def all_rows(self) -> Iterator[SetRow]:
        table, rates = self._all
        with np.errstate(divide="ignore"):
            return self._rows(self._by_name(table), rates, -np.log(rates))


def _natural(name: str) -> list[str]:
    """Return a key that puts `x[2]` before `x[10]`."""
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
