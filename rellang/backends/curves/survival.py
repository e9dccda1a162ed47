"""The mean and the quantiles of a lifetime, from a curve of its reliability that never rises."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from rellang.backends.curves.quadrature import AIM, Function
from rellang.diagnostics import Mistake
from rellang.ir.numbers import Floats, Pair

_LADDER = np.array([16.0**power for power in range(-250, 251)])
"""The powers of 16 hours, over the whole range of floats."""
_ONE_HOUR = 250
"""Its index in the ladder."""
_SECTIONS = 32
"""Times that are tried at once in each round of a search."""
_LATE = 1e6
"""Hours. Only past this is the long run asked for, which can be dear."""
_NEGLIGIBLE = AIM * 1e-4
"""A share of the mean. The tail is cut off after the last rectangle that is larger, which leaves
a margin for their number and for the 16 times as much that may lie under each."""


def _climb(is_over: Callable[[Floats], bool], stride: int) -> Floats:
    """Return the ladder of times, up to a stretch of it that ends the search."""
    start, end = 0, _ONE_HOUR + stride
    while not is_over(_LADDER[start:end]) and end < len(_LADDER):
        start, end = end, end + stride
    return _LADDER[:end]


def mean_life(
    reliability: Function, area: Callable[[Floats], float], stride: int, floor: float
) -> float:
    """Return the area under a curve that falls to 0.

    Since it only falls, its value at each power of 16 bounds the area up to the next. So nothing is
    cut off that could matter, however heavy the tail. `stride` powers are tried at a time, and
    `area` integrates the curve over some edges. Below `floor`, the curve cannot be told from 0.
    """
    found: list[float] = []

    def has_vanished(times: Floats) -> bool:
        found.extend(reliability(times))
        return found[-1] == 0

    times = _climb(has_vanished, stride)
    areas = times * found
    least = areas.max()  # Each of these rectangles lies under the curve, so the mean is no less.
    if least == 0:
        return 0.0
    last = np.flatnonzero(areas > least * _NEGLIGIBLE)[-1] + 1
    lost_from = times[np.argmax(np.array(found) < floor)]
    if last == len(times) or floor * lost_from > least * AIM:
        raise Mistake(
            "the tail of this lifetime is too heavy for its mean to be computed",
            hint="ask for the median, `life(x, fraction = 0.5)`",
        )
    first = np.searchsorted(times, least / 16)
    edges = np.append(0.0, times[first : last + 1])
    return area(edges)


def time_to_fraction(state: Callable[[Floats], Pair], fraction: float, stride: int) -> float:
    """Return the earliest time by which the fraction has failed, or `inf`."""
    smaller = min(fraction, 1 - fraction)

    def excess(times: Floats) -> Floats:
        """Return how far past the fraction it is, relatively, on the side with more digits."""
        fails, works = state(times)
        return (fails - smaller if fraction < 0.5 else smaller - works) / smaller

    def is_over(times: Floats) -> bool:
        return bool(excess(times[-1:])[0] >= 0 or (times[-1] > _LATE and never()))

    @cache
    def never() -> bool:
        return bool(excess(np.array([math.inf]))[0] < -1e-15)

    if excess(np.zeros(1))[0] >= -1e-15:
        return 0.0
    times = np.append(0.0, _climb(is_over, stride))
    if times[-1] > _LATE and never():
        return math.inf
    while True:
        reached = np.append(excess(times[1:-1]) >= 0, True)
        last_short = reached.argmax()
        low, high = times[last_short], times[last_short + 1]
        if high <= np.nextafter(low, math.inf):
            break
        times = np.linspace(low, high, _SECTIONS + 1)
        if low == 0:
            return 0.0
    before, then = excess(np.array([high * (1 - 1e-6), high]))
    if before > -1e-14 or then < -1e-14:
        raise Mistake(
            f"the probability of failure lingers at {fraction:g}, so no one time can be given",
            hint="ask for a slightly smaller or larger `fraction`",
        )
    return float(high)
