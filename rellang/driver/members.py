"""What a table should tell about the names in an answer, beyond the names themselves."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from rellang.ir.items import (
    Component,
    DynamicGate,
    EventTree,
    Item,
    PetriNet,
    components,
    postorder,
)
from rellang.ir.model import Model

NAMING_COLUMNS = ("component", "sequence", "end_state")
"""The columns of a table whose cells are names of items."""


class Remark(NamedTuple):
    """What is shown beside the name of one item."""

    label: str = ""
    compound: str = ""
    """What it is, if it stands in a set for more than one failure."""


class Legend(NamedTuple):
    """What readers of a result need and programs do not, so that it is no part of the JSON."""

    members: Mapping[str, Remark] = {}
    sum_of_sets: float | None = None
    """Of all the sets that the query keeps, also those that are not listed."""
    is_limited: bool = False
    """Whether the query says itself how many rows it wants."""
    is_sum_known: bool = True
    """If not, the item's own probability or frequency stands in for `sum_of_sets`."""


def members_of(value: Any, subject: Item, model: Model) -> dict[str, Remark]:
    """Describe the items that a list of sets or a table names, where there is something to say."""
    if not isinstance(value, list) or not value or not isinstance(value[0], list | dict):
        return {}
    is_sets = isinstance(value[0], list)
    known: dict[str, Item] = {}
    for group in model.common_causes:
        known |= {event.name: event for own in group.events.values() for event in own}
    known |= {_name(item): item for item in postorder([subject]) if item.inputs}
    found = {}
    for name in set(_names(value)):
        bare = name.removeprefix("not ")
        if item := model.items.get(bare) or known.get(bare):
            found[name] = Remark(item.label or "", _compound(item) if is_sets else "")
    return {name: member for name, member in found.items() if any(member)}


def _names(rows: list[Any]) -> Iterator[str]:
    for row in rows:
        cells = row if isinstance(row, list) else [row.get(key) for key in NAMING_COLUMNS]
        yield from (cell for cell in cells if isinstance(cell, str))


def _name(item: Item) -> str:
    """Return the item's name. A dynamic gate that has none goes by its text."""
    is_by_text = not item.name and isinstance(item, DynamicGate)
    return " ".join(item.span.text.split()) if is_by_text and item.span else item.name


def _compound(item: Item) -> str:
    if isinstance(item, PetriNet):
        return "a Petri net"
    # In a set, an event tree's name stands for its initiator.
    parts = [] if isinstance(item, Component | EventTree) else components([item])
    if not isinstance(item, DynamicGate) and len(parts) < 2:
        return ""
    kind = f"`{item.kind}` gate" if isinstance(item, DynamicGate) else "dynamic part"
    return f"a {kind} over {len(parts):,} component{'s' * (len(parts) != 1)}"
