"""The convolution of a distribution with a curve that is a polynomial on each panel of time.

If the curve is c_0 T_0 + c_1 T_1 + ... on a panel, in Chebyshev's polynomials, its mean at the age
t - X is the sum of each c_n times the mean of T_n(t - X). Those means, the *moments*, do not depend
on the curve. So they also serve a panel whose coefficients are still unknown.
"""

from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.polynomial.legendre import leggauss
from numpy.typing import NDArray

from rellang.backends.curves.chebyshev import POINTS
from rellang.backends.renewal.breakpoints import breakpoints, distinct
from rellang.ir.distributions import Distribution
from rellang.ir.numbers import Floats

_GAUSS_NODES, _GAUSS_WEIGHTS = leggauss(12)
_NODES, _WEIGHTS = (_GAUSS_NODES + 1) / 2, _GAUSS_WEIGHTS / 2
"""Gauss's rule from 0 to 1. It is exact to degree 23, which leaves 7 over a panel's polynomial."""
_CELL_TOLERANCE = 1e-11
"""The relative error of the rule on a cell: a tenth of what the renewal equation allows."""
_MOST_CELLS = 400
"""Every convolution visits every cell, so a density that stays rough is cut no further."""
_MOST_ROUNDS = 60
"""Of cutting cells, which is enough to bring any down to the spacing of floats."""
_NEGLIGIBLE = 1e-30
"""A tail of this probability is left out."""
_JUST_AFTER = 1 + 8 * np.finfo(float).eps
"""An atom counts from its own instant on, even if rounding puts a time a few floats early."""


class Convolver:
    """A distribution, cut into cells on each of which Gauss's rule integrates its density.

    What it holds beyond `until` is left out.
    """

    def __init__(self, distribution: Distribution, until: float = np.inf) -> None:
        self._distribution = distribution
        self._atoms = [atom for atom in distribution.atoms() if atom[0] <= until]
        tail = distribution.upper_quantile(np.array([_NEGLIGIBLE]))
        cells = np.concatenate(([0.0], breakpoints(distribution), tail))
        self._cells = distinct(np.minimum(cells, until))
        finest = 1e-12 * distribution.quantile(np.array(0.5))
        for _ in range(_MOST_ROUNDS):
            starts, ends = self._cells[:-1], self._cells[1:]
            masses = self._masses(starts, ends)
            estimates = self._rule(starts, ends - starts).sum(axis=1)
            rough = ~(np.abs(estimates - masses) <= _CELL_TOLERANCE * masses + _NEGLIGIBLE)
            rough &= (ends - starts > np.maximum(finest, 1e-12 * ends)) & (masses > 0)
            if not rough.any() or len(starts) > _MOST_CELLS:
                break
            cuts = np.where(starts > 0, np.sqrt(starts) * np.sqrt(ends), ends / 16)
            self._cells = distinct(np.append(self._cells, cuts[rough]))

    def _masses(self, starts: Floats, ends: Floats) -> Floats:
        """Return the probability of each stretch, atoms aside."""
        early, late = self._distribution.split(starts), self._distribution.split(ends)
        masses = np.where(late.fails < 0.5, late.fails - early.fails, early.works - late.works)
        for time, mass in self._atoms:
            masses -= mass * ((starts < time) & (time <= ends))
        return masses

    def _rule(self, starts: Floats, widths: Floats) -> Floats:
        """Return Gauss's weights times the density, for each stretch."""
        heights = self._distribution.density(starts[:, None] + widths[:, None] * _NODES)
        return np.where(np.isfinite(heights), heights * widths[:, None] * _WEIGHTS, 0.0)

    def moments(self, times: Floats, edges: Floats) -> Floats:
        """Return the mean of T(t - X) for each time t, panel and Chebyshev polynomial T on it."""
        moments = np.zeros((len(times), len(edges) - 1, POINTS))
        cells = np.minimum(self._cells, times[:, None])
        masses = self._masses(cells[:, :-1], cells[:, 1:]).ravel()
        rows, starts, ages, widths, within = _pieces(times, cells, edges)
        kept = masses[within] > 0
        rows, starts, ages, widths, within = (x[kept] for x in (rows, starts, ages, widths, within))
        # Scaled to each cell's exact mass, the rule also holds where the density is infinite.
        weights = self._rule(starts, widths) + 1e-320
        weights /= np.bincount(within, weights.sum(axis=1), len(masses))[within, None]
        points = ages[:, None] - widths[:, None] * _NODES
        _add_rules(moments, edges, rows, points, weights * masses[within, None])
        for time, mass in self._atoms:
            ages = times * _JUST_AFTER - time
            rows = np.flatnonzero(ages >= 0)
            _add_rules(moments, edges, rows, ages[rows, None], np.full((len(rows), 1), mass))
        return moments


def _pieces(times: Floats, cells: Floats, edges: Floats) -> tuple[NDArray[Any], ...]:
    """Cut each range from 0 to t wherever X meets a cell or the age t - X meets a panel.

    Return each piece's row, its start, the age there, its width and its cell. X and the age are
    both carried, since a width must come from the smaller one to keep its digits.
    """
    now = times[:, None]
    panels = np.minimum(edges, now)
    cuts, ages = np.hstack((cells, now - panels)), np.hstack((now - cells, panels))
    order = np.lexsort((-ages, cuts))
    cuts, ages = np.take_along_axis(cuts, order, 1), np.take_along_axis(ages, order, 1)
    widths = np.where(cuts[:, 1:] < now / 2, np.diff(cuts), -np.diff(ages))
    count = cells.shape[1] - 1
    cell = np.cumsum(order <= count, axis=1)[:, :-1] - 1
    kept = np.nonzero((widths > 0) & (cell >= 0) & (cell < count))
    return kept[0], cuts[kept], ages[kept], widths[kept], kept[0] * count + cell[kept]


def _add_rules(
    moments: Floats, edges: Floats, rows: NDArray[np.intp], ages: Floats, weights: Floats
) -> None:
    """Add weighted ages to the moments. Each row of ages lies within one panel."""
    panels = np.clip(np.searchsorted(edges, ages.mean(axis=1), "right") - 1, 0, len(edges) - 2)
    starts, widths = edges[panels, None], np.diff(edges)[panels, None]
    basis = chebvander(np.clip(2 * (ages - starts) / widths - 1, -1, 1), POINTS - 1)
    np.add.at(moments, (rows, panels), np.einsum("rp,rpn->rn", weights, basis))
