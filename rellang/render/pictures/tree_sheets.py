"""Whole fault trees, cut into numbered sheets that each fit a page.

Every gate is drawn once. Wherever else it is an input, a transfer gives the number of its sheet.
A gate with too many inputs for one sheet goes on in further sheets.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import takewhile
from typing import NamedTuple

from rellang.ir.items import DynamicGate, Item
from rellang.ir.system import System
from rellang.render.pictures import captions
from rellang.render.pictures.dot import WHITE, stacked
from rellang.render.pictures.events import inputs_of, look_of, only_renames, shared_items
from rellang.render.pictures.sheet import Sheet
from rellang.render.pictures.symbols import symbol_fill
from rellang.render.pictures.tree_layout import (
    COLUMN_LENGTHS,
    PAGE,
    Card,
    CardNode,
    Connector,
    TreeLayout,
)

_MOST_INPUTS = 110
"""About the most leaves that a page holds, so that no layout of more is tried."""
_SMALL_BRANCH = 6
"""So many gates mostly fit on one sheet."""


class GatePortion(NamedTuple):
    """An item, with its inputs from this position on."""

    item: Item
    start: int = 0


class TreeSheet(NamedTuple):
    """One page of a fault tree, which starts at the gate `head`."""

    head: GatePortion
    picture: Sheet
    used_on: list[tuple[str, list[int]]]
    """The name of each gate here that other sheets have as an input, and their numbers."""


def sheet_anchor(number: int) -> str:
    return f"sheet-{number}"


class TreeSheets:
    """Cuts trees into sheets. `value_of` gives the line with an item's probability, if any."""

    def __init__(
        self, system: System, tops: Sequence[Item], value_of: Callable[[Item], str]
    ) -> None:
        self._value_of, self._card = value_of, cache(self._new_card)
        self._couplings, self._shared = captions.couplings(system), shared_items(tops)
        self._portions: dict[CardNode, GatePortion] = {}
        self._homes: dict[GatePortion, tuple[int, CardNode]] = {}
        """The number of the sheet on which each gate is drawn, and its node there."""
        self._roots: list[CardNode] = []
        pending = [GatePortion(top) for top in reversed(tops)]
        while pending:
            if (head := pending.pop()) not in self._homes:
                pending += reversed(self._add_sheet(head))

    def number_of(self, item: Item) -> int | None:
        """Return the number of the sheet on which a gate is drawn, if it is."""
        home = self._homes.get(GatePortion(item))
        return home[0] if home else None

    def sheets(self) -> list[TreeSheet]:
        """Draw every sheet, with each transfer linked to where its gate is drawn."""
        users: dict[CardNode, dict[int, None]] = {}
        for number, root in enumerate(self._roots, 1):
            for node in filter(self._is_transfer, _nodes(root)):
                _, home = self._homes[self._portions[node]]
                users.setdefault(home, {})[number] = None
        anchors = {node: f"gate-{serial}" for serial, node in enumerate(users)}

        def link(node: CardNode) -> Connector | None:
            if not self._is_transfer(node):
                return None
            number, home = self._homes[self._portions[node]]
            is_marked = home is not self._roots[number - 1] and any(home.card.size)
            anchor = anchors[home] if is_marked else sheet_anchor(number)
            return Connector(str(number), f"#{anchor}")

        found = []
        for number, root in enumerate(self._roots, 1):
            used_on = [
                (self._portions[node].item.name, others)
                for node in _nodes(root)
                if (others := [user for user in users.get(node, ()) if user != number])
            ]
            picture = _plainest_layout(root).drawn(link, lambda node: anchors.get(node, ""))
            found.append(TreeSheet(self._portions[root], picture, used_on))
        return found

    def _is_transfer(self, node: CardNode) -> bool:
        return node.card.symbol == "transfer"

    def _add_sheet(self, head: GatePortion) -> list[GatePortion]:
        """Fill a sheet level by level, and return the gates that it leaves to others."""
        number, root = len(self._roots) + 1, self._leaf(head)
        self._roots.append(root)
        self._homes[head] = number, root

        def is_too_many(count: int) -> bool:
            self._open(root, count)
            return not _fits(root)

        most = min(len(inputs_of(head.item)) - head.start, _MOST_INPUTS)
        if is_too_many(most):
            fitting = bisect_left(range(1, most), True, key=is_too_many)
            self._open(root, max(fitting, 1))
        queue, left = list(root.inputs), []
        for node in filter(self._is_transfer, queue):
            portion, closed = self._portions[node], node.card
            if portion in self._homes:
                continue
            opened = {} if portion.start else self._open_branch(node)
            if opened and _fits(root):
                self._homes |= {own: (number, gate) for own, gate in opened.items()}
                queue += node.inputs
            else:
                node.card, node.inputs = closed, []
                left.append(portion)
        return left

    def _open_branch(self, node: CardNode) -> dict[GatePortion, CardNode]:
        """Open a gate, and return the gates that are thereby drawn.

        A small branch is opened to its ends, lest each of its few gates get a sheet of its own.
        """
        is_small = self._undrawn_gates(self._portions[node].item) <= _SMALL_BRANCH
        opened: dict[GatePortion, CardNode] = {}
        pending = [node]
        for gate in filter(self._is_transfer, pending):
            portion = self._portions[gate]
            count = len(inputs_of(portion.item))
            if portion not in self._homes and portion not in opened and count <= _MOST_INPUTS:
                self._open(gate, count)
                opened[portion] = gate
                if is_small:
                    pending += gate.inputs
        return opened

    def _undrawn_gates(self, top: Item) -> int:
        """Count those at and under the top, but only until they are more than a small branch."""
        found = [top]
        for gate in found:
            for part in inputs_of(gate):
                if inputs_of(part) and GatePortion(part) not in self._homes and part not in found:
                    found.append(part)
                if len(found) > _SMALL_BRANCH:
                    return len(found)
        return len(found)

    def _leaf(self, portion: GatePortion) -> CardNode:
        """Return a node with nothing under it yet, which for a gate is a transfer."""
        item, start = portion
        card, count = self._card(item), len(inputs_of(item))
        if start:
            card = Card("", f"inputs {start + 1:,} to {count:,}", None, "", WHITE)
        elif count and not card.title:
            card = replace(card, details=stacked(captions.nature(item), self._value_of(item)))
        if count:
            fill = symbol_fill(item in self._shared, has_inputs=False)
            card = replace(card, symbol="transfer", fill=fill)
        node = CardNode(card, is_ordered=isinstance(item, DynamicGate))
        self._portions[node] = portion
        return node

    def _open(self, node: CardNode, count: int) -> None:
        """Give the node so many of its inputs, and a transfer to the rest."""
        item, start = self._portions[node]
        inputs, end = inputs_of(item), start + count
        node.card = self._card(item)
        node.inputs = [self._leaf(GatePortion(part)) for part in inputs[start:end]]
        if end < len(inputs):
            node.inputs.append(self._leaf(GatePortion(item, end)))
        if count < len(inputs):
            which = f"inputs {start + 1:,} to {end:,} of {len(inputs):,}"
            node.card = replace(node.card, details=stacked(node.card.details, which))

    def _new_card(self, item: Item) -> Card:
        symbol, word, remark = look_of(item)
        details = stacked(remark, self._couplings.get(item), self._value_of(item))
        fill = symbol_fill(item in self._shared, bool(inputs_of(item)))
        return Card(
            captions.title(item), details, None if only_renames(item) else symbol, word, fill
        )


def _plainest_layout(root: CardNode) -> TreeLayout:
    """Return the first layout that fits a page, or else the most compact."""
    for length in COLUMN_LENGTHS:
        layout = TreeLayout(root, length)
        if layout.fits:
            break
    return layout


def _fits(root: CardNode) -> bool:
    """Shorter columns only help a layout that is too high."""
    layouts = (TreeLayout(root, length) for length in reversed(COLUMN_LENGTHS))
    return any(layout.fits for layout in takewhile(lambda x: x.width <= PAGE[0], layouts))


def _nodes(root: CardNode) -> list[CardNode]:
    nodes = [root]
    for node in nodes:
        nodes += node.inputs
    return nodes
