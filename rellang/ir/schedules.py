"""When the instants of schedules fall, and after how long they repeat."""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from rellang.ir.net import Schedule
from rellang.ir.numbers import Floats

ROUNDING = 16 * np.finfo(float).eps
"""Times this close, relatively, are one instant: 0.3 yr is the third test of every 0.1 yr."""

_LONGEST_RATIO = 10**6
"""Intervals with no simpler ratio than this are taken to have no common period."""


def common_period(schedules: Iterable[Schedule]) -> float | None:
    """Return the least time after which all the repeating schedules repeat, if there is one."""
    intervals = sorted({s.interval for s in schedules if s.interval < math.inf})
    if not intervals:
        return None
    multiple = 1
    for interval in intervals:
        ratio = Fraction(interval / intervals[0]).limit_denominator(_LONGEST_RATIO)
        if not math.isclose(ratio, interval / intervals[0], rel_tol=ROUNDING):
            return None
        multiple = math.lcm(multiple, ratio.numerator)
    return intervals[0] * multiple if multiple < 1 / ROUNDING else None


def instants_passed(schedule: Schedule, times: Floats) -> Floats:
    """Return how many of its instants have had their effect at each finite time."""
    moment = times * (1 - ROUNDING if schedule.is_late else 1 + ROUNDING)
    has_begun = moment > schedule.first if schedule.is_late else moment >= schedule.first
    return np.where(has_begun, 1 + np.floor((moment - schedule.first) / schedule.interval), 0.0)


def latest_instant(schedule: Schedule, times: Floats) -> Floats:
    """Return the last instant that has had its effect at each time, or `-inf` before the first."""
    passed = instants_passed(schedule, times)
    step = np.where(schedule.interval < math.inf, schedule.interval, 0.0)
    return np.where(passed > 0, schedule.first + (passed - 1) * step, -np.inf)


def is_instant(schedule: Schedule, times: Floats) -> "np.typing.NDArray[np.bool_]":
    """Return whether each time is one of the schedule's instants, within rounding."""
    on_time, late = (Schedule(schedule.first, schedule.interval, late) for late in (False, True))
    return instants_passed(on_time, times) > instants_passed(late, times)


def includes(schedule: Schedule, other: Schedule) -> bool:
    """Is every instant of the other, which repeats, one of the schedule's too?"""
    return bool(is_instant(schedule, other.first + other.interval * np.arange(2)).all())


def instant_count(schedule: Schedule, until: float) -> float:
    """Return how many of its instants fall from 0 to a time, both included."""
    return float(instants_passed(Schedule(schedule.first, schedule.interval), np.array(until)))


def instants(schedule: Schedule, until: float) -> Floats:
    """Return its instants from 0 to a time, both included."""
    count = int(instant_count(schedule, until))
    return schedule.first + (schedule.interval if count > 1 else 0.0) * np.arange(count)
