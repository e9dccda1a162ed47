"""The table of an event tree."""

from typing import Any

from rellang.diagnostics import Mistake
from rellang.ir.items import EventTree, Item
from rellang.planner.curve import curve
from rellang.queries.answer import Answer
from rellang.queries.request import Request


def sequences(request: Request) -> Answer:
    tree = request.item
    assert isinstance(tree, EventTree)
    by = request.options.get("by", "sequence")
    if by == "end_state" and not tree.end_states:
        raise Mistake(f"`{tree.name}` has no end states", hint="write `sequence NAME -> END_STATE`")
    ends = {sequence: end.name for end in tree.end_states for sequence in end.inputs}
    methods = set()

    def row(item: Item) -> dict[str, Any]:
        own = request.about(item)
        found = curve(own)
        methods.add(found.method)
        chance = float(found.state(own.times()).fails[0])
        cells: dict[str, Any] = {by: item.name}
        if ends and by == "sequence":
            cells["end_state"] = ends.get(item)
        cells["probability"] = chance
        if tree.frequency is not None:
            cells |= {
                "frequency": tree.frequency * chance,
                "per_year": tree.frequency * chance * 8760,
            }
        return cells

    rows = [row(item) for item in (tree.inputs if by == "sequence" else tree.end_states)]
    return Answer(rows, max(methods))
