"""Birnbaum importance is a difference. This keeps its digits where the terms nearly cancel.

With `a or b`, the importance of a is P(fails | a failed) - P(fails | a works) = 1 - P(b). If b has
failed but for 1e-20, floats make that 0. Here the pass is repeated in decimals.
"""

from collections.abc import Callable
from decimal import Decimal, localcontext
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rellang.ir.numbers import Floats, Pair

BackwardPass: TypeAlias = Callable[[NDArray[Any], NDArray[Any]], tuple[NDArray[Any], NDArray[Any]]]
"""From P(fails) and P(works), as floats or decimals, to importances and the size of their terms."""

_TRUSTED = 1e-5
"""A difference this much smaller than its terms has lost too many digits."""
_ROUNDING = 1e-14
"""A difference this much smaller than its terms has no digit left that can be trusted."""
_DIGITS = (38, 110, 340)
"""The precisions that are tried in turn. The last spans all probabilities that a float holds."""
_KEPT_DIGITS = 18
"""So many digits must outlast the cancellation: those of a float, and some for rounding."""


def trusted_importances(backward_pass: BackwardPass, inputs: Pair) -> Floats:
    """Return the importances, in floats, and with more digits for columns where terms cancel."""
    importances, scales = backward_pass(*inputs)
    for column in np.flatnonzero((np.abs(importances) < _TRUSTED * scales).any(axis=0)):
        importances[:, column] = _precise(
            backward_pass, inputs.fails[:, column], inputs.works[:, column]
        )
    return importances


def is_doubtful(importances: Floats, scales: Floats) -> bool:
    """Has any importance lost too many digits, given the size of its terms?"""
    return bool((np.abs(importances) < _TRUSTED * scales).any())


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


def without_noise(importances: Floats, scales: Floats) -> Floats:
    """Return 0 in place of what is only rounding, where more digits would cost too much."""
    return np.where(np.abs(importances) < _ROUNDING * scales, 0.0, importances)


def _precise(backward_pass: BackwardPass, fails: Floats, works: Floats) -> Floats:
    """Return the importances of one column, with as many digits as their cancellation needs."""
    for digits in _DIGITS:
        with localcontext(prec=digits):
            pairs = list(map(_summing_to_one, fails.tolist(), works.tolist()))
            exact = np.array(pairs, dtype=object)
            importances, scales = backward_pass(exact[:, :1], exact[:, 1:])
            noise = np.abs(importances) < scales * Decimal(10) ** (_KEPT_DIGITS - digits)
        if not noise.any():
            break
    return np.where(noise, 0.0, importances.astype(float))[:, 0]


def _summing_to_one(fails: float, works: float) -> tuple[Decimal, Decimal]:
    """Take the smaller probability as it is, and the larger as its complement."""
    if fails < works:
        return +Decimal(fails), 1 - Decimal(fails)
    return 1 - Decimal(works), +Decimal(works)
