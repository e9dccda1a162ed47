"""The fault tree, laid out by contours as in Reingold and Tilford's tidy trees."""

from itertools import accumulate
from typing import NamedTuple, TypeAlias

from rellang.ir.items import Item
from rellang.ir.system import System
from rellang.render.pictures import captions
from rellang.render.pictures.dot import (
    FAINT,
    SMALL_PRINT,
    Picture,
    Point,
    extent,
    stacked,
)
from rellang.render.pictures.events import (
    identity_if_named,
    inputs_of,
    look_of,
    only_renames,
    shared_items,
)
from rellang.render.pictures.folding import Twig, unfold
from rellang.render.pictures.sheet import Sheet
from rellang.render.pictures.symbols import LEAF_HEIGHT, SIZE, stamp, symbol_fill, symbol_of

ROOM = 48
"""Events that stay legible in one picture. Deeper ones are folded."""
_GAP, _STEM, _BUS = 12, 8, 14
"""The points between subtrees, from a box to its symbol, and above and below a gate's bar."""
_NARROWEST_BOX, _PAD_ACROSS, _PAD_DOWN = 64, 7, 5
"""A box's least width, and its room on each side of its text, in points."""
_BENEATH_SYMBOL = 16
"""From the centre of a leaf's symbol down to the top of its remark, in points."""
_BESIDE_SYMBOL = 28
"""From the centre of a gate's symbol to the remark on its right, in points."""
_KINK = 28
"""A line that would miss an input by fewer points than this is moved to meet it."""

_Twig: TypeAlias = Twig[Item]
_Contour: TypeAlias = list[tuple[float, float]]
"""How far a subtree reaches to the left and the right, on each of its levels from the top."""


class _Event(NamedTuple):
    """What is drawn for an item: a box if it has a title, and under that its symbol if any."""

    title: str
    symbol: str | None
    inside: str = ""
    beneath: str = ""

    @property
    def box_width(self) -> float:
        return max(extent(self.title)[0] + 2 * _PAD_ACROSS, _NARROWEST_BOX)

    @property
    def width(self) -> float:
        return max(self.box_width, extent(self.beneath, SMALL_PRINT)[0])


def fault_tree(system: System, depth: int | None) -> Picture:
    """Lay out the top item as one fault tree, folded below `depth`."""
    sheet = Sheet()
    twigs = unfold(sheet, system.top, inputs_of, depth, ROOM, identity_if_named)
    couplings, shared = captions.couplings(system), shared_items([system.top])
    events = {twig: _event(twig, couplings.get(twig.value)) for twig in twigs}
    xs = _across(twigs, events)
    heights, pitches = _rows(twigs, events)
    tops = [0.0, *accumulate(pitches)]

    # For each input, the node and the point of its gate from which its line comes.
    feet: dict[_Twig, tuple[str, float, float]] = {}
    for twig in twigs:
        event, x, top, high = events[twig], xs[twig], tops[twig.depth], heights[twig.depth]
        centre = top + high + _STEM + SIZE / 2
        head, foot = None, top
        if event.title:
            foot = top + high
            head = last = sheet.box(event.title, (x, top + high / 2), (event.box_width, high))
        if event.symbol:
            fill = symbol_fill(twig.value in shared, bool(twig.children))
            last = stamp(sheet, event.symbol, (x, centre), fill, event.inside)
            if head:
                sheet.wire(head, last, (x, foot), (x, centre - SIZE / 2))
            foot = centre + symbol_of(event.symbol).foot
        if twig in feet:
            parent, from_x, from_y = feet[twig]
            end = top if head else centre - SIZE / 2
            bend = (from_x, top - _BUS), (x, top - _BUS)
            sheet.wire(parent, head or last, (from_x, from_y), *bend, (x, end))
        if event.beneath:
            _draw_remark(sheet, event.beneath, (x, centre), bool(twig.children))
        if twig.value in shared and event.symbol:
            sheet.note("A yellow symbol marks an event that is used more than once.")
        feet |= dict.fromkeys(twig.children, (last, x, foot))
    return sheet


def _draw_remark(sheet: Sheet, remark: str, symbol: Point, has_inputs: bool) -> None:
    """It stands beneath a leaf's symbol, and beside one from which a line goes down."""
    (x, y), (wide, high) = symbol, extent(remark, SMALL_PRINT)
    if has_inputs:
        place = (x + wide / 2 + _BESIDE_SYMBOL, y)
    else:
        place = (x, y + _BENEATH_SYMBOL + high / 2)
    sheet.text(remark, place, SMALL_PRINT, fontcolor=FAINT)


def _event(twig: _Twig, coupling: str | None) -> _Event:
    item, title = twig.value, captions.title(twig.value)
    if inputs_of(item) and not twig.children:
        is_drawn = twig.original and twig.original.children
        beneath = "drawn elsewhere" if is_drawn else captions.nature(item)
        return _Event(title, "transfer", beneath=stacked(beneath, coupling))
    symbol, inside, remark = look_of(item)
    hidden = f"{twig.hidden:,} more inputs" if twig.hidden else None
    beneath = stacked(remark, hidden, coupling)
    if only_renames(item) and not beneath:
        return _Event(title, None)
    return _Event(title, symbol, inside, beneath)


def _rows(twigs: list[_Twig], events: dict[_Twig, _Event]) -> tuple[list[float], list[float]]:
    """For each level, the height of its boxes and its whole height."""
    levels = twigs[-1].depth + 1
    boxes, overhangs = [0.0] * levels, [0.0] * levels
    for twig, event in events.items():
        level = twig.depth
        if event.title:
            boxes[level] = max(boxes[level], extent(event.title)[1] + 2 * _PAD_DOWN)
        if not twig.children:
            # The remark starts in the part of its square that a leaf's symbol leaves free.
            overhang = extent(event.beneath, SMALL_PRINT)[1] - (SIZE - LEAF_HEIGHT)
            overhangs[level] = max(overhangs[level], overhang)
    pairs = zip(boxes, overhangs, strict=True)
    return boxes, [box + overhang + _STEM + SIZE + 2 * _BUS for box, overhang in pairs]


def _set_beside(placed: _Contour, new: _Contour) -> tuple[float, _Contour]:
    """Return the least x at which a subtree clears those on its left, and the contour of all."""
    levels = list(zip(placed, new, strict=False))
    x = max((right - left + _GAP for (_, right), (left, _) in levels), default=0.0)
    shared = [(left, right + x) for (left, _), (_, right) in levels]
    deeper = placed[len(levels) :] or [(left + x, right + x) for left, right in new[len(levels) :]]
    return x, shared + deeper


def _across(twigs: list[_Twig], events: dict[_Twig, _Event]) -> dict[_Twig, float]:
    """Return the x of each event: from its parent on the way up, then from the top."""
    contours: dict[_Twig, _Contour] = {}
    xs = {twigs[0]: 0.0}
    for twig in reversed(twigs):
        merged: _Contour = []
        for child in twig.children:
            xs[child], merged = _set_beside(merged, contours.pop(child))
        middle = xs[twig.children[-1]] / 2 if twig.children else 0.0
        # A line that only just misses the middle input would show as a kink.
        near = [xs[child] for child in twig.children if abs(xs[child] - middle) < _KINK]
        middle = near[0] if near else middle
        for child in twig.children:
            xs[child] -= middle
        event = events[twig]
        beside = extent(event.beneath, SMALL_PRINT)[0] + _BESIDE_SYMBOL if twig.children else 0
        row = (-event.width / 2, max(event.width / 2, beside))
        contours[twig] = [row, *((left - middle, right - middle) for left, right in merged)]
    for twig in twigs:
        for child in twig.children:
            xs[child] += xs[twig]
    return xs
