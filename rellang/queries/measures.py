"""Queries that ask for one measure, and so are served by every engine that offers it."""

import math

from rellang.backends.curves.quadrature import TOLERATED
from rellang.backends.task import Solution
from rellang.queries.answer import Answer
from rellang.queries.frequencies import solved
from rellang.queries.initiators import occurs
from rellang.queries.request import Request

_SIL_LIMITS = {"low": (1e-1, 1e-2, 1e-3, 1e-4), "high": (1e-5, 1e-6, 1e-7, 1e-8)}
"""For each demand mode of IEC 61508, what a function must stay below for SIL 1, 2, 3 and 4."""


def measured(request: Request) -> Answer:
    """Answer the measure that the catalog gives for the query."""
    answer = answer_of(request, solved(request))
    if answer.value == math.inf and not request.whole.depends_on_time():
        hint = (
            "`fails 0.01` is a probability that holds from the start; for a rate, write "
            "`~ exponential(rate = 0.01 /h)`"
        )
        if any(map(occurs, request.whole.items())):
            hint = "an initiator is taken to have occurred; `frequency` tells how often this fails"
        request.warn(f"`{request.query.name}` is `inf`, because nothing here has a lifetime", hint)
    return answer


def answer_of(request: Request, solution: Solution) -> Answer:
    """Return an engine's solution as an answer, with any interval beside the value."""
    beside = {}
    if solution.interval:
        low, high, trials, seed = solution.interval
        ends = {"low": request.per_time(low), "high": request.per_time(high)}
        beside = ends | {"trials": trials, "seed": seed}
    return Answer(request.per_time(solution.values), solution.method, solution.exact, beside)


def sil(request: Request) -> Answer:
    """Answer with the safety integrity level, from 0 to 4, that the mean falls in.

    A mean that is within rounding of a limit gets the lower band.
    """
    limits = _SIL_LIMITS[request.options.get("demand", "low")]

    def band(mean: float) -> int:
        return sum(mean * (1 + TOLERATED) < limit for limit in limits)

    mean = measured(request)
    beside = dict(mean.beside)
    if "low" in beside:
        beside |= {"low": band(mean.beside["high"]), "high": band(mean.beside["low"])}
    return mean._replace(value=band(mean.value), beside=beside)
