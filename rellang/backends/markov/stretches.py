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
from rellang.backends.markov.stationary import fits_densely
from rellang.backends.markov.uniformisation import poisson
from rellang.diagnostics import TooLarge
from rellang.ir.numbers import Floats

_ALWAYS_DENSE = 400
"""States. Squaring a matrix of this size takes a millisecond or two."""
_DENSE_ADVANTAGE = 300
"""A dense product is some 30 times as fast for each term, and serves some 10 stretches or more."""
_LEAST_STEPS = 100
"""About so many steps of uniformisation go on the tail of even the shortest stretch."""
_HEADROOM = 1.02
"""Steps come this much faster than the fastest state is left, so that rounding leaves no entry of
the step's matrix below 0."""


class Stretch(Protocol):
    """A basis on its way from one instant to the next."""

    def end(self) -> Floats:
        """Return the basis as it is just before the instant that ends the stretch."""

    def read(self, weights: Floats, offsets: Floats) -> Floats:
        """Return the readings of each weighted sum of the basis, so long after the start."""


class Lookup(NamedTuple):
    """Times within one stretch, each with its weights on the basis and its offset in time."""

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

    def read(self, lookups: Sequence[Lookup]) -> Floats:
        """Return a row of readings for each time of each lookup in turn."""
        return np.vstack([stretch.read(weights, offsets) for stretch, weights, offsets in lookups])


def steady_motion(chain: Chain, typical_length: float) -> Motion:
    """Return whichever way is cheaper for stretches of about that length."""
    steps = typical_length * chain.rates.totals.max() + _LEAST_STEPS
    dense_work = chain.size**3 * math.log2(steps)
    is_cheaper = dense_work < _DENSE_ADVANTAGE * steps * len(chain.rates.values)
    is_dense = chain.size <= _ALWAYS_DENSE or (
        is_cheaper and fits_densely(chain.size, chain.budget)
    )
    return DenseMotion(chain) if is_dense else _SparseMotion(chain)


class DenseMotion(Motion):
    """By scaling and squaring. Stretches of equal length share their matrix."""

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self.squaring = Squaring(chain.rates, chain.initial)
        self.readout = chain.readout.dense(chain.size)
        self._matrices: dict[float, Floats | None] = {}
        """The matrix of each length of stretch, or None for a length that has come only once."""

    def stretch(self, basis: Floats, start: float, length: float, emptied: Floats) -> Stretch:
        return _DenseStretch(self, basis, length)

    def advanced(self, rows: Floats, times: Floats) -> Floats:
        return self.squaring.advanced(rows, times, self.chain.budget)

    def across(self, basis: Floats, length: float) -> Floats:
        """Return the basis after a time. Its matrix is made once that time comes up again."""
        size = self.chain.size
        key = float(f"{length:.13e}")  # Equal lengths are differences of instants, up to rounding.
        is_second_time = key in self._matrices and self._matrices[key] is None
        kept_bytes = 8 * size**2 * len(self._matrices)
        if is_second_time and kept_bytes < self.chain.budget.memory / 4:
            self._matrices[key] = self.advanced(np.eye(size), np.full(size, length))
        if (matrix := self._matrices.setdefault(key, None)) is not None:
            return basis @ matrix
        return self.advanced(basis, np.full(len(basis), length))

    def read(self, lookups: Sequence[Lookup]) -> Floats:
        starts = [
            x.weights @ x.stretch.basis for x in lookups if isinstance(x.stretch, _DenseStretch)
        ]
        offsets = np.concatenate([lookup.offsets for lookup in lookups])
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
    """By uniformisation, which keeps the readings after each step."""

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        rates = chain.rates
        self.rate = _HEADROOM * float(rates.totals.max()) or 1e-300
        moves = csr_array((rates.values, (rates.targets, rates.sources)), (rates.size, rates.size))
        self.step_matrix = csr_array((moves + diags_array(self.rate - rates.totals)) / self.rate)
        self.readout = chain.readout.sparse(rates.size)
        self.work = 0.0
        """Edges times steps, over all of its stretches."""

    def stretch(self, basis: Floats, start: float, length: float, emptied: Floats) -> Stretch:
        return _SparseStretch(self, basis, length)


def _last_step(mean: float) -> int:
    """Return the last step that counts, of a Poisson number with this mean.

    Later ones have a probability below 1e-30, and the margin reaches states that lie deep.
    """
    return int(mean + 12 * math.sqrt(mean)) + 50


class _SparseStretch:
    def __init__(self, motion: _SparseMotion, basis: Floats, length: float) -> None:
        self._rate, chain = motion.rate, motion.chain
        steps = _last_step(length * motion.rate)
        motion.work += steps * motion.step_matrix.nnz * len(basis)
        if motion.work > UNIFORMISATION_WORK:
            raise TooLarge(
                f"a Markov chain of {chain.size:,} states cannot be followed through so many tests",
                hint="ask about a shorter time",
            )
        columns, total, history = basis.T.copy(), np.zeros(basis.T.shape), []
        for weight in poisson(length * motion.rate, 0, steps):
            chain.budget.progress("solving a Markov chain")
            history.append(motion.readout @ columns)
            total += weight * columns
            columns = motion.step_matrix @ columns
        self._end: Floats = (total / total.sum(axis=0)).T
        self._history = np.array(history)

    def end(self) -> Floats:
        return self._end

    def read(self, weights: Floats, offsets: Floats) -> Floats:
        rows = []
        for own, mean in zip(weights, (offsets * self._rate).tolist(), strict=True):
            last = min(_last_step(mean), len(self._history) - 1)
            rows.append(poisson(mean, 0, last) @ (self._history[: last + 1] @ own))
        return np.array(rows)
