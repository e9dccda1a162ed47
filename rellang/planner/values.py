"""Exact values at times, their mean over a period, and the mean and quantiles of a life."""

import math
from functools import partial

import numpy as np

from rellang.backends.curves import survival
from rellang.backends.markov.chain import Chain
from rellang.backends.markov.processes import Conditional, Marginal
from rellang.backends.renewal.renewed import Renewed
from rellang.backends.task import Solution, Task
from rellang.ir.numbers import Floats, Pair
from rellang.planner.compiling import curve
from rellang.planner.curve import Curve
from rellang.planner.integrals import falling_area, period_rule

_CHAIN_STRIDE, _STRIDE = 1, 8
"""Powers of 16 that are tried at once in search of the end of a life. A chain pays for each late
time, so it is asked for no later one than is needed; a closed form pays for each call."""
_UNDERFLOW = 1e-300
"""Near this, floats start to lose digits."""


def at_times(task: Task) -> Solution:
    found = curve(task, task.measure.first_passage)
    fails, works = found.state(task.times)
    return Solution(works if task.measure.works else fails, found.method)


def mean(task: Task) -> Solution:
    found = curve(task)
    downtime = period_rule(found.processes, lambda times: found.state(times).fails, task.period)
    return _one(min(downtime.area / task.period, 1.0), found)


def mean_life(task: Task) -> Solution:
    found = curve(task, first_passage=True)
    match found.only_process:
        case Marginal(Chain() as chain):
            return _one(chain.mean_time_until(chain.labels[chain.classes] == 1), found)
        case Renewed() as renewed:
            return _one(renewed.mean_time_to_failure(), found)
    if _may_never_fail(found):
        return _one(math.inf, found)
    if isinstance(process := found.only_process, Marginal):
        from rellang.backends.markov.timed import TimedChain

        if isinstance(process.chain, TimedChain) and process.chain.is_periodic:
            return _one(process.chain.mean_life(), found)

    def reliability(times: Floats) -> Floats:
        return found.state(times).works

    area = partial(falling_area, found.processes, reliability)
    return _one(survival.mean_life(reliability, area, _stride(found), _floor(found)), found)


def life(task: Task) -> Solution:
    found = curve(task, first_passage=True)
    return _one(survival.time_to_fraction(found.state, task.fraction, _stride(found)), found)


def _one(value: float, found: Curve) -> Solution:
    return Solution(np.array([value], float), found.method)


def _stride(found: Curve) -> int:
    return _CHAIN_STRIDE if found.structure.chains else _STRIDE


def _floor(found: Curve) -> float:
    """Return the least probability that the curve is sure to tell from 0."""
    if chains := [x.chain for x in found.processes if isinstance(x, Marginal | Conditional)]:
        from rellang.backends.markov.ageing import NEGLIGIBLE
        from rellang.backends.markov.timed import TimedChain

        if any(isinstance(chain, TimedChain) and chain.lives for chain in chains):
            return NEGLIGIBLE
    return _UNDERFLOW


def _may_never_fail(found: Curve) -> bool:
    """Return whether the top can last for ever.

    That probability may underflow, so it is also tried with all that may last lasting for sure.
    """
    structure, end = found.structure, np.array([math.inf])

    def may_last(states: list[Pair]) -> bool:
        fails, works = np.array(states).reshape(-1, 2, 1).swapaxes(0, 1)
        columns = Pair(np.hstack((fails, works == 0)), np.hstack((works, works > 0)))
        return bool(found.form.evaluate(columns).works.any())

    def states_at(time: Floats) -> list[Pair]:
        return list(map(Pair, *structure.inputs(time)))

    # The long run of a chain can be dear. It is not needed if the rest fails whatever the chain
    # does, nor if the item is failed from the start.
    either = Pair(np.array([0.5]), np.array([0.5]))
    processes = structure.processes
    if structure.chains:
        if not may_last([either if isinstance(x, Marginal) else x.state(end) for x in processes]):
            return False
        if not may_last(states_at(np.zeros(1))):
            return False
    return may_last(states_at(end))
