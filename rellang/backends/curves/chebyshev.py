"""Polynomials on panels of time, which quadrature and the renewal equation share.

The nodes include both ends of a panel, so no step can hide between a panel's last node and the
next one's first.
"""

import numpy as np

from rellang.ir.numbers import Floats

POINTS = 17
"""Nodes on a panel. Degree 16 fits a smooth curve to rounding on few panels."""
_ANGLES = np.linspace(np.pi, 0, POINTS)
_INSET = 64 * np.finfo(float).eps
"""A few dozen floats, which is more than rounding can have moved a jump."""

NODES = (1 + np.cos(_ANGLES)) / 2
"""Chebyshev's extreme points, from 0 to 1."""
TO_COEFFICIENTS = np.linalg.inv(np.cos(np.outer(_ANGLES, np.arange(POINTS))))
"""The matrix from values at the nodes to the coefficients of Chebyshev's polynomials."""
WEIGHTS = np.array([0 if n % 2 else 1 / (1 - n * n) for n in range(POINTS)]) @ TO_COEFFICIENTS
"""Clenshaw and Curtis's weights, which give the mean of a curve from its values at the nodes."""


def inset(times: Floats, starts: Floats, ends: Floats) -> Floats:
    """Return the times, kept off the panel's ends, where a curve may jump."""
    margin = np.minimum(_INSET * ends, (ends - starts) / 4)
    return np.clip(times, starts + margin, ends - margin)


def roughness(values: Floats) -> Floats:
    """Return how far the polynomial through each row of values may be from the curve.

    The estimate is the size of its last three coefficients.
    """
    return np.asarray(np.abs(values @ TO_COEFFICIENTS[-3:].T).sum(axis=-1))
