"""What the formats of static trees, Open-PSA and CAFTA, need of a model before it is written."""

from collections.abc import Callable
from typing import TypeAlias

from rellang.diagnostics import Diagnostic, ModelError
from rellang.ir.items import (
    Comparison,
    Connective,
    Crew,
    During,
    DynamicGate,
    EventTree,
    Gate,
    Item,
    Level,
    PetriNet,
    Stock,
    postorder,
)
from rellang.ir.model import Model

Static: TypeAlias = Callable[[Item], Item]
"""Gives an item as plain gates over independent components."""

_DYNAMIC: dict[type, str] = {
    During: "is a phase of `during`",
    PetriNet: "is a Petri net",
    Level: "is a quantity",
    Comparison: "compares quantities",
    Crew: "is a `crew`",
    Stock: "is a `stock`",
}


def refuse_dynamic(model: Model, format_name: str) -> None:
    """Raise an error for each part of the model that is more than static logic."""
    triggers = [dependency.trigger for dependency in model.dependencies]
    errors = []
    for item in postorder([*model.items.values(), *model.restraints, *triggers]):
        cause = f"is a `{item.kind}`" if isinstance(item, DynamicGate) else _DYNAMIC.get(type(item))
        if cause:
            what = f"`{item.name}`" if item.name else "this part"
            message = f"{format_name} cannot hold {what}, which {cause}"
            errors.append(Diagnostic("error", message, item.span, "convert only the static part"))
    if errors:
        raise ModelError(errors)


def constant_state(gate: Gate) -> bool | None:
    """Return whether the gate is failed, if that does not depend on any input."""
    if gate.connective is Connective.ATLEAST and not 0 < gate.threshold <= len(gate.inputs):
        return gate.threshold <= 0
    return None if gate.inputs else gate.connective is Connective.AND


def event_trees(model: Model) -> list[EventTree]:
    return list(dict.fromkeys(x for x in model.items.values() if isinstance(x, EventTree)))


def branch_conditions(tree: EventTree) -> list[Item]:
    branches = [tree.root]
    for branch in branches:
        branches += branch.branches
    return [branch.condition for branch in branches if branch.condition]
