"""The integral of a curve with very many teeth, for the cost of a few.

Tests that repeat give a curve one tooth after another. The area of the k-th period changes slowly
with k, so the sum over a long run of periods follows from a polynomial through a few of them, as an
integral does from a few nodes. A run on which the polynomial does not fit is halved.

For example, the 87,600 periods of a test every hour for ten years are one run of 17 samples.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebval, chebvander

from rellang.backends.curves.chebyshev import NODES, POINTS
from rellang.backends.curves.quadrature import (
    AIM,
    TOLERATED,
    Function,
    QuadratureRule,
    adapted_rule,
    not_settled,
    refined,
)
from rellang.ir.numbers import UNDERFLOW, Floats

SHORTEST_RUN = 128
"""Fewer periods are all integrated. From about 105 on, the samples are distinct whole numbers."""
_MOST_RUNS = 2000
"""A curve that needs more is rough from rounding, or has changes of its own in most periods."""
_EULER_MACLAURIN = (1 / 12, -1 / 720, 1 / 30240, -1 / 1209600, 1 / 47900160, -691 / 1307674368000)
"""Bernoulli's numbers over their factorials. Later terms are below rounding for `SHORTEST_RUN`."""


class Cycle(NamedTuple):
    """What repeats in a curve, in periods of one `length` from `start` on."""

    start: float
    length: float
    lead_in: Floats
    """The breakpoints before `start`."""
    pattern: Floats
    """Those within a period, counted from its start."""

    def period_of(self, times: Floats) -> Floats:
        return np.floor((times - self.start) / self.length)


class _Run(NamedTuple):
    """The periods from `first` up to, but without, `end`."""

    first: float
    end: float
    rule: QuadratureRule
    error: float


def cyclic_rule(curve: Function, cycle: Cycle, until: float, others: Floats) -> QuadratureRule:
    """Integrate a curve from 0 to a time. `others` are its sorted breakpoints that never repeat."""
    periods = float(cycle.period_of(np.array(until)))
    end = cycle.start + periods * cycle.length
    rules = [
        _stretch(curve, 0.0, cycle.start, np.append(cycle.lead_in, others)),
        _stretch(curve, end, until, np.append(end + cycle.pattern, others)),
    ]

    def run(first: float, end: float) -> _Run:
        return _run(curve, cycle, first, end, others)

    disturbed = cycle.period_of(others)
    edges = np.unique(np.clip([0.0, *disturbed, *(disturbed + 1), periods], 0, periods))
    runs = _settled([run(*ends) for ends in pairwise(edges.tolist())], run)
    return QuadratureRule.joined([*filter(None, rules), *(own.rule for own in runs)])


def _stretch(curve: Function, start: float, end: float, points: Floats) -> QuadratureRule | None:
    inner = np.unique(points[(points > start) & (points < end)])
    return adapted_rule(curve, np.array([start, *inner, end])) if start < end else None


def _settled(runs: list[_Run], run: Callable[[float, float], _Run]) -> list[_Run]:
    """Halve the worst run until the sum of all is precise."""
    while True:
        total, error = sum(own.rule.area for own in runs), sum(own.error for own in runs)
        # Each period's own area is only as precise as `AIM`, and late ones are less so.
        tolerance = 10 * AIM if len(runs) < _MOST_RUNS / 20 else TOLERATED
        if error <= tolerance * total + UNDERFLOW:
            return runs
        if len(runs) > _MOST_RUNS:
            raise not_settled()
        first, end, _, _ = runs.pop(int(np.argmax([own.error for own in runs])))
        middle = _middle(first, end)
        runs += [run(first, middle), run(middle, end)]


def _middle(first: float, end: float) -> float:
    """Return the period at which to halve a run: on the scale of logarithms, if it is wide."""
    is_wide = end > 16 * (first + 1)
    return float(math.floor(math.sqrt((first + 1) * end) if is_wide else first / 2 + end / 2))


def _run(curve: Function, cycle: Cycle, first: float, end: float, others: Floats) -> _Run:
    """Integrate each period of a short run, or of a long one those at Chebyshev's nodes."""
    count = end - first
    is_short = count < SHORTEST_RUN
    steps = np.arange(count) if is_short else np.round(NODES * (count - 1))
    origins = np.unique(cycle.start + (first + steps) * cycle.length)
    inner = np.append(cycle.pattern, others - origins[0] if count == 1 else ())
    edges = np.array([0.0, *np.unique(inner[(inner > 0) & (inner < cycle.length)]), cycle.length])
    starts, ends = np.tile(edges[:-1], len(origins)), np.tile(edges[1:], len(origins))
    panels = refined(curve, np.repeat(origins, len(edges) - 1), starts, ends)
    samples = np.searchsorted(origins, panels.origins)
    if is_short or len(origins) < POINTS:  # Rounding merges the periods of a short run far out.
        return _Run(first, end, panels.scaled(np.full(len(samples), count / len(origins))), 0.0)
    to_coefficients = np.linalg.inv(chebvander(2 * steps / (count - 1) - 1, POINTS - 1))
    weights = _sums_of_polynomials(count) @ to_coefficients
    coefficients = to_coefficients @ np.bincount(samples, panels.areas)
    error = count * np.abs(coefficients[-3:]).sum()
    return _Run(first, end, panels.scaled(weights[samples]), error)


def _sums_of_polynomials(count: float) -> Floats:
    """Return the sum of each Chebyshev polynomial over so many even steps from -1 to 1."""
    step, polynomials = 2 / (count - 1), np.eye(POINTS)
    integrals = np.array([0 if degree % 2 else 2 / (1 - degree**2) for degree in range(POINTS)])
    sums: Floats = integrals / step + (chebval(-1.0, polynomials) + chebval(1.0, polynomials)) / 2
    for term, factor in enumerate(_EULER_MACLAURIN):
        order = 2 * term + 1
        derivatives = chebder(polynomials, order)
        sums += factor * step**order * (chebval(1.0, derivatives) - chebval(-1.0, derivatives))
    return sums
