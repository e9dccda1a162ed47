"""Calls of the catalog's functions, distributions and queries."""

from decimal import Decimal
from functools import reduce
from typing import Any

from rellang import limits
from rellang.catalog.entries import Entry
from rellang.catalog.functions import CIRCULAR
from rellang.catalog.queries import QUERIES
from rellang.diagnostics import Mistake, Span
from rellang.elaborate import common_cause, distributions, logic
from rellang.elaborate.bindings import Resolver
from rellang.elaborate.logic import Reading
from rellang.elaborate.quantities import Quantity, apply, common_dimension, quantity
from rellang.elaborate.values import Value
from rellang.ir.expressions import TIME, Tokens, unknowns
from rellang.ir.items import Dynamic, Item
from rellang.ir.model import Query

_BLOCKS = {"series": "all", "parallel": "any", "kofn": "atleast"}
_SAMPLING = ("trials", "precision", "confidence", "seed")


def call(
    entry: Entry, given: dict[str, Any], reading: Reading, span: Span, resolver: Resolver
) -> Value:
    name = entry.name
    if name in QUERIES:
        return _query(entry, given, span)
    if entry.gives == "distribution":
        return distributions.distribution(name, given, span)
    if entry.gives == "ccf":
        return common_cause.group(name, given, span)
    if entry.gives == "item":
        return _item(name, given, reading, span, resolver)
    if name in ("linspace", "logspace"):
        return _grid(name, given, span, resolver)
    if name == "time":
        return Quantity(None, 1.0, TIME)
    if name in CIRCULAR and any(isinstance(x, Tokens) for x in unknowns(given["x"].lowered())):
        raise Mistake(f"`{name}` cannot take a marking", span, "use a transition for each case")
    if "x" in given:
        return apply(name, given["x"], span=span)
    if not given["values"]:
        raise Mistake(f"`{name}` of an empty list has no value", span, "give it a number")
    least: Quantity = reduce(lambda x, y: apply(name, x, y, span=span), given["values"])
    return least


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
    return [quantity(x, dimension) for x in values.tolist()]


def _query(entry: Entry, given: dict[str, Any], span: Span) -> Value:
    subject = given.pop(entry.positional[0].name)
    options = {name: _plain(value) for name, value in given.items()}
    if entry.argument("method") and options.get("method") != "simulation":
        for name in _SAMPLING:
            if name in options:
                hint = 'add `method = "simulation"`, or leave it out for an exact answer'
                raise Mistake(f"`{name}` applies only to a simulation", span, hint)
    if both := set(options.get("failed", ())) & set(options.get("working", ())):
        message = f"`{min(item.name for item in both)}` is given as both failed and working"
        raise Mistake(message, span, "leave it in one of the lists")
    for item in (*options.get("failed", ()), *options.get("working", ())):
        if not item.name:
            raise Mistake("a what-if takes named items", span, "list its components instead")
    query = Query(entry.name, subject, options, span)
    if entry.gives != "number":
        return query
    inner = QUERIES[subject.name] if entry.name == "uncertainty" else entry
    return Quantity(None, float(inner.dimension), query)


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_plain, value))
    if isinstance(value, Quantity):
        return value.number() if isinstance(value.value, Decimal) else value.expression
    return value
