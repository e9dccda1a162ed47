"""A curve over many times, taken a bounded number of them at once."""

from collections.abc import Callable

import numpy as np

from rellang.backends.curves.quadrature import PANELS, too_many_panels
from rellang.backends.renewal.landmarks import distinct
from rellang.ir.numbers import Floats, Pair
from rellang.queries.curve import Curve
from rellang.runtime.budget import Budget

_CELLS = 2**21


def in_batches(
    function: Callable[[Floats], Floats | Pair], times: Floats, rows: int, budget: Budget
) -> Floats:
    """The function's values, where each time costs it that many rows of memory."""
    step = max(_CELLS // max(rows, 1), 1)
    found = []
    for start in range(0, len(times), step):
        budget.progress("evaluating over time", start / len(times))
        found.append(function(times[start : start + step]))
    return np.concatenate(found, axis=-1)


def states(curve: Curve, times: Floats, budget: Budget) -> Pair:
    return Pair(*in_batches(curve.state, times, len(curve.structure.leaves), budget))


def landmarks(curve: Curve, until: float) -> Floats:
    """Those of all the leaves, in order, strictly between 0 and `until`."""
    processes = {id(process): process for process in curve.structure.processes}.values()
    found: set[float] = set()
    for process in processes:
        found.update(process.landmarks(until).tolist())
        if len(found) > 2 * PANELS:
            raise too_many_panels()
    marks = distinct(np.fromiter(found, float))
    return marks[(marks > 0) & (marks < until)]
