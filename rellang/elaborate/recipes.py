"""What a model is made from, so that a study can make it again with other parameters."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import NamedTuple

from rellang.diagnostics import Span
from rellang.elaborate.files import Files, Unit
from rellang.elaborate.quantities import Quantity
from rellang.ir.expressions import Varied
from rellang.syntax import ast


class Recipe(NamedTuple):
    """The files and settings from which a model was elaborated."""

    units: Sequence[Unit]
    files: Files
    settings: Mapping[str, ast.Expression]
    warned: set[str]
    """The model's own warnings, which a study need not repeat."""
    asked: Sequence[ast.Statement] = ()
    """The queries from outside the model that are being elaborated, if any are."""
    values: Mapping[str, ast.Expression] = {}
    """What those queries may name."""


class Site(NamedTuple):
    """Which study is meant. One call in a loop or in a module makes many."""

    span: Span
    order: tuple[int, ...]
    prefix: str


@dataclass
class Replay:
    """An elaboration for one point of a study. It passes over the model's other queries."""

    site: Site
    varied: Set[str] = frozenset()
    """The parameters that stay symbols, so that many points can be one batch."""
    conditions: list[Quantity] = field(default_factory=list)
    objective: Quantity | None = None
    """This and the conditions are what the study's call comes to at the point."""

    def passes_over(self, statement: ast.Statement) -> bool:
        """Return whether the statement is some other query, which this point has no use for."""
        own, call = statement.span, self.site.span
        holds_the_call = own.source is call.source and own.start <= call.start < own.end
        return not holds_the_call and only_asks(statement)

    def marked(self, name: str, number: Quantity) -> Quantity:
        """Return a parameter's value, which remembers its name if the study varies it."""
        if name not in self.varied or number.value is None:
            return number
        own = float(number) if number.expression is None else number.expression
        return number._replace(expression=Varied("varied", (own,), name))

    @property
    def is_ruled_out(self) -> bool:
        """Whether a condition that needs no query is false."""
        return not self.varied and any(condition.value == 0 for condition in self.conditions)


def only_asks(statement: ast.Statement) -> bool:
    """Return whether a statement is a query, or a loop of nothing but queries."""
    if isinstance(statement, ast.For):
        return all(map(only_asks, statement.body))
    return isinstance(statement, ast.Query)
