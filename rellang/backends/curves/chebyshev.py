"""Polynomials on panels of time, which quadrature and the renewal equation share.

The nodes include both ends of a panel, so no step can hide between a panel's last node and the
next one's first.
"""

import numpy as np

from rellang.ir.numbers import Floats

POINTS = 17
_ANGLES = np.linspace(np.pi, 0, POINTS)
_INSET = 64 * np.finfo(float).eps

NODES = (1 + np.cos(_ANGLES)) / 2
"""From 0 to 1."""
TO_COEFFICIENTS = np.linalg.inv(np.cos(np.outer(_ANGLES, np.arange(POINTS))))
WEIGHTS = np.array([0 if n % 2 else 1 / (1 - n * n) for n in range(POINTS)]) @ TO_COEFFICIENTS


def inset(times: Floats, starts: Floats, ends: Floats) -> Floats:
    """The times, kept off the panel's ends, where a curve may jump."""
    margin = np.minimum(_INSET * ends, (ends - starts) / 4)
    return np.clip(times, starts + margin, ends - margin)


def roughness(values: Floats) -> Floats:
    """How far the polynomial through each row of values may be from the curve."""
    return np.asarray(np.abs(values @ TO_COEFFICIENTS[-3:].T).sum(axis=-1))
