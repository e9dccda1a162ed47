"""Where an expression of time turns, so that no peak of it can hide between quadrature's nodes.

Working from the leaves up, time is cut until each operand only rises or only falls between two
cuts. A function of one such operand can then turn only where the operand passes certain levels,
which bisection finds. So `exp(-((time() - 3 yr) / (2 d))^2)` is cut at 3 yr, however narrow it is.
An operation on two moving operands is searched for its turns on panels where all three are smooth.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from rellang.backends.curves.chebyshev import NODES, inset, roughness
from rellang.backends.curves.quadrature import PANELS, too_many_panels
from rellang.backends.renewal.breakpoints import distinct
from rellang.diagnostics import Unsolvable
from rellang.ir.numbers import Floats

Function: TypeAlias = Callable[[Floats], Floats]

_SMOOTH = 1e-5
"""A polynomial this close, relatively, shows every turn that is more than a ripple."""
_NOISE = 1e-13
"""Relative to a function's greatest value, this much roughness may be rounding."""
_HALVINGS = 60
"""Enough to narrow any panel down to the spacing of floats."""
_SPARE_PANELS = 20_000
"""Smoothing may add this many panels, and some for each that it was given."""
_GRID = np.linspace(0, 1, 65)
"""Where a smooth panel is searched: four points for each degree of its polynomial."""


def _across(edges: Floats, shares: Floats) -> Floats:
    """Return a row of times within each panel."""
    starts, ends = edges[:-1, np.newaxis], edges[1:, np.newaxis]
    return inset(starts + (ends - starts) * shares, starts, ends)


def whole_numbers_between(low: Floats, high: Floats) -> tuple[NDArray[np.intp], Floats]:
    """Return every whole number in each of these ranges, after the index of its range."""
    lowest = np.ceil(low)
    counts = np.nan_to_num(np.floor(high) - lowest + 1)
    if counts.sum() > PANELS:
        raise too_many_panels()
    ranges = np.repeat(np.arange(len(counts)), counts.astype(int))
    before = np.cumsum(counts) - counts
    return ranges, np.arange(len(ranges)) + (lowest - before)[ranges]


def crossings(function: Function, edges: Floats, spacing: float = math.inf) -> Floats:
    """Return where a function that is monotone on each panel passes a multiple of `spacing`."""
    brackets = _across(edges, np.array([0.0, 1.0]))
    ends = function(brackets)
    low, high = ends.min(axis=1), ends.max(axis=1)
    if spacing == math.inf:
        panels = np.flatnonzero((low < 0) & (high > 0))
        levels = np.zeros(len(panels))
    else:
        panels, multiples = whole_numbers_between(low / spacing, high / spacing)
        levels = spacing * multiples
    early, late = brackets[panels].T
    is_rising = ends[panels, 1] > ends[panels, 0]
    for _ in range(_HALVINGS if len(panels) else 0):
        middle = early / 2 + late / 2
        has_passed = (function(middle) >= levels) == is_rising
        early, late = np.where(has_passed, early, middle), np.where(has_passed, middle, late)
    return np.asarray(late)


def smoothed(function: Function, edges: Floats) -> Floats:
    """Return the edges, with panels halved until a polynomial fits the function on each."""
    most = _SPARE_PANELS + 50 * len(edges)
    for _ in range(_HALVINGS):
        values = function(_across(edges, NODES))
        is_finite = np.isfinite(values)
        values = np.where(is_finite, values, 0.0)
        sizes = np.abs(values).max(axis=1)
        is_rough = roughness(values) > _SMOOTH * sizes + _NOISE * min(sizes.max(), 1.0) + 1e-15
        is_rough &= is_finite.any(axis=1) & (np.diff(edges) > _NOISE * edges[-1])
        if not is_rough.any():
            break
        edges = distinct(np.append(edges, (edges[:-1] / 2 + edges[1:] / 2)[is_rough]))
        if len(edges) > most:
            raise Unsolvable("an expression of time is too rough for its peaks to be found")
    return edges


def turns(function: Function, edges: Floats) -> Floats:
    """Return where a function that is smooth on each panel has a peak or a trough."""
    times = _across(edges, _GRID).ravel()
    values = function(times)
    rises = np.diff(values)
    moves = np.flatnonzero(np.abs(rises) > _NOISE * np.abs(values[1:]))
    is_turn = np.sign(rises[moves[:-1]]) != np.sign(rises[moves[1:]])
    before, after = moves[:-1][is_turn], moves[1:][is_turn]
    early, late, sense = times[before], times[after + 1], np.sign(rises[before])
    for _ in range(_HALVINGS if len(early) else 0):
        first, second = early + 0.45 * (late - early), early + 0.55 * (late - early)
        goes_on = sense * function(second) > sense * function(first)
        early, late = np.where(goes_on, first, early), np.where(goes_on, late, second)
    return np.asarray(early / 2 + late / 2)
