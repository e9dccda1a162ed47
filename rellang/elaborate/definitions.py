"""The values of named distributions, gates and common-cause groups."""

from dataclasses import replace

from rellang.diagnostics import Span
from rellang.elaborate import common_cause, expressions, logic
from rellang.elaborate.arguments import as_random
from rellang.elaborate.scopes import Environment
from rellang.elaborate.values import (
    Random,
    UnnamedCcf,
    mismatch,
)
from rellang.ir.items import Connective, Gate, Item
from rellang.ir.model import CommonCause
from rellang.syntax import ast


def distribution(
    statement: ast.Distribution, span: Span, environment: Environment, name: str
) -> Random:
    return as_random(expressions.given(statement.value, environment))


def gate(statement: ast.Gate, span: Span, environment: Environment, name: str) -> Item:
    """Return the item of a `gate` or a `block`. One that only renames another wraps it."""
    node = statement.value
    reading: logic.Reading = "block" if statement.keyword == "block" else "gate"
    item = logic.operand(expressions.evaluate(node, environment, reading), node.span, reading)
    is_new = isinstance(node, ast.Infix | ast.Unary | ast.Call) and not item.name
    if not is_new and (item.name or item.inputs):
        item = Gate(connective=Connective.OR, inputs=(item,), is_block=reading == "block")
    return replace(item, name=name, label=statement.label, span=span)


def common_cause_group(
    statement: ast.Ccf, span: Span, environment: Environment, name: str
) -> CommonCause:
    value = expressions.evaluate(statement.model, environment)
    if not isinstance(value, UnnamedCcf):
        wanted = "`beta_factor`, `alpha_factor`, `mgl` or `phi_factor`"
        raise mismatch(value, wanted, statement.model.span)
    if common_cause.wears_between_repairs(value):
        environment.scope.resolver.warn(
            f"the members of `{name}` wear and are repaired, and a repair renews only the "
            "event that failed, so a member does not quite keep its own law",
            statement.model.span,
            "to keep it, declare the common cause as a component in series with each member",
        )
    return common_cause.split(name, value, statement.model.span)
