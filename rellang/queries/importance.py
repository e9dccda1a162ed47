"""How much each component matters: the table of importance measures."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from rellang.backends.task import Task
from rellang.catalog.queries import APPROXIMATIONS
from rellang.ir.measures import Statistic
from rellang.planner.data import check_data
from rellang.planner.importance.approximate import approximate_effects
from rellang.planner.importance.effects import Amount, Effect, Effects, Wholes, by_what_if
from rellang.planner.importance.exact import exact_effects
from rellang.queries.answer import Answer
from rellang.queries.frequencies import Summand, seed_of, terms, warn_of_no_sets, with_seed
from rellang.queries.request import Request

Row = dict[str, Any]


def importance(request: Request) -> Answer:
    """Answer with a row of importance measures for each component, most critical first.

    Under `of = "frequency"`, each initiator's effects are found apart and then added up.
    """
    parts, wholes, seed = terms(request), _wholes(request), seed_of(request)
    found = [_effects(with_seed(part.task, seed), wholes) for part in parts]
    weights = [part.weight for part in parts]
    top = _sum(weights, [own.top for own in found])
    if not top.value:
        warn_of_no_sets(request)
    trials = max(own.trials or 0 for own in found)
    rows = [
        _row(name, _total(name, weights, found), top, is_estimate=bool(trials))
        for name in dict.fromkeys(name for own in found for name in own.by_name)
    ]
    rows += [
        _initiator_row(part, parts, found, top.value)
        for part in parts
        if part.initiator is not None
    ]
    # A whole repeats what the rows of its events say, so it takes no place in their ranking.
    rows.sort(key=lambda row: (row["component"] in wholes, *_rank(row)))
    for cause, hint in {own.unknown_sets for own in found if own.unknown_sets}:
        if not request.counting:
            request.warn(f"`fussell_vesely` is left empty: {cause}", hint)
    return Answer(
        rows[: request.options.get("limit")],
        max(own.method for own in found),
        all(own.exact for own in found),
        {"trials": trials, "seed": seed} if trials else {},
    )


def _effects(task: Task, wholes: Wholes) -> Effects:
    """Return the effects on one term, by the way that suits its measure and method."""
    check_data(task.system)
    if task.method == "simulation" or task.measure.statistic is Statistic.RATE:
        return by_what_if(task, wholes)
    if task.method in APPROXIMATIONS:
        return approximate_effects(task)
    return exact_effects(task, wholes)


def _wholes(request: Request) -> Wholes:
    """Return a row for each member of a common-cause group, and one for the group."""
    if not request.model.common_causes:
        return {}
    present = {item.name for item in request.whole.items() if item.inputs}
    wholes: dict[str, list[str]] = {}
    for group in request.model.common_causes:
        members = [member.name for member in group.events if member.name in present]
        wholes |= {f"{member} (all causes)": [member] for member in members}
        if len(members) > 1:
            wholes[f"{group.name} (whole group)"] = members
    return wholes


def _dot(weights: Sequence[float], values: Iterable[float]) -> float:
    return math.fsum(weight * value for weight, value in zip(weights, values, strict=True))


def _sum(weights: Sequence[float], amounts: Sequence[Amount]) -> Amount:
    return Amount(*(_dot(weights, column) for column in zip(*amounts, strict=True)))


def _no_effect(top: Amount) -> Effect:
    return Effect(None, failed=top, working=top, birnbaum=0, reduction=0, in_cut_sets=0)


def _total(name: str, weights: Sequence[float], found: Sequence[Effects]) -> Effect:
    """Return a component's effect over all the terms. On one that lacks it, it has none."""
    if list(weights) == [1.0]:
        return found[0].by_name[name]
    parts = [own.by_name.get(name, _no_effect(own.top)) for own in found]
    unions = [part.in_cut_sets for part in parts if part.in_cut_sets is not None]
    return Effect(
        next((part.probability for part in parts if part.probability is not None), None),
        _sum(weights, [part.failed for part in parts]),
        _sum(weights, [part.working for part in parts]),
        _dot(weights, [part.birnbaum for part in parts]),
        _dot(weights, [part.reduction for part in parts]),
        _dot(weights, unions) if len(unions) == len(parts) else None,
    )


def _row(name: str, effect: Effect, top: Amount, is_estimate: bool) -> Row:
    """Return a component's measures, none of whose shares may pass 1 by rounding."""
    union = effect.in_cut_sets
    row = {
        "component": name,
        "probability": effect.probability,
        "birnbaum": effect.birnbaum + 0.0,  # Adding 0.0 turns -0.0 into 0.0.
        "criticality": _ratio(min(effect.reduction, top.value), top.value),
        "fussell_vesely": None if union is None else _ratio(min(union, top.value), top.value),
        "raw": _ratio(effect.failed.value, top.value),
        "rrw": _ratio(top.value, effect.working.value),
    }
    if is_estimate:
        failed, working = effect.failed, effect.working
        row["criticality_low"] = _ratio(top.low - working.high, top.low)
        row["criticality_high"] = _ratio(top.high - working.low, top.high)
        row["raw_low"], row["raw_high"] = _ratio(failed.low, top.high), _ratio(failed.high, top.low)
    return row


def _initiator_row(
    term: Summand, parts: Sequence[Summand], found: Sequence[Effects], top: float
) -> Row:
    """Return an initiator's row. As a rate, it has no probability and no worst case for a RAW."""
    given = next(own.top.value for part, own in zip(parts, found, strict=True) if part is term)
    weights_without = [0.0 if part is term else part.weight for part in parts]
    rest = _dot(weights_without, [own.top.value for own in found])
    share = _ratio(term.weight * given, top)
    return {
        "component": term.initiator,
        "probability": None,
        "birnbaum": given,
        "criticality": share,
        "fussell_vesely": share,
        "raw": None,
        "rrw": _ratio(top, rest),
    }


def _rank(row: Row) -> list[float]:
    """Return the key to sort by. It is rounded, lest noise upset the order of the model."""
    return [-float(f"{abs(row[column] or 0):.10g}") for column in ("criticality", "birnbaum")]


def _ratio(numerator: float, denominator: float) -> float | None:
    """Return the quotient, or None for 0 / 0, which has no value."""
    if denominator:
        return numerator / denominator + 0.0
    return math.copysign(math.inf, numerator) if numerator else None
