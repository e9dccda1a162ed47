"""Exact rates: the hazard, the frequency of failures, and its mean over a period.

The top fails when a leaf does at a moment at which that leaf is critical. So its frequency is the
sum, over the leaves, of each one's Birnbaum importance times its own frequency. For `a and b` that
is P(b) w(a) + P(a) w(b). The hazard is the same sum for the first passage, over the reliability.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rellang.backends.cached import diagram_of
from rellang.backends.curves.crossings import NeedsOneChain, crossing_rate, two_way_inputs
from rellang.backends.curves.old_age import late_hazard, limiting_hazard
from rellang.backends.curves.quadrature import Function
from rellang.backends.process import Flux, Lasting
from rellang.backends.task import Solution, Task
from rellang.diagnostics import Mistake, listing
from rellang.ir.items import Component
from rellang.ir.laws import Lifetime
from rellang.ir.numbers import Floats, Pair
from rellang.planner.compiling import curve
from rellang.planner.curve import Curve
from rellang.planner.instants import sudden_failures
from rellang.planner.integrals import period_rule

_VANISHING = 1e-250
"""Below this reliability, a rate of failure is near underflow."""
_CANCELLED = 1e-7
"""A difference this much smaller than its terms has fewer than nine digits left."""
_INSTANTS = np.array([1e-60, 1e-80, 1e-100])
"""Times so early that every rate follows a plain power of the time."""
_WALKED_CELLS = 2**22
"""Pairs of a diagram's nodes, times times, that are walked at once: 32 MB an array."""


def at_times(task: Task) -> Solution:
    return _by_parts_or_whole(_hazard if task.measure.first_passage else _frequency, task)


def mean(task: Task) -> Solution:
    return _by_parts_or_whole(_mean_frequency, task)


def _by_parts_or_whole(rate: Callable[[Task], Solution], task: Task) -> Solution:
    """Where independent leaves cannot give a rate, solve the whole system as one chain."""
    try:
        return rate(task)
    except NeedsOneChain:
        if task.method is not None:
            raise
    return rate(replace(task, method="petri"))


def _hazard(task: Task) -> Solution:
    found = curve(task, first_passage=True)

    def rate(times: Floats) -> Floats:
        state = found.structure.inputs(times)
        works = found.form.evaluate(state).works
        density = _rise(found.form.birnbaum(state), found.structure.fluxes(times))
        rates = density / np.maximum(works, _VANISHING)
        if (late := works < _VANISHING).any():
            rates[late] = _late_hazard(task, found, times[late])
        return rates

    def rate_or_limit(times: Floats) -> Floats:
        rates, is_endless = np.empty_like(times), np.isinf(times)
        if is_endless.any():
            rates[is_endless] = _limiting_hazard(task, found)
        if not is_endless.all():
            rates[~is_endless] = rate(times[~is_endless])
        return rates

    return _rates(task, found, rate_or_limit)


def _limiting_hazard(task: Task, found: Curve) -> float:
    structure = found.structure
    rates = [own.limiting_hazard() for own in structure.processes if isinstance(own, Lasting)]
    if len(rates) < len(structure.leaves):
        raise NeedsOneChain
    diagram = diagram_of(structure.logic, task.budget, task.store)
    rate = limiting_hazard(diagram, rates, structure.inputs(np.array([math.inf])).fails[:, 0] > 0)
    if math.isnan(rate):
        raise Mistake(
            "the item fails for sure within a finite time, so it has no long-run hazard",
            hint="ask about an earlier time",
        )
    return rate


def _late_hazard(task: Task, found: Curve, times: Floats) -> Floats:
    """Return the hazard at times by which the reliability is near underflow."""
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
    return _rates(task, found, _failure_rate(task, found))


def _mean_frequency(task: Task) -> Solution:
    found = curve(task)
    failures = _rise_over_period(task, found)
    if failures is None:
        rate = partial(found.in_batches, _failure_rate(task, found))
        with np.errstate(invalid="ignore"):
            failures = period_rule(found.processes, rate, task.period).area
        failures += sudden_failures(task, found, _counted(task, found))
    return Solution(np.array([failures / task.period]), found.method)


def _rise_over_period(task: Task, found: Curve) -> float | None:
    """Return the failures of a top that stays failed, unless the difference would cancel."""
    if task.system.can_recover() or task.system.initiating is not None:
        return None
    fails, works = found.state(np.array([0.0, task.period]))
    smaller, larger = fails if fails[1] < works[0] else works[::-1]
    return float(larger - smaller) if larger - smaller >= 100 * _CANCELLED * larger else None


def _counted(task: Task, found: Curve) -> NDArray[np.bool_]:
    """Return whether the changes of each leaf count. A chain leaves out its enablers by itself."""
    structure, initiating = found.structure, task.system.initiating
    if initiating is None:
        return np.ones(len(structure.leaves), bool)
    if structure.chains and not structure.logic.is_coherent():
        raise NeedsOneChain
    return np.array([x in structure.chains or x.name in initiating for x in structure.leaves], bool)


def _failure_rate(task: Task, found: Curve) -> Function:
    """Return the function that gives the failures an hour, less those at single instants."""
    structure, counted = found.structure, _counted(task, found)[:, np.newaxis]
    can_recover = task.system.can_recover()
    is_two_way = two_way_inputs(structure.logic)[:, np.newaxis]

    def rate(times: Floats) -> Floats:
        state = structure.inputs(times)
        birnbaum = found.form.birnbaum(state)
        flux = Flux(*np.where(counted, structure.fluxes(times), 0.0))
        if not can_recover:
            return _rise(birnbaum, flux)
        # A leaf under a `not` fails the top by its repair. One that can fail it either way needs
        # the walk of `crossing_rate`.
        harmful = np.where(birnbaum < 0, -flux.repairing, flux.failing)
        rates: Floats = (birnbaum * np.where(is_two_way, 0.0, harmful)).sum(axis=0)
        two_way = np.where(is_two_way, flux, 0.0)
        if (columns := two_way.any(axis=(0, 1))).any():
            diagram = diagram_of(structure.logic, task.budget, task.store)
            step = max(_WALKED_CELLS // len(diagram) ** 2, 1)
            for some in np.array_split(np.flatnonzero(columns), math.ceil(columns.sum() / step)):
                then = Pair(*np.array(state)[..., some]), Flux(*two_way[..., some])
                rates[some] += crossing_rate(diagram, *then, task.budget)
        return rates

    return rate


def _rise(birnbaum: Floats, flux: Flux) -> Floats:
    """Return the derivative of P(failed): the rate of failure of a top that stays failed."""
    terms = birnbaum * (flux.failing - flux.repairing)
    derivative: Floats = terms.sum(axis=0)
    if (derivative < _CANCELLED * np.abs(terms).sum(axis=0)).any():
        raise NeedsOneChain
    return derivative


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
    if np.isfinite(times).any():
        _warn_of_instants(task, found)
    return Solution(rates + 0.0, found.method)


def _limit(rates: Floats) -> float:
    """Return the limit at 0 of a rate that is a power of the time, from it at `_INSTANTS`."""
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
        stops = [test.lasting for test in law.tests] + [law.replacement and law.replacement.lasting]
        return bool(law.distribution.atoms() or any(stops) or (repair_can_fail and law.tests))

    sudden = [
        leaf.name
        for leaf in found.structure.leaves
        if isinstance(leaf, Component) and isinstance(leaf.law, Lifetime) and is_sudden(leaf.law)
    ]
    if sudden:
        task.warn(
            f"{listing(sudden)} can change state at fixed instants, and a rate leaves those out",
            "`pfh` and `unreliability` count them",
        )
