"""The reliability block diagram: the item works while a line leads through it."""

from itertools import pairwise
from typing import NamedTuple, TypeAlias

from rellang.ir.carriers import carriers
from rellang.ir.items import (
    Component,
    Connective,
    Dynamic,
    DynamicGate,
    Flow,
    Gate,
    Item,
    postorder,
)
from rellang.ir.system import System
from rellang.render.pictures import captions
from rellang.render.pictures.dot import (
    FAINT,
    NOTE_SIZE,
    PART,
    SHARED,
    SMALL_PRINT,
    WHITE,
    Picture,
    Point,
    extent,
    stacked,
    wrapped,
)
from rellang.render.pictures.events import shared_items
from rellang.render.pictures.folding import Twig, unfold
from rellang.render.pictures.sheet import TERMINAL_SIZE, Sheet

ROOM = 60
"""Items that stay legible in one picture. Deeper ones are folded."""
THICK_BORDER = 2.5
"""Of a block that stands for logic which the diagram does not show."""

# Lengths, in points.
_WIRE = 20
"""Between blocks in series."""
_GAP = 12
"""Between blocks in parallel."""
_NARROWEST_BLOCK, _PAD_ACROSS, _PAD_DOWN = 64, 8, 6
"""A block's least width, and its room on each side of its text."""
_MARGIN, _CAPTION = 10, 14
"""A group's frame leaves this margin around its parts, and this height for its caption."""
_CAPTION_INDENT, _CAPTION_DROP = 5, 10
"""From the frame's top left corner to the middle of the caption's left end."""
_VOTER_WIRE, _VOTER_PAD, _VOTER_HEIGHT = 8, 8, 26
"""The wire that leads to the oval of a vote, the room on each side of its text, and its height."""

_FRAME_FILLS, _FRAME_COLOUR = ("#f8fafc", WHITE), "#cbd5e1"
"""Nested frames take the fills in turn."""

_Twig: TypeAlias = Twig[Item]


class _BlockRoom(NamedTuple):
    """What a part takes up, along its line and on each side of it."""

    wide: float
    above: float
    below: float


class _End(NamedTuple):
    """Where a wire joins a node of the sheet."""

    node: str
    point: Point


def needed(item: Item) -> int | None:
    """Return how many inputs must work for it to work, or None if no count tells that."""
    count = len(item.inputs)
    if isinstance(item, DynamicGate):
        return 1 if item.kind is Dynamic.SPARE else None
    if isinstance(item, Flow):
        return count
    if not isinstance(item, Gate) or not count:
        return None
    voted = count - item.threshold + 1
    return {Connective.OR: count, Connective.AND: 1, Connective.ATLEAST: voted}.get(item.connective)


def _parts(item: Item) -> tuple[Item, ...]:
    if isinstance(item, Flow):
        return carriers(item)
    return () if needed(item) is None else item.inputs


def _is_series(item: Item) -> bool:
    return needed(item) == len(item.inputs)


def _vote(item: Item) -> str:
    if isinstance(item, DynamicGate):
        return "standby"
    return "" if needed(item) == 1 else f"{needed(item)}/{len(item.inputs)}"


def block_diagram(system: System, depth: int | None) -> Picture:
    """Lay out the top item as blocks in series and in parallel, folded below `depth`."""
    return _BlockDiagram(system, depth).sheet


class _BlockDiagram:
    """Measures the parts from the leaves up, places them from the top down, and then wires them."""

    def __init__(self, system: System, depth: int | None) -> None:
        self.sheet = sheet = Sheet()
        self.couplings = captions.couplings(system)
        self.shared = set(postorder(shared_items([system.top])))
        twigs = unfold(sheet, system.top, _parts, depth, ROOM)
        self.inner: dict[_Twig, _BlockRoom] = {}
        self.outer: dict[_Twig, _BlockRoom] = {}
        """The room of each part without the frame of a named group, and with it."""
        self.centres = {twigs[0]: (0.0, 0.0)}
        self.ends: dict[_Twig, tuple[_End, _End]] = {}
        for twig in reversed(twigs):
            self._measure(twig)
        for twig in twigs:
            self._place(twig)
        for twig in reversed(twigs):
            self.ends[twig] = self._join(twig) if twig.children else self._block(twig)
        half = self.outer[twigs[0]].wide / 2 + _WIRE
        start, end = self.ends[twigs[0]]
        self._wire(self._terminal(-half), start)
        self._wire(end, self._terminal(half))

    def _terminal(self, x: float) -> _End:
        return _End(self.sheet.junction((x, 0), TERMINAL_SIZE), (x, 0))

    def _text(self, twig: _Twig) -> str:
        item = twig.value
        nature = f"{twig.hidden:,} parts" if twig.hidden else captions.nature(item)
        return stacked(captions.title(item), nature, self.couplings.get(item))

    def _caption(self, twig: _Twig) -> str:
        """A named group stands in a frame, under this."""
        item = twig.value
        hidden = f"({twig.hidden:,} more parts are not shown)" if twig.hidden else ""
        words = (wrapped(item.name, columns=40, most=1), self.couplings.get(item, ""), hidden)
        return " ".join(" ".join(words).split()) if twig.children else ""

    def _measure(self, twig: _Twig) -> None:
        rooms = [self.outer[child] for child in twig.children]
        if not rooms:
            wide, high = extent(self._text(twig))
            reach = high / 2 + _PAD_DOWN
            room = _BlockRoom(max(wide + 2 * _PAD_ACROSS, _NARROWEST_BLOCK), reach, reach)
        elif _is_series(twig.value):
            wides, aboves, belows = zip(*rooms, strict=True)
            room = _BlockRoom(sum(wides) + _WIRE * (len(rooms) - 1), max(aboves), max(belows))
        else:
            span = sum(x.above + x.below + _GAP for x in rooms) - _GAP
            half = (span - rooms[0].above - rooms[-1].below) / 2
            wide = max(x.wide for x in rooms) + 2 * _WIRE + self._voter_width(twig)
            room = _BlockRoom(wide, half + rooms[0].above, half + rooms[-1].below)
        self.inner[twig] = room
        if caption := self._caption(twig):
            wide = max(room.wide, extent(caption, SMALL_PRINT)[0]) + 2 * _MARGIN
            room = _BlockRoom(wide, room.above + _MARGIN + _CAPTION, room.below + _MARGIN)
        self.outer[twig] = room

    def _voter_width(self, twig: _Twig) -> float:
        """Return the room that a vote such as `2/3` takes beyond the join."""
        vote = _vote(twig.value)
        return _VOTER_WIRE + extent(vote, NOTE_SIZE)[0] + 2 * _VOTER_PAD if vote else 0

    def _place(self, twig: _Twig) -> None:
        (x, y), room = self.centres[twig], self.inner[twig]
        left, top = x - room.wide / 2, y - room.above
        for child in twig.children:
            own = self.outer[child]
            if _is_series(twig.value):
                self.centres[child] = (left + own.wide / 2, y)
            else:
                self.centres[child] = (x - self._voter_width(twig) / 2, top + own.above)
            left, top = left + own.wide + _WIRE, top + own.above + own.below + _GAP
        if caption := self._caption(twig):
            self._frame(twig, caption)

    def _frame(self, twig: _Twig, caption: str) -> None:
        (x, y), (wide, above, below) = self.centres[twig], self.outer[twig]
        left, top, high = x - wide / 2, y - above, above + below
        path = f"M0,0 L{wide},0 L{wide},{high} L0,{high} L0,0"
        self.sheet.trace(path, (left, top), _FRAME_FILLS[twig.depth % 2], _FRAME_COLOUR)
        caption_width, _ = extent(caption, SMALL_PRINT)
        place = (left + caption_width / 2 + _CAPTION_INDENT, top + _CAPTION_DROP)
        self.sheet.text(caption, place, SMALL_PRINT, fontcolor=FAINT)

    def _block(self, twig: _Twig) -> tuple[_End, _End]:
        (x, y), (wide, above, below) = self.centres[twig], self.inner[twig]
        is_shared = twig.value in self.shared
        if is_shared:
            self.sheet.note("A yellow block is used more than once, and is one item.")
        node = self.sheet.box(
            self._text(twig),
            (x, y),
            (wide, above + below),
            fillcolor=SHARED if is_shared else PART,
            penwidth=1 if isinstance(twig.value, Component) else THICK_BORDER,
        )
        return _End(node, (x - wide / 2, y)), _End(node, (x + wide / 2, y))

    def _join(self, twig: _Twig) -> tuple[_End, _End]:
        """Wire its parts together, and return the two ends of the whole."""
        ends = [self.ends[child] for child in twig.children]
        if _is_series(twig.value):
            for before, after in pairwise(ends):
                self._wire(before[1], after[0])
            return ends[0][0], ends[-1][1]
        (x, y), half, voter = self.centres[twig], self.inner[twig].wide / 2, self._voter_width(twig)
        split, join = (
            _End(self.sheet.junction((at, y)), (at, y)) for at in (x - half, x + half - voter)
        )
        for start, end in ends:
            self._wire(split, start, (split.point[0], start.point[1]))
            self._wire(end, join, (join.point[0], end.point[1]))
        if not voter:
            return split, join
        centre = (x + half - voter / 2 + _VOTER_WIRE / 2, y)
        size = (voter - _VOTER_WIRE, _VOTER_HEIGHT)
        node = self.sheet.box(_vote(twig.value), centre, size, shape="ellipse", fontsize=NOTE_SIZE)
        self._wire(join, _End(node, (x + half - voter + _VOTER_WIRE, y)))
        return split, _End(node, (x + half, y))

    def _wire(self, start: _End, end: _End, *corners: Point) -> None:
        self.sheet.wire(start.node, end.node, start.point, *corners, end.point)
