"""What a reduced link stands for: inputs combined in series and in parallel.

A term is a number: `WORKS`, `FAILS`, then one for each input, then one for each operation.
"""

from collections.abc import Iterator
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from rellang.ir.logic import input_index, is_constant
from rellang.ir.numbers import Floats, Pair

WORKS = 0
FAILS = 1
FIRST_INPUT = 2


class Arrangement(IntEnum):
    """How the two sides of a compound term are put together."""

    SERIES = 0
    PARALLEL = 1
    BOTH_GIVEN_EITHER = 2
    """Both work, given that one does. It keeps probabilities, but is not a Boolean function."""


class Compound(NamedTuple):
    """A term that is made of two earlier ones."""

    kind: Arrangement
    left: int
    right: int


def term_of(literal: int) -> int:
    """Return the term of a constant or of an input's literal that is not negated."""
    return literal if is_constant(literal) else FIRST_INPUT + input_index(literal)


class LinkTerms:
    """The terms of one network, each made once. The two sides of one must be independent."""

    def __init__(self, inputs: int) -> None:
        self.first_operation = FIRST_INPUT + inputs
        self.operations: list[Compound] = []
        self._known: dict[Compound, int] = {}

    def __len__(self) -> int:
        return self.first_operation + len(self.operations)

    def series(self, left: int, right: int) -> int:
        low, high = sorted((left, right))
        if low < FIRST_INPUT:
            return high if low == WORKS else FAILS
        return self._make(Compound(Arrangement.SERIES, left, right))

    def parallel(self, left: int, right: int) -> int:
        low, high = sorted((left, right))
        if low < FIRST_INPUT:
            return WORKS if low == WORKS else high
        return self._make(Compound(Arrangement.PARALLEL, left, right))

    def both_given_either(self, left: int, right: int) -> int:
        return self._make(Compound(Arrangement.BOTH_GIVEN_EITHER, left, right))

    def _make(self, operation: Compound) -> int:
        if operation not in self._known:
            self._known[operation] = len(self)
            self.operations.append(operation)
        return self._known[operation]

    def operation(self, term: int) -> Compound | None:
        """Return what a term is made of, or None for an input or a constant."""
        index = term - self.first_operation
        return self.operations[index] if index >= 0 else None

    def inputs_of(self, term: int) -> Iterator[int]:
        """Yield the inputs of a term, from left to right."""
        pending = [term]
        while pending:
            term = pending.pop()
            if operation := self.operation(term):
                pending += operation.right, operation.left
            elif term >= FIRST_INPUT:
                yield term - FIRST_INPUT

    def evaluate(self, inputs: Pair) -> Pair:
        """Return the probabilities of every term, in a row for each."""
        zero, one = np.zeros((1, inputs.fails.shape[1])), np.ones((1, inputs.fails.shape[1]))
        q = _rows(np.concatenate((zero, one, inputs.fails)))
        p = _rows(np.concatenate((one, zero, inputs.works)))
        for kind, a, b in self.operations:
            if kind is Arrangement.SERIES:
                fails, works = q[a] + p[a] * q[b], p[a] * p[b]
            elif kind is Arrangement.PARALLEL:
                fails, works = q[a] * q[b], p[a] + q[a] * p[b]
            else:
                either = p[a] + q[a] * p[b]
                never = either == 0  # Then it counts as failed, and nothing is divided by 0.
                fails = (p[a] * q[b] + q[a] * p[b] + never) / (either + never)
                works = p[a] / (either + never) * p[b]
            q.append(fails)
            p.append(works)
        return Pair(np.array(q).reshape(len(self), -1), np.array(p).reshape(len(self), -1))

    def pull_back(self, values: Pair, by_term: Floats) -> Floats:
        """Return the Birnbaum importance of the inputs from that of terms, by the chain rule.

        Every contribution is positive, so nothing cancels.
        """
        q, p, birnbaum = _rows(values.fails), _rows(values.works), _rows(by_term.copy())
        for term in reversed(range(self.first_operation, len(self))):
            kind, a, b = self.operations[term - self.first_operation]
            for this, other in ((a, b), (b, a)):
                if kind is Arrangement.SERIES:
                    factor = p[other]
                elif kind is Arrangement.PARALLEL:
                    factor = q[other]
                else:
                    either = p[a] + q[a] * p[b]
                    factor = (p[other] / (either + (either == 0))) ** 2
                birnbaum[this] += birnbaum[term] * factor
        return np.array(birnbaum).reshape(len(self), -1)[FIRST_INPUT : self.first_operation]


def _rows(table: Floats) -> list[Any]:
    """Return the rows, as plain floats where there is one column: those are ten times faster."""
    return list(table[:, 0].tolist() if table.shape[1] == 1 else table)
