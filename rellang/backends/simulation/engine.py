"""The simulation engine, which estimates any measure."""

import math
import secrets

import numpy as np

from rellang.backends.simulation.batches import Simulated, SimulationPlan, joined
from rellang.backends.simulation.curves import curve
from rellang.backends.simulation.dynamic import Simulator
from rellang.backends.simulation.experiments import Share
from rellang.backends.simulation.intervals import Estimate
from rellang.backends.simulation.lifetimes import life, mean_life
from rellang.backends.simulation.profiles import RandomTimes, has_no_history, profiles
from rellang.backends.simulation.static import logic_and_laws
from rellang.backends.simulation.wiring import wire
from rellang.backends.task import ConfidenceInterval, Solution, Task
from rellang.ir.measures import Statistic
from rellang.ir.numbers import Floats
from rellang.lower.lowering import checked_tree

_SEEDS = 10**9
"""A seed that was not given is reported, so it is short enough to type again."""


def check(task: Task) -> None:
    """Raise the mistakes that can be told without running a trial."""
    system, (statistic, first_passage, _) = task.system, task.measure
    if not system.is_static():
        checked_tree(system)
    is_rate = statistic in (Statistic.RATE, Statistic.MEAN_RATE)
    if first_passage or is_rate or (statistic is Statistic.MEAN and not system.is_static()):
        for component in profiles(system):
            raise has_no_history(component, statistic.value)


def solve(task: Task) -> Solution:
    check(task)
    options = task.options
    plan = SimulationPlan(
        seed=int(options["seed"]) if "seed" in options else secrets.randbelow(_SEEDS),
        trials=options.get("trials"),
        precision=options.get("precision"),
        confidence=options.get("confidence", 0.95),
        budget=task.budget,
    )
    outcome = _outcome(task, plan)
    _judge(outcome, plan)
    for message, hint in dict.fromkeys(plan.warnings):
        task.warn(message, hint)
    value, low, high = outcome.estimate
    return Solution(
        value, "simulation", False, ConfidenceInterval(low, high, outcome.trials, plan.seed)
    )


def _outcome(task: Task, plan: SimulationPlan) -> Simulated:
    system, (statistic, first_passage, works) = task.system, task.measure
    if statistic is Statistic.MEAN_LIFE:
        return mean_life(system, plan)
    if statistic is Statistic.LIFE:
        return life(system, task.fraction, plan)
    if statistic is Statistic.MEAN and profiles(system):
        logic, laws = logic_and_laws(system.top)
        return plan.conduct(Share(RandomTimes(wire(logic), laws, task.period)))
    if statistic is Statistic.MEAN:
        return Simulator(system, plan).mean_value(task.period)
    if statistic is Statistic.MEAN_RATE:
        return Simulator(system, plan).mean_rate(task.period)
    times, places = np.unique(task.times, return_inverse=True)
    if statistic is Statistic.RATE:
        outcome = _rates(Simulator(system, plan), times, first_passage)
    else:
        outcome = curve(system, times, first_passage, works, plan)
    return outcome._replace(estimate=Estimate(*(side[places] for side in outcome.estimate)))


def _rates(simulator: Simulator, times: Floats, first_passage: bool) -> Simulated:
    finite = times[times < math.inf]
    outcomes = [simulator.rates(finite, first_passage)] if len(finite) else []
    if len(finite) < len(times):
        outcomes.append(simulator.long_run(is_rate=True, first_passage=first_passage))
    return joined(outcomes)


def _judge(outcome: Simulated, plan: SimulationPlan) -> None:
    """Warn if the precision that was asked for has not been reached."""
    value, _, high = outcome.estimate
    reached = float(outcome.estimate.precision().max())
    if not plan.precision or reached <= plan.precision:
        return
    message = (
        f"the precision is {reached:.2g} after {outcome.trials:,} trials, not {plan.precision:g}"
    )
    if ((value == 0) & (high > 0)).any():
        message = f"it did not happen once in {outcome.trials:,} trials, so no precision is reached"
    plan.warn(message, "the interval still holds; set `trials` higher to run for longer")
