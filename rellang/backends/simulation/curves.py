"""The probability of being failed, or of having failed, at each of some times."""

import math

import numpy as np

from rellang.backends.simulation.batches import (
    LEAST_BATCHES,
    Simulated,
    SimulationPlan,
    affordable,
    joined,
)
from rellang.backends.simulation.circuit import Flags
from rellang.backends.simulation.dynamic import Simulator
from rellang.backends.simulation.experiments import FailedBy, FailureCounter, Share
from rellang.backends.simulation.histories import Watch
from rellang.backends.simulation.intervals import Estimate, student
from rellang.backends.simulation.lifetimes import is_monotone
from rellang.backends.simulation.profiles import frozen, profiles
from rellang.backends.simulation.rare import estimate_rare, population
from rellang.backends.simulation.static import Lives, Snapshots, logic_and_laws, states
from rellang.backends.simulation.target import target_of
from rellang.backends.simulation.wiring import wire
from rellang.diagnostics import Mistake, Unsolvable
from rellang.ir.items import Component, PetriNet
from rellang.ir.laws import can_recover
from rellang.ir.logic import negated_if
from rellang.ir.numbers import Floats, Pair
from rellang.ir.system import System

_FEW_TIMES = 16
"""For more times than this, one lifetime a trial is cheaper than one state at each time."""
_PLAIN_WORK = 2**28
"""A precision that plain trials reach with this much work needs no other method."""
_COMMON = 0.02
"""Nor does a probability above this."""
_PILOT_TRIALS, _FEWEST_PILOT_TRIALS = 2**17, 16
"""The range of the pilot that tells a common event from a rare one, as its cost allows."""
_FEWEST_SEEN = 10
"""With fewer failures than this, that pilot says too little of the probability."""
_BYTES_A_STATE = 32
"""Both probabilities of one component at one time, and a copy of them."""


def curve(
    system: System, times: Floats, passage: bool, works: bool, plan: SimulationPlan
) -> Simulated:
    """Estimate the probability of being failed, or with `works` of working, at rising times.

    With `passage`, "failed" means "has failed at some moment so far".
    """
    if is_monotone(system) or (system.is_static() and not passage):
        if times[-1] < math.inf or _has_long_run_states(system):
            return _static(system, times, works, plan)
    if profiles(system):
        return joined(
            curve(frozen(system, time), np.array([time]), passage, works, plan) for time in times
        )
    simulator = Simulator(system, plan)
    if passage or times[-1] < math.inf or not is_restless(system):
        return simulator.values(times, passage, works)
    early = [simulator.values(times[:-1], passage, works)] if len(times) > 1 else []
    return joined([*early, simulator.long_run(is_rate=False, works=works)])


def _has_long_run_states(system: System) -> bool:
    """Can the exact engines give the long-run state of each component of static logic?"""
    try:
        states(logic_and_laws(system.top)[1], np.array([math.inf]))
    except Unsolvable:
        return False
    return True


def is_restless(system: System) -> bool:
    """Might events go on for ever?"""
    return any(
        isinstance(item, PetriNet) or (isinstance(item, Component) and can_recover(item.law))
        for item in system.items()
    )


def _counter(system: System, times: Floats, plan: SimulationPlan) -> FailureCounter:
    """Return the cheapest kind of plain trial for static logic at these times."""
    logic, laws = logic_and_laws(system.top)
    if is_monotone(system) and len(times) > _FEW_TIMES:
        return FailedBy(Lives(system.top), times)
    if is_restless(system) and times[-1] < math.inf and not profiles(system):
        watch = Watch(times[-1], marks=tuple(times), is_pooled=True)
        return Simulator(system, plan).watched(watch)[0]
    plan.budget.require(_BYTES_A_STATE * len(laws) * len(times), "simulating so many times")
    return Snapshots(wire(logic), states(laws, times).fails)


def _static(system: System, times: Floats, works: bool, plan: SimulationPlan) -> Simulated:
    """Run plain trials where they reach the precision soon, and the rare-event method elsewhere."""
    counter = _counter(system, times, plan)
    logic, laws = logic_and_laws(system.top)
    if not plan.precision or (plan.trials or math.inf) < LEAST_BATCHES * population(1):
        return plan.conduct(Share(counter, works))
    is_plain = _is_common(Share(counter, works), plan.precision, plan)
    if is_plain.all():
        return plan.conduct(Share(counter, works))
    try:
        rare = states(laws, times[~is_plain])
    except Mistake:  # a component's own probability is beyond the exact methods
        return plan.conduct(Share(counter, works))
    outcomes = []
    if is_plain.any():
        outcomes.append(plan.conduct(Share(_counter(system, times[is_plain], plan), works)))
    for fails, survives in zip(rare.fails.T, rare.works.T, strict=True):
        target = target_of(
            logic._replace(root=negated_if(logic.root, works)), Pair(fails, survives)
        )
        outcomes.append(estimate_rare(target, plan))
    whole = joined(outcomes)
    # The plain times came first, so put each estimate back at its own time.
    order = np.argsort(np.argsort(~is_plain, kind="stable"))
    return whole._replace(estimate=Estimate(*(side[order] for side in whole.estimate)))


def _is_common(share: Share, precision: float, plan: SimulationPlan) -> Flags:
    """Return for each time whether a pilot promises that plain trials soon reach the precision."""
    pilot = affordable(share.cost, _PILOT_TRIALS, _FEWEST_PILOT_TRIALS)
    seen = share.run(plan.generator(), pilot)[0]
    hits_needed = (student(plan.confidence, math.inf) / precision) ** 2
    trials = min(_PLAIN_WORK / share.cost, plan.trials or math.inf)
    least_probability = min(_COMMON, hits_needed / trials)
    common: Flags = (seen >= _FEWEST_SEEN) & (seen >= least_probability * pilot)
    return common
