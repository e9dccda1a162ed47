"""The times at which a distribution does something."""

import numpy as np

from rellang.ir.distributions import Derived, Distribution, Exponential, Mixture
from rellang.ir.distributions.derived import Segment
from rellang.ir.numbers import Floats

_LOWER = np.array([0.0, 1e-12, 1e-4, 0.1, 0.5])
"""The fractions failed at the early breakpoints. A rare failure lies wholly in that tail."""
_UPPER = np.array([0.1, 1e-4, 1e-12])
"""The fractions that still work at the late breakpoints."""


def _parts(distribution: Distribution) -> list[Distribution]:
    if isinstance(distribution, Mixture):
        return [simple for part in distribution.parts for simple in _parts(part)]
    return [distribution]


def distinct(times: Floats) -> Floats:
    """Return the finite times in order, less those that only rounding sets apart."""
    times = np.sort(times[np.isfinite(times)])
    return times[np.diff(times, prepend=-np.inf) > 1e-15 * times]


def _moved(derived: Derived, times: Floats) -> Floats:
    return distinct(np.append(np.maximum(derived.moved(times), 0.0), derived.bends))


def corners(distribution: Distribution) -> Floats:
    """Return where the distribution or its density may jump: the ends of each part."""
    if isinstance(distribution, Derived):
        return _moved(distribution, corners(distribution.life))
    ends = [part.quantile(np.array([0.0, 1.0])) for part in _parts(distribution)]
    return distinct(np.concatenate(ends))


def breakpoints(distribution: Distribution) -> Floats:
    """Return the corners, and some quantiles, rounded so that similar distributions share them."""
    found = [corners(distribution)]
    if isinstance(distribution, Derived):
        found.append(_moved(distribution, breakpoints(distribution.life)))
    if isinstance(distribution, Segment):
        return distinct(np.concatenate(found))
    for part in _parts(distribution):
        times = distinct(np.append(part.quantile(_LOWER), part.upper_quantile(_UPPER)))
        gaps = np.diff(times, append=np.inf)
        # Each time is rounded down to a power of two that is less than the gap to either neighbour.
        grain = 2.0 ** np.floor(np.log2(np.minimum(gaps[:-1], gaps[1:])))
        rounded = np.floor(times[1:] / grain) * grain
        # An exponential does nothing sudden before its median.
        found.append(rounded[3:] if isinstance(part, Exponential) else rounded)
    return distinct(np.concatenate(found))
