"""The simulation engine, which estimates any measure."""

import secrets

import numpy as np

from rellang.backends.simulation.batches import Outcome, Study
from rellang.backends.simulation.curves import curve
from rellang.backends.simulation.estimates import life, mean_downtime, mean_life
from rellang.backends.simulation.intervals import Estimate
from rellang.backends.simulation.profiles import has_no_history, profiles
from rellang.backends.task import Interval, Solution, Task
from rellang.diagnostics import Unsolvable
from rellang.ir.measures import Statistic
from rellang.lower.lowering import checked_tree


def check(task: Task) -> None:
    system, (statistic, first_passage, _) = task.system, task.measure
    if statistic in (Statistic.RATE, Statistic.MEAN_RATE):
        raise Unsolvable(f"simulation does not give {statistic.value}")
    if not system.is_static():
        checked_tree(system)
    if first_passage or (statistic is Statistic.MEAN and not system.is_static()):
        for component in profiles(system):
            raise has_no_history(component, statistic.value)


def solve(task: Task) -> Solution:
    check(task)
    options = task.options
    study = Study(
        seed=int(options["seed"]) if "seed" in options else secrets.randbelow(10**9),
        trials=options.get("trials"),
        precision=options.get("precision"),
        confidence=options.get("confidence", 0.95),
        budget=task.budget,
    )
    outcome = _outcome(task, study)
    _judge(outcome, study)
    for message, hint in dict.fromkeys(study.warnings):
        task.warn(message, hint)
    value, low, high = outcome.estimate
    return Solution(value, "simulation", False, Interval(low, high, outcome.trials, study.seed))


def _outcome(task: Task, study: Study) -> Outcome:
    system, (statistic, first_passage, works) = task.system, task.measure
    if statistic is Statistic.MEAN_LIFE:
        return mean_life(system, study)
    if statistic is Statistic.LIFE:
        return life(system, task.fraction, study)
    if statistic is Statistic.MEAN:
        return mean_downtime(system, task.period, study)
    times, places = np.unique(task.times, return_inverse=True)
    outcome = curve(system, times, first_passage, works, study)
    return outcome._replace(estimate=Estimate(*(side[places] for side in outcome.estimate)))


def _judge(outcome: Outcome, study: Study) -> None:
    value, _, high = outcome.estimate
    reached = float(outcome.estimate.precision().max())
    if not study.precision or reached <= study.precision:
        return
    message = (
        f"the precision is {reached:.2g} after {outcome.trials:,} trials, not {study.precision:g}"
    )
    if ((value == 0) & (high > 0)).any():
        message = f"it did not happen once in {outcome.trials:,} trials, so no precision is reached"
    study.warn(message, "the interval still holds; set `trials` higher to run for longer")
