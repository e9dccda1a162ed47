"""How much each component matters."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rellang.backends.sets.union import cut_set_unions
from rellang.diagnostics import TooLarge
from rellang.ir.items import Item, components
from rellang.ir.numbers import Floats, Pair
from rellang.ir.system import focused, what_if
from rellang.planner.curve import Curve, curve
from rellang.queries.answer import Answer
from rellang.queries.request import Request

_TRUSTED = 1e-4
_CELLS = 2**22


def importance(request: Request) -> Answer:
    times = request.times()
    found = curve(request, fold=False)
    structure = found.structure
    inputs = structure.inputs(times)
    top = float(found.form.evaluate(inputs).fails[0])
    p, slopes = inputs.fails[:, 0], found.form.birnbaum(inputs)[:, 0]
    failed = _given(found, inputs, top, top + inputs.works[:, 0] * slopes, True)
    working = _given(found, inputs, top, top - p * slopes, False)
    unions = _unions(request, found, inputs)
    rows = [
        _row(leaf, top, p[i], slopes[i], failed[i], working[i], unions[i])
        for i, leaf in enumerate(structure.leaves)
        if leaf.name and leaf not in request.system.pinned
    ]
    if structure.chains:
        rows += _inside_chains(request, set(structure.leaves), top)
    rows.sort(
        key=lambda row: tuple(
            -float(f"{abs(row[k] or 0):.10g}") for k in ("criticality", "birnbaum")
        )
    )
    return Answer(rows[: request.options.get("limit")], found.method)


def _inside_chains(request: Request, leaves: set[Item], top: float) -> Iterator[dict[str, Any]]:
    """A component of a dynamic part is weighed by what-if: failed from the start, or never."""
    known = {leaf.name for leaf in leaves | request.system.pinned}
    inside = [c for c in components(request.system.roots()) if c.name not in known]
    times = request.times()
    for done, component in enumerate(inside):
        request.budget.progress("importance", done / len(inside))
        # The system is the request's own, so that common causes are components in it already.
        chance, failed, working = (
            float(curve(request.with_system(system)).state(times).fails[0])
            for system in (
                focused(request.system, component),
                what_if(request.system, {component: True}),
                what_if(request.system, {component: False}),
            )
        )
        yield _row(component, top, chance, failed - working, failed, working, None)


def _given(found: Curve, inputs: Pair, top: float, estimates: Floats, failed: bool) -> Floats:
    """P(top) given each input's state. Where the subtraction cancelled, it is evaluated afresh."""
    doubtful = np.flatnonzero(estimates < _TRUSTED * top)
    step = max(_CELLS // max(len(estimates), 1), 1)
    for start in range(0, len(doubtful), step):
        chosen = doubtful[start : start + step]
        fails, works = (np.repeat(side, len(chosen), axis=1) for side in inputs)
        columns = np.arange(len(chosen))
        fails[chosen, columns], works[chosen, columns] = failed, not failed
        estimates[chosen] = found.form.evaluate(Pair(fails, works)).fails
    return estimates


def _unions(request: Request, found: Curve, inputs: Pair) -> list[float | None]:
    cause = "it needs cut sets, which a dynamic part does not have"
    if not found.structure.chains:
        try:
            unions = cut_set_unions(found.structure.logic, inputs, request.budget, request.store)
            return list(unions.tolist())
        except TooLarge:
            cause = "joining the cut sets of each component exactly would take too long"
    if not request.counting:
        hint = "`criticality` is its usual stand-in, and nearly equal where failures are rare"
        request.warn(f"`fussell_vesely` is left empty: {cause}", hint)
    return [None] * len(inputs.fails)


def _row(
    component: Item,
    top: float,
    chance: float,
    slope: float,
    failed: float,
    working: float,
    union: float | None,
) -> dict[str, Any]:
    return {
        "component": component.name,
        "probability": float(chance),
        "birnbaum": float(slope) + 0.0,
        "criticality": _ratio(min(chance * slope, top), top),
        "fussell_vesely": None if union is None else _ratio(min(union, top), top),
        "raw": _ratio(failed, top),
        "rrw": _ratio(top, working),
    }


def _ratio(numerator: float, denominator: float) -> float | None:
    """None for 0 / 0, which has no value."""
    if denominator:
        return float(numerator) / float(denominator) + 0.0
    return float("inf") if numerator else None
