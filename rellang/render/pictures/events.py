"""How a fault tree shows each item, whatever lays it out."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from rellang.ir.carriers import carriers
from rellang.ir.items import (
    Comparison,
    Component,
    Connective,
    During,
    DynamicGate,
    Flow,
    Gate,
    Item,
    Level,
    postorder,
)
from rellang.render.pictures import captions


class Look(NamedTuple):
    """How an item is drawn. `symbol` is a name that `symbols.symbol_of` takes."""

    symbol: str
    inside: str = ""
    """The word in the symbol."""
    remark: str = ""
    """What the symbol alone does not tell, such as a law."""


def inputs_of(item: Item) -> tuple[Item, ...]:
    """Return what hangs under it. A network or a Petri net has views of its own instead."""
    if isinstance(item, Flow):
        return carriers(item)
    return item.inputs if isinstance(item, Gate | DynamicGate | During | Comparison | Level) else ()


def shared_items(tops: Iterable[Item]) -> set[Item]:
    """Return the named items under the tops that are an input more than once."""
    uses = Counter(part for item in postorder(tops) for part in item.inputs)
    return {item for item, count in uses.items() if count > 1 and item.name}


def identity_if_named(item: Item) -> object:
    """Return the key by which a tree is unfolded. An unnamed gate cannot be referred back to."""
    return item if item.name else object()


def look_of(item: Item) -> Look:
    if not inputs_of(item):
        kinds: dict[type, str] = {Component: "basic", Gate: "house"}
        return Look(kinds.get(type(item), "undeveloped"), remark=captions.nature(item))
    match item:
        case DynamicGate():
            return Look(item.kind, item.kind.upper())
        case During():
            return Look("during", "DURING", captions.nature(item))
        case Comparison() | Level():
            return Look("if", "IF", captions.nature(item))
        case Gate(connective=Connective.ATLEAST):
            return Look("or", f"{item.threshold}/{len(item.inputs)}")
        case Gate():
            return Look(item.connective, item.connective.upper())
    return Look("or", "OR")


def only_renames(item: Item) -> bool:
    """Is it a named gate that passes on its one input, and so needs no symbol?"""
    is_plain = look_of(item).inside in ("AND", "OR")
    return is_plain and len(inputs_of(item)) == 1 and bool(item.name)
