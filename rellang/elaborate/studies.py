"""Calls of `sweep`, `sensitivity`, `solve`, `maximize` and `minimize`.

A call is checked here against the model as it stands. To answer it, the driver elaborates the
model again for each point, and the same call then hands over what it asks of that model.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple, TypeAlias

from rellang import limits
from rellang.catalog.entries import Entry, Kind
from rellang.diagnostics import Mistake, Span, did_you_mean, listing
from rellang.elaborate.arguments import Given, as_constant, as_quantity, awaits_answers, match_names
from rellang.elaborate.bindings import Binding, Resolver
from rellang.elaborate.quantities import Quantity, common_dimension
from rellang.elaborate.recipes import Recipe, Replay, Site
from rellang.elaborate.scopes import Environment, subscripted
from rellang.elaborate.values import Namespace, Unset, Value, mismatch, spread
from rellang.ir.model import Query, Study
from rellang.syntax import ast

Setting: TypeAlias = Decimal | bool | str
EvaluateHere: TypeAlias = Callable[[ast.Expression], Given]
"""Evaluates an expression where the study is called."""

_OPTIONS = {"timeout": Kind.DURATION, "factor": Kind.POSITIVE}


class Axis(NamedTuple):
    """A parameter that a study varies."""

    values: tuple[Setting, ...]
    """Those to try; for `solve` the two ends; for `sensitivity` the model's own."""
    dimension: float | None


@dataclass(frozen=True, eq=False)
class StudyPlan(Study):
    """What a study asks and which parameters it varies, with the recipe of its model."""

    recipe: Recipe
    site: Site
    axes: Mapping[str, Axis]
    dimension: float
    objective: Quantity
    conditions: tuple[Quantity, ...]
    """These two are what is asked, in the model as it stands."""
    text: str
    """The objective as it is written."""
    names_its_axes: bool
    """Whether a `sensitivity` lists its parameters, or takes every constant."""

    def dimension_of(self, column: str) -> float | None:
        """Return the power of time in one column of the study's rows."""
        if column in self.axes:
            return self.axes[column].dimension
        return self.objective.dimension if column in ("low", "high", "value") else None


def study(entry: Entry, call: ast.Call, environment: Environment, evaluate: EvaluateHere) -> Value:
    """Check a study's call and return its query. At a point, fill in the replay instead."""
    resolver = environment.scope.resolver
    about, *others = entry.positional
    if not call.arguments:
        raise Mistake(f"`{entry.name}` needs {about.kind.value}", call.span, _usage(entry))
    first, *rest = call.arguments
    if rest and not others:
        message = f"`{entry.name}` takes one {about.name}, and then parameters by name"
        raise Mistake(message, rest[0].span, _usage(entry))
    lists_parameters = any(argument.kind is Kind.PARAMETERS for argument in others)

    site = Site(call.span, environment.order, environment.scope.prefix)
    # Outside a replay of this very call, a throwaway one collects the conditions.
    is_replayed = resolver.replay is not None and resolver.replay.site == site
    replay = resolver.replay if resolver.replay and is_replayed else Replay(site)
    replay.conditions.clear()

    def add_conditions(node: ast.Expression) -> None:
        """One that rules the point out counts even where the others have mistakes."""
        value, span = evaluate(node)
        replay.conditions += (_asked(entry, Given(x, span), Kind.CONDITION) for x in spread(value))

    resolver.each(add_conditions, [] if lists_parameters else rest)
    objective = replay.objective = _asked(entry, evaluate(first), about.kind)

    options: dict[str, float] = {}
    axes: dict[str, Axis] = {}
    if not is_replayed:
        options, swept = _named(entry, call, resolver, evaluate, takes_axes=not lists_parameters)
        if lists_parameters:
            axes = _listed_axes(rest, call.span, environment, evaluate)
        else:
            axes = {name: _axis(name, values, environment) for name, values in swept}
            _check_axes(entry, axes, call.span)
    is_solved = about.kind is Kind.CONDITION
    answer = next(iter(axes.values())) if is_solved and axes else objective
    dimension = answer.dimension or 0.0
    assert resolver.recipe
    text = " ".join(first.span.text.split())
    conditions = tuple(replay.conditions)
    plan = StudyPlan(
        resolver.recipe, site, axes, dimension, objective, conditions, text, bool(rest)
    )
    query = Query(entry.name, plan, options, call.span)
    return Quantity(None, answer.dimension, query) if entry.gives == "number" else query


def _usage(entry: Entry) -> str:
    return f"write `{entry.example}`"


def _asked(entry: Entry, given: Given, kind: Kind) -> Quantity:
    value, span = given
    if isinstance(value, Query):
        hint = "take one number from it, as in `count(cutsets(top))` or `bounds(top).high`"
        raise Mistake(f"`{entry.name}` needs a number, and `{value.name}` gives more", span, hint)
    if not isinstance(value, Quantity):
        raise mismatch(value, kind.value, span)
    if not awaits_answers(value):
        hint = "ask a query about it, such as `expected(...)` or `probability(...)`"
        raise Mistake("this changes with the state or the time, so it has no one value", span, hint)
    if kind is Kind.CONDITION and not value.is_condition:
        raise Mistake(f"`{entry.name}` needs a condition here", span, _usage(entry))
    return value


def _named(
    entry: Entry, call: ast.Call, resolver: Resolver, evaluate: EvaluateHere, takes_axes: bool
) -> tuple[dict[str, float], list[tuple[str, Given]]]:
    """Return the study's own arguments, and the parameters that it is given values for."""
    own = [argument.name for argument in entry.named]
    names = [name for name, _ in call.keywords]
    match_names(entry.name, names, [name.text for name in names] if takes_axes else own)
    options, swept = {}, []
    for name, node in call.keywords:
        if name.text in own and not (takes_axes and name.text in resolver.parameters):
            options[name.text] = as_constant(evaluate(node), _OPTIONS[name.text], f"`{name.text}`")
        else:
            _check_parameter(name.text, name.span, resolver)
            swept.append((name.text, evaluate(node)))
    if options.get("factor", 2) <= 1:
        hint = "for 10% either way, write `factor = 1.1`"
        raise Mistake("`factor` must be above 1", call.span, hint)
    return options, swept


def _check_parameter(name: str, span: Span, resolver: Resolver) -> None:
    if name in resolver.parameters or name == "mission":
        return
    known = [own for own in resolver.parameters if not _is_from_library(own)]
    hint = did_you_mean(name, known) or (
        f"a study varies what `param` declares, or `mission`; there is {listing(known) or 'none'}"
    )
    if name in ("at", "over"):
        hint = f"declare `param t = 1 yr`, write `{name} = t` in the query, and vary `t`"
    if name in ("seed", "method", "trials", "precision"):
        hint = f"write `{name}` in the query itself"
    raise Mistake(f"the model has no parameter `{name}`", span, hint)


def _is_from_library(name: str) -> bool:
    return name.startswith("std.")


def _own_value(name: str, environment: Environment) -> Value | None:
    """Return a parameter's value, or None for the mission of a model that states none."""
    resolver = environment.scope.resolver
    found = resolver.parameters.get(name) or environment.find(name)
    if not isinstance(found, Binding) or found.kind not in ("param", "mission"):
        return None
    value: Value = resolver.force(found)
    return Quantity(Decimal(0)) if isinstance(value, Unset) else value


def _axis(name: str, given: Given, environment: Environment) -> Axis:
    values, span = spread(given.value), given.span
    own = _own_value(name, environment)
    if own is None:
        own = Quantity(Decimal(0), dimension=1.0)  # Any time will do for a mission not stated.
    if not values:
        raise Mistake(f"the list for `{name}` is empty", span, "give it at least one value")
    if isinstance(own, str):
        if odd := [value for value in values if not isinstance(value, str)]:
            raise mismatch(odd[0], "a string", span, f"each value of `{name}`")
        return Axis(tuple(map(str, values)), None)
    if not isinstance(own, Quantity):
        hint = f"declare a number that chooses `{name}`, and vary that"
        raise Mistake(f"`{name}` is not one number, condition or string", span, hint)
    numbers = [as_quantity(Given(x, span), Kind.NUMBER, f"each value of `{name}`") for x in values]
    constants = tuple(number.value for number in numbers if number.value is not None)
    if len(constants) < len(numbers):
        hint = "ask that query first, and write its answer here"
        raise Mistake(f"the values of `{name}` must be constants", span, hint)
    if own.is_condition and set(constants) <= {0, 1}:
        return Axis(tuple(map(bool, constants)), None)
    return Axis(constants, common_dimension([own, *numbers], span))


def _check_axes(entry: Entry, axes: Mapping[str, Axis], span: Span) -> None:
    if not axes:
        raise Mistake(f"`{entry.name}` needs a parameter to vary", span, _usage(entry))
    if entry.positional[0].kind is Kind.CONDITION:
        ends = next(iter(axes.values())).values
        is_range = len(ends) == 2 and all(isinstance(x, Decimal) and x.is_finite() for x in ends)
        if len(axes) > 1 or not is_range:
            message = f"`{entry.name}` takes one parameter, with the two finite ends of its range"
            raise Mistake(message, span, _usage(entry))
        return
    if "value" in axes:
        message = "a parameter named `value` would share its column with the answer"
        raise Mistake(message, span, "rename the parameter")
    _check_size(math.prod(len(axis.values) for axis in axes.values()), span)


def _check_size(points: int, span: Span) -> None:
    if points > limits.STUDY_POINTS:
        message = f"this study has {points:,} points, and the limit is {limits.STUDY_POINTS:,}"
        raise Mistake(message, span, "take fewer values, then look closer around the best")


def _listed_axes(
    nodes: list[ast.Expression], span: Span, environment: Environment, evaluate: EvaluateHere
) -> dict[str, Axis]:
    """Return the parameters that are listed, or if none are, every constant but those of 0."""
    parameters = environment.scope.resolver.parameters
    axes = {}
    for node in nodes:
        for name in _parameters_named(node, environment, evaluate):
            own = _own_value(name, environment)
            if not isinstance(own, Quantity) or not _can_be_scaled(own):
                message = f"`{name}` cannot be scaled, since it is no finite number other than 0"
                raise Mistake(message, node.span, "give it values of your choice with `sweep`")
            axes[name] = _as_it_stands(own)
    if not nodes:
        for name in list(parameters):
            own = _own_value(name, environment)
            if not isinstance(own, Quantity) or _is_from_library(name):
                continue
            if _can_be_scaled(own) and own.expression is None:
                axes[name] = _as_it_stands(own)
    if not axes:
        hint = "give its numbers names with `param`; an uncertain parameter must be listed"
        raise Mistake("the model has no constant to vary", span, hint)
    _check_size(2 * len(axes), span)
    return axes


def _can_be_scaled(number: Quantity) -> bool:
    return not number.is_condition and number.value is not None and 0 < abs(number.value) < math.inf


def _as_it_stands(number: Quantity) -> Axis:
    assert number.value is not None
    return Axis((number.value,), number.dimension)


def _parameters_named(
    node: ast.Expression, environment: Environment, evaluate: EvaluateHere
) -> list[str]:
    """Return the full names of a parameter, or of a family of them."""
    resolver = environment.scope.resolver
    found = []
    for name in _full_names(node, environment, evaluate):
        is_one = name in resolver.parameters
        family = [] if is_one else [x for x in resolver.parameters if x.startswith(f"{name}[")]
        if not family:
            _check_parameter(name, node.span, resolver)
        found += family or [name]
    return found


def _full_names(
    node: ast.Expression, environment: Environment, evaluate: EvaluateHere
) -> list[str]:
    match node:
        case ast.Name():
            found = environment.find(node.text)
            return [found.name if found else node.text]
        case ast.Member():
            owners = spread(evaluate(node.owner).value)
            names = [f"{x.name}.{node.name.text}" for x in owners if isinstance(x, Namespace)]
            return names or [node.span.text]
        case ast.Index():
            keys = spread(evaluate(node.subscript).value)
            words = [x.shown() if isinstance(x, Quantity) else str(x) for x in keys]
            families = _full_names(node.family, environment, evaluate)
            return [subscripted(family, (word,)) for family in families for word in words]
        case ast.List():
            return [name for x in node.elements for name in _full_names(x, environment, evaluate)]
    hint = "list the parameters by name, and then `factor = 2`"
    raise Mistake("the name of a parameter is wanted here", node.span, hint)
