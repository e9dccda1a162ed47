"""The table of an event tree."""

from typing import Any

from rellang.diagnostics import Mistake
from rellang.ir.items import EventTree
from rellang.ir.units import HOURS_A_YEAR
from rellang.planner.engines import solve
from rellang.queries.answer import Answer
from rellang.queries.frequencies import seed_of, with_seed
from rellang.queries.request import Request


def sequences(request: Request) -> Answer:
    """Answer with a row for each sequence or end state of an event tree.

    Simulated rows share one seed, and each has its own interval.
    """
    tree = request.item
    assert isinstance(tree, EventTree)
    by = request.options.get("by", "sequence")
    if by == "end_state" and not tree.end_states:
        raise Mistake(f"`{tree.name}` has no end states", hint="write `sequence NAME -> END_STATE`")
    ends = {sequence: end.name for end in tree.end_states for sequence in end.inputs}
    items, seed = tree.inputs if by == "sequence" else tree.end_states, seed_of(request)
    solutions = [solve(with_seed(request.about(item).task, seed)) for item in items]
    rows = []
    for item, solution in zip(items, solutions, strict=True):
        row: dict[str, Any] = {by: item.name}
        if ends and by == "sequence":
            row["end_state"] = ends.get(item)
        row["probability"] = float(solution.values[0])
        if interval := solution.interval:
            row |= {"low": float(interval.low[0]), "high": float(interval.high[0])}
        if tree.frequency is not None:
            row["frequency"] = tree.frequency * row["probability"]
            row["per_year"] = row["frequency"] * HOURS_A_YEAR
        rows.append(row)
    trials = [solution.interval.trials for solution in solutions if solution.interval]
    return Answer(
        rows,
        max(solution.method for solution in solutions),
        all(solution.exact for solution in solutions),
        {"trials": max(trials), "seed": seed} if trials else {},
    )
