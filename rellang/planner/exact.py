"""The exact engine: static logic over processes, each in closed form or a Markov chain."""

from collections.abc import Callable

import numpy as np

from rellang.backends.task import Solution, Task
from rellang.ir.items import Level
from rellang.ir.measures import Statistic
from rellang.planner import levels, rates, values
from rellang.planner.compiling import structure

_SOLVERS: dict[Statistic, Callable[[Task], Solution]] = {
    Statistic.VALUE: values.at_times,
    Statistic.MEAN: values.mean,
    Statistic.MEAN_LIFE: values.mean_life,
    Statistic.LIFE: values.life,
    Statistic.RATE: rates.at_times,
    Statistic.MEAN_RATE: rates.mean,
}


def solve(task: Task) -> Solution:
    if isinstance(task.system.top, Level):
        return levels.solve(task)
    return _SOLVERS[task.measure.statistic](task)


def check(task: Task) -> None:
    """Every leaf must have a process, and a long run if that is asked for."""
    times = np.append(0.0, task.times[np.isinf(task.times)])
    if isinstance(task.system.top, Level):
        levels.check(task, times)
    else:
        structure(task, task.measure.first_passage).inputs(times)
