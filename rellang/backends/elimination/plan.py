"""A sequence of joins as matrix products, and what it will cost."""

import math
from collections import Counter
from typing import NamedTuple

from rellang.backends.elimination.factors import Factors, addition
from rellang.backends.elimination.order import Joins
from rellang.ir.numbers import Floats

STEP_COST = 6_000
"""The overhead of one product, in the unit of cost: one entry of a table, written and read."""
FLOPS_AN_ENTRY = 16
"""So many terms of a matrix product take as long as writing and reading one entry."""


class Operand(NamedTuple):
    table: int
    shape: tuple[int, ...]
    axes: tuple[int, ...]
    """The permutation into a stack of matrices. Axis 0, for the columns of a batch, stays first."""
    matrices: tuple[int, int, int]


class Plan(NamedTuple):
    factors: Factors
    sliced: tuple[int, ...]
    """Variables that are held at each of their states in turn, so that tables stay small."""
    constants: dict[int, Floats]
    steps: list[tuple[Operand, Operand, int]]
    cost: float
    largest: int
    """Entries of the largest table."""
    kept: int
    """Entries of all the tables of one slice, which a backward pass must keep."""


class _Table(NamedTuple):
    number: int
    indices: list[int]
    counts: dict[int, int]
    outputs: frozenset[int]
    """The tallies that it holds for the arguments still to come."""


def plan_of(factors: Factors, joins: Joins, sliced: tuple[int, ...] = ()) -> Plan:
    return _Planner(factors, sliced).plan(joins)


class _Planner:
    def __init__(self, factors: Factors, sliced: tuple[int, ...]) -> None:
        self.factors, self.sliced = factors, sliced
        self.totals = Counter(index for factor in factors.factors for index in factor.indices)
        self.totals[factors.root] += 1
        self.states = {index: factors.states(index) for index in self.totals}
        self.constants: dict[int, Floats] = {}
        self.steps: list[tuple[Operand, Operand, int]] = []
        self.made = len(factors.factors)
        self.cost, self.largest, self.kept = 0.0, 0, 0
        self.spare = max(self.totals) + 1

    def plan(self, joins: Joins) -> Plan:
        tables = []
        for number, (indices, _, is_output) in enumerate(self.factors.factors):
            own = [index for index in indices if index not in self.sliced]
            outputs = frozenset(indices[1:] if is_output else ())
            tables.append(_Table(number, own, dict.fromkeys(own, 1), outputs))
        for first, second in joins:
            tables.append(self._join(tables[first], tables[second]))
        cost = self.cost * 2 ** len(self.sliced)
        return Plan(
            self.factors, self.sliced, self.constants, self.steps, cost, self.largest, self.kept
        )

    def _join(self, first: _Table, second: _Table) -> _Table:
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
            elif index < 0:
                # Both hold a tally of this gate: the small table takes on the addition.
                other, result = self.spare, self.spare + 1
                self.spare += 2
                self.states[other] = self.states[result] = self.states[index]
                total = 0 if index in small.outputs else 1 if index in large.outputs else 2
                self.constants[self.made] = addition(self.factors.tallies[index], total)
                self.made += 1
                number, indices = self._step(
                    number, indices, self.made - 1, [index, other, result], {index}
                )
                indices[indices.index(other)] = index
                summed.add(index)
                renamed[result] = index
        number, indices = self._step(number, indices, large.number, large.indices, summed)
        outputs = frozenset([x for x in small.outputs | large.outputs if x in counts])
        return _Table(number, [renamed.get(x, x) for x in indices], counts, outputs)

    def _step(
        self, first: int, left: list[int], second: int, right: list[int], summed: set[int]
    ) -> tuple[int, list[int]]:
        inner = [x for x in right if x in summed]
        stacked = [x for x in right if x in left and x not in summed]
        rows = [x for x in left if x not in right]
        columns = [x for x in right if x not in left]
        states = self.states.__getitem__
        s, r, k, c = [math.prod(map(states, part)) for part in (stacked, rows, inner, columns)]
        operands = [
            Operand(
                table, tuple(map(states, own)), (0, *[own.index(x) + 1 for x in order]), matrices
            )
            for table, own, order, matrices in (
                (first, left, stacked + rows + inner, (s, r, k)),
                (second, right, stacked + inner + columns, (s, k, c)),
            )
        ]
        self.steps.append((operands[0], operands[1], self.made))
        self.made += 1
        self.cost += STEP_COST + min(s * r * c * (1 + k / FLOPS_AN_ENTRY), 1e100)
        self.kept += s * r * c
        self.largest = max(self.largest, s * r * c)
        return self.made - 1, stacked + rows + columns
