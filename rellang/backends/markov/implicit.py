"""The transient readings of a large stiff chain, by implicit steps.

A step solves x' (I - hQ) = x, which advances the chain by an exponential time of mean h, however
fast its rates. After j steps a reading is thus its curve averaged over an Erlang time, as in the
inversion formula of Post and Widder. That average maps an exponential times a polynomial in time
to a power times a polynomial in j, so fitting the latter around a time undoes it. Fits of three
degrees must agree, or there is no answer.
"""

import math
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial.polynomial import polyfromroots
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from rellang.backends.markov.graphs import Indices, strong_components
from rellang.backends.markov.rates import Rates
from rellang.backends.markov.readout import Readout
from rellang.backends.markov.resolvent import Resolvent, UnsolvedError
from rellang.ir.numbers import Floats
from rellang.runtime.budget import Budget

TOLERANCE = 1e-9
DEPTH = 64
"""The most jumps to any state. Longer cycles can oscillate faster than steps would show."""

_LEAST_STEPS = 200
_REACH = 8
_TURNS = 4
# Steps decay further than the curve does, so they start from the top of the floats.
_SCALE = 2.0**900
_FLOOR = 1e-280


class Implicit:
    def __init__(self, rates: Rates, initial: Floats, readout: Readout) -> None:
        self._rates, self._initial, self._read = rates, initial, readout.sparse(rates.size)
        self._blocks = strong_components(rates.size, rates.sources, rates.targets)
        self._walks: dict[float, _Walk] = {}
        self._layers = _layers(rates, initial, self._blocks)

    def readings(self, times: Floats, budget: Budget) -> Floats | None:
        """A row for each time, or None if the method does not suit the chain."""
        if self._layers is None:
            return None
        try:
            return np.array([self._row(time, budget) for time in times.tolist()])
        except UnsolvedError:
            self._walks.clear()
            return None

    def _row(self, time: float, budget: Budget) -> Floats:
        assert self._layers is not None
        longest = 4.0 ** math.floor(math.log(time / _LEAST_STEPS, 4))
        for step in (longest, longest / 4):
            if step not in self._walks:
                resolvent = Resolvent(self._rates, self._blocks, self._layers, step, budget)
                self._walks[step] = _Walk(resolvent, self._initial, self._read)
            row = self._walks[step].row(time / step, budget)
            if not np.isnan(row).any():
                return row
        raise UnsolvedError


def _layers(rates: Rates, initial: Floats, blocks: Indices) -> Indices | None:
    """For each state, the most blocks that can come before its own; None if the chain is deep."""
    jumps = csr_array((rates.values, (rates.sources, rates.targets)), (rates.size, rates.size))
    distances = dijkstra(jumps, indices=np.flatnonzero(initial), unweighted=True, min_only=True)
    if distances[np.isfinite(distances)].max() > DEPTH:
        return None
    crossing = rates.where(blocks[rates.sources] != blocks[rates.targets])
    before, after = blocks[crossing.sources], blocks[crossing.targets]
    layers = np.zeros(int(blocks.max()) + 1, np.int64)
    for layer in range(DEPTH):
        late = layers[before] == layer
        before, after = before[late], after[late]
        if not len(after):
            return layers[blocks]
        layers[after] = layer + 1
    return None


class _Walk:
    """The readings after each step."""

    def __init__(self, resolvent: Resolvent, initial: Floats, read: csr_array) -> None:
        self._resolvent, self._read = resolvent, read
        self._vector = initial * _SCALE
        self._history: Floats = (read @ self._vector)[np.newaxis]

    def row(self, steps: float, budget: Budget) -> Floats:
        """The readings at the time of so many mean steps, with NaN where the fits disagree."""
        return np.array([self._value(k, steps, budget) for k in range(self._read.shape[0])])

    def _column(self, column: int, last: int, budget: Budget) -> Floats:
        rows = []
        for done in range(len(self._history), last + 1):
            budget.progress("solving a Markov chain", done / (last + 1))
            self._vector = self._resolvent(self._vector)
            rows.append(self._read @ self._vector)
        if rows:
            self._history = np.vstack([self._history, rows])
            if any(_turns(values) > _TURNS for values in self._history.T):
                raise UnsolvedError
        return self._history[:, column]

    def _value(self, column: int, steps: float, budget: Budget) -> float:
        # A falling curve draws its average from early times, so the fit is centred later.
        centre = round(steps)
        for _ in range(4):
            stride = math.isqrt(centre)
            values = self._column(column, centre + _REACH * stride, budget)
            window = values[centre - _REACH * stride : centre + _REACH * stride + 1 : stride]
            if window[_REACH + 1] < _FLOOR:
                return 0.0
            slope = math.log(window[_REACH + 1] / window[_REACH - 1]) / (2 * stride)
            decay = steps * math.expm1(-slope)
            if abs(steps + decay - centre) <= stride / 2:
                break
            centre = round(min(max(steps + decay, 0.75 * steps), steps + 1000))
        else:
            return 0.0 if decay > 1000 else math.nan
        size = math.exp(math.log(window[_REACH]) - math.log(_SCALE) - slope * centre - decay)
        level = window / window[_REACH] * np.exp(-slope * stride * np.arange(-_REACH, _REACH + 1))
        moments = _moments(steps + decay, centre, stride)
        fits = [
            float(moments[: 2 * n + 1] @ _lagrange(n) @ level[_REACH - n : _REACH + n + 1])
            for n in range(_REACH - 2, _REACH + 1)
        ]
        gaps = [abs(fine - coarse) for coarse, fine in pairwise(fits)]
        is_sure = size < _FLOOR or max(gaps[0] / 30, gaps[1]) <= TOLERANCE * fits[-1]
        return size * max(fits[-1], 0.0) if is_sure else math.nan


def _turns(values: Floats) -> int:
    changes = np.diff(values)
    return int(np.count_nonzero(np.diff(np.sign(changes[abs(changes) > 1e-11 * values[1:]]))))


def _moments(steps: float, centre: int, stride: int) -> Floats:
    """What each power of (j - centre) / stride becomes once the average is undone."""
    cumulants = [(steps - centre) / stride]
    cumulants += [-steps / (-stride) ** k for k in range(2, 2 * _REACH + 1)]
    moments = [1.0]
    for n in range(2 * _REACH):
        moments.append(sum(math.comb(n, k) * cumulants[k] * moments[n - k] for k in range(n + 1)))
    return np.array(moments)


@cache
def _lagrange(reach: int) -> Floats:
    """From values at -reach, ..., reach to the coefficients of the polynomial through them."""
    nodes = np.arange(-reach, reach + 1.0)
    others = [nodes[nodes != node] for node in nodes]
    return np.column_stack(
        [polyfromroots(rest) / np.prod(x - rest) for x, rest in zip(nodes, others, strict=True)]
    )
