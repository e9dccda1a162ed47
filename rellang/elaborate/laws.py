"""Distributions, and the laws of components."""

import math
from dataclasses import replace
from typing import Any

from rellang import limits
from rellang.catalog.entries import Kind
from rellang.diagnostics import Mistake, Span
from rellang.elaborate.arguments import Given, as_quantity, as_random
from rellang.elaborate.quantities import (
    Quantity,
    apply,
    common_dimension,
    complement,
    describe,
    quantity,
)
from rellang.elaborate.values import Random
from rellang.ir import distributions as ir
from rellang.ir.expressions import TIME, unknowns
from rellang.ir.laws import Fixed, Law, Lifetime, Profile, ProofTest

_Z95 = 1.6448536269514722


def distribution(name: str, given: dict[str, Any], span: Span) -> Random:
    if name == "mixture":
        return _mixture(given["parts"], given["weights"], span)
    if name == "exponential":
        return _exponential(given, span)
    if name == "lognormal":
        return _lognormal(given, span)
    dimension = common_dimension([q for q in given.values() if q.dimension], span)
    numbers = {key: value.number() for key, value in given.items()}
    if name == "uniform" and not numbers["low"] < numbers["high"]:
        raise Mistake("`low` must be below `high`", span, "for one value, use `fixed(time = ...)`")
    kinds: dict[str, Any] = {
        "weibull": ir.Weibull,
        "normal": ir.Normal,
        "gamma": ir.Gamma,
        "uniform": ir.Uniform,
        "beta": ir.Beta,
        "fixed": ir.Deterministic,
    }
    return Random(kinds[name](**numbers), dimension)


def _either(name: str, given: dict[str, Any], first: str, second: str, span: Span) -> None:
    if (first in given) == (second in given):
        message = f"`{name}` needs either `{first}` or `{second}`"
        raise Mistake(message, span, "give exactly one of the two")


def _exponential(given: dict[str, Quantity], span: Span) -> Random:
    _either("exponential", given, "rate", "mean", span)
    if "mean" in given:
        rate = apply("/", quantity(1), given["mean"], span=span)
    else:
        rate = as_quantity(Given(given["rate"], span), Kind.RATE, "`rate`")
    return Random(ir.Exponential(rate.number()), rate.dimension and -rate.dimension)


def _lognormal(given: dict[str, Quantity], span: Span) -> Random:
    _either("lognormal", given, "median", "mean", span)
    _either("lognormal", given, "sigma", "error_factor", span)
    if "sigma" in given:
        sigma = given["sigma"]
    elif float(given["error_factor"]) <= 1:
        raise Mistake("`error_factor` must be above 1", span, "for no spread, use a plain value")
    else:
        sigma = apply("/", apply("log", given["error_factor"]), quantity(_Z95))
    median = given.get("median")
    if median is None:
        shift = apply("exp", apply("/", apply("*", sigma, sigma, span=span), quantity(-2)))
        median = apply("*", given["mean"], shift._replace(dimension=None))
    if not float(median):
        raise Mistake("this lognormal is spread too widely", span, "lower its `sigma`")
    return Random(ir.Lognormal(median.number(), sigma.number()), median.dimension)


def _mixture(parts: list[Random], weights: list[Quantity], span: Span) -> Random:
    if len(parts) != len(weights):
        message = f"there are {len(parts)} distributions but {len(weights)} weights"
        raise Mistake(message, span, "give one weight for each")
    if (size := sum(part.size for part in parts)) > limits.MIXTURE_PARTS:
        message = f"a mixture holds {limits.MIXTURE_PARTS:,} distributions at most"
        raise Mistake(message, span, "join those that are alike")
    total = math.fsum(map(float, weights))
    if abs(total - 1) > 1e-9:
        raise Mistake(f"the weights sum to {total:.10g}", span, "make them sum to 1")
    dimension = common_dimension([Quantity(None, part.dimension) for part in parts], span)
    mixed = ir.Mixture(tuple(w.number() for w in weights), tuple(p.distribution for p in parts))
    return Random(mixed, dimension, size)


def as_delay(given: Given, role: str) -> ir.Distribution:
    """The distribution of a time, which is never negative."""
    random = as_random(given)
    if random.dimension not in (None, 1):
        raise Mistake(
            f"{role} is a time, but this distribution draws {describe(random.dimension)}",
            given.span,
            "give its `mean`, `median` or `scale` as a time, such as `1000 h`",
        )
    return _cut_at_zero(random.distribution, role, given.span)


def _cut_at_zero(distribution: ir.Distribution, role: str, span: Span) -> ir.Distribution:
    if isinstance(distribution, ir.Normal):
        return replace(distribution, low=0.0)
    if isinstance(distribution, ir.Mixture):
        parts = tuple(_cut_at_zero(part, role, span) for part in distribution.parts)
        return replace(distribution, parts=parts)
    for field in ("low", "location", "time"):
        if getattr(distribution, field, 0) < 0:
            raise Mistake(f"{role} cannot be negative", span, f"make `{field}` 0 or more")
    return distribution


def fixed_law(keyword: str, given: Given) -> Law:
    stated = as_quantity(given, Kind.PROBABILITY, "a probability", waiting=True)
    if stated.value is None and any(x is not TIME for x in unknowns(stated.lowered())):
        as_quantity(given, Kind.PROBABILITY, "a probability")
    return law_of(complement(stated), stated) if keyword == "works" else law_of(stated)


def law_of(fails: Quantity, works: Quantity | None = None) -> Law:
    works = works or complement(fails)
    if fails.value is None:
        return Profile(fails.lowered(), works.lowered())
    return Fixed(fails.number(), works.number())


def lifetime_law(life: Given, clauses: dict[str, Given]) -> Lifetime:
    repair = as_delay(clauses["repair"], "a repair") if "repair" in clauses else None
    tests = []
    if "tested" in clauses:
        interval = as_quantity(clauses["tested"], Kind.DURATION, "a test interval")
        first = clauses.get("first", clauses["tested"])
        start = as_quantity(first, Kind.TIME, "`first`")
        tests.append(ProofTest(interval.number(), start.number()))
        if repair:
            raise Mistake(
                "a law cannot have both `repair` and `tested every`",
                clauses["tested"].span,
                "use two components in series: one for revealed failures, one for hidden ones",
            )
    elif "first" in clauses:
        raise Mistake("`first` goes with `tested every`", clauses["first"].span, "add that")
    dormancy = 1.0
    if "dormancy" in clauses:
        dormancy = as_quantity(clauses["dormancy"], Kind.PROBABILITY, "`dormancy`").number()
    return Lifetime(as_delay(life, "a lifetime"), repair, tuple(tests), dormancy)
