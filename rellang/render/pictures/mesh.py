"""A graph too large for layers, drawn with straight links that keep clear of other nodes."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rellang.ir.items import Link
from rellang.render.pictures.dot import FAINT, INK, SMALL_PRINT, Point, Style, extent, stacked
from rellang.render.pictures.sheet import Sheet
from rellang.render.pictures.springs import spring_layout

_SMALLEST_RADIUS = 13
"""In points, so that nodes with short names are all of one size."""

_LINK_LENGTH = 4.0
"""In radii of a typical node."""
_TEXT_ROOM = 1.5
"""A link is longer by so many times the widest text, which then clears the nodes at its ends."""
_ARROW = (9, 3.5)
"""Its length, and half its breadth, in points."""


class Vertex(NamedTuple):
    text: str
    styles: Mapping[str, Style]


def draw_mesh(
    sheet: Sheet, vertices: Mapping[int, Vertex], links: Sequence[Link], texts: Sequence[str]
) -> None:
    """Links that join the same two nodes share a line, which tells their number."""
    rows = {number: row for row, number in enumerate(vertices)}
    bundles: dict[tuple[int, int], list[tuple[Link, str]]] = {}
    for link, text in zip(links, texts, strict=True):
        low, high = sorted((link.tail, link.head))
        if low == high:
            sheet.note("A link from a node to itself is not drawn.")
        else:
            bundles.setdefault((low, high), []).append((link, text))
    radii = np.array([_radius(vertex.text) for vertex in vertices.values()])
    widest_text = max((extent(text, SMALL_PRINT)[0] for text in texts), default=0)
    ends = np.array([(rows[low], rows[high]) for low, high in bundles], dtype=int).reshape(-1, 2)
    length = _LINK_LENGTH * float(np.median(radii)) + _TEXT_ROOM * widest_text
    places = spring_layout(radii, ends, length)
    discs = {}
    for number, (x, y), radius in zip(vertices, places.tolist(), radii.tolist(), strict=True):
        text, styles = vertices[number]
        node = sheet.box(text, (x, y), (2 * radius, 2 * radius), shape="ellipse", **styles)
        discs[number] = _Disc(node, (x, y), radius)
    for (low, high), bundle in bundles.items():
        start, end = discs[low].rim(discs[high]), discs[high].rim(discs[low])
        sheet.wire(discs[low].node, discs[high].node, start, end)
        if all(link.one_way for link, _ in bundle):
            for head in sorted({link.head for link, _ in bundle}):
                _arrowhead(sheet, *((start, end) if head == high else (end, start)))
        count = f"{len(bundle)} links" if len(bundle) > 1 else ""
        if text := stacked(count, *(text for _, text in bundle)):
            centre = _beside(start, end, extent(text, SMALL_PRINT))
            sheet.text(text, centre, SMALL_PRINT, fontcolor=FAINT)


class _Disc(NamedTuple):
    node: str
    centre: Point
    radius: float

    def rim(self, other: "_Disc") -> Point:
        """Return the point of its edge that faces the other."""
        (x, y), (across, down) = self.centre, _direction(self.centre, other.centre)
        return x + self.radius * across, y + self.radius * down


def _radius(text: str) -> float:
    return max(math.hypot(*extent(text)) / 2 + 1, _SMALLEST_RADIUS)


def _direction(start: Point, end: Point) -> Point:
    length = math.dist(start, end)
    return (end[0] - start[0]) / length, (end[1] - start[1]) / length


def _arrowhead(sheet: Sheet, start: Point, tip: Point) -> None:
    (across, down), (long, broad) = _direction(start, tip), _ARROW
    barbs = (
        (-long * across - side * down, -long * down + side * across) for side in (broad, -broad)
    )
    sheet.trace(f"M0,0 {' '.join(f'L{x:.1f},{y:.1f}' for x, y in barbs)} L0,0", tip, INK)


def _beside(start: Point, end: Point, size: Point) -> Point:
    """Return the centre of a text of this size that just clears the middle of a line."""
    across, down = _direction(start, end)
    away = (abs(down) * size[0] + abs(across) * size[1]) / 2 + 1
    return (start[0] + end[0]) / 2 + away * down, (start[1] + end[1]) / 2 - away * across
