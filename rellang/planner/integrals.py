"""Integrals over time of anything that changes where some processes do."""

import math
from collections.abc import Sequence

import numpy as np

from rellang.backends.curves.periods import SHORTEST_RUN, Cycle, cyclic_rule
from rellang.backends.curves.quadrature import PANELS, Function, QuadratureRule, adapted_rule
from rellang.backends.process import Process
from rellang.ir.numbers import Floats
from rellang.ir.schedules import common_period
from rellang.planner.curve import breakpoints_of


def period_rule(processes: Sequence[Process], function: Function, period: float) -> QuadratureRule:
    """Integrate a function from 0 to `period`."""
    if rule := _over_cycles(processes, function, period, np.empty(0)):
        return rule
    return adapted_rule(
        function, np.concatenate(([0.0], breakpoints_of(processes, period), [period]))
    )


def falling_area(processes: Sequence[Process], function: Function, edges: Floats) -> float:
    """Integrate a function that never rises, and so has no peaks, over some edges from 0."""
    rule = _over_cycles(processes, function, edges[-1], edges)
    return (rule or adapted_rule(function, edges, breakpoints_of(processes, edges[-1]))).area


def repeats(process: Process) -> bool:
    """Does the process have instants that come again and again?"""
    return any(schedule.interval < math.inf for schedule in process.schedules)


def cycle_of(processes: Sequence[Process], until: float) -> Cycle | None:
    """Return what repeats in the processes, if it does so often enough to be worth summing."""
    repeating = list(filter(repeats, processes))
    schedules = [own for process in repeating for own in process.schedules]
    length = common_period(schedules)
    if length is None:
        return None
    start = max(schedule.first for schedule in schedules if schedule.interval < math.inf)
    if until - start < 2 * SHORTEST_RUN * length:
        return None
    if sum(length / schedule.interval for schedule in set(schedules)) > PANELS / SHORTEST_RUN:
        return None
    marks = breakpoints_of(repeating, start + length)
    return Cycle(start, length, marks[marks < start], marks[marks > start] - start)


def _over_cycles(
    processes: Sequence[Process], function: Function, until: float, edges: Floats
) -> QuadratureRule | None:
    if (cycle := cycle_of(processes, until)) is None:
        return None
    once = [own.first for x in processes for own in x.schedules if own.interval == math.inf]
    others = breakpoints_of([x for x in processes if not repeats(x)], until)
    return cyclic_rule(function, cycle, until, np.unique([*others, *once, *edges]))
