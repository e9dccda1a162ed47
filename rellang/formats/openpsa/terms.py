"""Arithmetic written with Python's operators, which builds an AST."""

from dataclasses import dataclass
from decimal import Decimal

from rellang.diagnostics import Span
from rellang.syntax import ast


@dataclass(frozen=True)
class Term:
    node: ast.Expression

    @property
    def span(self) -> Span:
        return self.node.span

    @property
    def literal(self) -> Decimal | None:
        return self.node.value if isinstance(self.node, ast.Number) and not self.node.unit else None

    def lift(self, other: "Term | float") -> "Term":
        return other if isinstance(other, Term) else number(Decimal(repr(other)), self.span)

    def join(self, operator: str, other: "Term | float") -> "Term":
        left, right = self.node, self.lift(other).node
        if isinstance(left, ast.Chain) and operator in "+-*/" and left.operators[-1] == operator:
            return Term(ast.Chain((*left.operators, operator), (*left.operands, right), self.span))
        return Term(ast.Chain((operator,), (left, right), self.span))

    def call(self, function: str, *others: "Term | float") -> "Term":
        arguments = (self.node, *(self.lift(other).node for other in others))
        return Term(ast.Call(ast.Name(function, self.span), arguments, (), self.span))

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
