"""A picture that is laid out already, in points from its top left corner.

Graphviz has no gate symbols and draws right angles badly. Its `nop2` engine keeps the positions
given here, and the symbols go in the graph's `_background`. The report skips Graphviz, and writes
the same marks as SVG.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from rellang.render.pictures.dot import (
    FAINT,
    FONT_SIZE,
    INK,
    NOTE_SIZE,
    Picture,
    Point,
    Style,
    attributes,
    extent,
    stacked,
)

TERMINAL_SIZE = 7
"""The diameter of the dot at which a diagram starts or ends, in points."""
_JUNCTION_SIZE = 4
"""That of the dot at which wires meet."""
_NOTE_GAP = 16
"""The distance of the notes from the marks above them, in points."""
_POINTS_AN_INCH = 72


class Box(NamedTuple):
    """A text in an outline, which becomes a node of the graph."""

    text: str
    centre: Point
    size: Point
    styles: Mapping[str, Style]
    """Graphviz's attributes of a node. `href` makes it a link, and `id` the target of one."""


class Glyph(NamedTuple):
    """A drawn path, such as a gate's symbol, which no wire joins."""

    path: str
    """An SVG path of `M`, `L` and `C` steps, from the origin."""
    origin: Point
    fill: str | None
    colour: str

    def splines(self) -> Iterator[list[Point]]:
        """Yield each piece of the path as the points of a cubic Bézier curve."""
        x, y = self.origin
        for spline in _splines(self.path):
            yield [(x + across, y + down) for across, down in spline]


@lru_cache(maxsize=64)
def _splines(path: str) -> list[list[Point]]:
    """The same few symbols are drawn thousands of times."""
    splines: list[list[Point]] = []
    for step, numbers in re.findall(r"([MLC])([^MLC]+)", path):
        points = [(float(x), float(y)) for x, y in (pair.split(",") for pair in numbers.split())]
        if step == "M":
            splines.append(points)
        elif step == "C":
            splines[-1] += points
        else:  # A line is a curve whose control points are its ends.
            splines[-1] += [splines[-1][-1], *points, *points]
    return splines


class Frame(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top


class Sheet(Picture):
    """A picture whose boxes, shapes and wires are placed by its maker."""

    def __init__(self) -> None:
        super().__init__(layout="nop2", notranslate="true")
        self.boxes: list[Box] = []
        self.shapes: list[Glyph] = []
        """They lie beneath the boxes."""
        self.wires: list[tuple[str, str, Sequence[Point]]] = []

    def box(self, text: str, centre: Point, size: Point, **styles: Style) -> str:
        """Add a box, and return the name by which wires join it."""
        self.boxes.append(Box(text, centre, size, styles))
        return f"n{len(self.boxes)}"

    def text(self, text: str, centre: Point, size: float = FONT_SIZE, **styles: Style) -> str:
        wide, high = extent(text, size)
        room = (wide + 2, high + 2)
        return self.box(text, centre, room, shape="plaintext", style="", fontsize=size, **styles)

    def junction(self, centre: Point, size: float = _JUNCTION_SIZE) -> str:
        return self.box("", centre, (size, size), shape="point", fillcolor=INK)

    def wire(self, tail: str, head: str, *corners: Point) -> None:
        self.wires.append((tail, head, corners))

    def trace(self, path: str, origin: Point, fill: str | None, colour: str = INK) -> None:
        """Add a `Glyph`, unless its path is empty."""
        if path:
            self.shapes.append(Glyph(path, origin, fill, colour))

    def frame(self) -> Frame:
        """Return what the marks cover, without the notes."""
        corners = [point for shape in self.shapes for own in shape.splines() for point in own]
        for _, (x, y), (wide, high), _ in self.boxes:
            corners += (x - wide / 2, y - high / 2), (x + wide / 2, y + high / 2)
        xs, ys = zip(*corners, strict=True)
        return Frame(min(xs), min(ys), max(xs), max(ys))

    def dot(self) -> str:
        note, frame = stacked(*self.notes), self.frame()
        wide, high = extent(note, NOTE_SIZE)
        middle, half = (frame.left + frame.right) / 2, max(frame.width, wide) / 2
        bottom = frame.bottom + (high + _NOTE_GAP if note else 0)
        bounds = _points([(middle - half, bottom), (middle + half, frame.top)], " ")
        # An invisible diagonal makes Graphviz keep the whole sheet, whatever lies on it.
        shapes = [f"c 9 -#ffffff00 L 2 {bounds} ", *self._background()]
        statements = [*self._nodes_and_edges()]
        statements.append("_background=" + " +\n    ".join(f'"{shape}"' for shape in shapes))
        if note:
            place = _points([(middle, bottom - high / 2)])
            styles = {"label": note, "pos": place, "shape": "plain", "style": ""}
            look: dict[str, Style] = {"fontsize": NOTE_SIZE, "fontcolor": FAINT}
            statements.append(f"notes {attributes(styles | look)}")
        return self._text(*statements, bb=bounds.replace(" ", ","))

    def _background(self) -> Iterator[str]:
        """Yield the shapes in Graphviz's xdot format.

        `c` and `C` set the colours of the pen and of the fill, each after its length in letters.
        `B` draws a curve through so many points, and `b` fills it too.
        """
        for shape in self.shapes:
            brush = f"C 7 -{shape.fill} b" if shape.fill else "B"
            for spline in shape.splines():
                yield f"c 7 -{shape.colour} {brush} {len(spline)} {_points(spline, ' ')} "

    def _nodes_and_edges(self) -> Iterator[str]:
        for number, (text, centre, (wide, high), styles) in enumerate(self.boxes, 1):
            place: dict[str, Style] = {"label": text, "pos": _points([centre])}
            place |= {"width": wide / _POINTS_AN_INCH, "height": high / _POINTS_AN_INCH}
            place["fixedsize"] = "shape"
            yield f"n{number} {attributes({**place, **styles})}"
        for tail, head, corners in self.wires:
            steps = (point for start, end in pairwise(corners) for point in (start, end, end))
            styles = {"pos": _points([corners[0], *steps]), "dir": "none"}
            yield f"{tail} -> {head} {attributes(styles)}"


def _points(points: Sequence[Point], comma: str = ",") -> str:
    """Graphviz counts y upwards. `0 - y` is no minus zero where `-y` would be."""
    return " ".join(f"{x:.1f}{comma}{0 - y:.1f}" for x, y in points)
