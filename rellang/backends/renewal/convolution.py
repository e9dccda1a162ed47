"""The convolution of a distribution with a curve that is a polynomial on each panel of time."""

from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.polynomial.legendre import leggauss
from numpy.typing import NDArray

from rellang.backends.curves.chebyshev import POINTS
from rellang.backends.renewal.breakpoints import breakpoints, distinct
from rellang.ir.distributions import Distribution
from rellang.ir.numbers import Floats

_NODES, _WEIGHTS = (np.array(leggauss(12)) + np.array([[1], [0]])) / 2
_NEGLIGIBLE = 1e-30
_JUST_AFTER = 1 + 8 * np.finfo(float).eps


class Kernel:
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
        for _ in range(60):
            starts, ends = self._cells[:-1], self._cells[1:]
            masses = self._masses(starts, ends)
            estimates = self._rule(starts, ends - starts).sum(axis=1)
            rough = ~(np.abs(estimates - masses) <= 1e-11 * masses + _NEGLIGIBLE)
            rough &= (ends - starts > np.maximum(finest, 1e-12 * ends)) & (masses > 0)
            if not rough.any() or len(starts) > 400:
                break
            cuts = np.where(starts > 0, np.sqrt(starts) * np.sqrt(ends), ends / 16)
            self._cells = distinct(np.append(self._cells, cuts[rough]))

    def _masses(self, starts: Floats, ends: Floats) -> Floats:
        """The probability of each stretch, atoms aside."""
        early, late = self._distribution.split(starts), self._distribution.split(ends)
        masses = np.where(late.fails < 0.5, late.fails - early.fails, early.works - late.works)
        for time, mass in self._atoms:
            masses -= mass * ((starts < time) & (time <= ends))
        return masses

    def _rule(self, starts: Floats, widths: Floats) -> Floats:
        """Gauss's weights times the density, for each stretch."""
        heights = self._distribution.density(starts[:, None] + widths[:, None] * _NODES)
        return np.where(np.isfinite(heights), heights * widths[:, None] * _WEIGHTS, 0.0)

    def moments(self, times: Floats, edges: Floats) -> Floats:
        """For each time t, panel and Chebyshev polynomial T on it, the mean of T(t - X)."""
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
        _gather(moments, edges, rows, points, weights * masses[within, None])
        for time, mass in self._atoms:
            ages = times * _JUST_AFTER - time
            rows = np.flatnonzero(ages >= 0)
            _gather(moments, edges, rows, ages[rows, None], np.full((len(rows), 1), mass))
        return moments


def _pieces(times: Floats, cells: Floats, edges: Floats) -> tuple[NDArray[Any], ...]:
    """Cut each range from 0 to t wherever X meets a cell or the age t - X meets a panel.

    Gives the row, the start, the age there, the width and the cell of each piece. X and the age are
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


def _gather(
    moments: Floats, edges: Floats, rows: NDArray[np.intp], ages: Floats, weights: Floats
) -> None:
    """Add rules, each of which lies within one panel."""
    panels = np.clip(np.searchsorted(edges, ages.mean(axis=1), "right") - 1, 0, len(edges) - 2)
    starts, widths = edges[panels, None], np.diff(edges)[panels, None]
    basis = chebvander(np.clip(2 * (ages - starts) / widths - 1, -1, 1), POINTS - 1)
    np.add.at(moments, (rows, panels), np.einsum("rp,rpn->rn", weights, basis))
