"""Exact rates: the hazard, the frequency of failures, and its mean over a period."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rellang.backends.cached import diagram_of
from rellang.backends.curves.crossings import NeedsOneChain, crossing_rate, two_way_inputs
from rellang.backends.curves.old_age import late_hazard
from rellang.backends.process import Flux
from rellang.backends.task import Solution, Task
from rellang.diagnostics import Mistake, Unsolvable, listing
from rellang.ir.items import Component
from rellang.ir.laws import Lifetime
from rellang.ir.numbers import Floats, Pair
from rellang.planner.curve import Curve, curve

_VANISHING = 1e-250
"""Below this reliability, a rate of failure is near underflow."""
_CANCELLED = 1e-7
_INSTANTS = np.array([1e-60, 1e-80, 1e-100])


def at_times(task: Task) -> Solution:
    rate = _hazard if task.measure.first_passage else _frequency
    try:
        return rate(task)
    except NeedsOneChain:
        if task.method is not None:
            raise
    return rate(replace(task, method="petri"))


def mean(task: Task) -> Solution:
    raise Unsolvable("a mean rate of failures has no exact method")


def _hazard(task: Task) -> Solution:
    found = curve(task, first_passage=True)

    def rate(times: Floats) -> Floats:
        state = found.structure.inputs(times)
        works = found.form.evaluate(state).works
        rates = _rise(found, state, times) / np.maximum(works, _VANISHING)
        if (late := works < _VANISHING).any():
            rates[late] = _late_hazard(task, found, times[late])
        return rates

    return _rates(task, found, rate)


def _late_hazard(task: Task, found: Curve, times: Floats) -> Floats:
    rates = np.full(len(times), np.nan)
    if not found.structure.chains:
        laws = [leaf.law for leaf in found.structure.leaves if isinstance(leaf, Component)]
        diagram = diagram_of(found.structure.logic, task.budget, task.store)
        rates = found.in_batches(lambda some: late_hazard(diagram, laws, some), times, len(diagram))
    if (undefined := np.isnan(rates)).any():
        raise Mistake(
            f"by {times[undefined].min():g} h the item has failed for sure, or so nearly that "
            "its hazard rate cannot be computed",
            hint="ask about an earlier time",
        )
    return rates


def _frequency(task: Task) -> Solution:
    found = curve(task)
    if not task.system.can_recover():
        return _rates(task, found, lambda t: _rise(found, found.structure.inputs(t), t))
    two_way = two_way_inputs(found.structure.logic)[:, None]

    def rate(times: Floats) -> Floats:
        state, (failing, repairing) = found.structure.inputs(times), found.structure.fluxes(times)
        slopes = found.form.birnbaum(state)
        changes = np.where(two_way, 0.0, np.where(slopes < 0, -repairing, failing))
        rates: Floats = (slopes * changes).sum(axis=0)
        flux = Flux(np.where(two_way, failing, 0.0), np.where(two_way, repairing, 0.0))
        for column in np.flatnonzero(np.any(flux, axis=(0, 1))):
            state_then, flux_then = np.array([state, flux])[..., [column]]
            diagram = diagram_of(found.structure.logic, task.budget, task.store)
            rates[column] += crossing_rate(
                diagram, Pair(*state_then), Flux(*flux_then), task.budget
            )[0]
        return rates

    return _rates(task, found, rate)


def _rise(found: Curve, state: Pair, times: Floats) -> Floats:
    """The slope of P(failed), which is the rate of failure of a top that stays failed."""
    failing, repairing = found.structure.fluxes(times)
    terms = found.form.birnbaum(state) * (failing - repairing)
    slope: Floats = terms.sum(axis=0)
    if (slope < _CANCELLED * np.abs(terms).sum(axis=0)).any():
        raise NeedsOneChain
    return slope


def _rates(task: Task, found: Curve, rate: Callable[[Floats], Floats]) -> Solution:
    """An infinite density times an importance of 0 is NaN, which at time 0 has a limit."""
    times = task.times
    with np.errstate(invalid="ignore"):
        rates = found.in_batches(rate, times)
        if (at_start := np.isnan(rates) & (times == 0)).any():
            rates[at_start] = _limit(rate(_INSTANTS))
    if (undefined := np.isnan(rates)).any():
        raise Mistake(
            f"a component's rate of failure is infinite at {times[undefined][0]:g} h, "
            "and the item's cannot be computed there",
            hint="ask about a slightly later time",
        )
    _warn_of_instants(task, found)
    return Solution(rates + 0.0, found.method)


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


def _warn_of_instants(task: Task, found: Curve) -> None:
    repair_can_fail = not found.structure.logic.is_coherent() and task.system.can_recover()

    def is_sudden(law: Lifetime) -> bool:
        return bool(law.distribution.atoms() or (repair_can_fail and law.tests))

    sudden = [
        leaf.name
        for leaf in found.structure.leaves
        if isinstance(leaf, Component) and isinstance(leaf.law, Lifetime) and is_sudden(leaf.law)
    ]
    if sudden:
        task.warn(
            f"{listing(sudden)} can change state at fixed instants, and a rate leaves those out",
            "`unreliability` counts them",
        )
