"""Short ways for readers to build the syntax tree."""

from collections.abc import Sequence
from decimal import Decimal
from typing import TypeAlias

from rellang.diagnostics import Diagnostic, Span
from rellang.syntax import ast

Parsed: TypeAlias = tuple[list[ast.Statement], list[Diagnostic]]


def number(value: int | str | Decimal, span: Span) -> ast.Number:
    return ast.Number(Decimal(value), None, span)


def literal(node: ast.Expression) -> Decimal | None:
    """Return the value of a plain number, and None for any other expression."""
    return node.value if isinstance(node, ast.Number) else None


def call(
    function: str, span: Span, *arguments: ast.Expression, **named: ast.Expression
) -> ast.Call:
    keywords = tuple((ast.Name(key, span), value) for key, value in named.items())
    return ast.Call(ast.Name(function, span), arguments, keywords, span)


def binary(left: ast.Expression | int, operator: str, right: ast.Expression | int) -> ast.Infix:
    """Return one operation. A side that is an expression, as one must be, gives it its place."""
    span = next(side.span for side in (left, right) if not isinstance(side, int))
    sides = tuple(number(side, span) if isinstance(side, int) else side for side in (left, right))
    return ast.Infix((operator,), sides, span)


def joined(operator: str, operands: Sequence[ast.Expression], span: Span) -> ast.Expression:
    """Return one or more operands with the operator between them."""
    if len(operands) == 1:
        return operands[0]
    return ast.Infix((operator,) * (len(operands) - 1), tuple(operands), span)


def target(name: ast.Name) -> ast.Target:
    return ast.Target(name, (), name.span)


def suffixed(name: ast.Name, words: str) -> ast.Name:
    """Return a name for something that a reader adds to the named thing."""
    return ast.Name(f"{name.text} {words}", name.span)


def component(name: ast.Name, law: ast.Law) -> ast.Component:
    return ast.Component((target(name),), law, None, name.span.to(law.span))


def gate(name: ast.Name, value: ast.Expression) -> ast.Gate:
    return ast.Gate("gate", target(name), value, None, name.span.to(value.span))


def open_parameter(name: ast.Name) -> ast.Param:
    """Return a parameter whose value the file leaves to its user."""
    return ast.Param(target(name), ast.Name("unknown", name.span), False, None, name.span)


def place(name: ast.Name, tokens: ast.Expression | None = None) -> ast.Place:
    return ast.Place((target(name),), tokens, None, name.span)


def immediate(weight: ast.Expression, priority: ast.Expression) -> list[ast.Clause]:
    return [
        ast.Clause("immediate", None, weight.span),
        ast.Clause("weight", weight, weight.span),
        ast.Clause("priority", priority, priority.span),
    ]


def transition(
    name: ast.Name,
    takes: Sequence[ast.Arc],
    gives: Sequence[ast.Arc],
    timing: Sequence[ast.Clause],
    guards: Sequence[ast.Expression] = (),
) -> ast.Transition:
    """Return a transition that is enabled only while all its guards hold."""
    when = [ast.Clause("when", joined("and", guards, name.span), name.span)] if guards else []
    clauses = (*timing, *when)
    return ast.Transition(target(name), tuple(takes), tuple(gives), clauses, None, name.span)


def enabling_degree(takes: Sequence[ast.Arc], span: Span) -> ast.Expression | None:
    """Return how many times at once the input places could fire it; None if there are none."""
    shares = [
        binary(arc.place, "/", arc.multiplicity or 1)
        for arc in takes
        if not arc.multiplicity or literal(arc.multiplicity) != 0
    ]
    return call("floor", span, call("min", span, *shares)) if shares else None
