"""Writing DOT. A user's text reaches it only through `quoted`."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import TypeAlias

from rellang.render.terminal import safe, width

Point: TypeAlias = tuple[float, float]
Style: TypeAlias = str | float

INK, FAINT, RULE = "#1f2937", "#64748b", "#e2e8f0"
"""The colours of lines and names, of remarks, and of grid lines."""
PLAIN, PART, SHARED, GOOD, BAD = "#f1f5f9", "#dbeafe", "#fde68a", "#dcfce7", "#fecaca"
WHITE = "#ffffff"
"""The colours that shapes are filled with."""
FONT_SIZE, NOTE_SIZE, SMALL_PRINT = 11, 10, 9
"""The font sizes, in points: of names, of notes and longer texts, and of remarks beside names."""
LEADING = 2
"""The points between two lines of text."""
NOTE_COLUMNS = 100
"""A note is wrapped at this, lest it widen a small picture."""

_PEN = f'fontname=Helvetica, fontcolor="{INK}", color="{INK}"'


def printable(text: str) -> str:
    """Return the text without the characters that XML forbids."""
    return re.sub("[\ufffe\uffff]", "\ufffd", safe(text)).replace("\t", " ")


def quoted(text: str) -> str:
    """Graphviz reads both backslash escapes and HTML entities in a string."""
    escapes = {"\\": "\\\\", '"': '\\"', "&": "&amp;", "\n": "\\n"}
    return f'"{printable(text).translate(str.maketrans(escapes))}"'


def wrapped(text: str, columns: int = 22, most: int = 5) -> str:
    """Break the text into at most `most` lines of about so many columns."""
    # Twice what can be shown is enough to tell that some is left out, and spares long texts.
    text = printable(text[: 2 * columns * most])
    # Fewer letters fit a line where some are two columns wide.
    columns = columns * len(text) // max(width(text), len(text), 1) or 1
    lines = [line for part in text.split("\n") for line in textwrap.wrap(part, columns)]
    kept = "\n".join(lines[:most])
    return f"{kept}…" if len(lines) > most else kept


def stacked(*texts: str | None) -> str:
    """Join the texts that are not empty, one under another."""
    return "\n".join(filter(None, texts))


@lru_cache(maxsize=4096)
def extent(text: str, size: float = FONT_SIZE) -> Point:
    """Guess generously the width and height of the text in Helvetica, in points."""

    def ems(letter: str) -> float:
        if not letter.isascii():
            return 0.72 if width(letter) < 2 else 1.05
        if letter in "mwMW@%":
            return 0.92
        if letter in " .,:;'|[]()/ijlft":
            return 0.32
        return 0.72 if letter.isupper() else 0.58

    lines = text.split("\n") if text else []
    wide = size * max((sum(map(ems, line)) for line in lines), default=0)
    return wide, len(lines) * (size + LEADING)


def attributes(styles: Mapping[str, Style]) -> str:
    """Return the styles as a DOT list, such as `[shape="box", width=0.5]`."""
    pairs = (f"{name}={_attribute_value(value)}" for name, value in styles.items())
    return f"[{', '.join(pairs)}]"


def _attribute_value(value: Style) -> str:
    if isinstance(value, str):
        return quoted(value)
    without_trailing_zeros = re.sub(r"\.?0+$", "", f"{value:.4f}")
    return without_trailing_zeros or "0"


class Picture:
    """A graph that Graphviz lays out."""

    def __init__(self, **styles: Style) -> None:
        self.notes: list[str] = []
        """What a reader must know, such as what was folded. They stand under the picture."""
        self._styles: dict[str, Style] = {"fontname": "Helvetica", "fontsize": NOTE_SIZE}
        self._styles |= {"pad": 0.15, "fontcolor": FAINT, **styles}
        self._statements: list[str] = []
        self._nodes = 0

    def node(self, text: str, **styles: Style) -> str:
        """Add a node, and return the name by which edges join it. Sizes are in inches."""
        self._nodes += 1
        self._statements.append(f"n{self._nodes} {attributes({'label': text} | styles)}")
        return f"n{self._nodes}"

    def edge(self, tail: str, head: str, text: str = "", **styles: Style) -> None:
        styles = {"label": text} | styles if text else styles
        self._statements.append(f"{tail} -> {head} {attributes(styles)}".removesuffix(" []"))

    def rank(self, nodes: Sequence[str], kind: str = "same") -> None:
        self._statements.append(f"{{ rank={kind}; {'; '.join(nodes)} }}")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def dot(self) -> str:
        return self._text(label="\n" + stacked(*self.notes) if self.notes else "")

    def _text(self, *statements: str, **styles: Style) -> str:
        lines = [
            f"graph {attributes(self._styles | styles)}",
            f'node [{_PEN}, fontsize={FONT_SIZE}, shape=box, style=filled, fillcolor="{PLAIN}"]',
            f"edge [{_PEN}, fontsize={NOTE_SIZE}, arrowsize=0.7]",
            *self._statements,
            *statements,
        ]
        return "digraph rellang {\n" + "".join(f"  {line};\n" for line in lines) + "}\n"
