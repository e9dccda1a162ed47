"""Part of a fault tree, laid out to fit one page.

Each gate stands over a rectangle of its own, which holds its inputs side by side. Where that would
be too wide, inputs with nothing under them hang in columns, from a line down their left.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, groupby
from typing import NamedTuple, TypeAlias

from rellang.render.pictures.dot import FAINT, SMALL_PRINT, Point, extent
from rellang.render.pictures.sheet import Sheet
from rellang.render.pictures.symbols import LEAF_HEIGHT, SIZE, stamp, symbol_of

PAGE = (690, 860)
"""In points. Printed on A4 or Letter, this is scaled to about three quarters."""
COLUMN_LENGTHS = (1, 4, 8, 12, 18)
"""The most inputs in one column, from the plainest layout to the most compact."""
_GAP, _STEM, _BUS, _STUB = 10, 6, 11, 8
"""The points between subtrees, from a box to its symbol, above and below a gate's bar, and from a
column's line to each of its boxes."""
_PAD_ACROSS, _PAD_DOWN, _LOWEST_BOX = 5, 4, 14
"""A box's room on each side of its text, and its least height, in points."""
_SYMBOL_WIDTH = SIZE + 4
"""The widest symbols stand out of their square."""
_LEAF_RISE = (SIZE - LEAF_HEIGHT) / 2


@dataclass(frozen=True)
class Card:
    """An event's box and its symbol."""

    title: str
    details: str
    symbol: str | None
    word: str
    fill: str

    @cached_property
    def size(self) -> Point:
        """That of the box. An unnamed gate may have none."""
        title, details = extent(self.title), extent(self.details, SMALL_PRINT)
        if not self.title and not self.details:
            return 0, 0
        wide, high = max(title[0], details[0], SIZE), title[1] + details[1]
        return wide + 2 * _PAD_ACROSS, high + 2 * _PAD_DOWN


@dataclass(eq=False)
class CardNode:
    """A card in the tree of one sheet, with the cards that hang from it."""

    card: Card
    inputs: list["CardNode"] = field(default_factory=list)
    is_ordered: bool = False
    """Whether the order of its inputs matters."""


class Connector(NamedTuple):
    """What a transfer's triangle shows and leads to."""

    word: str
    href: str


class _SubtreeRoom(NamedTuple):
    width: float
    height: float
    stem: float
    """How far from its left the line from above comes down."""


_Part: TypeAlias = CardNode | tuple[CardNode, ...]
"""What hangs from a gate's bar: one input, or a column of them."""


class TreeLayout:
    """Measures and draws a tree of cards, with at most `column_length` leaves in a column."""

    def __init__(self, root: CardNode, column_length: int) -> None:
        self._root, self._column_length = root, column_length
        self._rooms: dict[_Part, _SubtreeRoom] = {}
        self.width, self.height, _ = self._room(root)

    @property
    def fits(self) -> bool:
        return self.width <= PAGE[0] and self.height <= PAGE[1]

    def _parts(self, node: CardNode) -> Iterator[_Part]:
        inputs = node.inputs if node.is_ordered else sorted(node.inputs, key=lambda x: not x.inputs)
        for is_leaf, group in groupby(inputs, lambda x: not x.inputs):
            run = list(group)
            if not is_leaf or len(run) == 1 or self._column_length == 1:
                yield from run
                continue
            columns = math.ceil(len(run) / self._column_length)
            length = math.ceil(len(run) / columns)
            yield from (tuple(run[start : start + length]) for start in range(0, len(run), length))

    def _room(self, part: _Part) -> _SubtreeRoom:
        if part not in self._rooms:
            room = _column_room(part) if isinstance(part, tuple) else self._node_room(part)
            self._rooms[part] = room
        return self._rooms[part]

    def _node_room(self, node: CardNode) -> _SubtreeRoom:
        wide = max(node.card.size[0], _SYMBOL_WIDTH)
        if not node.inputs:
            return _SubtreeRoom(wide, _own_height(node) - 2 * _LEAF_RISE, wide / 2)
        rooms, lefts, middle = self._row(node)
        stem = max(middle, wide / 2)
        width = stem + max(lefts[-1] - _GAP - middle, wide / 2)
        return _SubtreeRoom(
            width, _own_height(node) + 2 * _BUS + max(x.height for x in rooms), stem
        )

    def _row(self, node: CardNode) -> tuple[list[_SubtreeRoom], list[float], float]:
        """Return the rooms of its parts, where each starts, and where the gate stands."""
        rooms = [self._room(part) for part in self._parts(node)]
        lefts = [0.0, *accumulate(room.width + _GAP for room in rooms)]
        stems = [left + room.stem for left, room in zip(lefts, rooms, strict=False)]
        middle = (stems[0] + stems[-1]) / 2 if len(rooms) > 1 else stems[0]
        # A line that only just misses an input's would show as a kink.
        return rooms, lefts, next((stem for stem in stems if abs(stem - middle) < SIZE / 2), middle)

    def drawn(
        self, link: Callable[[CardNode], Connector | None], anchor: Callable[[CardNode], str]
    ) -> Sheet:
        """`link` gives where a transfer leads, and `anchor` the id of a box that one leads to."""
        pen = _Pen(Sheet(), link, anchor)
        pending: list[tuple[_Part, Point, tuple[str, Point] | None]] = [(self._root, (0, 0), None)]
        while pending:
            part, (x, top), above = pending.pop()
            if isinstance(part, tuple):
                assert above
                pen.column(part, (x, top), *above)
                continue
            foot = pen.standing(part, (x, top), above)
            if part.inputs:
                rooms, lefts, middle = self._row(part)
                level = top + _own_height(part) + 2 * _BUS
                for below, room, left in zip(self._parts(part), rooms, lefts, strict=False):
                    pending.append((below, (x - middle + left + room.stem, level), foot))
        return pen.sheet


def _own_height(node: CardNode) -> float:
    box = node.card.size[1]
    if not node.card.symbol:
        return box
    return box + _STEM + SIZE if box else SIZE


def _row_height(node: CardNode) -> float:
    return max(node.card.size[1], LEAF_HEIGHT) + _STEM


def _column_room(nodes: tuple[CardNode, ...]) -> _SubtreeRoom:
    wide = _STUB + max(node.card.size[0] for node in nodes) + _STEM + _SYMBOL_WIDTH
    return _SubtreeRoom(wide, sum(map(_row_height, nodes)), 0)


class _Pen(NamedTuple):
    """Draws cards on a sheet, at the places that a layout gives."""

    sheet: Sheet
    link: Callable[[CardNode], Connector | None]
    anchor: Callable[[CardNode], str]

    def standing(
        self, node: CardNode, head: Point, above: tuple[str, Point] | None
    ) -> tuple[str, Point]:
        """Draw a box over its symbol, and return the foot from which its inputs hang."""
        (x, top), (wide, high), symbol = head, node.card.size, node.card.symbol
        first = last = self._box(node, (x, top + high / 2), wide) if high else ""
        foot = top + high
        if symbol:
            centre = top + _own_height(node) - SIZE / 2
            last = self._symbol(node, (x, centre))
            if first:
                self.sheet.wire(first, last, (x, foot), (x, centre - SIZE / 2))
            foot = centre + symbol_of(symbol).foot
        if above:
            self.sheet.wire(above[0], first or last, *_elbow(above[1], head), head)
        return last, (x, foot)

    def column(self, nodes: tuple[CardNode, ...], head: Point, gate: str, foot: Point) -> None:
        """Draw leaves one under another, each as a box with its symbol on the right."""
        (x, top), wide = head, max(node.card.size[0] for node in nodes)
        way = _elbow(foot, head)
        for node in nodes:
            y = top + (_row_height(node) - _STEM) / 2
            box = self._box(node, (x + _STUB + wide / 2, y), wide)
            self.sheet.wire(gate, box, *way, (x, y), (x + _STUB, y))
            centre = x + _STUB + wide + _STEM + SIZE / 2
            symbol = self._symbol(node, (centre, y + _LEAF_RISE))
            rim = centre - symbol_of(node.card.symbol or "basic").side
            self.sheet.wire(box, symbol, (x + _STUB + wide, y), (rim, y))
            way, top = [(x, y)], top + _row_height(node)

    def _box(self, node: CardNode, centre: Point, wide: float) -> str:
        (x, y), card, high = centre, node.card, max(node.card.size[1], _LOWEST_BOX)
        title_height, small_height = extent(card.title)[1], extent(card.details, SMALL_PRINT)[1]
        named = {"id": anchor} if (anchor := self.anchor(node)) else {}
        box = self.sheet.box("", centre, (wide, high), **named)
        if card.title:
            self.sheet.text(card.title, (x, y - small_height / 2))
        if card.details:
            self.sheet.text(card.details, (x, y + title_height / 2), SMALL_PRINT, fontcolor=FAINT)
        return box

    def _symbol(self, node: CardNode, centre: Point) -> str:
        card = node.card
        if link := self.link(node):
            return stamp(self.sheet, "transfer", centre, card.fill, link.word, href=link.href)
        return stamp(self.sheet, card.symbol or "basic", centre, card.fill, card.word)


def _elbow(foot: Point, head: Point) -> list[Point]:
    """Return the way from a gate's foot down to its bar, and along that to above an input."""
    bar = head[1] - _BUS
    return [foot, (foot[0], bar), (head[0], bar)]
