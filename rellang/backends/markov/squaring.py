"""The transient distribution of a small chain, by scaling and squaring.

The matrix for one short step is a series of non-negative terms, and squaring it doubles the step.
Nothing is subtracted and every row is rescaled to sum to 1, so tiny probabilities keep their
relative precision however stiff the chain. A time is then the sum of its binary digits.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from rellang.backends.markov.rates import Rates
from rellang.ir.numbers import Floats
from rellang.runtime.budget import Budget

_SPARSE_FROM = 300


class Squaring:
    def __init__(self, rates: Rates, initial: Floats) -> None:
        self._initial = initial
        # The step is a power of two, so that times split into steps exactly.
        self._step = 2.0 ** -(math.frexp(rates.totals.max())[1] + 2)
        self._pace = 2 * rates.totals.max() * self._step
        self._jumps = rates.dense() * self._step + np.diag(self._pace - rates.totals * self._step)
        if rates.size > _SPARSE_FROM and 40 * len(rates.values) < rates.size**2:
            from scipy.sparse import csr_array

            self._jumps = csr_array(self._jumps)
        self._kept: list[Floats] = []

    def distributions(self, times: Floats, budget: Budget) -> Floats:
        """A row for each time, which must be finite."""
        rest = np.fmod(times, self._step)
        rows = self._series(np.tile(self._initial, (len(times), 1)), rest / self._step)
        left, step = times - rest, self._step
        for matrix, is_final in self._powers(budget) if left.any() else ():
            digit = left > 0 if is_final else np.fmod(left, 2 * step) > 0
            rows[digit] = rows[digit] @ matrix
            left = np.where(digit, 0.0 if is_final else left - step, left)
            step *= 2
            if not left.any():
                break
        return rows

    def _series(self, rows: Floats, fractions: Floats) -> Floats:
        """Each row, advanced by its fraction of a step."""
        term, total = rows, rows.copy()
        for order in count(1):
            term = term @ self._jumps * (fractions[:, np.newaxis] / order)
            term[term < 1e-305] = 0.0
            total += term
            if np.all(term <= 1e-17 * total):
                break
        return _stochastic(total)

    def _powers(self, budget: Budget) -> Iterator[tuple[Floats, bool]]:
        """The matrices for 1, 2, 4, ... steps, and whether all later ones are the same."""
        kept, size = self._kept, len(self._initial)
        if not kept:
            kept.append(self._series(np.eye(size), np.ones(size)))
        matrix = kept[0]
        yield matrix, False
        for level in count(1):
            budget.progress("solving a Markov chain")
            earlier = matrix
            matrix = kept[level] if level < len(kept) else _stochastic(matrix @ matrix)
            if level == len(kept) and level * matrix.nbytes < budget.memory / 16:
                kept.append(matrix)
            yield matrix, level % 4 == 0 and bool(np.all(abs(matrix - earlier) <= 1e-14 * matrix))


def _stochastic(rows: Floats) -> Floats:
    rows /= rows.sum(axis=1, keepdims=True)
    rows[rows < 1e-305] = 0.0
    return rows
