"""Distributions, from the arguments of their calls."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from rellang import limits
from rellang.catalog.entries import Kind
from rellang.diagnostics import Mistake, Span
from rellang.elaborate.arguments import Given, as_constant, as_quantity, as_random
from rellang.elaborate.quantities import (
    Quantity,
    apply,
    common_dimension,
    describe,
    quantity,
)
from rellang.elaborate.values import Random
from rellang.ir import distributions as ir

_Z95 = 1.6448536269514722
"""The 95th percentile of the standard normal distribution, which defines an error factor."""
_WEIGHTS_TOLERANCE = 1e-9
"""The weights of a mixture are used as given, so they may miss a sum of 1 only by rounding."""


def distribution(name: str, given: dict[str, Any], span: Span) -> Random:
    """Return the catalog's distribution of this name, from its checked arguments."""
    if name == "mixture":
        return _mixture(given["parts"], given["weights"], span)
    if name == "aged":
        return _aged(given["life"], given["age"], span)
    if name == "stressed":
        return _stressed(given["life"], given["factors"], given.get("changes", []), span)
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
    drawn = None if rate.dimension is None else 0.0 - rate.dimension
    return Random(ir.Exponential(rate.number()), drawn)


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
        # The median is mean * exp(-sigma^2 / 2).
        variance = apply("*", sigma, sigma, span=span)
        shift = apply("exp", apply("/", variance, quantity(-2)))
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
    for part in parts:
        check_plain(part, "a part of a mixture", span)
    total = math.fsum(map(float, weights))
    if abs(total - 1) > _WEIGHTS_TOLERANCE:
        raise Mistake(f"the weights sum to {total:.10g}", span, "make them sum to 1")
    dimension = common_dimension([Quantity(None, part.dimension) for part in parts], span)
    mixed = ir.Mixture(tuple(w.number() for w in weights), tuple(p.distribution for p in parts))
    return Random(mixed, dimension, size)


def _aged(life: Given, age: Quantity, span: Span) -> Random:
    whole = as_life(life, "what is `aged`")
    if isinstance(whole, ir.Stressed):
        message = "`aged` cannot take a `stressed` life, since its changes are calendar times"
        raise Mistake(message, span, "write `stressed(aged(...), factors = ...)`")
    if isinstance(whole, ir.Aged):
        age = apply("+", quantity(whole.age), age, span=span)
        whole = whole.life
    with np.errstate(all="ignore"):
        can_survive = whole.log_survival(np.array(float(age))) > -math.inf
    if not can_survive:
        message = f"no life of this distribution lasts beyond the age of {float(age):g} h"
        raise Mistake(message, span, "lower `age`")
    return replace(as_random(life), distribution=ir.Aged(whole, age.number()))


def _stressed(life: Given, factors: list[Quantity], changes: list[Quantity], span: Span) -> Random:
    whole = as_life(life, "what is `stressed`")
    if isinstance(whole, ir.Stressed):
        hint = "use one `stressed`, with the product of the factors in each phase"
        raise Mistake("this life is `stressed` already", span, hint)
    if len(changes) != len(factors) - 1:
        message = f"there are {len(factors)} factor(s) and {len(changes)} change(s)"
        hint = "`changes` holds the time at which each factor but the first takes over"
        raise Mistake(f"{message}, but the changes must be one fewer", span, hint)
    times = tuple(as_constant(Given(x, span), Kind.DURATION, "a change") for x in changes)
    for start, end in pairwise(times):
        if end <= start:
            message = f"the changes must rise, but a phase ends at {end:g} h"
            hint = "give calendar times, counted from time 0, and not the lengths of the phases"
            raise Mistake(f"{message}, no later than it starts at {start:g} h", span, hint)
    speeds = tuple(factor.number() for factor in factors)
    return replace(as_random(life), distribution=ir.Stressed(whole, speeds, times))


def check_plain(random: Random, role: str, span: Span) -> None:
    """Refuse an `aged` or a `stressed` distribution.

    Age and stress follow one component through its renewals, so only its life has them.
    """
    if isinstance(random.distribution, ir.Aged | ir.Stressed):
        word = "aged" if isinstance(random.distribution, ir.Aged) else "stressed"
        hint = f"`{word}` goes around the whole lifetime of a component: `~ {word}(...)`"
        raise Mistake(f"{role} cannot be `{word}`", span, hint)


def as_delay(given: Given, role: str) -> ir.Distribution:
    """Return the distribution of a time that is not a component's life."""
    check_plain(as_random(given), role, given.span)
    return as_life(given, role)


def as_life(given: Given, role: str) -> ir.Distribution:
    """Return the distribution of a time, which is never negative."""
    random = as_random(given)
    if random.dimension not in (None, 1):
        raise Mistake(
            f"{role} is a time, but this distribution draws {describe(random.dimension)}",
            given.span,
            random.unit_hint or "give its `mean`, `median` or `scale` as a time, such as `1000 h`",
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
