"""`pfd_avg` and `sil`: the mean unavailability of a safety function, and its band."""

import math

import numpy as np

from rellang.backends.curves.quadrature import TOLERATED, integral
from rellang.diagnostics import Mistake
from rellang.queries.answer import Answer
from rellang.queries.curve import curve
from rellang.queries.request import Request
from rellang.queries.sweep import landmarks, states

_BANDS = (1e-1, 1e-2, 1e-3, 1e-4)
"""A low-demand function must stay below these for SIL 1, 2, 3 and 4."""


def period(request: Request) -> float:
    """`over`, or else the mission time. Any will do where nothing depends on time."""
    over = request.options.get("over", request.model.mission)
    if over is not None and 0 < over < math.inf:
        return float(over)
    if not request.system.depends_on_time():
        return 1.0
    raise Mistake(
        f"`{request.query.name}` is a mean over a period, and none is given",
        hint="add `over = 10 yr` to the query, or state a `mission 10 yr`",
    )


def pfd_avg(request: Request) -> Answer:
    over, found = period(request), curve(request)
    edges = np.concatenate(([0.0], landmarks(found, over), [over]))
    area = integral(lambda times: states(found, times, request.budget).fails, edges)
    return Answer(min(area / over, 1.0), found.method)


def sil(request: Request) -> Answer:
    """A mean that is within rounding of a limit gets the lower band."""
    mean = pfd_avg(request)
    return mean._replace(value=sum(mean.value * (1 + TOLERATED) < limit for limit in _BANDS))
