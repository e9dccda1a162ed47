"""The fault tree, laid out by contours as in Reingold and Tilford's tidy trees."""

from itertools import accumulate
from typing import NamedTuple, TypeAlias

from rellang.ir.items import Item
from rellang.ir.system import System
from rellang.render.pictures import captions
from rellang.render.pictures.dot import FAINT, PART, SHARED, Picture, extent, stacked
from rellang.render.pictures.events import inputs_of, look_of, only_renames, shared_items
from rellang.render.pictures.folding import Twig, unfold
from rellang.render.pictures.sheet import Sheet
from rellang.render.pictures.symbols import SIZE, stamp, symbol_of

ROOM = 48
"""Events that stay legible in one picture. Deeper ones are folded."""
_GAP, _STEM, _BUS = 12, 8, 14
"""Lengths, in points."""

_Twig: TypeAlias = Twig[Item]


class _Event(NamedTuple):
    title: str
    symbol: str | None
    inside: str = ""
    beneath: str = ""

    @property
    def box_width(self) -> float:
        return max(extent(self.title)[0] + 14, 64)

    @property
    def width(self) -> float:
        return max(self.box_width, extent(self.beneath, 9)[0])


def fault_tree(system: System, depth: int | None) -> Picture:
    sheet = Sheet()
    twigs = unfold(
        sheet, system.top, inputs_of, depth, ROOM, lambda x: id(x) if x.name else object()
    )
    couplings, shared = captions.couplings(system), shared_items([system.top])
    events = {twig: _event(twig, couplings.get(twig.value)) for twig in twigs}
    xs = _across(twigs, events)
    heights, pitches = _rows(twigs, events)
    tops = [0.0, *accumulate(pitches)]

    feet: dict[_Twig, tuple[str, float, float]] = {}
    for twig in twigs:
        event, x, top, high = events[twig], xs[twig], tops[twig.depth], heights[twig.depth]
        centre = top + high + _STEM + SIZE / 2
        head, foot = None, (top + high if event.title else top)
        if event.title:
            head = last = sheet.box(event.title, (x, top + high / 2), (event.box_width, high))
        if event.symbol:
            fill = SHARED if twig.value in shared else PART if twig.children else "#ffffff"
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
            wide, tall = extent(event.beneath, 9)
            place = (x + wide / 2 + 28, centre) if twig.children else (x, centre + 16 + tall / 2)
            sheet.text(event.beneath, place, 9, fontcolor=FAINT)
        if twig.value in shared and event.symbol:
            sheet.note("A yellow symbol marks an event that is used more than once.")
        feet |= dict.fromkeys(twig.children, (last, x, foot))
    return sheet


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
    heights, notes = ([0.0] * (twigs[-1].depth + 1) for _ in range(2))
    for twig, event in events.items():
        if event.title:
            heights[twig.depth] = max(heights[twig.depth], extent(event.title)[1] + 10)
        if not twig.children:
            notes[twig.depth] = max(notes[twig.depth], extent(event.beneath, 9)[1] - 8)
    return heights, [a + b + _STEM + SIZE + 2 * _BUS for a, b in zip(heights, notes, strict=True)]


def _across(twigs: list[_Twig], events: dict[_Twig, _Event]) -> dict[_Twig, float]:
    """A contour is how far a subtree reaches to the left and the right, on each of its levels."""
    contours: dict[_Twig, list[tuple[float, float]]] = {}
    xs = {twigs[0]: 0.0}
    for twig in reversed(twigs):
        merged: list[tuple[float, float]] = []
        for child in twig.children:
            own = contours.pop(child)
            pairs = list(zip(merged, own, strict=False))
            xs[child] = x = max((a[1] - b[0] + _GAP for a, b in pairs), default=0.0)
            deeper = merged[len(pairs) :] or [(a + x, b + x) for a, b in own[len(pairs) :]]
            merged = [(a[0], b[1] + x) for a, b in pairs] + deeper
        middle = xs[twig.children[-1]] / 2 if twig.children else 0.0
        # A line that only just misses the middle input would show as a kink.
        near = [xs[child] for child in twig.children if abs(xs[child] - middle) < 28]
        middle = near[0] if near else middle
        for child in twig.children:
            xs[child] -= middle
        event = events[twig]
        beside = extent(event.beneath, 9)[0] + 28 if twig.children else 0
        row = (-event.width / 2, max(event.width / 2, beside))
        contours[twig] = [row, *((a - middle, b - middle) for a, b in merged)]
    for twig in twigs:
        for child in twig.children:
            xs[child] += xs[twig]
    return xs
