"""The two sides of each comparison in a condition, as they were compared."""

import operator
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rellang.driver.intervals import Interval
from rellang.ir.expressions import Dimensioned, Expression, Operation, subexpressions
from rellang.ir.units import BASE_UNITS, rate_unit, time_unit

OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
"""For each comparison, the one that holds when it does not."""
_DIGITS = 6
"""The digits that answers are shown with. More are shown only to tell the sides apart."""

Comparison = dict[str, Any]
"""`left`, `operator`, `right` and `holds`, as JSON gives them. Each side has a `value`, and that of
an estimate also `low` and `high`. `holds` is None if the comparison is undecided. Times and rates
have a `unit`."""


def verdicts(condition: Interval) -> Any:
    """Return True, False or, where the condition is undecided, None; in a list if it is one."""
    decided = np.asarray(condition.value).astype(bool).astype(object)
    return np.where(condition.is_open(), np.array(None), decided).tolist()


def comparisons(expression: Expression, found: Mapping[int, Interval]) -> Iterator[Comparison]:
    """Yield the comparisons in an expression. One of lists yields one for each element."""
    for node in subexpressions(expression):
        if isinstance(node, Operation) and node.operator in OPPOSITES:
            outcomes = np.ravel(np.array(verdicts(found[id(node)]), dtype=object))
            lefts, rights = (_sides(found[id(x)], len(outcomes)) for x in node.operands)
            unit = BASE_UNITS.get(node.dimension) if isinstance(node, Dimensioned) else None
            for left, right, holds in zip(lefts, rights, outcomes, strict=True):
                sides = {"left": left, "operator": node.operator, "right": right, "holds": holds}
                yield sides | ({"unit": unit} if unit else {})


def _sides(side: Interval, count: int) -> list[dict[str, float]]:
    known = {name: part for name, part in side._asdict().items() if part is not None}
    columns = (np.broadcast_to(np.ravel(part), count).astype(float) for part in known.values())
    return [dict(zip(known, map(float, row), strict=True)) for row in zip(*columns, strict=True)]


def _written_unit(comparison: Comparison) -> tuple[str, float]:
    """Return the unit that makes a side round, as a limit mostly is, and its factor."""
    if "unit" not in comparison:
        return "", 1.0
    choose = time_unit if comparison["unit"] == "h" else rate_unit
    choices = (choose(comparison[side]["value"]) for side in ("right", "left"))
    unit, factor = next((own for own in choices if own[1] != 1), (comparison["unit"], 1.0))
    return f" {unit}", factor


def in_words(comparison: Comparison) -> str:
    """Return what was found, such as `0.98 < 0.99`, with the digits that tell the sides apart."""
    left, sign, right, holds = operator.itemgetter("left", "operator", "right", "holds")(comparison)
    unit, factor = _written_unit(comparison)
    left, right = ({key: x * factor for key, x in side.items()} for side in (left, right))
    # A reliability must not be rounded to 1 either.
    pairs = [(x, y) for x in (*left.values(), 1) for y in (*right.values(), 1) if x != y]
    digits = next(
        count
        for count in range(_DIGITS, 18)
        if all(f"{x:.{count}g}" != f"{y:.{count}g}" for x, y in pairs)
    )

    def shown(side: Mapping[str, float]) -> str:
        value, *ends = (f"{number:.{digits}g}" for number in side.values())
        return f"{value}{unit} ({' to '.join(ends)})" if ends else value + unit

    relation = "against" if holds is None else sign if holds else OPPOSITES[sign]
    return f"{shown(left)} {relation} {shown(right)}"
