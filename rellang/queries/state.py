"""Whether an item is failed at a time, or has failed by then."""

import math

import numpy as np

from rellang.backends.sets.families import minimal_sets
from rellang.backends.sets.family import Family
from rellang.catalog.queries import APPROXIMATIONS
from rellang.diagnostics import Mistake
from rellang.ir.numbers import Pair
from rellang.queries.answer import Answer
from rellang.queries.curve import curve
from rellang.queries.request import Request

_CELLS = 2**24
_LIKELY = 0.05


def probability(request: Request) -> Answer:
    return _state(request, fails=True, first_passage=False)


def availability(request: Request) -> Answer:
    return _state(request, fails=False, first_passage=False)


def unreliability(request: Request) -> Answer:
    return _state(request, fails=True, first_passage=True)


def reliability(request: Request) -> Answer:
    return _state(request, fails=False, first_passage=True)


unavailability = probability


def _state(request: Request, fails: bool, first_passage: bool) -> Answer:
    times = request.times()
    if request.method in APPROXIMATIONS:
        state = _approximate(request, first_passage)
        return Answer(request.per_time(state[not fails]), request.method, exact=False)
    found = curve(request, first_passage)
    step = max(_CELLS // (len(found.structure.leaves) + 1), 1)
    parts = [found.state(times[i : i + step])[not fails] for i in range(0, len(times), step)]
    return Answer(request.per_time(np.concatenate(parts)), found.method)


def _approximate(request: Request, first_passage: bool) -> Pair:
    from rellang.queries.sets import static_structure

    if first_passage and request.system.can_recover():
        raise Mistake(
            f"cut sets do not give `{request.query.name}` where an item can work again",
            hint="leave `method` out, or ask for `unavailability`",
        )
    found = static_structure(request)
    family = minimal_sets(found.logic, "cuts", request.budget, request.store)
    columns = found.inputs(request.times()).fails.T.tolist()
    if request.method == "mcub":
        logs = np.array([_log_of_none(family, column) for column in columns])
        return Pair(0.0 - np.expm1(logs), np.exp(logs))
    sums = np.array([float(family.total(column)) for column in columns])
    if sums.max() > 1:
        message = f"the cut sets sum to {sums.max():.4g}, which is taken as 1: they are not rare"
        request.warn(message, "leave `method` out for the exact answer")
    return Pair(np.minimum(sums, 1.0), np.maximum(1.0 - sums, 0.0))


def _log_of_none(family: Family, probabilities: list[float]) -> float:
    """The sum of log(1 - P) over the sets: the likely ones singly, the rest as a power series."""
    likely: list[float] = []
    logarithm = 0.0
    for members in family.cheapest([-math.log(p) if p else 1e4 for p in probabilities]):
        chance = math.prod(probabilities[index] for index in members)
        if chance < _LIKELY:
            break
        if chance >= 1 or logarithm < -750:
            return -math.inf
        likely.append(chance)
        logarithm += math.log1p(-chance)
    for power in range(1, 14):
        whole = family.total([p**power for p in probabilities])
        term = max(whole - math.fsum(chance**power for chance in likely), 0.0) / power
        logarithm -= term
        if term <= -1e-16 * logarithm:
            break
    return logarithm
