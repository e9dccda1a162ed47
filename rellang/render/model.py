"""The IR as text."""

from collections.abc import Iterator

from rellang.ir.items import (
    Comparison,
    Component,
    During,
    DynamicGate,
    Gate,
    Item,
    Network,
    PetriNet,
    Resource,
    postorder,
)
from rellang.ir.model import Model
from rellang.render.pictures.captions import nature


def model_lines(model: Model) -> Iterator[str]:
    """Yield the lines of `check --ir`. Inputs come first, and all logic is failure logic."""
    if model.mission is not None:
        yield f"mission {model.mission:g} h"
    for name, parameter in model.parameters.items():
        yield f"param {name} = {parameter.value!r} h^{parameter.dimension:g}"
    names: dict[Item, str] = {}
    events = [e for group in model.common_causes for own in group.events.values() for e in own]
    triggers = [dependency.trigger for dependency in model.dependencies]
    for item in postorder([*model.items.values(), *model.restraints, *triggers, *events]):
        names[item] = item.name or f"%{len(names)}"
        yield f"{names[item]} = {_body(item, [names[part] for part in item.inputs])}"
    for dependency in model.dependencies:
        dependents = ", ".join(item.name for item in dependency.dependents)
        yield f"fdep {names[dependency.trigger]} -> {dependents}"
    for group in model.common_causes:
        for member, own in group.events.items():
            yield f"ccf {group.name}: {member.name} <- {', '.join(event.name for event in own)}"


def _body(item: Item, inputs: list[str]) -> str:
    if isinstance(item, Component):
        return repr(item.law)
    if isinstance(item, PetriNet):
        return f"petri({len(item.places)} places, {len(item.transitions)} transitions)"
    word = type(item).__name__.lower()
    if isinstance(item, Gate):
        word = item.connective + (f" {item.threshold} " if item.connective == "atleast" else "")
    elif isinstance(item, DynamicGate):
        word = item.kind
    elif isinstance(item, Resource):
        word += f" of {item.size} "
    elif isinstance(item, During | Comparison):
        word += f" {' '.join(nature(item).split())} "
    elif isinstance(item, Network):
        word += f" of {item.topology.nodes} nodes and {len(item.topology.links)} links "
    return f"{word}({', '.join(inputs)})"
