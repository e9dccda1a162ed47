"""The transient readings of a large stiff chain, by implicit steps.

A step solves x' (I - hQ) = x, which advances the chain by an exponential time of mean h, however
fast its rates. After j steps a reading is thus its curve averaged over an Erlang time, as in the
inversion formula of Post and Widder. That average is then undone.

Take the curve exp(-a t). After j steps it reads (1 + a h)^-j. So the ratio of two readings gives a
h, and with it the curve at any time, with no error from the length of the step.

Near any one time, a real curve is such an exponential times a slowly changing factor. The average
maps a polynomial factor in time to a polynomial factor in j. So we divide the exponential out, fit
a polynomial in j to what is left, and map that back. Fits of three degrees must agree, or there is
no answer.
"""

import math
from functools import cache
from typing import NamedTuple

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
"""How closely, relatively, the fits of the two highest degrees must agree."""
DEPTH = 64
"""The most jumps to any state. Longer cycles can oscillate faster than steps would show."""
_LEAST_STEPS = 200
"""To reach a time. With fewer, the Erlang average is too broad for a polynomial to undo."""
_STEP_RATIO = 4.0
"""Step lengths are powers of this, so that nearby times share the steps and their factorisation."""
_REACH = 8
"""Samples on each side of a fit's centre. The highest degree is twice this."""
_COARSE_SLACK = 30
"""How much further apart than `TOLERANCE` the fits of the two lower degrees may be."""
_TURNS = 4
"""A reading with more peaks and troughs than this oscillates, and the average would hide that."""
_RIPPLE = 1e-11
"""A smaller relative change from step to step may be rounding, and is no turn."""
_CENTRINGS = 4
"""Attempts to put a fit's centre where the local decay says that it belongs."""
_VANISHED = 1000
"""A curve whose logarithm has fallen by more than this is 0 in floating point."""
_SCALE = 2.0**900
"""Steps decay further than the curve does, so they start from the top of the floats."""
_FLOOR = 1e-280
"""A value below this is too near underflow for its digits to be checked."""


class ImplicitSteps:
    """Solves one chain for any times, and keeps the steps that it has taken."""

    def __init__(self, rates: Rates, initial: Floats, readout: Readout) -> None:
        self._rates, self._initial, self._read = rates, initial, readout.sparse(rates.size)
        self._blocks = strong_components(rates.size, rates.sources, rates.targets)
        self._sequences: dict[float, _StepSequence] = {}
        self._layers = _layers(rates, initial, self._blocks)

    def readings(self, times: Floats, budget: Budget) -> Floats | None:
        """Return a row for each time, or None if the method does not suit the chain."""
        if self._layers is None:
            return None
        try:
            return np.array([self._row(time, budget) for time in times.tolist()])
        except UnsolvedError:
            self._sequences.clear()
            return None

    def _row(self, time: float, budget: Budget) -> Floats:
        assert self._layers is not None
        longest = _STEP_RATIO ** math.floor(math.log(time / _LEAST_STEPS, _STEP_RATIO))
        for step in (longest, longest / _STEP_RATIO):
            if step not in self._sequences:
                resolvent = Resolvent(self._rates, self._blocks, self._layers, step, budget)
                self._sequences[step] = _StepSequence(resolvent, self._initial, self._read)
            row = self._sequences[step].row(time / step, budget)
            if not np.isnan(row).any():
                return row
        raise UnsolvedError


def _layers(rates: Rates, initial: Floats, blocks: Indices) -> Indices | None:
    """Return the most blocks that can come before each state's own, or None in a deep chain."""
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


class _StepSequence:
    """The readings after each step of one length, extended as far as they are needed."""

    def __init__(self, resolvent: Resolvent, initial: Floats, read: csr_array) -> None:
        self._resolvent, self._read = resolvent, read
        self._vector = initial * _SCALE
        self._history: Floats = (read @ self._vector)[np.newaxis]

    def row(self, steps: float, budget: Budget) -> Floats:
        """Return the readings at the time of so many mean steps, with NaN where fits disagree."""
        return np.array([self._value(k, steps, budget) for k in range(self._read.shape[0])])

    def _column(self, column: int, last: int, budget: Budget) -> Floats:
        """Return one reading after each step so far, stepping on to `last` if need be."""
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
        """Return one reading, from a window of steps around the one that tells most about it."""
        # A falling curve draws its average from early times, so the fit is centred later.
        centre = round(steps)
        for _ in range(_CENTRINGS):
            stride = math.isqrt(centre)  # The standard deviation of the Erlang time, in steps.
            first, last = centre - _REACH * stride, centre + _REACH * stride
            window = self._column(column, last, budget)[first : last + 1 : stride]
            before, after = window[_REACH - 1], window[_REACH + 1]
            if after < _FLOOR:
                return 0.0
            growth = math.log(after / before) / (2 * stride)
            decay = steps * math.expm1(-growth)
            if abs(steps + decay - centre) <= stride / 2:
                return _fitted(_Window(window, centre, stride, growth, decay), steps)
            # A rough first guess must not throw the centre far off.
            centre = round(min(max(steps + decay, 0.75 * steps), steps + _VANISHED))
        return 0.0 if decay > _VANISHED else math.nan


class _Window(NamedTuple):
    """A reading at evenly spaced steps, and the exponential that it follows at their centre."""

    values: Floats
    centre: int
    stride: int
    growth: float
    """Of the reading's logarithm, from one step to the next."""
    decay: float
    """How far the logarithm of that exponential falls in real time, up to the time asked for."""


def _fitted(window: _Window, steps: float) -> float:
    """Return the curve at the time of so many mean steps, or NaN if the fits disagree."""
    values, centre, stride, growth, decay = window
    at_centre = values[_REACH]
    exponential = math.exp(math.log(at_centre) - math.log(_SCALE) - growth * centre - decay)
    offsets = np.arange(-_REACH, _REACH + 1)
    polynomial = values / at_centre * np.exp(-growth * stride * offsets)
    moments = _moments(steps + decay, centre, stride)

    def fit(reach: int) -> float:
        samples = polynomial[_REACH - reach : _REACH + reach + 1]
        return float(moments[: len(samples)] @ _lagrange(reach) @ samples)

    coarse, middle, fine = fit(_REACH - 2), fit(_REACH - 1), fit(_REACH)
    disagreement = max(abs(middle - coarse) / _COARSE_SLACK, abs(fine - middle))
    is_sure = exponential < _FLOOR or disagreement <= TOLERANCE * fine
    return exponential * max(fine, 0.0) if is_sure else math.nan


def _turns(values: Floats) -> int:
    """Count the peaks and troughs."""
    changes = np.diff(values)
    directions = np.sign(changes[abs(changes) > _RIPPLE * values[1:]])
    return int(np.count_nonzero(np.diff(directions)))


def _moments(steps: float, centre: int, stride: int) -> Floats:
    """Return what each power of (j - centre) / stride becomes once the average is undone.

    The inverse of the average acts as a distribution would that had these cumulants. Its moments
    follow from them by the usual recurrence.
    """
    cumulants = [(steps - centre) / stride]
    cumulants += [-steps / (-stride) ** k for k in range(2, 2 * _REACH + 1)]
    moments = [1.0]
    for n in range(2 * _REACH):
        moments.append(sum(math.comb(n, k) * cumulants[k] * moments[n - k] for k in range(n + 1)))
    return np.array(moments)


@cache
def _lagrange(reach: int) -> Floats:
    """Return the matrix from values at -reach, ..., reach to their polynomial's coefficients."""
    nodes = np.arange(-reach, reach + 1.0)
    others = [nodes[nodes != node] for node in nodes]
    return np.column_stack(
        [polyfromroots(rest) / np.prod(x - rest) for x, rest in zip(nodes, others, strict=True)]
    )
