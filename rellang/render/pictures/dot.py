"""Writing DOT. A user's text reaches it only through `quoted`."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TypeAlias

from rellang.render.terminal import safe, width

Point: TypeAlias = tuple[float, float]
Style: TypeAlias = str | float

INK, FAINT = "#1f2937", "#64748b"
PLAIN, PART, SHARED, GOOD, BAD = "#f1f5f9", "#dbeafe", "#fde68a", "#dcfce7", "#fecaca"
FONT_SIZE = 11
_PEN = f'fontname=Helvetica, fontcolor="{INK}", color="{INK}"'


def printable(text: str) -> str:
    """Without the characters that XML forbids."""
    return re.sub("[\ufffe\uffff]", "\ufffd", safe(text)).replace("\t", " ")


def quoted(text: str) -> str:
    """Graphviz reads both backslash escapes and HTML entities in a string."""
    escapes = {"\\": "\\\\", '"': '\\"', "&": "&amp;", "\n": "\\n"}
    return f'"{printable(text).translate(str.maketrans(escapes))}"'


def wrapped(text: str, columns: int = 22, most: int = 5) -> str:
    """At most so many lines of about so many columns."""
    text = printable(text[: 2 * columns * most])
    columns = columns * len(text) // max(width(text), len(text), 1) or 1
    lines = [line for part in text.split("\n") for line in textwrap.wrap(part, columns)]
    return "\n".join(lines[:most]) + "…" * (len(lines) > most)


def stacked(*texts: str | None) -> str:
    return "\n".join(filter(None, texts))


def extent(text: str, size: float = FONT_SIZE) -> Point:
    """A generous guess at the room that the text takes in Helvetica, in points."""

    def ems(letter: str) -> float:
        if not letter.isascii():
            return 0.72 if width(letter) < 2 else 1.05
        if letter in "mwMW@%":
            return 0.92
        return 0.32 if letter in " .,:;'|[]()/ijlft" else 0.72 if letter.isupper() else 0.58

    lines = text.split("\n") if text else []
    return size * max((sum(map(ems, line)) for line in lines), default=0), len(lines) * (size + 2)


def _attributes(styles: Mapping[str, Style]) -> str:
    values = (quoted(x) if isinstance(x, str) else f"{x:.4f}" for x in styles.values())
    pairs = zip(styles, (re.sub(r"\.?0+$", "", x) or "0" for x in values), strict=True)
    return f"[{', '.join(f'{name}={value}' for name, value in pairs)}]"


class Picture:
    """A graph that Graphviz lays out."""

    def __init__(self, **styles: Style) -> None:
        self.notes: list[str] = []
        """What a reader must know, such as what was folded. They stand under the picture."""
        self._styles: dict[str, Style] = {"fontname": "Helvetica", "fontsize": 10, "pad": 0.15}
        self._styles |= {"fontcolor": FAINT, **styles}
        self._statements: list[str] = []
        self._nodes = 0

    def node(self, text: str, **styles: Style) -> str:
        self._nodes += 1
        self._statements.append(f"n{self._nodes} {_attributes({'label': text} | styles)}")
        return f"n{self._nodes}"

    def edge(self, tail: str, head: str, text: str = "", **styles: Style) -> None:
        styles = {"label": text} | styles if text else styles
        self._statements.append(f"{tail} -> {head} {_attributes(styles)}".removesuffix(" []"))

    def rank(self, nodes: Sequence[str], kind: str = "same") -> None:
        self._statements.append(f"{{ rank={kind}; {'; '.join(nodes)} }}")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def dot(self) -> str:
        return self._text(label="\n" + stacked(*self.notes) if self.notes else "")

    def _text(self, *statements: str, **styles: Style) -> str:
        lines = [
            f"graph {_attributes(self._styles | styles)}",
            f'node [{_PEN}, fontsize={FONT_SIZE}, shape=box, style=filled, fillcolor="{PLAIN}"]',
            f"edge [{_PEN}, fontsize=10, arrowsize=0.7]",
            *self._statements,
            *statements,
        ]
        return "digraph rellang {\n" + "".join(f"  {line};\n" for line in lines) + "}\n"


class Sheet(Picture):
    """A graph that is laid out already, in points from its top left corner.

    Graphviz has no gate symbols and draws right angles badly. Its `nop2` engine keeps the
    positions given here, and the symbols go in the graph's `_background`.
    """

    def __init__(self) -> None:
        super().__init__(layout="nop2", notranslate="true")
        self._shapes: list[str] = []
        self._corners: list[Point] = []

    @property
    def width(self) -> float:
        xs = [x for x, _ in self._corners]
        return max(xs) - min(xs)

    def box(self, text: str, centre: Point, size: Point, **styles: Style) -> str:
        (x, y), (wide, high) = centre, size
        self._corners += (x - wide / 2, y - high / 2), (x + wide / 2, y + high / 2)
        place = _points([centre])
        return self.node(
            text, pos=place, width=wide / 72, height=high / 72, fixedsize="shape", **styles
        )

    def text(self, text: str, centre: Point, size: float = FONT_SIZE, **styles: Style) -> str:
        wide, high = extent(text, size)
        room = (wide + 2, high + 2)
        return self.box(text, centre, room, shape="plaintext", style="", fontsize=size, **styles)

    def junction(self, centre: Point, size: float = 4) -> str:
        return self.box("", centre, (size, size), shape="point", fillcolor=INK)

    def wire(self, tail: str, head: str, *corners: Point) -> None:
        spline = [corners[0], *(p for start, end in pairwise(corners) for p in (start, end, end))]
        self.edge(tail, head, pos=_points(spline), dir="none")

    def shape(self, spline: Sequence[Point], fill: str | None, colour: str = INK) -> None:
        """A cubic Bézier curve, drawn beneath the nodes."""
        self._corners += spline
        brush = f"C 7 -{fill} b" if fill else "B"
        self._shapes.append(f"c 7 -{colour} {brush} {len(spline)} {_points(spline, ' ')} ")

    def dot(self) -> str:
        note = stacked(*self.notes)
        wide, high = extent(note, 10)
        xs, ys = zip(*self._corners, strict=True)
        middle, bottom = (min(xs) + max(xs)) / 2, max(ys) + (high + 16 if note else 0)
        half = max(max(xs) - middle, wide / 2)
        bounds = _points([(middle - half, bottom), (middle + half, min(ys))], " ")
        # An invisible diagonal makes Graphviz keep the whole sheet, whatever lies on it.
        shapes = [f"c 9 -#ffffff00 L 2 {bounds} ", *self._shapes]
        statements = ["_background=" + " +\n    ".join(f'"{shape}"' for shape in shapes)]
        if note:
            place = _points([(middle, bottom - high / 2)])
            styles = {"label": note, "pos": place, "shape": "plain", "style": ""}
            statements.append(f"notes {_attributes(styles | {'fontsize': 10, 'fontcolor': FAINT})}")
        return self._text(*statements, bb=bounds.replace(" ", ","))


def _points(points: Sequence[Point], comma: str = ",") -> str:
    return " ".join(f"{x:.1f}{comma}{0 - y:.1f}" for x, y in points)
