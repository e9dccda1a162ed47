"""The mean and the quantiles of a system's life, by the kind of trial that suits it."""

import math

import numpy as np

from rellang.backends.simulation.batches import Simulated, SimulationPlan, affordable
from rellang.backends.simulation.dynamic import Simulator
from rellang.backends.simulation.experiments import (
    FailedBy,
    Lifetimes,
    MeanLife,
    Quantile,
    Watched,
    grid_around,
)
from rellang.backends.simulation.histories import EXTREME_TRIALS, Watch
from rellang.backends.simulation.intervals import Estimate, Moments
from rellang.backends.simulation.long_lives import long_life
from rellang.backends.simulation.static import Lives
from rellang.ir.items import Component, Item
from rellang.ir.laws import Lifetime, is_ever_replaced
from rellang.ir.numbers import Floats
from rellang.ir.system import System

_FEW_WITNESSES = 5
"""A variance that rests on fewer lives than this cannot be trusted."""
_SCOUTING_STEPS = 4e6
"""Of a first look at how long trials last: a tenth of a second."""
_QUICK_LIVES = 50
"""If so many end in that look, plain trials will do."""
_MEAN_PILOT, _QUANTILE_PILOT = 1024, 4096
"""Trials that give a mean its rough scale, and a quantile the middle of its grid."""
_SUSPICIOUSLY_LONG = 100
"""An extreme trial with so many times the steps of a plain one may never end."""
_FEWEST_FOR_A_TAIL = 100
"""Trials. With fewer, even a light tail rests on a few lives."""
_MARGIN, _GROWTH = 6, 4
"""A quantile's horizon lies so many standard errors past it. Until it does, it is moved to so many
times the median of the next events."""


def is_monotone(system: System) -> bool:
    """Does the system's lifetime follow from one life of each of its independent components?"""
    laws = (item.law for item in system.items() if isinstance(item, Component))
    is_replaced = any(isinstance(law, Lifetime) and is_ever_replaced(law) for law in laws)
    return system.is_static() and not (system.can_recover() or is_replaced)


def _if_long(system: System, simulator: Simulator, mean_lives: float) -> Simulated | None:
    """Return the estimate of `long_life`, if plain trials take too long to fail and it applies."""
    scouted = simulator.plain.first_failures(simulator.plan.generator(), _SCOUTING_STEPS)
    return long_life(system, simulator, mean_lives) if scouted.trials < _QUICK_LIVES else None


def mean_life(system: System, plan: SimulationPlan) -> Simulated:
    """Estimate the mean time to the first failure, which is infinite if any history has none."""
    lifetimes: Lifetimes
    if is_monotone(system):
        lifetimes = lives = Lives(system.top)
        pilot = lives.first_failures(plan.generator(), affordable(lives.cost, _MEAN_PILOT))
        is_endless = lives.may_last_forever(plan.generator())
    else:
        if _outlasts_repair(system, plan):
            return _infinite(0, plan)
        simulator = Simulator(system, plan)
        probed = simulator.plain.first_failures(plan.generator(), _SCOUTING_STEPS, are_extreme=True)
        ended = probed.trials
        if probed.run["endless"]:
            return _infinite(ended, plan)
        if found := _if_long(system, simulator, 1.0):
            return found
        lifetimes, record = simulator.watched(Watch(math.inf, until_failure=True))
        pilot, is_endless = record.lives, False
        extreme_steps, plain_steps = probed.steps / (ended + 1), record.steps / len(pilot)
        if ended < EXTREME_TRIALS and extreme_steps > _SUSPICIOUSLY_LONG * plain_steps:
            plan.warn(
                "after an unlikely order of events, a trial ran on without failing",
                "if it never fails, the true mean is infinite",
            )
    if is_endless or np.isinf(pilot).any():
        return _infinite(len(pilot), plan)
    outcome = plan.conduct(MeanLife(lifetimes, Moments.around(pilot)))
    if outcome.trials > 1 and Moments.are_all_equal(outcome.tally):
        plan.warn(
            "every trial had the same life",
            "the interval does not allow for a much longer one that is too rare to have shown",
        )
    elif outcome.trials >= _FEWEST_FOR_A_TAIL and Moments.witnesses(outcome.tally) < _FEW_WITNESSES:
        plan.warn(
            "a few very long lives dominate this mean, so it may lie above the interval",
            "run more trials, or ask for `life`, which long lives do not sway",
        )
    return outcome


def _outlasts_repair(system: System, plan: SimulationPlan) -> bool:
    """Repair only helps coherent logic, so if that may last without it, trials may never end."""
    if not system.is_static() or any(map(_is_drawn_again, system.items())):
        return False
    lives = Lives(system.top)
    return not lives.circuit.negated.any() and lives.may_last_forever(plan.generator())


def _is_drawn_again(item: Item) -> bool:
    """Can a test or a replacement stop it, or swap a life that never ends for one that does?"""
    law = item.law if isinstance(item, Component) else None
    if not isinstance(law, Lifetime) or not (law.tests or law.replacement):
        return False
    if law.replacement or any(test.lasting for test in law.tests):
        return True
    return bool(np.all(law.distribution.split(np.array([np.finfo(float).max]))))


def _infinite(trials: int, plan: SimulationPlan) -> Simulated:
    plan.budget.note("simulation: a possible history never fails, so the mean is infinite")
    return Simulated(Estimate.single(math.inf, math.inf, math.inf), trials, np.zeros(0))


def life(system: System, fraction: float, plan: SimulationPlan) -> Simulated:
    """Estimate the time by which the fraction has failed."""
    lifetimes: Lifetimes
    if is_monotone(system) or _outlasts_repair(system, plan):
        lifetimes = Lives(system.top)
        pilot = lifetimes.first_failures(
            plan.generator(), affordable(lifetimes.cost, _QUANTILE_PILOT)
        )
        if is_monotone(system):
            return _quantile(lifetimes, pilot, fraction, math.inf, plan)
        if np.mean(pilot < math.inf) < fraction:
            unrepaired = _quantile(lifetimes, pilot, fraction, math.inf, plan)
            if np.isinf(unrepaired.estimate.low).all():
                return unrepaired
    simulator, horizon = Simulator(system, plan), 0.0
    if found := _if_long(system, simulator, -math.log1p(-fraction)):
        return found
    while True:  # until well over the fraction has failed, or no trial is cut short
        lifetimes, record = simulator.watched(Watch(horizon, until_failure=True))
        pilot = record.lives
        expected = fraction * len(pilot)
        enough = expected + _MARGIN * expected**0.5 + _MARGIN
        if not record.run["alive"] or np.sum(pilot <= horizon) > enough:
            break
        horizon = _GROWTH * float(np.median(pilot[(pilot > horizon) & (pilot < np.inf)]))
    if not record.run["alive"]:
        horizon = math.inf
        lifetimes = Watched(simulator.plain, Watch(horizon, until_failure=True), lifetimes.cost)
    return _quantile(lifetimes, pilot, fraction, horizon, plan)


def _quantile(
    lifetimes: Lifetimes, pilot: Floats, fraction: float, horizon: float, plan: SimulationPlan
) -> Simulated:
    counter = FailedBy(lifetimes, grid_around(pilot, fraction, horizon))
    return plan.conduct(Quantile(counter, fraction))
