"""Arithmetic on estimates, which carries their intervals.

Each operation gives the range of its values as its operands vary over theirs (Moore, "Interval
Analysis", 1966). So `1 / x`, for x from 2 to 4, is from 0.25 to 0.5. A condition is a number from
0 to 1, and is decided when its ends agree: `x < 5` is from 1 to 1, and `x < 3` from 0 to 1.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from rellang.ir.expressions import OPERATORS, Expression, Operation, Unknown, subexpressions

_QUARTER_TURN = np.pi / 2


class Interval(NamedTuple):
    """A number or a list of them, with both ends if it comes from an estimate."""

    value: Any
    low: Any = None
    high: Any = None

    @property
    def is_estimate(self) -> bool:
        return self.low is not None

    def ends(self) -> tuple[Any, Any]:
        """Return both ends, which are the value itself if it is exact."""
        low, high = (self.low, self.high) if self.is_estimate else (self.value, self.value)
        return np.asarray(low, dtype=float), np.asarray(high, dtype=float)

    def is_open(self) -> Any:
        """Return, for each element, whether its ends differ."""
        low, high = self.ends()
        return low != high


def intervals(
    expression: Expression, value_of: Callable[[Unknown], Interval]
) -> dict[int, Interval]:
    """Return the interval of the expression and of each of its parts, by their `id`."""
    found: dict[int, Interval] = {}
    for node in subexpressions(expression):
        if isinstance(node, Operation):
            found[id(node)] = applied(node.operator, [found[id(x)] for x in node.operands])
        else:
            found[id(node)] = value_of(node) if isinstance(node, Unknown) else Interval(node)
    return found


@np.errstate(all="ignore")
def applied(operator: str, operands: Sequence[Interval]) -> Interval:
    """Return the operator's value, and its range as the operands vary over their intervals."""
    function = OPERATORS[operator]
    value = function(*(np.asarray(x.value, dtype=float) for x in operands))
    if not any(x.is_estimate for x in operands):
        return Interval(value)
    points = (_turning_points(operator, x) for x in operands)
    reached = [value, *(function(*corner) for corner in product(*points))]
    # Points outside a function's domain give NaN, which `fmin` and `fmax` pass over.
    low, high = (1.0 * reduce(end, reached) for end in (np.fmin, np.fmax))
    if operator in _JUMPS:
        jumps, least, most = _JUMPS[operator](*operands)
        low, high = np.where(jumps, least, low), np.where(jumps, most, high)
    return Interval(value, low + 0.0, high + 0.0)  # The sum turns -0 into 0.


def _turning_points(operator: str, operand: Interval) -> list[Any]:
    """Return the ends, and the points between them at which a function may turn or end."""
    low, high = operand.ends()
    if not operand.is_estimate:
        return [low]
    if operator in ("sin", "cos"):
        # A range with no lower end has every angle in the two turns below its upper one.
        start = np.where(np.isfinite(low), low, np.minimum(high, 0) - 4 * np.pi)
        first = np.ceil(start / _QUARTER_TURN)
        inner = [(first + turn) * _QUARTER_TURN for turn in range(4)]
    else:
        inner = [-1.0, 0.0, 1.0]
    points = [low, high, *(np.clip(point, low, high) for point in inner)]
    # A quotient has two limits at 0, and the sign of a zero says from which side it is reached.
    from_above = [np.where((x == 0) & (high > 0), 0.0, x) for x in points]
    from_below = np.where(low < 0, -np.abs(np.minimum(high, 0)), low)
    signed = [np.where((x == 0) & (high == 0), from_below, x) for x in from_above]
    return [*signed, from_below]


def _equality(left: Interval, right: Interval) -> tuple[Any, Any, Any]:
    (left_low, left_high), (right_low, right_high) = left.ends(), right.ends()
    overlap = (left_low <= right_high) & (right_low <= left_high)
    return overlap & (left.is_open() | right.is_open()), 0.0, 1.0


def _remainder(dividend: Interval, divisor: Interval) -> tuple[Any, Any, Any]:
    wraps = applied("floor", [applied("/", [dividend, divisor])]).is_open()
    low, high = divisor.ends()
    return wraps, np.minimum(low, 0), np.maximum(high, 0)


def _tangent(angle: Interval) -> tuple[Any, Any, Any]:
    first, last = (np.floor(end / np.pi + 0.5) for end in angle.ends())
    return first != last, -np.inf, np.inf


def _power(base: Interval, exponent: Interval) -> tuple[Any, Any, Any]:
    return (base.ends()[0] < 0) & exponent.is_open(), -np.inf, np.inf


_JUMPS: dict[str, Callable[..., tuple[Any, Any, Any]]] = {
    "==": _equality,
    "!=": _equality,
    "%": _remainder,
    "tan": _tangent,
    "^": _power,
}
"""For operators that jump: whether they do so within the operands' ranges, and their range then."""
