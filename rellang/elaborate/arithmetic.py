"""Operators on values that are no items: numbers, conditions, strings and lists of them."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise, product

from rellang.diagnostics import Mistake, Span
from rellang.elaborate.arguments import Given
from rellang.elaborate.levels import is_measured
from rellang.elaborate.quantities import Quantity, apply
from rellang.elaborate.values import Namespace, Value, mismatch, spread
from rellang.ir.items import Item
from rellang.syntax.words import LOGIC_WORDS

STEPS_AN_OPERATION = 5
"""What arithmetic on one element of a list counts against the limit on the steps of elaboration."""


def chained(operators: Sequence[str], operands: list[Given], span: Span) -> Value:
    """Return the value of operands of one precedence, combined from left to right."""
    if operators[0][0] in "<>=!":
        # `a < b < c` holds when each comparison does.
        operands = [
            Given(operate(operator, list(sides), span), span)
            for operator, sides in zip(operators, pairwise(operands), strict=True)
        ]
        operators = ["and"] * (len(operands) - 1)
    result = operands[0]
    for operator, operand in zip(operators, operands[1:], strict=True):
        result = Given(operate(operator, [result, operand], span), span)
    return result.value


def operate(operator: str, operands: list[Given], span: Span) -> Value:
    """Return the value of one operator. With a list, it is applied to each element."""
    values = [operand.value for operand in operands]
    if lists := [value for value in values if isinstance(value, list)]:
        if len(lists) > 1 and any(map(is_measured, spread(lists))):
            return _element_by_element(operator, operands, span)
        if len(lists) > 1:
            raise Mistake(f"`{operator}` cannot combine two lists", span, "use a `for` loop")
        rows = product(*map(_elements, operands))
        return [operate(operator, list(row), span) for row in rows]
    if operator in ("==", "!=") and all(isinstance(value, str) for value in values):
        are_equal = values[0] == values[1]
        holds = are_equal if operator == "==" else not are_equal
        return Quantity(Decimal(holds), is_condition=True)
    numbers = []
    for value, place in operands:
        if isinstance(value, Item | Namespace) and operator in ("+", "*"):
            hint = "combine items with `and` and `or`, in a `gate` or a `block`"
            raise Mistake(f"`{operator}` needs numbers, but this is an item", place, hint)
        if not isinstance(value, Quantity):
            raise mismatch(value, "a number", place)
        if operator in LOGIC_WORDS and not value.is_condition:
            raise mismatch(value, "an item or a condition", place)
        numbers.append(value)
    return apply(operator, *numbers, span=span)


def _elements(operand: Given) -> list[Given]:
    return [Given(element, operand.span) for element in spread(operand.value)]


def _element_by_element(operator: str, operands: list[Given], span: Span) -> Value:
    """Only lists of quantities combine so, as in `capacities * up(units)`."""
    left, right = map(_elements, operands)
    if len(left) != len(right):
        message = f"`{operator}` cannot combine lists of {len(left)} and {len(right)} values"
        raise Mistake(message, span, "make them equally long")
    return [operate(operator, list(pair), span) for pair in zip(left, right, strict=True)]
