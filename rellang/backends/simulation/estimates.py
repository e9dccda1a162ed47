"""Each question that simulation answers, and the kind of trial that suits the system."""

import math

import numpy as np

from rellang.backends.simulation.batches import Outcome, Study, affordable
from rellang.backends.simulation.experiments import (
    Downtime,
    FailedBy,
    Lifetimes,
    MeanLife,
    Quantile,
    Share,
    Watched,
    grid_around,
)
from rellang.backends.simulation.histories import PROBE_TRIALS, Histories, Record, Watch
from rellang.backends.simulation.intervals import Estimate, Moments
from rellang.backends.simulation.profiles import RandomTimes, profiles
from rellang.backends.simulation.static import Lives, logic_and_laws
from rellang.backends.simulation.wiring import wire
from rellang.diagnostics import Mistake
from rellang.ir.items import Component, Item
from rellang.ir.laws import Lifetime
from rellang.ir.numbers import Floats
from rellang.ir.system import System

_FEW_WITNESSES = 5
_PROBE_STEPS = 4e6
_SETTLING_DELAYS = 3
"""The long run starts after this many times the longest delay that a pilot has drawn."""
_SETTLING_STEPS = 3e6
"""The most that one trial may take to settle."""


def is_monotone(system: System) -> bool:
    """Does the system's lifetime follow from those of independent components?"""
    return system.is_static() and not system.can_recover()


def watched(histories: Histories, watch: Watch, study: Study) -> tuple[Watched, Record]:
    """The histories with their cost, and the pilot that measured it."""
    pilot = histories.pilot(watch, study.generator(), study.budget)
    return Watched(histories, watch, pilot.cost + len(watch.marks) / 2), pilot


def mean_life(system: System, study: Study) -> Outcome:
    lifetimes: Lifetimes
    if is_monotone(system):
        lifetimes = lives = Lives(system.top)
        pilot = lives.first_failures(study.generator(), affordable(lives.cost, 1024))
        is_endless = lives.may_last_forever(study.generator())
    else:
        if _outlasts_repair(system, study):
            return _infinite(0, study)
        histories = Histories(system)
        probed = histories.probe(study.generator(), _PROBE_STEPS)
        ended = len(probed.results)
        if probed.endless:
            return _infinite(ended, study)
        lifetimes, record = watched(histories, Watch(math.inf, until_failure=True), study)
        pilot, is_endless = record.results, False
        if ended < PROBE_TRIALS and probed.steps / (ended + 1) > 100 * record.steps / len(pilot):
            study.warn(
                "after an unlikely order of events, a trial ran on without failing",
                "if it never fails, the true mean is infinite",
            )
    if is_endless or np.isinf(pilot).any():
        return _infinite(len(pilot), study)
    outcome = study.conduct(MeanLife(lifetimes, Moments.around(pilot)))
    if outcome.trials > 1 and outcome.tally[2] == 0:
        study.warn(
            "every trial had the same life",
            "the interval does not allow for a much longer one that is too rare to have shown",
        )
    elif outcome.trials >= 100 and Moments.witnesses(outcome.tally) < _FEW_WITNESSES:
        study.warn(
            "a few very long lives dominate this mean, so it may lie above the interval",
            "run more trials, or ask for `life`, which long lives do not sway",
        )
    return outcome


def _outlasts_repair(system: System, study: Study) -> bool:
    """Repair only helps coherent logic, so if that may last without it, trials may never end."""
    if not system.is_static() or any(map(_is_drawn_again, system.items())):
        return False
    lives = Lives(system.top)
    return not lives.circuit.negated.any() and lives.may_last_forever(study.generator())


def _is_drawn_again(item: Item) -> bool:
    """Can a proof test swap a life that would never have ended for one that does?"""
    law = item.law if isinstance(item, Component) else None
    if not isinstance(law, Lifetime) or not law.tests:
        return False
    return bool(np.all(law.distribution.split(np.array([np.finfo(float).max]))))


def _infinite(trials: int, study: Study) -> Outcome:
    study.budget.note("simulation: a possible history never fails, so the mean is infinite")
    return Outcome(Estimate.single(math.inf, math.inf, math.inf), trials, np.zeros(0))


def life(system: System, fraction: float, study: Study) -> Outcome:
    lifetimes: Lifetimes
    if is_monotone(system) or _outlasts_repair(system, study):
        lifetimes = Lives(system.top)
        pilot = lifetimes.first_failures(study.generator(), affordable(lifetimes.cost, 4096))
        if is_monotone(system):
            return _quantile(lifetimes, pilot, fraction, math.inf, study)
        if np.mean(pilot < math.inf) < fraction:
            unrepaired = _quantile(lifetimes, pilot, fraction, math.inf, study)
            if np.isinf(unrepaired.estimate.low).all():
                return unrepaired
    histories, horizon = Histories(system), 0.0
    while True:  # until well over the fraction has failed, or no trial is cut short
        lifetimes, record = watched(histories, Watch(horizon, until_failure=True), study)
        pilot = record.results
        expected = fraction * len(pilot)
        if not record.alive or np.sum(pilot <= horizon) > expected + 6 * expected**0.5 + 6:
            break
        horizon = 4 * float(np.median(pilot[(pilot > horizon) & (pilot < np.inf)]))
    if not record.alive:
        horizon = math.inf
        lifetimes = Watched(histories, Watch(horizon, until_failure=True), lifetimes.cost)
    return _quantile(lifetimes, pilot, fraction, horizon, study)


def _quantile(
    lifetimes: Lifetimes, pilot: Floats, fraction: float, horizon: float, study: Study
) -> Outcome:
    counter = FailedBy(lifetimes, grid_around(pilot, fraction, horizon))
    return study.conduct(Quantile(counter, fraction))


def mean_downtime(system: System, period: float, study: Study) -> Outcome:
    if profiles(system):
        logic, laws = logic_and_laws(system.top)
        return study.conduct(Share(RandomTimes(wire(logic), laws, period)))
    return study.conduct(Downtime(watched(Histories(system), Watch(period), study)[0]))


def long_run(system: System, works: bool, study: Study) -> Outcome:
    """The mean over the second half of trials that are long enough to have settled."""
    histories = Histories(system)
    record = watched(histories, Watch(0.0), study)[1]
    start, before = 0.0, None
    while True:
        start = max(2 * start, _SETTLING_DELAYS * record.longest) or 1.0
        late, record = watched(histories, Watch(2 * start, since=start), study)
        shares = record.results / start
        is_long = start >= _SETTLING_DELAYS * record.longest / 2
        if is_long and before is not None and not _differ(before, shares):
            break
        if record.steps / len(shares) > _SETTLING_STEPS:
            raise Mistake(
                f"the system has not settled after {2 * start:.3g} h of simulation",
                hint="ask about a finite time, or leave out `method` for an exact answer",
            )
        before = shares
    if record.alive:
        study.warn(
            f"`at = inf` is estimated by the mean from {start:.3g} h to {2 * start:.3g} h",
            "the interval does not allow for changes that take longer than that",
        )
    return study.conduct(Downtime(late, works))


def _differ(before: Floats, after: Floats) -> bool:
    error = math.sqrt(before.var() / len(before) + after.var() / len(after))
    return bool(abs(before.mean() - after.mean()) > 3 * error + 1e-12)
