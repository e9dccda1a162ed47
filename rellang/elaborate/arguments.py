"""Arguments, checked against what the catalog says that they must be."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from rellang.catalog.entries import Argument, Entry, Kind
from rellang.catalog.queries import QUERIES
from rellang.diagnostics import Fix, Mistake, Span, did_you_mean, listing
from rellang.elaborate.bindings import Resolver
from rellang.elaborate.levels import is_measured
from rellang.elaborate.quantities import Quantity, describe
from rellang.elaborate.values import Random, Value, as_item, mismatch, spread
from rellang.ir.expressions import unknowns
from rellang.ir.items import EventTree, Flow, Network
from rellang.ir.model import Field, Query
from rellang.syntax import ast
from rellang.syntax.habits import argument_hint


class Given(NamedTuple):
    """An argument's value, with the place in the text that an error about it points to."""

    value: Value
    span: Span


_RULES: dict[Kind, tuple[int | None, Callable[[float], bool]]] = {
    Kind.NUMBER: (None, lambda x: True),
    Kind.VALUE: (None, math.isfinite),
    Kind.SCALE: (None, lambda x: 0 < x < math.inf),
    Kind.POSITIVE: (0, lambda x: 0 < x < math.inf),
    Kind.FACTOR: (0, lambda x: 0 <= x < math.inf),
    Kind.FLAG: (0, lambda x: x in (0, 1)),
    Kind.PROBABILITY: (0, lambda x: 0 <= x <= 1),
    Kind.FRACTION: (0, lambda x: 0 < x < 1),
    Kind.WHOLE: (0, lambda x: x >= 0 and x.is_integer()),
    Kind.COUNT: (0, lambda x: x >= 1 and x.is_integer()),
    Kind.TIME: (1, lambda x: x >= 0),
    Kind.FINITE_TIME: (1, lambda x: 0 <= x < math.inf),
    Kind.DURATION: (1, lambda x: 0 < x < math.inf),
    Kind.RATE: (-1, lambda x: 0 <= x < math.inf),
}
"""For each kind of number, the power of time that it must have, if any, and its range."""
_ELEMENTS = {
    Kind.NUMBERS: Kind.NUMBER,
    Kind.PROBABILITIES: Kind.PROBABILITY,
    Kind.FACTORS: Kind.FACTOR,
    Kind.DURATIONS: Kind.DURATION,
}
_LISTS = (Kind.ITEMS, Kind.ITEM_OR_ITEMS, Kind.NODES, Kind.NUMBERS, Kind.DISTRIBUTIONS)
_SUBJECTS = {Kind.NETWORK: Network, Kind.FLOW: Flow, Kind.EVENT_TREE: EventTree}


def as_quantity(given: Given, kind: Kind, role: str, waiting: bool = False) -> Quantity:
    """Return the argument as a number of this kind, or raise a mistake that names its `role`.

    With `waiting`, it may depend on something that is not known yet.
    """
    value, span = given
    if not isinstance(value, Quantity):
        raise mismatch(value, kind.value, span, role)
    dimension, allows = _RULES[kind]
    if dimension is not None and value.dimension not in (None, dimension):
        hints = {  # By the dimension that is given, and the one that is wanted.
            (1, -1): "write a rate as `1e-3 /h`, or give a time as `mean = 1000 h`",
            (-1, 1): "write a time as `1000 h`",
            (-1, 0): "for a rate, write the law as `~ exponential(rate = ...)`",
        }
        hint = hints.get((int(value.dimension or 0), dimension), "check its units")
        message = f"{role} must be {describe(dimension)}, but this is {describe(value.dimension)}"
        raise Mistake(message, span, value.unit_hint or hint)
    if value.value is None:
        if waiting or kind is Kind.NUMBER:
            return value
        if is_measured(value):
            raise Mistake(
                f"{role} must be a constant, but this is a quantity, which changes with the state",
                span,
                "a law cannot depend on `up(...)` or on places; for a rate that depends on the "
                "state, as in load sharing, write a `petri` net",
            )
        raise Mistake(
            f"{role} must be a constant",
            span,
            "it cannot depend on a query's answer, on `time()` or on a marking",
        )
    if not allows(float(value)) or (kind is Kind.PROBABILITY and not 0 <= value.value <= 1):
        percent = kind in (Kind.PROBABILITY, Kind.FRACTION) and 1 < value.value <= 100
        hint = f"for {value.shown()}%, write {float(value) / 100:g}" if percent else "change it"
        raise Mistake(f"{role} must be {kind.value}, not {value.shown()}", span, hint)
    return value


def as_constant(given: Given, kind: Kind, role: str) -> float:
    """Return a number that shapes the model, so that `uncertainty` could not draw it anew."""
    number = as_quantity(given, kind, role)
    if number.expression is not None:
        raise Mistake(f"{role} cannot be uncertain", given.span, "use a plain `param`")
    return float(number)


def as_whole(given: Given, role: str, least: float = 0) -> int:
    number = as_quantity(given, Kind.VALUE, role)
    if number.dimension or not float(number).is_integer() or float(number) < least:
        bound = f", {least} or more" if least > -math.inf else ""
        message = f"{role} must be a whole number{bound}, not {number.shown()}"
        hint = "leave the unit out" if number.dimension else "change it, or round it with `floor`"
        raise Mistake(message, given.span, hint)
    return int(as_constant(given, Kind.VALUE, role))


def node_name(given: Given) -> str:
    """Return the name of a node that is given as a string or as a whole number."""
    if isinstance(given.value, str):
        return given.value
    if not isinstance(given.value, Quantity):
        raise mismatch(given.value, "a string or a whole number", given.span, "a node")
    return str(as_whole(given, "a node's number", -math.inf))


def match_names(
    function: str, keywords: Iterable[ast.Name], known: list[str], taken: Iterable[str] = ()
) -> None:
    """Refuse a named argument that is unknown, repeated, or `taken` by position already."""
    seen = set(taken)
    for name in keywords:
        if name.text not in known:
            others = f"it takes {listing(known, most=14)}" if known else "it takes none by name"
            hint = argument_hint(name.text, known) or did_you_mean(name.text, known) or others
            raise Mistake(f"`{function}` has no argument `{name.text}`", name.span, hint)
        if name.text in seen:
            raise Mistake(f"`{name.text}` is given twice", name.span, "remove one of them")
        seen.add(name.text)


def check(entry: Entry, call: ast.Call, values: list[Given], resolver: Resolver) -> dict[str, Any]:
    """Return the checked arguments by name. `values` follows the call, named arguments last."""
    if entry.name == "exp" and any(name.text != "x" for name, _ in call.keywords):
        hint = Fix.of("the distribution is `exponential(rate = ...)`", "exp", "exponential")
        raise Mistake("`exp` is the function, and not a distribution", call.function.span, hint)
    unnamed, named = values[: len(call.arguments)], values[len(call.arguments) :]
    given = {a.name: [value] for a, value in zip(entry.positional, unnamed, strict=False)}
    last = entry.positional[-1] if entry.positional else None
    if last and last.kind in _LISTS and last.name in given:
        given[last.name] = unnamed[len(entry.positional) - 1 :]
    elif len(unnamed) > len(entry.positional):
        if entry.positional or len(entry.named) > 1:
            message = f"`{entry.name}` takes {'its other' if last else 'its'} arguments by name"
            if not entry.named:
                message = f"`{entry.name}` takes only {len(entry.positional)} argument(s)"
            raise Mistake(message, unnamed[len(entry.positional)].span, f"write `{entry.example}`")
        if len(unnamed) > 1:
            raise Mistake(f"`{entry.name}` takes one argument", call.span, f"`{entry.example}`")
        given[entry.named[0].name] = unnamed

    arguments = {a.name: a for a in (*entry.named, *entry.positional)}
    match_names(entry.name, (name for name, _ in call.keywords), list(arguments), given)
    given |= {name.text: [value] for (name, _), value in zip(call.keywords, named, strict=True)}
    for argument in arguments.values():
        needed = argument.required or (argument in entry.positional and argument.kind != Kind.NODES)
        if needed and argument.name not in given:
            message = f"`{entry.name}` needs `{argument.name}`"
            raise Mistake(message, call.span, f"write `{entry.example}`")
    converted = resolver.each(lambda name: _convert(entry, arguments[name], given[name]), given)
    return dict(zip(given, converted, strict=True))


def _convert(entry: Entry, argument: Argument, given: list[Given]) -> Any:
    kind, role = argument.kind, f"`{argument.name}`"
    value, span = given[0]
    if kind is Kind.ITEM_OR_ITEMS and len(given) == 1 and not isinstance(value, list):
        return as_item(value, span)
    if kind in (Kind.ITEMS, Kind.ITEM_OR_ITEMS):
        return tuple([as_item(x, span) for value, span in given for x in spread(value)])
    if kind is Kind.INITIATORS:
        return tuple([as_item(x, span, lacking=True) for x in spread(value)])
    if kind in _LISTS or kind in _ELEMENTS:
        elements = [Given(x, span) for value, span in given for x in spread(value)]
        if kind is Kind.NODES:
            return [Given(node_name(element), element.span) for element in elements]
        if kind is Kind.DISTRIBUTIONS:
            return [as_random(element) for element in elements]
        return [as_quantity(x, _ELEMENTS[kind], f"each of {role}") for x in elements]
    if kind is Kind.ITEM:
        return as_item(value, span, lacking=not entry.needs_failure)
    if kind in _SUBJECTS:
        needs_terminals = kind is Kind.NETWORK and entry.name in QUERIES
        item = as_item(value, span, lacking=not needs_terminals)
        if not isinstance(item, _SUBJECTS[kind]):
            wanted = f"`{entry.name}` needs {kind.value}"
            raise Mistake(f"{wanted}, and `{span.text}` is none", span, f"write `{entry.example}`")
        return item
    if kind in (Kind.LISTING, Kind.NUMERIC_QUERY):
        query = value.expression if isinstance(value, Quantity) else value
        gives = "list" if kind is Kind.LISTING else "number"
        if not isinstance(query, Query) or QUERIES[query.name].gives != gives:
            raise Mistake(f"`{entry.name}` needs {kind.value}", span, f"write `{entry.example}`")
        if QUERIES[query.name].is_study:
            hint = "put the study outside, as in `sweep(uncertainty(mttf(top)), n = 1..3)`"
            raise Mistake(f"`{entry.name}` does not apply to `{query.name}`", span, hint)
        return value
    if kind is Kind.QUANTITY:
        if isinstance(value, list):
            raise Mistake(f"`{entry.name}` takes one quantity", span, "add them with `sum(...)`")
        return Given(as_quantity(given[0], Kind.NUMBER, f"what `{entry.name}` takes"), span)
    if kind in (Kind.DISTRIBUTION, Kind.CUTOFF):
        return given[0]
    if kind is Kind.FLAG:
        return bool(as_constant(given[0], kind, role))
    if kind is Kind.WORD:
        return _word(entry, argument, given[0])
    if kind is Kind.TIMES and isinstance(value, list):
        if not value:
            raise Mistake("this list of times is empty", span, "give at least one time")
        return [as_quantity(Given(x, span), Kind.TIME, role) for x in spread(value)]
    if kind in (Kind.WHOLE, Kind.COUNT):
        return as_whole(given[0], role, least=1 if kind is Kind.COUNT else 0)
    is_time = kind in (Kind.TIME, Kind.TIMES, Kind.DURATION)
    may_be_an_answer = is_time and entry.name in QUERIES
    waiting = may_be_an_answer and isinstance(value, Quantity) and awaits_answers(value)
    return as_quantity(given[0], Kind.TIME if kind is Kind.TIMES else kind, role, waiting)


def awaits_answers(number: Quantity) -> bool:
    """Does it wait for nothing but the answers of queries?"""
    return all(isinstance(x, Query | Field) for x in unknowns(number.lowered()))


def as_random(given: Given) -> Random:
    if not isinstance(given.value, Random):
        raise mismatch(given.value, "a distribution", given.span)
    return given.value


def _word(entry: Entry, argument: Argument, given: Given) -> str:
    value, span = given
    choices = listing((f'"{choice}"' for choice in argument.choices), "or", 12).replace("`", "")
    if not isinstance(value, str):
        raise Mistake(f"`{argument.name}` must be a string", span, f"choose {choices}")
    if value not in argument.choices:
        near = did_you_mean(value, argument.choices)
        hint = f"choose {choices}"
        if isinstance(near, Fix):
            hint = Fix.of(f"{near} Choose {choices}", near.old, near.new)
        raise Mistake(f'`{entry.name}` has no {argument.name} "{value}"', span, hint)
    return value
