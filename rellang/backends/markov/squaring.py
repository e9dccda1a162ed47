"""The transient distribution of a small chain, by scaling and squaring.

The matrix for one short step is a series of non-negative terms, and squaring it doubles the step.
Nothing is subtracted and every row is rescaled to sum to 1, so tiny probabilities keep their
relative precision however stiff the chain. A time is then the sum of its binary digits.

A time of 13.4 steps takes the series for 0.4 of a step, and the matrices for 1, 4 and 8 steps.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import count

import numpy as np

from rellang.backends.markov.rates import Rates
from rellang.ir.numbers import UNDERFLOW, Floats
from rellang.runtime.budget import Budget

_SPARSE_FROM = 300
"""States. Below this, a dense product beats a sparse one however few the edges."""


class Squaring:
    """Solves one chain for any times, and keeps the powers that it has made."""

    def __init__(self, rates: Rates, initial: Floats) -> None:
        self._initial = initial
        # The step is a power of two, so that times split into steps exactly.
        _, exponent = math.frexp(rates.totals.max())
        self._step = 2.0 ** -(exponent + 2)
        # Uniformised at twice the fastest rate, a step has under half a jump on average.
        mean_jumps = 2 * rates.totals.max() * self._step
        self._jumps = rates.dense() * self._step + np.diag(mean_jumps - rates.totals * self._step)
        if rates.size > _SPARSE_FROM and 40 * len(rates.values) < rates.size**2:
            from scipy.sparse import csr_array

            self._jumps = csr_array(self._jumps)

    def distributions(self, times: Floats, budget: Budget) -> Floats:
        """Return a row for each time, which must be finite."""
        return self.advanced(np.tile(self._initial, (len(times), 1)), times, budget)

    def advanced(self, rows: Floats, times: Floats, budget: Budget) -> Floats:
        """Return each distribution as it is after its own time."""
        rest = np.fmod(times, self._step)
        rows = self._series(rows, rest / self._step)
        return after_steps(rows, times - rest, self._step, self._powers, budget)

    def _series(self, rows: Floats, fractions: Floats) -> Floats:
        """Return each row, advanced by its fraction of a step."""
        term, total = rows, rows.copy()
        for order in count(1):
            term = term @ self._jumps * (fractions[:, np.newaxis] / order)
            term[term < UNDERFLOW] = 0.0
            total += term
            if np.all(term <= 1e-17 * total):
                break
        return _stochastic(total)

    @cached_property
    def _powers(self) -> "Powers":
        size = len(self._initial)
        return Powers(lambda: self._series(np.eye(size), np.ones(size)))


class Powers:
    """A stochastic matrix to the powers 1, 2, 4 and so on, kept as far as memory allows."""

    def __init__(self, first: Callable[[], Floats]) -> None:
        self._first = first
        self._kept: list[Floats] = []

    def each(self, budget: Budget) -> Iterator[tuple[Floats, bool]]:
        """Yield each matrix, and whether all later ones are the same."""
        kept = self._kept
        if not kept:
            kept.append(self._first())
        matrix = kept[0]
        yield matrix, False
        for level in count(1):
            budget.progress("solving a Markov chain")
            earlier = matrix
            matrix = kept[level] if level < len(kept) else _stochastic(matrix @ matrix)
            if level == len(kept) and level * matrix.nbytes < budget.memory / 16:
                kept.append(matrix)
            is_checked = level % 4 == 0  # A comparison costs more than a small product.
            yield matrix, is_checked and bool(np.all(abs(matrix - earlier) <= 1e-14 * matrix))


def after_steps(rows: Floats, times: Floats, step: float, powers: Powers, budget: Budget) -> Floats:
    """Advance each row in place by its time, a multiple of the step, one binary digit at a time."""
    for matrix, is_final in powers.each(budget) if times.any() else ():
        digit = times > 0 if is_final else np.fmod(times, 2 * step) > 0
        rows[digit] = rows[digit] @ matrix
        times = np.where(digit, 0.0 if is_final else times - step, times)
        step *= 2
        if not times.any():
            break
    return rows


def _stochastic(rows: Floats) -> Floats:
    rows /= rows.sum(axis=1, keepdims=True)
    rows[rows < UNDERFLOW] = 0.0
    return rows
