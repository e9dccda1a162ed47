"""Calls of the catalog's functions, distributions and queries."""

from dataclasses import replace
from functools import reduce
from typing import Any

from rellang import limits
from rellang.catalog.entries import Entry
from rellang.catalog.functions import CIRCULAR
from rellang.catalog.queries import QUERIES
from rellang.diagnostics import Mistake, Span
from rellang.elaborate import common_cause, distributions, logic, queries
from rellang.elaborate.bindings import Resolver
from rellang.elaborate.levels import is_measured, state_of
from rellang.elaborate.logic import Reading
from rellang.elaborate.quantities import Quantity, apply, common_dimension, quantity, unit_hint
from rellang.elaborate.values import Value
from rellang.ir.expressions import TIME, Tokens, unknowns
from rellang.ir.items import Dynamic, Item

_BLOCKS = {"series": "all", "parallel": "any", "kofn": "atleast"}


def call(
    entry: Entry, given: dict[str, Any], reading: Reading, span: Span, resolver: Resolver
) -> Value:
    """Return the value of a call of a catalog entry, whose arguments have been checked."""
    name = entry.name
    if name in QUERIES:
        return queries.query(entry, given, span, resolver)
    if entry.gives == "distribution":
        random = distributions.distribution(name, given, span)
        return replace(random, unit_hint=unit_hint(given.values()))
    if entry.gives == "ccf":
        return common_cause.group(name, given, span)
    if entry.gives == "item":
        return _item(name, given, reading, span, resolver)
    if name in ("linspace", "logspace"):
        return _grid(name, given, span, resolver)
    if name == "time":
        return Quantity(None, 1.0, TIME)
    if name == "up":
        items = given["x"]
        return list(map(state_of, items)) if isinstance(items, tuple) else state_of(items)
    if name == "sum":
        return _sum(given["values"], span)
    if name in CIRCULAR and any(isinstance(x, Tokens) for x in unknowns(given["x"].lowered())):
        raise Mistake(f"`{name}` cannot take a marking", span, "use a transition for each case")
    if name in CIRCULAR and is_measured(given["x"]):
        raise Mistake(f"`{name}` cannot take a quantity", span, "add a term for each case")
    if "x" in given:
        return apply(name, given["x"], span=span)
    if not given["values"]:
        raise Mistake(f"`{name}` of an empty list has no value", span, "give it a number")
    # Only `min` and `max` are left.
    extreme: Quantity = reduce(lambda x, y: apply(name, x, y, span=span), given["values"])
    return extreme


def _sum(terms: list[Quantity], span: Span) -> Quantity:
    if not terms:
        return quantity(0)
    total: Quantity = reduce(lambda x, y: apply("+", x, y, span=span), terms)
    return total._replace(is_condition=False)


def _item(
    name: str, given: dict[str, Any], reading: Reading, span: Span, resolver: Resolver
) -> Item:
    if name == "connected":
        return logic.connected(given["net"], given.get("nodes", []), span)
    if name == "during":
        return logic.during(given["x"], given["from"], given["until"], span)
    items = given["items"]
    if name in tuple(Dynamic):
        return logic.dynamic(name, items, span, given.get("exclusive", False))
    if "k" in given and len(set(items)) < len(items):
        resolver.warn(f"`{name}` names an item twice, and counts it twice", span)
    word, reading = (_BLOCKS[name], "block") if name in _BLOCKS else (name, reading)
    return logic.combine(word, items, reading, span, given.get("k", 0))


def _grid(name: str, given: dict[str, Any], span: Span, resolver: Resolver) -> list[Value]:
    import numpy as np

    first, last, count = given["first"], given["last"], given["n"]
    dimension = common_dimension([first, last], span)
    if count > limits.LIST_LENGTH:
        raise Mistake(f"a list holds {limits.LIST_LENGTH:,} values at most", span, "ask for fewer")
    if name == "logspace" and min(float(first), float(last)) <= 0:
        hint = "give the first and last values, not their exponents: `logspace(1 h, 1 yr, 20)`"
        raise Mistake("the ends of `logspace` must be above 0", span, hint)
    resolver.spend(count, span)
    space = np.linspace if name == "linspace" else np.geomspace
    with np.errstate(all="ignore"):
        values = space(float(first), float(last), count)
    if not np.isfinite(values).all():
        raise Mistake("these ends are too far apart", span, "keep them within 1e300")
    if first.expression is None and last.expression is None:
        return [quantity(x, dimension) for x in values.tolist()]
    shares = map(quantity, np.linspace(0, 1, count).tolist())
    return [_between(name, first, last, x, span)._replace(dimension=dimension) for x in shares]


def _between(name: str, first: Quantity, last: Quantity, share: Quantity, span: Span) -> Quantity:
    """Return a point of a grid, by arithmetic that remembers that its ends are uncertain."""
    first, last = first._replace(dimension=None), last._replace(dimension=None)
    if name == "logspace":
        ratio = apply("^", apply("/", last, first, span=span), share, span=span)
        return apply("*", first, ratio, span=span)
    width = apply("-", last, first, span=span)
    return apply("+", first, apply("*", width, share), span=span)
