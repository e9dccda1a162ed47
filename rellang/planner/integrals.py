"""Integrals over time of anything that changes where some processes do."""

import math
from collections.abc import Sequence
from itertools import filterfalse

import numpy as np

from rellang.backends.curves.periods import SHORTEST_RUN, Cycle, cyclic_rule
from rellang.backends.curves.quadrature import PANELS, Function, QuadratureRule, adapted_rule
from rellang.backends.process import Panelled, Process
from rellang.backends.renewal.breakpoints import distinct
from rellang.ir.numbers import Floats
from rellang.ir.schedules import common_period
from rellang.planner.curve import breakpoints_of

_FEW_GRADUAL = 4
"""The breakpoints of so few wearing components are all used, which spares refining the panels."""


def period_rule(processes: Sequence[Process], function: Function, period: float) -> QuadratureRule:
    """Integrate a function from 0 to `period`."""
    if rule := _over_cycles(processes, function, period, np.empty(0)):
        return rule
    gradual, sudden = _gradual_and_sudden(processes)
    inner = np.append(breakpoints_of(sudden, period), _thinned(gradual, period))
    edges = np.concatenate(([0.0], distinct(inner), [period]))
    return adapted_rule(function, edges, breakpoints_of(gradual, period))


def _gradual_and_sudden(processes: Sequence[Process]) -> tuple[list[Process], list[Process]]:
    """Return the processes whose breakpoints are to be thinned, and the others."""
    gradual = list(filter(_is_gradual, processes))
    if len(gradual) <= _FEW_GRADUAL:
        return [], list(processes)
    return gradual, list(filterfalse(_is_gradual, processes))


def _is_gradual(process: Process) -> bool:
    return isinstance(process, Panelled) and process.is_continuous


def _thinned(processes: Sequence[Process], until: float) -> Floats:
    """Return some of the breakpoints, so that no process has two between one and the next.

    A hundred wearing units have thousands in all, but change no faster than the fastest does. A
    peak has several breakpoints of one process, so it still gets an edge.
    """
    owned = sorted(
        (time, owner)
        for owner, process in enumerate(processes)
        for time in breakpoints_of([process], until).tolist()
    )
    kept, passed = [], set[int]()
    for time, owner in owned:
        if owner in passed:
            kept.append(time)
            passed.clear()
        else:
            passed.add(owner)
    return np.array(kept)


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
