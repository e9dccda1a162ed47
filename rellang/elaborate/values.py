"""What an expression can stand for, beside a quantity, a string, an item and a list."""

from dataclasses import dataclass
from typing import Any, TypeAlias

from rellang.diagnostics import Mistake, Span
from rellang.elaborate.bindings import Binding
from rellang.elaborate.levels import is_measured
from rellang.elaborate.quantities import Quantity, describe
from rellang.elaborate.scopes import Environment, IndexedFamily, Scope
from rellang.ir.distributions import Distribution
from rellang.ir.items import Component, Crew, Item, Resource
from rellang.ir.model import CommonCause, Query
from rellang.syntax import ast


@dataclass(frozen=True)
class Random:
    """A distribution, and the dimension of what it draws."""

    distribution: Distribution
    dimension: float | None
    size: int = 1
    """How many distributions it mixes, through all levels."""
    unit_hint: str | None = None
    """Why it has this dimension, where that may come as a surprise."""


@dataclass(frozen=True)
class Template:
    """A module, or a distribution with parameters, and the place where it was declared."""

    declaration: ast.Module | ast.Distribution
    environment: Environment


@dataclass(frozen=True)
class Namespace:
    """An instance, a network, a flow, a Petri net, an event tree or a named import."""

    name: str
    kind: str
    scope: Scope
    lacks: tuple[str, str] | None = None
    """Why it cannot stand as an item, and the way out."""
    listing: Binding | None = None
    """For an imported table, the list of all its components, which its bare name stands for."""

    def output(self, span: Span) -> Any:
        if self.scope.output is None:
            hint = f"name one of its parts, as in `{self.name}.x`"
            if self.kind == "instance":
                hint += ", or give its module an `output`"
            raise Mistake(f"`{self.name}` has no output, so it is not an item", span, hint)
        return self.scope.resolver.force(self.scope.output)


@dataclass(frozen=True)
class UnnamedCcf:
    """A common-cause model, before a `ccf` declaration names it."""

    members: tuple[Component, ...]
    shares: dict[int, Quantity]
    """For each size of event, its share of a member's probability or rate."""


@dataclass(frozen=True)
class Unset:
    """The value of `param x = unknown`, until something sets it."""

    name: str

    @property
    def way_out(self) -> str:
        return f"run with `--set {self.name}=VALUE`, or declare it in a model that reads this file"


Value: TypeAlias = (
    Quantity
    | Unset
    | str
    | Item
    | Random
    | Template
    | Namespace
    | IndexedFamily
    | UnnamedCcf
    | CommonCause
    | Query
    | list[Any]
)


def what(value: Value) -> str:
    """Return the kind of a value, for messages."""
    match value:
        case Quantity() if is_measured(value):
            return "a comparison of quantities" if value.is_condition else "a quantity"
        case Quantity():
            return "a condition" if value.is_condition else describe(value.dimension)
        case Namespace():
            article = "an" if value.kind[0] in "ie" else "a"
            return f"{article} {value.kind.replace('_', ' ')}"
        case Template():
            is_module = isinstance(value.declaration, ast.Module)
            return "a module" if is_module else "a distribution with parameters"
        case Query():
            return f"the answer of `{value.name}`, which is no number"
        case CommonCause():
            return "a common-cause group"
        case Resource():
            return "a crew" if isinstance(value, Crew) else "a stock"
        case Item():
            return "a component" if isinstance(value, Component) else "an item"
    kinds: dict[type, str] = {
        str: "a string",
        Random: "a distribution",
        UnnamedCcf: "a `ccf` model",
    }
    return kinds.get(type(value), "a list")


def mismatch(value: Value, wanted: str, span: Span, role: str = "this") -> Mistake:
    """Return the error for a value of the wrong kind, with the likeliest way out."""
    if isinstance(value, Unset):
        return Mistake(f"the parameter `{value.name}` has no value", span, value.way_out)
    text = " ".join(span.text.split())
    shown = f"`{text}`" if len(text) < 40 and not text.startswith("<") else "this"
    hint = "pick one member, as in `x[1]`" if isinstance(value, list) else "put one in its place"
    if isinstance(value, Template) and isinstance(value.declaration, ast.Module):
        hint = f"make an instance first: `instance x = {value.declaration.target.name.text}(...)`"
    elif isinstance(value, CommonCause):
        hint = f"name one of its events as cut sets print it, as in `{value.name}(a, b)`"
    elif isinstance(value, Resource):
        hint = "it acts on its components in every query, so name those or what uses them"
    elif isinstance(value, Template):
        hint = f"give its arguments: `{text}(...)`"
    elif isinstance(value, list | IndexedFamily) and wanted == "an item":
        hint = "pick one member, or combine them with `series(...)` or `parallel(...)`"
    elif isinstance(value, str) and "item" in wanted:
        hint = "write the name without double quotes; backticks quote an unusual one"
    elif isinstance(value, Item | Namespace) and "item" not in wanted:
        hint = f"for a number, ask a query such as `probability({text})`, or take `up({text})`"
    elif is_measured(value) and "item" in wanted:
        hint = f"compare it with a limit, as in `gate short = {text} < 1`, or ask `expected(...)`"
    elif isinstance(value, Quantity) and "item" in wanted:
        hint = "declare a component with that probability: `component x fails ...`"
    elif isinstance(value, Quantity) and "distribution" in wanted:
        hint = "write `exponential(rate = ...)`, `exponential(mean = ...)` or `fixed(time = ...)`"
    elif isinstance(value, Random):
        hint = "write `~` before a distribution: `param x ~ ...` or `component x ~ ...`"
    if role == "this":
        return Mistake(f"{wanted} is wanted here, but {shown} is {what(value)}", span, hint)
    return Mistake(f"{role} must be {wanted}, but {shown} is {what(value)}", span, hint)


def as_item(value: Value, span: Span, lacking: bool = False) -> Item:
    """Return the item that a value stands for, which for a namespace is its output.

    With `lacking`, a network without terminals will do, and the like.
    """
    while isinstance(value, Namespace):
        if value.lacks and not lacking:
            raise Mistake(value.lacks[0], span, value.lacks[1])
        value = value.output(span)
    if isinstance(value, Quantity) and value.is_condition and is_measured(value):
        raise Mistake(
            "this comparison is ambiguous here: is it true when all is well, or on failure?",
            span,
            "name it in a `gate` (failed while it is true) or a `block` (works while it is true)",
        )
    if not isinstance(value, Item) or isinstance(value, Resource):
        raise mismatch(value, "an item", span)
    return value


def spread(value: Value) -> list[Value]:
    """Return the value as a flat list."""
    if not isinstance(value, list):
        return [value]
    if not any(isinstance(element, list) for element in value):
        return value
    return [leaf for element in value for leaf in spread(element)]
