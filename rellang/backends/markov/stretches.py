"""How a chain with constant rates moves over one stretch of time between two instants.

A stretch carries several distributions at once, as the rows of a *basis*. What is asked later is a
weighted sum of those.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array, diags_array

from rellang.backends.markov.chain import UNIFORMISATION_WORK, Chain
from rellang.backends.markov.squaring import Squaring
from rellang.backends.markov.stationary import DENSE_STATES
from rellang.backends.markov.uniformisation import poisson
from rellang.diagnostics import TooLarge
from rellang.ir.numbers import Floats

_ALWAYS_DENSE = 400
"""States. Squaring a matrix of this size takes a millisecond or two."""


class Stretch(Protocol):
    def end(self) -> Floats:
        """Return the basis as it is just before the instant that ends the stretch."""

    def read(self, weights: Floats, offsets: Floats) -> Floats:
        """Return the readings of each weighted sum of the basis, so long after the start."""


class Lookup(NamedTuple):
    stretch: Stretch
    weights: Floats
    offsets: Floats


class Motion:
    """Makes the stretches of one chain."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain

    def stretch(self, basis: Floats, start: float, length: float, emptied: Floats) -> Stretch:
        """Return a stretch. `emptied` is what the instant before it took from each state."""
        raise NotImplementedError

    def read(self, visits: Sequence[Lookup]) -> Floats:
        return np.vstack([stretch.read(weights, offsets) for stretch, weights, offsets in visits])


def steady_motion(chain: Chain, typical_length: float) -> Motion:
    """Return whichever way is cheaper for stretches of about that length."""
    ticks = typical_length * chain.rates.totals.max() + 100
    # A dense product is some 30 times as fast for each term, and serves some 10 stretches or more.
    is_cheaper = chain.size**3 * math.log2(ticks) < 300 * ticks * len(chain.rates.values)
    fits = chain.size <= DENSE_STATES and 64 * chain.size**2 < chain.budget.memory
    is_dense = chain.size <= _ALWAYS_DENSE or (fits and is_cheaper)
    return DenseMotion(chain) if is_dense else _SparseMotion(chain)


class DenseMotion(Motion):
    """By scaling and squaring. Stretches of equal length share their matrix."""

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self.squaring = Squaring(chain.rates, chain.initial)
        self.readout = chain.readout.dense(chain.size)
        self._matrices: dict[float, Floats | None] = {}

    def stretch(self, basis: Floats, start: float, length: float, emptied: Floats) -> Stretch:
        return _DenseStretch(self, basis, length)

    def advanced(self, rows: Floats, times: Floats) -> Floats:
        return self.squaring.advanced(rows, times, self.chain.budget)

    def across(self, basis: Floats, length: float) -> Floats:
        """Return the basis after a time. Its matrix is made once that time comes up again."""
        key, size = float(f"{length:.13e}"), self.chain.size
        if key in self._matrices and self._matrices[key] is None:
            if 32 * size**2 * len(self._matrices) < self.chain.budget.memory:
                self._matrices[key] = self.advanced(np.eye(size), np.full(size, length))
        matrix = self._matrices.setdefault(key, None)
        return (
            self.advanced(basis, np.full(len(basis), length)) if matrix is None else basis @ matrix
        )

    def read(self, visits: Sequence[Lookup]) -> Floats:
        starts = [
            x.weights @ x.stretch.basis for x in visits if isinstance(x.stretch, _DenseStretch)
        ]
        offsets = np.concatenate([visit.offsets for visit in visits])
        return self.advanced(np.vstack(starts), offsets) @ self.readout


class _DenseStretch(NamedTuple):
    motion: DenseMotion
    basis: Floats
    length: float

    def end(self) -> Floats:
        return self.motion.across(self.basis, self.length)

    def read(self, weights: Floats, offsets: Floats) -> Floats:
        return self.motion.read([Lookup(self, weights, offsets)])


class _SparseMotion(Motion):
    """By uniformisation, which keeps the readings after each tick."""

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        rates = chain.rates
        self.rate = 1.02 * float(rates.totals.max()) or 1e-300
        moves = csr_array((rates.values, (rates.targets, rates.sources)), (rates.size, rates.size))
        self.tick = csr_array((moves + diags_array(self.rate - rates.totals)) / self.rate)
        self.readout = chain.readout.sparse(rates.size)
        self.work = 0.0

    def stretch(self, basis: Floats, start: float, length: float, emptied: Floats) -> Stretch:
        return _SparseStretch(self, basis, length)


def _last_tick(mean: float) -> int:
    """Later ticks have a probability below 1e-30, and the margin reaches states that lie deep."""
    return int(mean + 12 * math.sqrt(mean)) + 50


class _SparseStretch:
    def __init__(self, motion: _SparseMotion, basis: Floats, length: float) -> None:
        self._rate, chain = motion.rate, motion.chain
        ticks = _last_tick(length * motion.rate)
        motion.work += ticks * motion.tick.nnz * len(basis)
        if motion.work > UNIFORMISATION_WORK:
            raise TooLarge(
                f"a Markov chain of {chain.size:,} states cannot be followed through so many tests",
                hint="ask about a shorter time",
            )
        columns, total, history = basis.T.copy(), np.zeros(basis.T.shape), []
        for weight in poisson(length * motion.rate, 0, ticks):
            chain.budget.progress("solving a Markov chain")
            history.append(motion.readout @ columns)
            total += weight * columns
            columns = motion.tick @ columns
        self._end: Floats = (total / total.sum(axis=0)).T
        self._history = np.array(history)

    def end(self) -> Floats:
        return self._end

    def read(self, weights: Floats, offsets: Floats) -> Floats:
        rows = []
        for own, mean in zip(weights, (offsets * self._rate).tolist(), strict=True):
            last = min(_last_tick(mean), len(self._history) - 1)
            rows.append(poisson(mean, 0, last) @ (self._history[: last + 1] @ own))
        return np.array(rows)
