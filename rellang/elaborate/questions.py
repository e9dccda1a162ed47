"""Lines that ask for a value."""

import re

from rellang.diagnostics import Mistake, Span
from rellang.elaborate import expressions
from rellang.elaborate.arguments import awaits_answers
from rellang.elaborate.levels import is_measured
from rellang.elaborate.quantities import Quantity
from rellang.elaborate.scopes import Environment
from rellang.elaborate.values import Namespace, Value, spread, what
from rellang.ir.expressions import Expression
from rellang.ir.items import Item
from rellang.ir.model import Query, Question, Study
from rellang.syntax import ast

_COMMENT = re.compile(r'("[^"\n]*"|`[^`\n]*`)|#.*')


def question(statement: ast.Query, environment: Environment) -> Question:
    """Return what a line asks, or refuse one that has no value to print."""
    span = statement.expression.span
    value = expressions.evaluate(statement.expression, environment)
    parts = spread(value)
    lowered = [_lowered(part, span, statement.is_assertion) for part in parts]
    numbers = [part for part in parts if isinstance(part, Quantity)]
    is_condition = bool(parts) and sum(number.is_condition for number in numbers) == len(parts)
    if statement.is_assertion and not is_condition:
        hint = "compare it with a limit, as in `assert reliability(x) >= 0.99`"
        raise Mistake(f"`assert` needs a condition, but this is {what(value)}", span, hint)
    dimensions = {number.dimension or 0.0 for number in numbers}
    if isinstance(value, Query) and isinstance(value.subject, Study):
        dimensions = {value.subject.dimension}
    text = _text(statement.expression, environment)
    return Question(
        f"assert {text}" if statement.is_assertion else text,
        tuple(lowered) if isinstance(value, list) else lowered[0],
        dimensions.pop() if len(dimensions) == 1 else 0.0,
        span,
        statement.is_assertion,
        is_condition,
        statement.label,
    )


def _lowered(value: Value, span: Span, keeps_sides: bool) -> Expression | str:
    if isinstance(value, Query | str):
        return value
    if isinstance(value, Quantity) and awaits_answers(value):
        return value.unfolded if keeps_sides and value.unfolded else value.lowered()
    text = " ".join(span.text.split())
    hint = "ask a query, or compute a number"
    if isinstance(value, Item | Namespace):
        hint = f"ask something about it, such as `probability({text})` or `cutsets({text})`"
    kind = "unknown until a query gives a time" if isinstance(value, Quantity) else what(value)
    if isinstance(value, Quantity) and is_measured(value):
        kind = what(value)
        hint = f"ask `{'probability' if value.is_condition else 'expected'}({text})`"
    raise Mistake(f"this line asks nothing: it is {kind}", span, hint)


def _text(node: ast.Expression, environment: Environment) -> str:
    """Return the question on one line, with each loop variable replaced by its value."""
    source, start, end = node.span
    pieces = []
    if environment.variables:
        nodes = list(ast.walk(node))
        labels = {name for x in nodes if isinstance(x, ast.Call) for name, _ in x.keywords}
        labels |= {x.name for x in nodes if isinstance(x, ast.Member)}
        for name in nodes:
            if (
                isinstance(name, ast.Name)
                and name.text in environment.variables
                and name not in labels
            ):
                value = environment.scope.resolver.force(environment.variables[name.text])
                pieces += [source.text[start : name.span.start], _shown(value) or name.text]
                start = name.span.end
    text = "".join([*pieces, source.text[start:end]])
    if "\n" in text:
        text = " ".join(line.strip() for line in _COMMENT.sub(r"\1", text).split("\n"))
    origin = environment.scope.origin
    return f"{text} in {origin.name}" if origin else text


def _shown(value: Value) -> str | None:
    if isinstance(value, Quantity):
        return value.shown() if value.value is not None else None
    return f'"{value}"' if isinstance(value, str) else getattr(value, "name", None)
