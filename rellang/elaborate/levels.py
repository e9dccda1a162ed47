"""Quantities: numbers that follow whether items work, and the tokens of nets.

While they are computed with, their leaves hold the items themselves. Once a quantity is asked
about or compared, those items become the inputs of a `Level` or a `Comparison`.
"""

import math
from dataclasses import dataclass, replace

from rellang.diagnostics import Mistake, Span
from rellang.elaborate.quantities import Quantity, apply
from rellang.ir.expressions import (
    COMPARISONS,
    Expression,
    Operation,
    Unknown,
    subexpressions,
    unknowns,
    with_unknowns,
)
from rellang.ir.items import Comparison, Item, Level, TokensOf, Up

_PLAIN = {"+", "-", "*", "/", "neg", "abs", "min", "max", "and", "or", "not", *COMPARISONS}
_DIGITS = 9
"""Sides are compared to so many digits of the least constant, which leaves six for large sums."""
_LARGEST_EXPONENT = 200
"""Of the scale, so that a side times the scale stays within a float."""


@dataclass(frozen=True)
class ItemState(Unknown):
    """Whether an item works, or with `place` the tokens in that place of a net."""

    item: Item
    place: int | None = None


def state_of(item: Item, place: int | None = None) -> Quantity:
    """Return the quantity `up(item)`, or with `place` the tokens in that place of a net."""
    return Quantity(None, None, ItemState(item, place))


def is_measured(value: object) -> bool:
    """Is it a number or a condition that depends on the state of items?"""
    if not isinstance(value, Quantity) or value.value is not None:
        return False
    return any(isinstance(leaf, ItemState) for leaf in unknowns(value.lowered()))


def level(quantity: Quantity, span: Span) -> Level:
    """Return the item that stands for a quantity in a query such as `expected`."""
    inputs, expression = _by_position(quantity, span)
    return Level(inputs=inputs, expression=expression, span=span)


def comparison(condition: Quantity, span: Span, means_works: bool) -> Comparison:
    """Return the item that is failed while a condition holds, or with `means_works` while not."""
    failure = apply("not", condition, span=span) if means_works else condition
    inputs, expression = _by_position(failure, span)
    return Comparison(inputs=inputs, expression=expression, span=span)


def _by_position(quantity: Quantity, span: Span) -> tuple[tuple[Item, ...], Expression]:
    positions: dict[Item, int] = {}
    leaves: dict[ItemState, Unknown] = {}

    def placed(leaf: Unknown) -> Expression:
        if not isinstance(leaf, ItemState):
            raise Mistake(
                "a quantity cannot depend on a query's answer or on `time()`",
                span,
                "build it from `up(...)`, the places of nets and constants",
            )
        position = positions.setdefault(leaf.item, len(positions))
        own = Up(position) if leaf.place is None else TokensOf(position, leaf.place)
        return leaves.setdefault(leaf, own)

    expression = with_unknowns(quantity.lowered(), placed)
    return tuple(positions), _past_rounding(expression)


def _past_rounding(expression: Expression) -> Expression:
    """Return the expression with comparisons that find 0.6 + 0.3 + 0.1 equal to 1."""
    new: dict[int, Expression] = {}
    for part in subexpressions(expression):
        new[id(part)] = part
        if isinstance(part, Operation):
            operands = tuple(new[id(operand)] for operand in part.operands)
            if part.operator in COMPARISONS and (scale := _scale(part)):
                operands = tuple(_in_grains(operand, scale) for operand in operands)
            new[id(part)] = replace(part, operands=operands)
    return new[id(expression)]


def _scale(comparison: Operation) -> float:
    """Return the grains in a unit, or 0 if the sides are whole, or more than plain arithmetic."""
    parts = list(subexpressions(comparison))
    operators = {part.operator for part in parts if isinstance(part, Operation)}
    sizes = [abs(part) for part in parts if isinstance(part, float) and 0 < abs(part) < math.inf]
    is_whole = "/" not in operators and all(size.is_integer() for size in sizes)
    if is_whole or not operators <= _PLAIN:
        return 0.0
    leading_digit = math.floor(math.log10(min(sizes, default=1.0)))
    return 10.0 ** min(_DIGITS - leading_digit, _LARGEST_EXPONENT)


def _in_grains(side: Expression, scale: float) -> Expression:
    """Return the side as the nearest whole number of grains."""
    grains = Operation("*", (side, scale))
    return Operation("floor", (Operation("+", (grains, 0.5)),))
