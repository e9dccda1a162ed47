"""The probability of being failed, or of having failed, at each of some times."""

import math
from collections.abc import Iterable

import numpy as np

from rellang.backends.simulation.batches import LEAST_BATCHES, Outcome, Study, affordable
from rellang.backends.simulation.circuit import Flags
from rellang.backends.simulation.estimates import is_monotone, long_run, watched
from rellang.backends.simulation.experiments import Counter, FailedBy, Share
from rellang.backends.simulation.histories import Histories, Watch
from rellang.backends.simulation.intervals import Estimate, student
from rellang.backends.simulation.profiles import frozen, profiles
from rellang.backends.simulation.rare import estimate_rare, population
from rellang.backends.simulation.static import Lives, Snapshots, logic_and_laws, states
from rellang.backends.simulation.target import target_of
from rellang.backends.simulation.wiring import wire
from rellang.diagnostics import Mistake
from rellang.ir.items import Component, PetriNet
from rellang.ir.laws import can_recover
from rellang.ir.numbers import Floats, Pair
from rellang.ir.system import System

_FEW_TIMES = 16
_PLAIN_WORK = 2**28
"""A precision that plain trials reach with this much work needs no other method."""
_COMMON = 0.02
"""Nor does a probability above this."""


def curve(system: System, times: Floats, passage: bool, works: bool, study: Study) -> Outcome:
    """Times must rise. With `passage`, "failed" means "has failed at some moment so far"."""
    if is_monotone(system) or (system.is_static() and not passage):
        return _static(system, times, works, study)
    if profiles(system):
        return _joined(
            curve(frozen(system, time), np.array([time]), passage, works, study) for time in times
        )
    if passage or times[-1] < math.inf or not _is_restless(system):
        return study.conduct(Share(_by_events(system, times, passage, study), works))
    early = [curve(system, times[:-1], passage, works, study)] if len(times) > 1 else []
    return _joined([*early, long_run(system, works, study)])


def _is_restless(system: System) -> bool:
    """Might events go on for ever?"""
    return any(
        isinstance(item, PetriNet) or (isinstance(item, Component) and can_recover(item.law))
        for item in system.items()
    )


def _by_events(system: System, times: Floats, passage: bool, study: Study) -> Counter:
    if passage:
        return FailedBy(watched(Histories(system), Watch(times[-1], True), study)[0], times)
    return watched(Histories(system), Watch(times[-1], marks=tuple(times)), study)[0]


def _counter(system: System, times: Floats, study: Study) -> Counter:
    logic, laws = logic_and_laws(system.top)
    if is_monotone(system) and len(times) > _FEW_TIMES:
        return FailedBy(Lives(system.top), times)
    if _is_restless(system) and times[-1] < math.inf and not profiles(system):
        return _by_events(system, times, False, study)
    study.budget.require(32 * len(laws) * len(times), "simulating so many times")
    return Snapshots(wire(logic), states(laws, times).fails)


def _static(system: System, times: Floats, works: bool, study: Study) -> Outcome:
    """Plain trials where they reach the precision soon, and the rare-event method elsewhere."""
    counter = _counter(system, times, study)
    logic, laws = logic_and_laws(system.top)
    if not study.precision or (study.trials or math.inf) < LEAST_BATCHES * population(1):
        return study.conduct(Share(counter, works))
    is_plain = _is_common(Share(counter, works), study.precision, study)
    if is_plain.all():
        return study.conduct(Share(counter, works))
    try:
        rare = states(laws, times[~is_plain])
    except Mistake:  # a component's own probability is beyond the exact methods
        return study.conduct(Share(counter, works))
    outcomes = []
    if is_plain.any():
        outcomes.append(study.conduct(Share(_counter(system, times[is_plain], study), works)))
    for fails, survives in zip(rare.fails.T, rare.works.T, strict=True):
        target = target_of(logic._replace(root=logic.root ^ works), Pair(fails, survives))
        outcomes.append(estimate_rare(target, study))
    joined = _joined(outcomes)
    order = np.argsort(np.argsort(~is_plain, kind="stable"))
    return joined._replace(estimate=Estimate(*(side[order] for side in joined.estimate)))


def _is_common(share: Share, precision: float, study: Study) -> Flags:
    """For each time, whether a pilot promises that plain trials soon reach the precision."""
    pilot = affordable(share.cost, 2**17, 16)
    seen = share.run(study.generator(), pilot)[0]
    hits = (student(study.confidence, math.inf) / precision) ** 2
    trials = min(_PLAIN_WORK / share.cost, study.trials or math.inf)
    common: Flags = (seen >= 10) & (seen >= min(_COMMON, hits / trials) * pilot)
    return common


def _joined(outcomes: Iterable[Outcome]) -> Outcome:
    estimates, trials, _ = zip(*outcomes, strict=True)
    sides = (np.concatenate(side) for side in zip(*estimates, strict=True))
    return Outcome(Estimate(*sides), sum(trials), np.zeros(0))
