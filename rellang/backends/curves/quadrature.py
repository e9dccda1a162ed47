"""Adaptive Clenshaw-Curtis quadrature, which asks for a whole round of times at once.

A panel that spans more than a factor of two is integrated over the logarithm of time, so that
heavy tails and rates far apart cost few panels.
"""

import math
from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rellang.backends.curves.chebyshev import NODES, WEIGHTS, inset, roughness
from rellang.diagnostics import TooLarge, Unsolvable
from rellang.ir.numbers import UNDERFLOW, Floats

Function: TypeAlias = Callable[[Floats], Floats]

AIM = 1e-10
"""The relative error that is aimed at: a tenth of what nine correct digits allow."""
TOLERATED = 1e-8
"""The relative error that is accepted once rounding in the curve stops all progress."""
PANELS = 1_000_000
"""The most panels, which take a few seconds and some hundred MB."""
_ROUNDS = 200
"""Enough to halve a panel down to the spacing of floats, several times over."""
_AT_ONCE = 4096
"""Panels whose nodes are evaluated in one call, which amortises it and still fits the cache."""
_NO_HINTS = np.empty(0)


class Panels(NamedTuple):
    """Stretches of time from `origins + starts` to `origins + ends`, and the area over each.

    An origin lets a short panel keep its width at a time so late that rounding would swallow it.
    """

    origins: Floats
    starts: Floats
    ends: Floats
    areas: Floats
    errors: Floats

    @staticmethod
    def joined(parts: Iterable["Panels"]) -> "Panels":
        return Panels(*map(np.concatenate, zip(*parts, strict=True)))

    def chosen(self, mask: NDArray[np.bool_]) -> "Panels":
        return Panels(*(column[mask] for column in self))

    def scaled(self, factors: Floats) -> "QuadratureRule":
        """Return the rule in which each panel counts so many times."""
        return QuadratureRule(self, factors)


class QuadratureRule(NamedTuple):
    """The integral of one curve, with the times and weights that serve any curve like it."""

    panels: Panels
    factors: Floats

    @staticmethod
    def joined(parts: Iterable["QuadratureRule"]) -> "QuadratureRule":
        panels, factors = zip(*parts, strict=True)
        return QuadratureRule(Panels.joined(panels), np.concatenate(factors))

    @property
    def area(self) -> float:
        return float(self.panels.areas @ self.factors)

    def nodes(self) -> tuple[Floats, Floats]:
        """Return times, and the weights with which a curve's values there sum to its integral."""
        times, stretches = _nodes(*self.panels[:3])
        return times.ravel(), (stretches * WEIGHTS * self.factors[:, np.newaxis]).ravel()


def too_many_panels() -> TooLarge:
    return TooLarge(
        f"the curve has more than {PANELS:,} pieces over this period",
        hint="ask about a shorter period",
    )


def not_settled() -> Unsolvable:
    return Unsolvable(
        f"the integral over time does not settle to a relative error of {TOLERATED:g}",
        hint="ask about a shorter period",
    )


def integral(curve: Function, edges: Floats, hints: Floats = _NO_HINTS) -> float:
    """Return the area under a curve, as `adapted_rule` finds it."""
    return adapted_rule(curve, edges, hints).area


def adapted_rule(curve: Function, edges: Floats, hints: Floats = _NO_HINTS) -> QuadratureRule:
    """Integrate a curve from the first edge to the last.

    Between two edges it must have no narrow peak. A rough panel is split at one of the sorted
    `hints`, if it holds any.
    """
    panels = refined(curve, np.zeros(len(edges) - 1), edges[:-1], edges[1:], hints)
    return panels.scaled(np.ones(len(panels.areas)))


def refined(
    curve: Function, origins: Floats, starts: Floats, ends: Floats, hints: Floats = _NO_HINTS
) -> Panels:
    """Split panels until the sum of their areas is precise."""
    if len(starts) > PANELS:
        raise too_many_panels()
    panels = _measured(curve, origins, starts, ends)
    history = [math.inf] * 2
    while True:
        total, error = float(abs(panels.areas).sum()), float(panels.errors.sum())
        has_stalled = error > history[-2] / 2
        if error <= (TOLERATED if has_stalled else AIM) * total + UNDERFLOW:
            return panels
        # Panels that only rounding makes rough must not multiply while others converge.
        is_rough = panels.errors > max(AIM * total, error / 32) / len(panels.errors)
        if len(history) > _ROUNDS or len(is_rough) + is_rough.sum() > PANELS or not is_rough.any():
            raise not_settled()
        history.append(error)
        origins, starts, ends, _, _ = panels.chosen(is_rough)
        cuts = _cuts(starts, ends, hints)
        halves = np.tile(origins, 2), np.append(starts, cuts), np.append(cuts, ends)
        panels = Panels.joined([panels.chosen(~is_rough), _measured(curve, *halves)])


def _is_wide(starts: Floats, ends: Floats) -> NDArray[np.bool_]:
    return (starts > 0) & (ends / 2 > starts)


def _cuts(starts: Floats, ends: Floats, hints: Floats) -> Floats:
    """Return where to split each panel: at its middle hint, or else near its middle."""
    middles = np.where(
        _is_wide(starts, ends), np.sqrt(starts) * np.sqrt(ends), starts / 2 + ends / 2
    )
    middles = np.where(starts == 0, ends / 16, middles)
    if not len(hints):
        return middles
    first, end = np.searchsorted(hints, starts, "right"), np.searchsorted(hints, ends, "left")
    return np.where(first < end, hints[np.minimum((first + end) // 2, len(hints) - 1)], middles)


def _nodes(origins: Floats, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """Return each panel's times, and by how much its variable stretches time there."""
    origin, low, high = (column[:, np.newaxis] for column in (origins, starts, ends))
    wide = _is_wide(low, high)
    span = np.log(np.where(wide, high, 1.0)) - np.log(np.where(wide, low, 1.0))
    local = np.where(wide, low * np.exp(span * NODES), low + (high - low) * NODES)
    times = inset(origin + local, origin + low, origin + high)
    return times, np.where(wide, local * span, high - low)


def _measured(curve: Function, origins: Floats, starts: Floats, ends: Floats) -> Panels:
    areas, errors = np.empty((2, len(starts)))
    for first in range(0, len(starts), _AT_ONCE):
        some = slice(first, first + _AT_ONCE)
        times, stretches = _nodes(origins[some], starts[some], ends[some])
        heights = curve(times.ravel()).reshape(times.shape) * stretches
        areas[some], errors[some] = heights @ WEIGHTS, roughness(heights)
    return Panels(origins, starts, ends, areas, errors)


@cache
def tanh_sinh(step: float) -> tuple[Floats, Floats]:
    """Return nodes on (0, 1) and their weights, which crowd to the ends, where curves are steep."""
    points = np.arange(-3.5, 3.2, step)  # Beyond these, the nodes are 0 and 1 to a float.
    angles = np.pi * np.sinh(points)
    return 1 / (1 + np.exp(-angles)), step * np.pi * np.cosh(points) / (2 + 2 * np.cosh(angles))
