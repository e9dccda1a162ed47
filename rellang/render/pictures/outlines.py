"""Fault trees and event trees as indented text, for a terminal."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from rellang.ir.items import Branch, EventTree, Item
from rellang.ir.system import System
from rellang.render.pictures import captions
from rellang.render.pictures.dot import Picture
from rellang.render.pictures.events import identity_if_named, inputs_of, look_of, only_renames
from rellang.render.pictures.folding import Twig, unfold

Value = TypeVar("Value")

ROOM = 60
"""Lines, where no depth is asked for."""


def fault_tree_text(system: System, depth: int | None) -> list[str]:
    """Return the tree as lines. Its logic is that of failure, also for a block."""
    couplings, picture = captions.couplings(system), Picture()
    twigs = unfold(picture, system.top, inputs_of, depth, ROOM, identity_if_named)

    def line(twig: Twig[Item]) -> str:
        item = twig.value
        _, word, remark = look_of(item)
        parts = [item.name, "" if only_renames(item) else word, remark, couplings.get(item, "")]
        parts.append(f'"{item.label}"' if item.label else "")
        parts.append("(repeated)" if twig.original else "")
        return "  ".join(" ".join(part.split()) for part in parts if part)

    return [*_indented(twigs[0], line), *captions.resource_notes(system), *picture.notes]


def event_tree_text(tree: EventTree, depth: int | None) -> list[str]:
    picture = Picture()
    ends = {item.name: end.name for end in tree.end_states for item in end.inputs}

    def line(twig: Twig[Branch]) -> str:
        state, heading, branches, *_ = twig.value
        outcome = f"{heading}?" if branches else heading
        if not branches and heading in ends:
            outcome += f" -> {ends[heading]}"
        return f"{state or tree.name}: {outcome}"

    twigs = unfold(picture, tree.root, lambda branch: branch.branches, depth, ROOM)
    return [*_indented(twigs[0], line), *picture.notes]


def _indented(root: Twig[Value], line: Callable[[Twig[Value]], str]) -> Iterator[str]:
    pending = [(root, "", "")]
    while pending:
        twig, stem, rail = pending.pop()
        yield stem + line(twig) + (f"  ... {twig.hidden:,} not shown" if twig.hidden else "")
        for number, child in enumerate(reversed(twig.children)):
            branch, below = ("├─ ", "│  ") if number else ("└─ ", "   ")
            pending.append((child, rail + branch, rail + below))
