"""Arithmetic that must wait for a marking, a time, a random draw or a query's answer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from rellang.ir.distributions import Distribution


class Unknown:
    """A leaf of an expression whose value is supplied later."""


@dataclass(frozen=True, eq=False)
class Operation:
    """One of the `OPERATORS`, applied to its operands. It is compared by identity."""

    operator: str
    operands: tuple["Expression", ...]


@dataclass(frozen=True, eq=False)
class Varied(Operation):
    """A parameter that a study sets at many points at once. Its operand is its own value."""

    name: str


@dataclass(frozen=True, eq=False)
class Dimensioned(Operation):
    """A comparison of times or of rates, whose sides are shown with their unit."""

    dimension: float


Expression: TypeAlias = float | Unknown | Operation


class Time(Unknown):
    """The time that a query asks about, in hours."""


TIME = Time()


@dataclass(frozen=True)
class Tokens(Unknown):
    """The number of tokens in a place of the enclosing Petri net."""

    place: int


@dataclass(frozen=True, eq=False)
class Deviate(Unknown):
    """An uncertain parameter, drawn once for each trial wherever it is used."""

    name: str
    distribution: "Distribution"


class Uncertain(float):
    """A number's value when every deviate is at its mean, and how it depends on them.

    Ordinary queries see a plain float. Only `uncertainty` reads `expression`.
    """

    expression: Expression

    def __new__(cls, nominal: float, expression: Expression = 0.0) -> "Uncertain":
        number = super().__new__(cls, nominal)
        number.expression = expression
        return number


COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
LOGICAL = ("and", "or", "xor", "not")
STAIRS = ("floor", "ceil", "%")
"""The arithmetic operators whose value jumps."""

OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "%": np.mod,
    "^": np.power,
    "neg": np.negative,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "xor": np.logical_xor,
    "not": np.logical_not,
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "floor": np.floor,
    "ceil": np.ceil,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "min": np.minimum,
    "max": np.maximum,
}


def subexpressions(expression: Expression) -> Iterator[Expression]:
    """Yield each distinct part once, operands first, and the whole expression last."""
    seen: set[int] = set()
    stack = [(expression, False)]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            yield node
        elif id(node) not in seen:
            seen.add(id(node))
            stack.append((node, True))
            if isinstance(node, Operation):
                stack.extend((operand, False) for operand in reversed(node.operands))


def unknowns(expression: Expression) -> list[Unknown]:
    return [node for node in subexpressions(expression) if isinstance(node, Unknown)]


def is_varied(expression: Expression | None) -> bool:
    """Return whether it depends on a parameter that a study sets at many points at once."""
    parts = () if expression is None else subexpressions(expression)
    return any(isinstance(part, Varied) for part in parts)


def with_unknowns(expression: Expression, new: Callable[[Unknown], Expression]) -> Expression:
    """Return the expression with each of its unknowns replaced."""
    rebuilt: dict[int, Expression] = {}
    for node in subexpressions(expression):
        if isinstance(node, Operation):
            operands = tuple(rebuilt[id(operand)] for operand in node.operands)
            rebuilt[id(node)] = replace(node, operands=operands)
        else:
            rebuilt[id(node)] = new(node) if isinstance(node, Unknown) else node
    return rebuilt[id(expression)]


def evaluate(expression: Expression, value_of: Callable[[Unknown], Any]) -> Any:
    """Return the expression's value. Unknowns may stand for arrays, which broadcast."""
    values: dict[int, Any] = {}
    with np.errstate(all="ignore"):
        for node in subexpressions(expression):
            if isinstance(node, Operation):
                operands = (np.asarray(values[id(x)], dtype=float) for x in node.operands)
                values[id(node)] = OPERATORS[node.operator](*operands)
            else:
                values[id(node)] = value_of(node) if isinstance(node, Unknown) else node
    return values[id(expression)]
