"""A whole elaborated model, and the questions that are asked of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from rellang.diagnostics import Span
from rellang.ir.expressions import Expression, Unknown
from rellang.ir.items import Component, Item


class Dependency(NamedTuple):
    """When the trigger fails, so do the dependents."""

    trigger: Item
    dependents: tuple[Item, ...]
    span: Span | None = None


class Exchange(NamedTuple):
    """In each cut set that meets the hypothesis, some events take the place of others."""

    hypothesis: Item
    removed: tuple[Item, ...]
    added: tuple[Item, ...]
    span: Span | None = None


class CommonCause(NamedTuple):
    """A group whose members each fail when any of their events has."""

    name: str
    events: Mapping[Component, tuple[Component, ...]]
    """For each member, the independent events that fail it, its own among them."""


class Parameter(NamedTuple):
    """The value of a numeric `param`, in hours or powers of them."""

    value: float
    dimension: float
    """The power of time: 1 for hours, -1 for a rate."""


class Model(NamedTuple):
    """All that a model declares, with names resolved, loops unrolled and modules instantiated."""

    items: Mapping[str, Item]
    """Every named item by its full name, in the order of declaration."""
    tops: tuple[str, ...] = ()
    """The names of the items that nothing else uses."""
    parameters: Mapping[str, Parameter] = {}
    mission: float | None = None
    dependencies: tuple[Dependency, ...] = ()
    restraints: tuple[Item, ...] = ()
    """Spare, seq and mutex gates, crews and stock, which act on their inputs in every query."""
    common_causes: tuple[CommonCause, ...] = ()
    exchanges: tuple[Exchange, ...] = ()


class Study:
    """The subject of a query that asks about the model at other values of its parameters.

    No engine sees one: the driver makes each of those models, and asks ordinary queries of it.
    """

    dimension: float
    """The power of time in the answer's values."""


@dataclass(frozen=True, eq=False)
class Query(Unknown):
    """A call of one of the catalog's queries, with its arguments checked."""

    name: str
    subject: "Item | Query | Study"
    options: Mapping[str, Any]
    """The named arguments that were given; a time is a float, a list of them a tuple."""
    span: Span


@dataclass(frozen=True, eq=False)
class Field(Unknown):
    """One number of a query's answer, such as `bounds(x).high`."""

    query: Query
    name: str


class Question(NamedTuple):
    """A line that asks for a value: a query, arithmetic on queries, or an `assert`."""

    text: str
    expression: "Expression | str | tuple[Expression | str, ...]"
    dimension: float
    span: Span
    is_assertion: bool = False
    is_condition: bool = False
    label: str | None = None
