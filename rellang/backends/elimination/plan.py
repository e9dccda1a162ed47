"""A sequence of joins as matrix products, and what it will cost."""

import math
from collections import Counter
from typing import NamedTuple

from rellang.backends.elimination.factors import Factors, addition, is_tally
from rellang.backends.elimination.order import Joins
from rellang.ir.numbers import Floats

STEP_COST = 6_000
"""The overhead of one product, in the unit of cost: one entry of a table, written and read."""
FLOPS_AN_ENTRY = 16
"""So many terms of a matrix product take as long as writing and reading one entry."""
_DEAREST_STEP = 1e100
"""Dearer steps cost the same, so that no sum of costs overflows."""


class Operand(NamedTuple):
    """A table by its number, and how to lay it out as one side of a matrix product."""

    table: int
    shape: tuple[int, ...]
    axes: tuple[int, ...]
    """The permutation into a stack of matrices. Axis 0, for the columns of a batch, stays first."""
    matrices: tuple[int, int, int]
    """How many matrices the stack has, and the rows and the columns of each."""


class Plan(NamedTuple):
    """The matrix products that sum out all variables but the root."""

    factors: Factors
    sliced: tuple[int, ...]
    """Variables that are held at each of their states in turn, so that tables stay small."""
    constants: dict[int, Floats]
    """The tables that add tallies, by number."""
    steps: list[tuple[Operand, Operand, int]]
    """Two operands, and the number of their product."""
    cost: float
    largest: int
    """Entries of the largest table."""
    kept: int
    """Entries of all the tables of one slice, which a backward pass must keep."""


class _TableShape(NamedTuple):
    """What is known of a table before anything is computed."""

    number: int
    indices: list[int]
    counts: dict[int, int]
    """For each index, how many factors that mention it are in here. With all, it is summed out."""
    outputs: frozenset[int]
    """The tallies that it holds for the arguments still to come."""


def plan_of(factors: Factors, joins: Joins, sliced: tuple[int, ...] = ()) -> Plan:
    return _Planner(factors, sliced).plan(joins)


class _Planner:
    def __init__(self, factors: Factors, sliced: tuple[int, ...]) -> None:
        self.factors, self.sliced = factors, sliced
        self.totals = Counter(index for factor in factors.factors for index in factor.indices)
        self.totals[factors.root] += 1  # So it is never complete, and never summed out.
        self.states = {index: factors.states(index) for index in self.totals}
        self.constants: dict[int, Floats] = {}
        self.steps: list[tuple[Operand, Operand, int]] = []
        self.made = len(factors.factors)
        self.cost, self.largest, self.kept = 0.0, 0, 0
        self.fresh_index = max(self.totals) + 1

    def plan(self, joins: Joins) -> Plan:
        tables = []
        for number, (indices, _, is_output) in enumerate(self.factors.factors):
            own = [index for index in indices if index not in self.sliced]
            outputs = frozenset(indices[1:] if is_output else ())
            tables.append(_TableShape(number, own, dict.fromkeys(own, 1), outputs))
        for first, second in joins:
            tables.append(self._join(tables[first], tables[second]))
        cost = self.cost * 2 ** len(self.sliced)
        return Plan(
            self.factors, self.sliced, self.constants, self.steps, cost, self.largest, self.kept
        )

    def _join(self, first: _TableShape, second: _TableShape) -> _TableShape:
        small, large = (
            (first, second) if len(first.indices) <= len(second.indices) else (second, first)
        )
        counts = large.counts | small.counts
        summed, renamed = set(), {}
        number, indices = small.number, small.indices
        for index in small.indices:
            if index not in large.counts:
                continue
            counts[index] += large.counts[index]
            if counts[index] == self.totals[index]:
                summed.add(index)
                del counts[index]
            elif is_tally(index):
                # Both hold a tally of this gate: the small table takes on the addition.
                total = 0 if index in small.outputs else 1 if index in large.outputs else 2
                number, indices, result = self._with_addition(number, indices, index, total)
                summed.add(index)
                renamed[result] = index
        number, indices = self._step(number, indices, large.number, large.indices, summed)
        outputs = frozenset([x for x in small.outputs | large.outputs if x in counts])
        return _TableShape(number, [renamed.get(x, x) for x in indices], counts, outputs)

    def _with_addition(
        self, number: int, indices: list[int], tally: int, total: int
    ) -> tuple[int, list[int], int]:
        """Multiply a table by the `addition` over its own tally, the other table's and a new one.

        Return the product's number and indices, and the new tally's index. In the product, `tally`
        stands for the other table's.
        """
        other, result = self.fresh_index, self.fresh_index + 1
        self.fresh_index += 2
        self.states[other] = self.states[result] = self.states[tally]
        adder = self.made
        self.constants[adder] = addition(self.factors.tallies[tally], total)
        self.made += 1
        number, indices = self._step(number, indices, adder, [tally, other, result], {tally})
        indices[indices.index(other)] = tally
        return number, indices, result

    def _step(
        self, first: int, left: list[int], second: int, right: list[int], summed: set[int]
    ) -> tuple[int, list[int]]:
        """Add the product of two tables, and return its number and its indices."""
        inner = [x for x in right if x in summed]
        stacked = [x for x in right if x in left and x not in summed]
        rows = [x for x in left if x not in right]
        columns = [x for x in right if x not in left]
        depth, height, terms, width = [
            math.prod(map(self.states.__getitem__, part))
            for part in (stacked, rows, inner, columns)
        ]
        self.steps.append(
            (
                self._operand(first, left, stacked + rows + inner, (depth, height, terms)),
                self._operand(second, right, stacked + inner + columns, (depth, terms, width)),
                self.made,
            )
        )
        self.made += 1
        entries = depth * height * width
        self.cost += STEP_COST + min(entries * (1 + terms / FLOPS_AN_ENTRY), _DEAREST_STEP)
        self.kept += entries
        self.largest = max(self.largest, entries)
        return self.made - 1, stacked + rows + columns

    def _operand(
        self, table: int, indices: list[int], order: list[int], matrices: tuple[int, int, int]
    ) -> Operand:
        shape = tuple(map(self.states.__getitem__, indices))
        return Operand(table, shape, (0, *[indices.index(x) + 1 for x in order]), matrices)
