"""`mttf`, `life`, `hazard` and `frequency`: when an item fails, and how often."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rellang.backends.cached import diagram_of
from rellang.backends.curves.crossings import NeedsOneChain, crossing_rate, two_way_inputs
from rellang.backends.curves.old_age import late_hazard
from rellang.backends.curves.survival import mean_life, time_to_fraction
from rellang.backends.process import Flux
from rellang.diagnostics import Mistake, listing
from rellang.ir.items import Component
from rellang.ir.laws import Lifetime
from rellang.ir.logic import variable
from rellang.ir.numbers import Floats, Pair
from rellang.queries.answer import Answer
from rellang.queries.curve import Curve, curve
from rellang.queries.request import Request
from rellang.queries.sweep import in_batches, landmarks, states

_VANISHING = 1e-250
"""Below this reliability, a rate of failure is near underflow."""
_CANCELLED = 1e-7
_INSTANTS = np.array([1e-60, 1e-80, 1e-100])


def mttf(request: Request) -> Answer:
    found = curve(request, first_passage=True)
    structure = found.structure
    if structure.chains and structure.leaves and structure.logic.root == variable(0):
        solve = getattr(structure.processes[0], "mean_time_to_failure", None)
        if solve:
            return Answer(float(solve()), found.method)
    if _may_never_fail(found):
        return Answer(math.inf, found.method)
    mean = mean_life(
        lambda times: states(found, times, request.budget).works,
        lambda until: landmarks(found, until),
        _stride(found),
    )
    return Answer(mean, found.method)


def _stride(found: Curve) -> int:
    """A Markov chain pays for each late time, so it is asked for no later one than is needed."""
    return 1 if found.structure.chains else 8


def _may_never_fail(found: Curve) -> bool:
    """The second column keeps every input that may last, so that no product underflows."""
    fails, works = found.structure.inputs(np.array([math.inf]))
    columns = Pair(np.hstack((fails, works == 0)), np.hstack((works, works > 0)))
    return bool(found.form.evaluate(columns).works.any())


def life(request: Request) -> Answer:
    found = curve(request, first_passage=True)
    fraction = request.options.get("fraction", 0.1)
    time = time_to_fraction(lambda t: states(found, t, request.budget), fraction, _stride(found))
    return Answer(time, found.method)


def hazard(request: Request) -> Answer:
    return _by_parts_or_whole(_hazard, request)


def frequency(request: Request) -> Answer:
    return _by_parts_or_whole(_frequency, request)


def _by_parts_or_whole(rate: Callable[[Request], Answer], request: Request) -> Answer:
    try:
        return rate(request)
    except NeedsOneChain:
        if request.method is not None:
            raise
    query = replace(request.query, options={**request.options, "method": "petri"})
    return rate(replace(request, query=query).with_system(request.system))


def _hazard(request: Request) -> Answer:
    found = curve(request, first_passage=True)

    def rate(times: Floats) -> Floats:
        state = found.structure.inputs(times)
        works = found.form.evaluate(state).works
        rates = _rise(found, state, times) / np.maximum(works, _VANISHING)
        if (late := works < _VANISHING).any():
            rates[late] = _late_hazard(request, found, times[late])
        return rates

    return _rates(request, found, rate)


def _late_hazard(request: Request, found: Curve, times: Floats) -> Floats:
    rates = np.full(len(times), np.nan)
    if not found.structure.chains:
        laws = [leaf.law for leaf in found.structure.leaves if isinstance(leaf, Component)]
        diagram = diagram_of(found.structure.logic, request.budget, request.store)
        rates = in_batches(
            lambda some: late_hazard(diagram, laws, some), times, len(diagram), request.budget
        )
    if (undefined := np.isnan(rates)).any():
        raise Mistake(
            f"by {times[undefined].min():g} h the item has failed for sure, or so nearly that "
            "its hazard rate cannot be computed",
            hint="ask about an earlier time",
        )
    return rates


def _frequency(request: Request) -> Answer:
    found = curve(request)
    if not request.system.can_recover():
        return _rates(request, found, lambda t: _rise(found, found.structure.inputs(t), t))
    two_way = two_way_inputs(found.structure.logic)[:, None]

    def rate(times: Floats) -> Floats:
        state, (failing, mending) = found.structure.inputs(times), _fluxes(found, times)
        slopes = found.form.birnbaum(state)
        changes = np.where(two_way, 0.0, np.where(slopes < 0, -mending, failing))
        rates: Floats = (slopes * changes).sum(axis=0)
        flux = Flux(np.where(two_way, failing, 0.0), np.where(two_way, mending, 0.0))
        for column in np.flatnonzero(np.any(flux, axis=(0, 1))):
            state_then, flux_then = np.array([state, flux])[..., [column]]
            diagram = diagram_of(found.structure.logic, request.budget, request.store)
            rates[column] += crossing_rate(
                diagram, Pair(*state_then), Flux(*flux_then), request.budget
            )[0]
        return rates

    return _rates(request, found, rate)


def _fluxes(found: Curve, times: Floats) -> Flux:
    processes = found.structure.processes
    fluxes = {key: p.flux(times) for key, p in {id(p): p for p in processes}.items()}
    table = np.array([fluxes[id(p)] for p in processes]).reshape(-1, 2, len(times))
    return Flux(table[:, 0], table[:, 1])


def _rise(found: Curve, state: Pair, times: Floats) -> Floats:
    """The slope of P(failed), which is the rate of failure of a top that stays failed."""
    failing, mending = _fluxes(found, times)
    terms = found.form.birnbaum(state) * (failing - mending)
    slope: Floats = terms.sum(axis=0)
    if (slope < _CANCELLED * np.abs(terms).sum(axis=0)).any():
        raise NeedsOneChain
    return slope


def _rates(request: Request, found: Curve, rate: Callable[[Floats], Floats]) -> Answer:
    """An infinite density times an importance of 0 is NaN, which at time 0 has a limit."""
    times = request.times()
    with np.errstate(invalid="ignore"):
        rates = in_batches(rate, times, len(found.structure.leaves), request.budget)
        if (at_start := np.isnan(rates) & (times == 0)).any():
            rates[at_start] = _limit(rate(_INSTANTS))
    if (undefined := np.isnan(rates)).any():
        raise Mistake(
            f"a component's rate of failure is infinite at {times[undefined][0]:g} h, "
            "and the item's cannot be computed there",
            hint="ask about a slightly later time",
        )
    _warn_of_instants(request, found)
    return Answer(request.per_time(rates + 0.0), found.method)


def _limit(rates: Floats) -> float:
    """Of a rate that follows a power of the time, from its values at `_INSTANTS`."""
    if rates[-1] == 0:
        return 0.0
    earlier, later = np.diff(np.log(rates))
    if abs(later) < 1e-9:
        return float(rates[-1])
    if not abs(earlier - later) < 0.01 * abs(later):
        return math.nan
    return math.inf if later > 0 else 0.0


def _warn_of_instants(request: Request, found: Curve) -> None:
    mending_can_fail = not found.structure.logic.is_coherent() and request.system.can_recover()

    def is_sudden(law: Lifetime) -> bool:
        return bool(law.distribution.atoms() or (mending_can_fail and law.test))

    sudden = [
        leaf.name
        for leaf in found.structure.leaves
        if isinstance(leaf, Component) and isinstance(leaf.law, Lifetime) and is_sudden(leaf.law)
    ]
    if sudden:
        request.warn(
            f"{listing(sudden)} can change state at fixed instants, and a rate leaves those out",
            hint="`unreliability` counts them",
        )
