"""The hazard rate at times when the reliability is too small for a float.

Each edge of the diagram carries the logarithm of its reliability and its own hazard rate. A node's
rate is its children's, weighted by their shares of the survivors, plus that of its own input.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rellang.backends.bdd.diagram import Diagram
from rellang.backends.bdd.edges import children_of, edge_to, edges_to
from rellang.ir.laws import Fixed, Law, Lifetime
from rellang.ir.logic import TRUE
from rellang.ir.numbers import Floats


def _logarithms(law: Law, times: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the logarithms of P(failed) and P(works), and the hazard rate."""
    if isinstance(law, Fixed):
        return np.log(law.fails), np.log(law.works), np.zeros_like(times)
    assert isinstance(law, Lifetime)
    life = law.distribution
    return np.log(life.split(times).fails), life.log_survival(times), life.hazard(times)


def _weighted(weight: Floats, value: Floats) -> Floats:
    return np.where(weight > 0, weight * value, 0.0)


@np.errstate(all="ignore")
def late_hazard(diagram: Diagram, laws: Sequence[Law], times: Floats) -> Floats:
    """Return the root's hazard rate if no input is ever repaired, or NaN where nothing survives."""
    survival = np.zeros((edge_to(len(diagram)), len(times)))
    survival[TRUE] = -np.inf
    rates = np.zeros_like(survival)
    for index, start, end in diagram.layers():
        fails, works, rate = _logarithms(laws[index], times)
        edges = edges_to(start, end)
        high, low = children_of(diagram, edges)
        failed, working = fails + survival[high], works + survival[low]
        own = np.where(rate == 0, 0.0, -rate * np.expm1(survival[high] - survival[low]))
        survival[edges] = np.logaddexp(failed, working)
        share_failed = 1 / (1 + np.exp(working - failed))
        share_working = 1 / (1 + np.exp(failed - working))
        rates[edges] = _weighted(share_failed, rates[high])
        rates[edges] += _weighted(share_working, rates[low] + own)
    return np.where(survival[diagram.root] > -np.inf, rates[diagram.root], np.nan)


def limiting_hazard(diagram: Diagram, rates: Sequence[float], may_fail: NDArray[np.bool_]) -> float:
    """Return the hazard rate in the long run, from that of each input. NaN where nothing lasts.

    The last survivors are those of the path set whose members' rates have the least sum.
    """
    least = np.zeros(edge_to(len(diagram)))
    least[TRUE] = np.nan
    for index, start, end in diagram.layers():
        edges = edges_to(start, end)
        high, low = children_of(diagram, edges)
        if_failed = least[high] if may_fail[index] else np.nan
        least[edges] = np.fmin(if_failed, rates[index] + least[low])
    return float(least[diagram.root])
