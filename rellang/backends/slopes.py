"""Birnbaum importance is a difference. This keeps its digits where the terms nearly cancel."""

from collections.abc import Callable
from decimal import Decimal, localcontext
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rellang.ir.numbers import Floats, Pair

Slopes: TypeAlias = Callable[[NDArray[Any], NDArray[Any]], tuple[NDArray[Any], NDArray[Any]]]
"""From P(fails) and P(works), as floats or decimals: the slopes, and the size of their terms."""

_TRUSTED = 1e-5
"""A difference this much smaller than its terms has lost too many digits."""


def trusted_slopes(slopes_of: Slopes, inputs: Pair) -> Floats:
    """One pass in floats, repeated with more digits for columns where terms cancel."""
    slopes, scales = slopes_of(*inputs)
    for column in np.flatnonzero((np.abs(slopes) < _TRUSTED * scales).any(axis=0)):
        slopes[:, column] = _precise(slopes_of, inputs.fails[:, column], inputs.works[:, column])
    return slopes


def is_doubtful(slopes: Floats, scales: Floats) -> bool:
    return bool((np.abs(slopes) < _TRUSTED * scales).any())


def product_error(first: Floats, second: Floats) -> Floats:
    """Return what rounding takes from the product, exactly (Dekker, 1971)."""
    (a, a_rest), (b, b_rest) = _halves(first), _halves(second)
    return ((a * b - first * second) + a * b_rest + a_rest * b) + a_rest * b_rest


def sum_error(first: Floats, second: Floats) -> Floats:
    """Return what rounding takes from the sum of two numbers that are not negative, exactly."""
    return np.minimum(first, second) - ((first + second) - np.maximum(first, second))


def _halves(values: Floats) -> tuple[Floats, Floats]:
    """Split each number into two of 26 bits, whose products need no rounding."""
    scaled = values * (2.0**27 + 1)
    leading = scaled - (scaled - values)
    return leading, values - leading


def without_noise(slopes: Floats, scales: Floats) -> Floats:
    """Where more digits would cost too much: 0 in place of what is only rounding."""
    return np.where(np.abs(slopes) < 1e-14 * scales, 0.0, slopes)


def _precise(slopes_of: Slopes, fails: Floats, works: Floats) -> Floats:
    for digits in (38, 110, 340):
        with localcontext(prec=digits):
            pairs = [
                (+Decimal(p), 1 - Decimal(p)) if p < q else (1 - Decimal(q), +Decimal(q))
                for p, q in zip(fails.tolist(), works.tolist(), strict=True)
            ]
            exact = np.array(pairs, dtype=object)
            slopes, scales = slopes_of(exact[:, :1], exact[:, 1:])
            noise = np.abs(slopes) < scales * Decimal(10) ** (18 - digits)
        if not noise.any():
            break
    return np.where(noise, 0.0, slopes.astype(float))[:, 0]
