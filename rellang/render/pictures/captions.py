"""What a picture says about an item."""

from collections.abc import Iterable
from itertools import islice

from rellang.diagnostics import TooLarge, listing
from rellang.ir.expressions import Tokens, Unknown, with_unknowns
from rellang.ir.items import (
    Comparison,
    Component,
    During,
    Dynamic,
    DynamicGate,
    EventTree,
    Flow,
    Gate,
    Item,
    Level,
    Network,
    PetriNet,
    Resource,
    TokensOf,
    Up,
)
from rellang.ir.notation import formula
from rellang.ir.system import System
from rellang.render.laws import law_lines, resource_kind, resource_text, time_text
from rellang.render.pictures.dot import NOTE_COLUMNS, stacked, wrapped

_KINDS: dict[type, str] = {
    Network: "network",
    Flow: "flow",
    PetriNet: "Petri net",
    EventTree: "event tree",
}
_LINE = 34
"""The columns of a line of small print beside a symbol."""
_MOST_NAMED = 8
"""So many names about fill two or three lines of small print."""


def title(item: Item) -> str:
    """Return its label over its name."""
    name = f"({item.name})" if item.label and item.name else item.name
    return stacked(wrapped(item.label or ""), wrapped(name, 38, 4))


def nature(item: Item) -> str:
    """Return a component's law, or what kind of thing any other item is."""
    match item:
        case Component():
            return stacked(*(wrapped(line, _LINE, 3) for line in law_lines(item.law)))
        case Gate(inputs=()):
            return "always failed" if item.connective == "and" else "never fails"
        case Gate(connective="atleast"):
            return f"at least {item.threshold} of {len(item.inputs):,}"
        case Gate():
            return f"{item.connective.upper()} of {len(item.inputs):,}"
        case DynamicGate():
            return f"{item.kind.upper()} of {len(item.inputs):,}"
        case During():
            return f"from {time_text(item.start)} until {time_text(item.end)}"
        case Comparison():
            return wrapped(f"failed while {_quantity_text(item)}", _LINE, 10)
        case Level():
            return wrapped(_quantity_text(item), _LINE, 10)
    return _KINDS.get(type(item), "")


def _quantity_text(item: Comparison | Level) -> str:
    names: list[str] = []

    def named(leaf: Unknown) -> Tokens:
        assert isinstance(leaf, Up | TokensOf)
        read = item.inputs[leaf.position]
        if isinstance(leaf, TokensOf) and isinstance(read, PetriNet):
            names.append(f"{read.name}.{read.places[leaf.place].name}")
        else:
            names.append(f"up({read.name or '…'})")
        return Tokens(len(names) - 1)

    try:
        return formula(with_unknowns(item.expression, named), names)
    except TooLarge:
        return "a long formula"


def couplings(system: System) -> dict[Item, str]:
    """For each item that something outside its own logic acts on, lines that say so."""
    triggers: dict[Item, list[str]] = {}
    for trigger, dependents, span in system.dependencies:
        name = trigger.name or (span.text if span else "a trigger")
        for dependent in dependents:
            triggers.setdefault(dependent, []).append(name)
    lines = {item: [f"fails with {', '.join(names)}"] for item, names in triggers.items()}
    for restraint in system.restraints:
        for member in restraint.inputs:
            if line := _restraint_line(restraint, member):
                lines.setdefault(member, []).append(line)
    return {item: stacked(*(wrapped(line, 24, 3) for line in own)) for item, own in lines.items()}


def _restraint_line(restraint: Item, member: Item) -> str:
    if isinstance(restraint, Resource):
        return f"{resource_kind(restraint)} {restraint.name}"
    if isinstance(restraint, DynamicGate) and restraint.kind is Dynamic.MUTEX:
        return f"excludes {first_names(x for x in restraint.inputs if x is not member)}"
    return ""


def first_names(items: Iterable[Item]) -> str:
    """Return the names of the first few items, and an ellipsis for any others."""
    names = [item.name or "…" for item in islice(items, _MOST_NAMED + 1)]
    if len(names) > _MOST_NAMED:
        names[-1] = "…"
    return ", ".join(names)


def resource_notes(system: System) -> list[str]:
    """Return a sentence for each crew and each stock that the system's repairs wait for."""
    notes = []
    for resource in (item for item in system.restraints if isinstance(item, Resource)):
        served = listing((member.name for member in resource.inputs), most=6).replace("`", "")
        heading = f"{resource_kind(resource).title()} {resource.name}"
        notes.append(
            wrapped(f"{heading}: {resource_text(resource)}, for {served}.", NOTE_COLUMNS, 3)
        )
    return notes
