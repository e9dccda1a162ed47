"""`sensitivity`: how far the answer moves as each parameter in turn is scaled down and up."""

from decimal import Decimal
from typing import Any

from rellang.diagnostics import Mistake
from rellang.driver.solving import Solving
from rellang.driver.studies.points import Point, PointOutcome
from rellang.driver.studies.runs import StudyRun
from rellang.elaborate.quantities import Quantity, apply, quantity
from rellang.ir.model import Query
from rellang.queries.answer import Answer

_MOST_GAPS = 5
"""Empty cells that get a warning of their own."""


def sensitivity(query: Query, solving: Solving) -> Answer:
    """Answer with a row for each parameter, the one that moves the answer most first."""
    run, factor = StudyRun(query, solving), query.options.get("factor", 2.0)
    if run.plan.objective.is_condition:
        hint = "ask about the side of it that is a query"
        raise Mistake("`sensitivity` needs a number, and this is a condition", hint=hint)
    own = {name: Decimal(axis.values[0]) for name, axis in run.plan.axes.items()}
    if not run.plan.names_its_axes:
        own = {name: x for name, x in own.items() if not run.experiment.must_be_whole(name, x)}
    if not own:
        hint = "try some of their values with `sweep`"
        raise Mistake("every constant of the model must be a whole number", hint=hint)

    nominal = run.at({}).value
    assert nominal is not None
    points: list[Point] = [
        {name: _scaled(value, operator, factor)} for name, value in own.items() for operator in "/*"
    ]
    outcomes = run.over(points, allows_gaps=True)
    _warn_of_gaps(run, points, outcomes)
    rows = list(map(_row, own, outcomes[::2], outcomes[1::2]))
    rows.sort(key=lambda row: -_width(row, nominal.value))
    return run.answer(rows, of=run.plan.text, nominal=nominal.value, factor=factor)


def _scaled(value: Decimal, operator: str, factor: float) -> Decimal:
    scaled = apply(operator, Quantity(value), quantity(factor)).value
    assert scaled is not None
    return scaled


def _row(name: str, low: PointOutcome, high: PointOutcome) -> dict[str, Any]:
    cells = {"low": low.value, "high": high.value}
    values = {side: cell.value if cell else None for side, cell in cells.items()}
    intervals = {
        f"{side}_interval": [cell.low, cell.high]
        for side, cell in cells.items()
        if cell and cell.is_estimate
    }
    return {"parameter": name, **values, **intervals}


def _width(row: dict[str, Any], nominal: float) -> float:
    """The model's own answer stands in for an empty cell."""
    low, high = (nominal if row[side] is None else row[side] for side in ("low", "high"))
    return 0.0 if low == high else float(abs(high - low))


def _warn_of_gaps(run: StudyRun, points: list[Point], outcomes: list[PointOutcome]) -> None:
    gaps = [(point, x.error) for point, x in zip(points, outcomes, strict=True) if x.error]
    hint = "take a smaller `factor`, or give it values of your choice with `sweep`"
    for point, error in gaps[:_MOST_GAPS]:
        run.warn(f"the cell for {run.experiment.words(point)} is empty: {error.message}", hint)
    if len(gaps) > _MOST_GAPS:
        run.warn(f"{len(gaps) - _MOST_GAPS:,} more cells are out of range, and empty", hint)
