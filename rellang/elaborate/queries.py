"""Calls of queries, whose arguments must also fit one another."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from rellang.catalog.entries import Entry, Kind
from rellang.catalog.queries import APPROXIMATIONS, SAMPLING, TRUNCATION
from rellang.diagnostics import Fix, Mistake, Span
from rellang.elaborate.arguments import Given, as_quantity
from rellang.elaborate.bindings import Resolver
from rellang.elaborate.levels import level
from rellang.elaborate.quantities import Quantity
from rellang.elaborate.values import Value
from rellang.ir.measures import Measure, Statistic
from rellang.ir.model import Query
from rellang.ir.units import HOURS_A_YEAR

_NUMBER = re.compile(r"[\d._]+(?:[eE][-+]?\d+)?")


def query(entry: Entry, given: dict[str, Any], span: Span, resolver: Resolver) -> Value:
    """Return a query from its checked arguments, as a quantity if its answer is a number."""
    about = entry.positional[0]
    subject = given.pop(about.name)
    dimension = float(entry.dimension)
    if about.kind is Kind.QUANTITY:
        dimension = subject.value.dimension or 0.0
        subject = level(*subject)
    elif about.kind is Kind.NUMERIC_QUERY:
        dimension = subject.dimension
        subject = subject.expression
    if "cutoff" in given:
        given["cutoff"] = _cutoff(entry, given, resolver)
    options = {name: _plain(value) for name, value in given.items()}
    _check_method(entry, options, span)
    _check_measure(entry, options, span)
    _check_what_if(options, span)
    asked = Query(entry.name, subject, options, span)
    return Quantity(None, dimension, asked) if entry.gives == "number" else asked


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_plain, value))
    if isinstance(value, Quantity):
        return value.number() if isinstance(value.value, Decimal) else value.expression
    return value


def _is_rate(measure: Measure) -> bool:
    return measure.statistic in (Statistic.RATE, Statistic.MEAN_RATE)


def _is_mean(measure: Measure) -> bool:
    return measure.statistic.is_over_a_period


def _cutoff(entry: Entry, given: Mapping[str, Any], resolver: Resolver) -> Quantity:
    cutoff: Given = given["cutoff"]
    measure = entry.measure_for(given)
    if given.get("of") == "frequency" or (measure and _is_rate(measure)):
        rate = as_quantity(cutoff, Kind.RATE, "the `cutoff` of frequencies")
        if rate.dimension is None and float(rate) > 0:
            _warn_of_bare_cutoff(float(rate), cutoff.span, resolver)
        return rate
    if isinstance(cutoff.value, Quantity) and cutoff.value.dimension == -1:
        hint = "leave the unit out"
        if entry.argument("of"):
            hint += ', or add `of = "frequency"`'
        raise Mistake("`cutoff` must be a probability here, but this is a rate", cutoff.span, hint)
    return as_quantity(cutoff, Kind.PROBABILITY, "`cutoff`")


def _warn_of_bare_cutoff(rate: float, span: Span, resolver: Resolver) -> None:
    """Like any bare rate it is per hour, but risk analysts state frequencies per year."""
    message = f"this `cutoff` is read as {rate:g} /h, which is {rate * HOURS_A_YEAR:g} /yr"
    is_literal = _NUMBER.fullmatch(span.text)
    number = span.text if is_literal else f"{rate:g}"
    hint = f"for a frequency per year, write `{number} /yr`; to keep it, write `{number} /h`"
    fix = Fix.of(hint, number, f"{number} /yr") if is_literal else hint
    resolver.warn(message, span, fix)


def _check_method(entry: Entry, options: Mapping[str, Any], span: Span) -> None:
    offered, method = entry.argument("method"), options.get("method")
    if offered is None:
        return
    for argument in SAMPLING:
        if argument.name in options and method != "simulation":
            hint = 'add `method = "simulation"`, or leave it out for an exact answer'
            raise Mistake(f"`{argument.name}` applies only to a simulation", span, hint)
    can_approximate = not set(APPROXIMATIONS).isdisjoint(offered.choices)
    for argument in TRUNCATION if can_approximate else ():
        if argument.name in options and method not in APPROXIMATIONS:
            message = f"`{argument.name}` applies only to an approximation from cut sets"
            hint = 'add `method = "rare_event"` or `"mcub"`, or leave it out for an exact answer'
            raise Mistake(message, span, hint)


def _check_measure(entry: Entry, options: Mapping[str, Any], span: Span) -> None:
    """Refuse an argument that the chosen measure would ignore."""
    measure = entry.measure_for(options)
    if measure is None:
        return
    if "at" in options and _is_mean(measure):
        message = f"`{entry.name}` takes `at` or `over`, and here it is {measure.statistic.value}"
        raise Mistake(message, span, "keep `at` for one time, or `over` for a period")
    needs = (("over", _is_mean, "a mean"), ("initiators", _is_rate, "a rate of failures"))
    for name, fits, wanted in needs:
        if name in options and not fits(measure):
            hint = f"add `{entry.choice_for(fits)}`, or leave `{name}` out"
            raise Mistake(f"`{name}` applies only where `{entry.name}` is of {wanted}", span, hint)


def _check_what_if(options: Mapping[str, Any], span: Span) -> None:
    failed, working = options.get("failed", ()), options.get("working", ())
    if not all(item.name for item in (*failed, *working)):
        raise Mistake("a what-if takes named items", span, "list its components instead")
    if both := set(failed) & set(working):
        message = f"`{min(item.name for item in both)}` is given as both failed and working"
        raise Mistake(message, span, "leave it in one of the lists")
