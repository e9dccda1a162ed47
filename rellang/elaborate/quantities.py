"""Numbers with a dimension, and arithmetic on them.

Constants are long decimals, so that `works 1 - 1e-30` still knows its complement.
"""

import math
import operator as operators
from collections.abc import Callable, Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal, DecimalException
from fractions import Fraction
from typing import NamedTuple

from rellang.catalog.functions import CIRCULAR
from rellang.diagnostics import Mistake, Span
from rellang.ir.expressions import LOGICAL, Dimensioned, Expression, Operation, Uncertain
from rellang.syntax.words import HOURS

_LONG = Context(prec=400, Emax=308)
"""So many digits hold 1 - p for the least float p, and the exponent ends where a float's does."""
_COMPARISONS = {
    "<": operators.lt,
    "<=": operators.le,
    ">": operators.gt,
    ">=": operators.ge,
    "==": operators.eq,
    "!=": operators.ne,
}


class Quantity(NamedTuple):
    """A number or a condition, with its dimension and its dependence on unknowns."""

    value: Decimal | None
    """None while it waits for a marking, a time or an answer."""
    dimension: float | None = None
    """The power of time. None for a bare number, which serves as hours or per hour too."""
    expression: Expression | None = None
    """How it depends on unknowns, if it does."""
    is_condition: bool = False
    unit_hint: str | None = None
    """Why it has this dimension, where that may come as a surprise."""
    unfolded: Expression | None = None
    """For a condition in which constants were compared, an expression that still compares them.
    A requirement shows its sides from it."""

    def lowered(self) -> Expression:
        """Return it as an expression of the IR, which is a float if its value is known."""
        if self.value is not None:
            return self.number()
        assert self.expression is not None
        return self.expression

    def __float__(self) -> float:
        assert self.value is not None
        return float(self.value)

    def number(self) -> float:
        """Return its value, which remembers any uncertain parameters behind it."""
        return float(self) if self.expression is None else Uncertain(float(self), self.expression)

    def shown(self) -> str:
        """Return it as a message shows it, with its unit."""
        unit = {1.0: " h", -1.0: " /h", 0.0: ""}.get(self.dimension or 0.0, f" h^{self.dimension}")
        return "this" if self.value is None else f"{float(self):.12g}{unit}"


def quantity(number: float, dimension: float | None = None) -> Quantity:
    """Return a float as a quantity, which keeps any uncertain parameters behind it."""
    expression = number.expression if isinstance(number, Uncertain) else None
    return Quantity(Decimal(repr(float(number))), dimension, expression)


def literal(value: Decimal, unit: str | None, span: Span) -> Quantity:
    """Return the quantity of a written number, converted to hours or to a rate an hour."""
    dimension = None
    try:
        if unit == "FIT":
            value, dimension = _LONG.scaleb(value, -9), -1
        elif unit:
            dimension = -1 if unit.startswith("/") else 1
            scale = Fraction(HOURS[unit.lstrip("/")]) ** dimension
            value = _LONG.divide(_LONG.multiply(value, scale.numerator), scale.denominator)
        if not value.is_finite() or value.adjusted() < 308 or math.isfinite(value):
            return Quantity(value, dimension)
    except DecimalException:
        pass
    raise Mistake(
        "this number is too large", span, "the largest is 1e308; for infinity write `inf`"
    )


def describe(dimension: float | None) -> str:
    """Return the words for a dimension, such as "a rate"."""
    names = {0.0: "a plain number", 1.0: "a time", -1.0: "a rate"}
    return names.get(dimension or 0.0) or f"a time to the power {dimension:g}"


def unit_hint(operands: Iterable[object]) -> str | None:
    """Return the first explanation of a surprising unit that any of the operands carries."""
    return next((q.unit_hint for q in operands if isinstance(q, Quantity) and q.unit_hint), None)


def common_dimension(operands: list[Quantity], span: Span | None) -> float | None:
    """Return the dimension that the operands must share, or None if all are bare numbers."""
    stated = list(dict.fromkeys(q.dimension for q in operands if q.dimension is not None))
    if len(stated) > 1:
        raise Mistake(
            f"{describe(stated[0])} and {describe(stated[1])} do not go together here",
            span,
            unit_hint(operands) or "check the units: a time is written `10 h`, and a rate `0.1 /h`",
        )
    return stated[0] if stated else None


def apply(operator: str, *operands: Quantity, span: Span | None = None) -> Quantity:
    """Return the result of an operator: computed if the operands are known, and else deferred."""
    dimension = _dimension(operator, operands, span)
    is_condition = operator in _COMPARISONS or operator in LOGICAL
    values = [q.value for q in operands if q.value is not None]
    if len(values) < len(operands):
        leaves = tuple(q.lowered() for q in operands)
        if not is_condition:
            return Quantity(None, dimension, _operation(operator, leaves))
        expression = _condition(operator, operands, leaves)
        unfolded = _unfolded(operator, operands) if any(q.unfolded for q in operands) else None
        return Quantity(None, dimension, expression, is_condition, unfolded=unfolded)
    try:
        value = _compute(operator, values)
        if value.is_nan() or (math.isinf(value) and all(x.is_finite() for x in values)):
            raise ArithmeticError
    except (ArithmeticError, ValueError):
        shown = " and ".join(q.shown() for q in operands)
        cause = "divides by zero" if operator in "/%" and not values[-1] else "has no finite value"
        hint = "numbers reach up to 1e308; for infinity write `inf`"
        raise Mistake(f"`{operator}` of {shown} {cause}", span, hint) from None
    unfolded = _unfolded(operator, operands) if is_condition else None
    if all(q.expression is None for q in operands):
        return Quantity(value, dimension, None, is_condition, unfolded=unfolded)
    parts = tuple(float(q) if q.expression is None else q.expression for q in operands)
    return Quantity(value, dimension, _operation(operator, parts), is_condition, unfolded=unfolded)


def _condition(
    operator: str, operands: tuple[Quantity, ...], parts: tuple[Expression, ...]
) -> Expression:
    """Return the operator on the `parts`. A comparison keeps the dimension of the `operands`."""
    if operator in _COMPARISONS and (dimension := common_dimension(list(operands), None)):
        return Dimensioned(operator, parts, dimension)
    return Operation(operator, parts)


def _unfolded(operator: str, operands: tuple[Quantity, ...]) -> Expression:
    return _condition(operator, operands, tuple(q.unfolded or q.lowered() for q in operands))


def complement(probability: Quantity) -> Quantity:
    """Return 1 - p, without losing the digits of a tiny result."""
    if probability.expression is None and probability.value is not None:
        return Quantity(_LONG.subtract(1, probability.value))
    return apply("-", Quantity(Decimal(1)), probability)


def _operation(operator: str, operands: tuple[Expression, ...]) -> Expression:
    """`1 - exp(x)` and `1 - (1 - x)` are rewritten, since they would lose a tiny result."""
    inner = operands[-1]
    if operator == "-" and _is_one(operands[0]) and isinstance(inner, Operation):
        first = inner.operands[0]
        if inner.operator == "exp":
            return Operation("neg", (Operation("expm1", inner.operands),))
        if inner.operator == "neg" and isinstance(first, Operation) and first.operator == "expm1":
            return Operation("exp", first.operands)
        if inner.operator == "-" and _is_one(first):
            return inner.operands[1]
    return Operation(operator, operands)


def _is_one(expression: Expression) -> bool:
    return type(expression) is float and expression == 1


def _dimension(operator: str, operands: tuple[Quantity, ...], span: Span | None) -> float | None:
    if all(q.dimension is None for q in operands):
        return None
    first, last = operands[0].dimension or 0.0, operands[-1].dimension or 0.0
    if operator in ("*", "/"):
        return round(first + (last if operator == "*" else -last), 9)
    if operator == "sqrt":
        return first / 2
    if operator in ("^", "exp", "log", "floor", "ceil", *CIRCULAR, *LOGICAL):
        if last or (operator in LOGICAL and first):
            found = describe(last or first)
            message = f"`{operator}` needs a plain number here, but this is {found}"
            hint = "give every rate and time in it a unit, so that they cancel"
            if operator == "^":
                hint += "; a power of ten is written `2e-3 /h`"
            raise Mistake(message, span, hint)
        if operator != "^" or not first:
            return 0.0
        if operands[1].value is None or not operands[1].value.is_finite():
            raise Mistake(f"the power of {describe(first)} must be a finite constant", span)
        return round(first * float(operands[1]), 9)
    shared = common_dimension(list(operands), span)
    return None if operator in _COMPARISONS else shared


def _compute(operator: str, values: list[Decimal]) -> Decimal:
    if operator in _COMPARISONS:
        return Decimal(_COMPARISONS[operator](*map(float, values)))
    return Decimal(_FUNCTIONS[operator](*values))


def _exp(x: Decimal) -> Decimal:
    return _LONG.add(1, Decimal(math.expm1(x))) if abs(x) < 0.5 else Decimal(math.exp(x))


def _log(x: Decimal) -> Decimal:
    near_one = _LONG.subtract(x, 1)
    return Decimal(math.log1p(near_one) if abs(near_one) < 0.5 else math.log(x))


def _power(base: Decimal, exponent: Decimal) -> Decimal:
    if not exponent:
        return Decimal(1)
    if float(exponent).is_integer() and abs(exponent) < 1e15:
        return _LONG.power(base, round(exponent))
    plain = math.pow(base, exponent)
    return _exp(exponent * _log(base)) if abs(plain - 1) < 1e-3 else Decimal(plain)


def _rounded(x: Decimal, rounding: str) -> Decimal:
    return Decimal(float(x)).to_integral_value(rounding)


def _remainder(x: Decimal, y: Decimal) -> Decimal:
    rest = _LONG.remainder(x, y)
    return _LONG.add(rest, y) if rest and (rest < 0) != (y < 0) else rest


_FUNCTIONS: dict[str, Callable[..., Decimal | float]] = {
    "+": _LONG.add,
    "-": _LONG.subtract,
    "*": _LONG.multiply,
    "/": _LONG.divide,
    "%": _remainder,
    "^": _power,
    "neg": _LONG.minus,
    "abs": _LONG.abs,
    "exp": _exp,
    "log": _log,
    "sqrt": math.sqrt,
    "floor": lambda x: _rounded(x, ROUND_FLOOR),
    "ceil": lambda x: _rounded(x, ROUND_CEILING),
    **{name: getattr(math, name) for name in CIRCULAR},
    "min": min,
    "max": max,
    "and": lambda x, y: bool(x and y),
    "or": lambda x, y: bool(x or y),
    "xor": lambda x, y: bool(x) != bool(y),
    "not": operators.not_,
}
