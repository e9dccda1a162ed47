"""Adaptive Clenshaw-Curtis quadrature, which asks for a whole round of times at once.

A panel that spans more than a factor of two is integrated over the logarithm of time, so that
heavy tails and rates far apart cost few panels.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from rellang.backends.curves.chebyshev import NODES, WEIGHTS, inset, roughness
from rellang.diagnostics import TooLarge, Unsolvable
from rellang.ir.numbers import Floats

Function: TypeAlias = Callable[[Floats], Floats]

AIM = 1e-10
TOLERATED = 1e-8
"""The relative error that is accepted once rounding in the curve stops all progress."""
PANELS = 1_000_000
_ROUNDS = 200
_AT_ONCE = 4096
_NO_HINTS = np.empty(0)


def too_many_panels() -> TooLarge:
    return TooLarge(
        f"the curve has more than {PANELS:,} pieces over this period",
        hint="ask about a shorter period",
    )


def integral(curve: Function, edges: Floats, hints: Floats = _NO_HINTS) -> float:
    """The integral of a curve that is never negative, from the first edge to the last.

    Between two edges it must have no narrow peak. A rough panel is split at one of the sorted
    `hints`, if it holds any.
    """
    if len(edges) > PANELS:
        raise too_many_panels()
    panels = _measured(curve, edges[:-1], edges[1:])
    history = [math.inf] * 2
    while True:
        starts, ends, areas, errors = panels
        total, error = float(areas.sum()), float(errors.sum())
        stalled = error > history[-2] / 2
        if error <= (TOLERATED if stalled else AIM) * total + 1e-305:
            return total
        # Panels that only rounding makes rough must not multiply while others converge.
        rough = errors > max(AIM * total, error / 32) / len(errors)
        if len(history) > _ROUNDS or len(errors) + rough.sum() > PANELS or not rough.any():
            raise Unsolvable(
                f"the integral over time does not settle to a relative error of {TOLERATED:g}"
            )
        history.append(error)
        starts, ends = starts[rough], ends[rough]
        cuts = _cuts(starts, ends, hints)
        halves = _measured(curve, np.append(starts, cuts), np.append(cuts, ends))
        panels = np.hstack((panels[:, ~rough], halves))


def _is_wide(starts: Floats, ends: Floats) -> "np.typing.NDArray[np.bool_]":
    return (starts > 0) & (ends / 2 > starts)


def _cuts(starts: Floats, ends: Floats, hints: Floats) -> Floats:
    middles = np.where(
        _is_wide(starts, ends), np.sqrt(starts) * np.sqrt(ends), starts / 2 + ends / 2
    )
    middles = np.where(starts == 0, ends / 16, middles)
    if not len(hints):
        return middles
    first, end = np.searchsorted(hints, starts, "right"), np.searchsorted(hints, ends, "left")
    return np.where(first < end, hints[np.minimum((first + end) // 2, len(hints) - 1)], middles)


def _measured(curve: Function, starts: Floats, ends: Floats) -> Floats:
    """Four rows: the start, the end, the area and the error of each panel."""
    panels = np.array([starts, ends, starts, ends])
    for first in range(0, len(starts), _AT_ONCE):
        some = panels[:, first : first + _AT_ONCE]
        low, high = some[0, :, None], some[1, :, None]
        wide = _is_wide(low, high)
        span = np.log(np.where(wide, high, 1.0)) - np.log(np.where(wide, low, 1.0))
        times = np.where(wide, low * np.exp(span * NODES), low + (high - low) * NODES)
        heights = curve(inset(times, low, high).ravel()).reshape(times.shape)
        heights = heights * np.where(wide, times * span, high - low)
        some[2], some[3] = heights @ WEIGHTS, roughness(heights)
    return panels
