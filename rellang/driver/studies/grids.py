"""`sweep`, `maximize` and `minimize`: every combination of some parameters' values."""

import math
from collections.abc import Mapping
from decimal import Decimal
from itertools import product
from typing import Any

from rellang.diagnostics import Mistake
from rellang.driver.comparisons import verdicts
from rellang.driver.intervals import Interval
from rellang.driver.solving import Solving
from rellang.driver.studies.points import Point
from rellang.driver.studies.runs import StudyRun
from rellang.elaborate.studies import Axis, Setting
from rellang.ir.model import Query
from rellang.queries.answer import Answer

_TIE = 1e-13
"""Values that differ by a smaller share are equal but for rounding, as those of mirror designs."""
_EXACT_INTEGERS = 2**53
"""A float holds every whole number below this."""
_NARROW = "narrow the intervals with more `trials` or a smaller `precision`"


def sweep(query: Query, solving: Solving) -> Answer:
    """Answer with a row for each combination of the values, the last parameter fastest."""
    grid = _Combinations(StudyRun(query, solving))
    rows = [grid.row(position) for position in range(len(grid.points))]
    undecided = [position for position, row in enumerate(rows) if row["value"] is None]
    if undecided:
        first, *others = undecided
        where = grid.words(first) + (f" and {len(others):,} more" if others else "")
        grid.run.warn(f"an estimate leaves the condition undecided at {where}", _NARROW)
    return grid.run.answer(rows, **grid.run.heading())


def maximize(query: Query, solving: Solving) -> Answer:
    """Answer with the row of the greatest value, among those that meet the conditions."""
    return _best(_Combinations(StudyRun(query, solving)), sign=1)


def minimize(query: Query, solving: Solving) -> Answer:
    """Answer with the row of the least value, among those that meet the conditions."""
    return _best(_Combinations(StudyRun(query, solving)), sign=-1)


class _Combinations:
    """Every combination of a study's values, each with its outcome."""

    def __init__(self, run: StudyRun) -> None:
        self.run, axes = run, run.plan.axes
        combinations = product(*(axis.values for axis in axes.values()))
        self.points: list[Point] = [dict(zip(axes, own, strict=True)) for own in combinations]
        self.outcomes = run.over(self.points)
        self._counts = {name for name, axis in axes.items() if _is_count(axis)}

    def row(self, position: int) -> dict[str, Any]:
        point, found = self.points[position], self.outcomes[position].value
        assert found is not None
        row = {name: self._plain(name, value) for name, value in point.items()}
        if self.run.plan.objective.is_condition:
            return row | {"value": verdicts(found)}
        return row | {"value": found.value} | _ends(found, row)

    def words(self, position: int) -> str:
        return self.run.experiment.words(self.points[position])

    def _plain(self, name: str, value: Setting) -> Any:
        if isinstance(value, Decimal):
            return int(value) if name in self._counts else float(value)
        return value


def _is_count(axis: Axis) -> bool:
    numbers = (float(value) for value in axis.values if isinstance(value, Decimal))
    return not axis.dimension and all(x.is_integer() and abs(x) < _EXACT_INTEGERS for x in numbers)


def _ends(found: Interval, row: Mapping[str, Any]) -> dict[str, float]:
    """An estimate's interval must not take the column of a parameter named `low` or `high`."""
    prefix = "value " if row.keys() & {"low", "high"} else ""
    return {f"{prefix}low": found.low, f"{prefix}high": found.high} if found.is_estimate else {}


def _best(grid: _Combinations, sign: int) -> Answer:
    """Answer with the first row whose value, times the sign, is the greatest."""
    values = {position: x.value for position, x in enumerate(grid.outcomes) if x.value is not None}
    met = [position for position in values if grid.outcomes[position].is_met]
    if not met and values:
        message = f"no point surely meets the conditions; {grid.words(min(values))} is undecided"
        raise Mistake(message, hint=_NARROW)
    if not met:
        message = f"none of the {len(grid.points):,} points meets the conditions"
        raise Mistake(message, hint="widen the lists or ease a condition; `sweep` shows the values")
    top = max(sign * values[position].value for position in met)
    best = next(x for x in met if math.isclose(sign * values[x].value, top, rel_tol=_TIE))

    surely = min(sign * end for end in values[best].ends())
    for position, value in values.items():
        may_be_better = position != best and max(sign * end for end in value.ends()) > surely
        if may_be_better and grid.outcomes[position].is_met is None:
            cause = "an estimate leaves its conditions undecided"
        elif may_be_better and (value.is_estimate or values[best].is_estimate):
            cause = "the intervals of the two estimates overlap"
        else:
            continue
        grid.run.warn(f"{grid.words(position)} may be better: {cause}", _NARROW)
        break
    return grid.run.answer(grid.row(best), **grid.run.heading(), **_ends(values[best], {}))
