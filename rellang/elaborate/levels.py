"""Quantities: numbers that follow whether items work, and the tokens of nets.

While they are computed with, their leaves hold the items themselves. Once a quantity is asked
about or compared, those items become the inputs of a `Level` or a `Comparison`.
"""

from dataclasses import dataclass

from rellang.diagnostics import Mistake, Span
from rellang.elaborate.quantities import Quantity, apply
from rellang.ir.expressions import Expression, Unknown, unknowns, with_unknowns
from rellang.ir.items import Comparison, Item, Level, TokensOf, Up


@dataclass(frozen=True)
class State(Unknown):
    """Whether an item works, or with `place` the tokens in that place of a net."""

    item: Item
    place: int | None = None


def state_of(item: Item, place: int | None = None) -> Quantity:
    return Quantity(None, None, State(item, place))


def is_measured(value: object) -> bool:
    """Is it a number or a condition that depends on the state of items?"""
    if not isinstance(value, Quantity) or value.value is not None:
        return False
    return any(isinstance(leaf, State) for leaf in unknowns(value.lowered()))


def level(quantity: Quantity, span: Span) -> Level:
    inputs, expression = _by_position(quantity, span)
    return Level(inputs=inputs, expression=expression, span=span)


def comparison(condition: Quantity, span: Span, means_works: bool) -> Comparison:
    failure = apply("not", condition, span=span) if means_works else condition
    inputs, expression = _by_position(failure, span)
    return Comparison(inputs=inputs, expression=expression, span=span)


def _by_position(quantity: Quantity, span: Span) -> tuple[tuple[Item, ...], Expression]:
    positions: dict[Item, int] = {}
    leaves: dict[State, Unknown] = {}

    def placed(leaf: Unknown) -> Expression:
        if not isinstance(leaf, State):
            raise Mistake(
                "a quantity cannot depend on a query's answer or on `time()`",
                span,
                "build it from `up(...)`, the places of nets and constants",
            )
        position = positions.setdefault(leaf.item, len(positions))
        own = Up(position) if leaf.place is None else TokensOf(position, leaf.place)
        return leaves.setdefault(leaf, own)

    expression = with_unknowns(quantity.lowered(), placed)
    return tuple(positions), expression
