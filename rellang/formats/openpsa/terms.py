"""Arithmetic written with Python's operators, which builds an AST."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from functools import reduce

from rellang.diagnostics import Span
from rellang.syntax import ast

_CONDITIONS = ("==", "!=", "<", ">", "<=", ">=", "and", "or")
_TINY = 1e-200
"""Far below any number of a model, and far enough above underflow to be multiplied by one."""


@dataclass(frozen=True)
class Term:
    """An expression. A condition counts as 1 or 0."""

    node: ast.Expression

    @property
    def span(self) -> Span:
        return self.node.span

    @property
    def literal(self) -> Decimal | None:
        return self.node.value if isinstance(self.node, ast.Number) and not self.node.unit else None

    def lift(self, other: "Term | float") -> "Term":
        """Return a term as it is, and a number as a term at this one's place in the text."""
        return other if isinstance(other, Term) else number(Decimal(repr(other)), self.span)

    def join(self, operator: str, other: "Term | float") -> "Term":
        """Return `self operator other`. A long sum or product stays one flat chain."""
        left, right = self.node, self.lift(other).node
        if (
            isinstance(left, ast.Infix)
            and operator in ("+", "-", "*", "/")
            and left.operators[-1] == operator
        ):
            return Term(ast.Infix((*left.operators, operator), (*left.operands, right), self.span))
        return Term(ast.Infix((operator,), (left, right), self.span))

    def call(self, function: str, *others: "Term | float") -> "Term":
        """Return `function(self, others...)`."""
        arguments = (self.node, *(self.lift(other).node for other in others))
        return Term(ast.Call(ast.Name(function, self.span), arguments, (), self.span))

    def is_true(self) -> "Term":
        """Return the condition that this is not 0."""
        is_condition = isinstance(self.node, ast.Infix) and self.node.operators[0] in _CONDITIONS
        return self if is_condition else self.join("!=", 0)

    def is_false(self) -> "Term":
        return self.join("==", 0)

    def choose(self, then: "Term | float", otherwise: "Term | float") -> "Term":
        """Return the one value where this is true, and elsewhere the other."""
        return self.is_true() * then + self.is_false() * otherwise

    def exp(self) -> "Term":
        return self.call("exp")

    def nonzero(self) -> "Term":
        """Return a divisor that is 0 only where its dividend is, kept just above 0."""
        return self.call("max", _TINY)

    def __add__(self, other: "Term | float") -> "Term":
        return self.join("+", other)

    def __sub__(self, other: "Term | float") -> "Term":
        return self.join("-", other)

    def __rsub__(self, other: float) -> "Term":
        return self.lift(other).join("-", self)

    def __mul__(self, other: "Term | float") -> "Term":
        return self.join("*", other)

    def __truediv__(self, other: "Term | float") -> "Term":
        return self.join("/", other)

    def __pow__(self, other: "Term | float") -> "Term":
        return self.join("^", other)

    def __neg__(self) -> "Term":
        return Term(ast.Unary("-", self.node, self.span))


def number(value: Decimal, span: Span) -> Term:
    return Term(ast.Number(value, None, span))


def listed(terms: list[Term], span: Span) -> Term:
    return Term(ast.List(tuple(term.node for term in terms), span))


def call(function: str, span: Span, *unnamed: Term, **named: Term) -> Term:
    keywords = tuple((ast.Name(name, span), term.node) for name, term in named.items())
    return Term(ast.Call(ast.Name(function, span), tuple(t.node for t in unnamed), keywords, span))


def target(name: str, span: Span) -> ast.Target:
    return ast.Target(ast.Name(name, span), (), span)


def total(terms: Iterable[Term]) -> Term:
    return reduce(Term.__add__, terms)


def hours(time: ast.Expression) -> Term:
    """Return a time as a bare number, as the format has it."""
    return Term(time) / Term(ast.Number(Decimal(1), "h", time.span))


def shape(node: object) -> object:
    """Return a node without its places, so that equal expressions compare equal."""
    if isinstance(node, tuple):
        return (type(node), *(shape(part) for part in node if not isinstance(part, Span)))
    return node
