"""Exact values at times, their mean over a period, and the mean and quantiles of a life."""

import math

import numpy as np

from rellang.backends.curves import survival
from rellang.backends.curves.quadrature import integral
from rellang.backends.task import Solution, Task
from rellang.ir.numbers import Floats, Pair
from rellang.planner.curve import Curve, curve

_CHAIN_STRIDE, _STRIDE = 1, 8
"""Powers of 16 that are tried at once in search of the end of a life. A chain pays for each late
time, so it is asked for no later one than is needed; a closed form pays for each call."""


def at_times(task: Task) -> Solution:
    found = curve(task, task.measure.first_passage)
    fails, works = found.state(task.times)
    return Solution(works if task.measure.works else fails, found.method)


def mean(task: Task) -> Solution:
    found = curve(task)
    edges = np.concatenate(([0.0], found.breakpoints(task.period), [task.period]))
    area = integral(lambda times: found.state(times).fails, edges)
    return _one(min(area / task.period, 1.0), found)


def mean_life(task: Task) -> Solution:
    found = curve(task, first_passage=True)
    if solve := getattr(found.only_process, "mean_time_to_failure", None):
        return _one(solve(), found)
    if _may_never_fail(found):
        return _one(math.inf, found)

    def reliability(times: Floats) -> Floats:
        return found.state(times).works

    return _one(survival.mean_life(reliability, found.breakpoints, _stride(found)), found)


def life(task: Task) -> Solution:
    found = curve(task, first_passage=True)
    return _one(survival.time_to_fraction(found.state, task.fraction, _stride(found)), found)


def _one(value: float, found: Curve) -> Solution:
    return Solution(np.array([value], float), found.method)


def _stride(found: Curve) -> int:
    return _CHAIN_STRIDE if found.structure.chains else _STRIDE


def _may_never_fail(found: Curve) -> bool:
    """The second column keeps every input that may last, so that no product underflows."""
    fails, works = found.structure.inputs(np.array([math.inf]))
    columns = Pair(np.hstack((fails, works == 0)), np.hstack((works, works > 0)))
    return bool(found.form.evaluate(columns).works.any())
