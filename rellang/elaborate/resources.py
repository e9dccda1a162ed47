"""Crews and stock, which repairs must wait for."""

from collections.abc import Iterable, Iterator

from rellang.diagnostics import Diagnostic, Mistake, Span
from rellang.elaborate import expressions
from rellang.elaborate.arguments import as_whole
from rellang.elaborate.distributions import as_delay
from rellang.elaborate.scopes import Environment
from rellang.elaborate.values import as_item, spread
from rellang.ir.carriers import unaliased
from rellang.ir.items import Component, Crew, Item, Resource, Stock
from rellang.ir.laws import Lifetime
from rellang.syntax import ast

_MOST_UNITS = 10**9
"""The size becomes the tokens of a place."""


def resource(statement: ast.Resource, span: Span, environment: Environment, name: str) -> Resource:
    """Return the crew or the stock that a statement declares."""
    role = f"the size of a {statement.keyword}"
    size = as_whole(expressions.given(statement.size, environment), role)
    if size > _MOST_UNITS:
        raise Mistake(f"{role} can be {_MOST_UNITS:,} at most", statement.size.span, "lower it")
    members, label = _members(statement, environment), statement.label
    if statement.keyword == "crew":
        return Crew(name=name, label=label, span=span, inputs=members, size=size)
    delivery = None
    if statement.delivery:
        delivery = as_delay(expressions.given(statement.delivery, environment), "a delivery")
    return Stock(name=name, label=label, span=span, inputs=members, size=size, delivery=delivery)


def _members(statement: ast.Resource, environment: Environment) -> tuple[Item, ...]:
    members: dict[Item, None] = {}
    each = environment.scope.resolver.each
    for value, span in each(lambda node: expressions.given(node, environment), statement.members):
        for element in spread(value):
            member = unaliased(as_item(element, span))
            _check_repaired(member, statement.keyword, span)
            if member in members:
                message = f"this {statement.keyword} names `{member.name}` twice"
                raise Mistake(message, span, "name each component once")
            members[member] = None
    return tuple(members)


def _check_repaired(member: Item, keyword: str, span: Span) -> None:
    if not isinstance(member, Component):
        message = f"a {keyword} serves components, and `{member.name or span.text}` is none"
        raise Mistake(message, span, "name the components inside it, as in `train[1..2].pump`")
    if not isinstance(member.law, Lifetime) or member.law.repair is None:
        message = f"`{member.name}` has no `repair`, so a {keyword} cannot serve it"
        hint = "give it a lifetime with `repair DISTRIBUTION`, or leave it out"
        raise Mistake(message, span, hint)


def overlaps(items: Iterable[Item]) -> Iterator[Diagnostic]:
    """Yield an error for each component that is in two crews, or in two stocks."""
    serving: dict[tuple[str, Item], Item] = {}
    for item in items:
        if isinstance(item, Resource):
            word = "crew" if isinstance(item, Crew) else "stock"
            for member in item.inputs:
                if (other := serving.setdefault((word, member), item)) is not item:
                    message = f"`{member.name}` is in two {word}s, `{other.name}` and `{item.name}`"
                    hint = f"a component is in at most one {word}; leave it out of the other"
                    yield Diagnostic("error", message, item.span, hint)
