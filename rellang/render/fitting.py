"""Lines and tables within a terminal's width. Text is broken at spaces, and a number never."""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

from rellang.render.terminal import aligned, safe, width

_GAP = 2
"""The spaces that `aligned` puts between two columns."""

_NARROWEST_TEXT = 24
"""A column of text is not squeezed below this, since its rows would grow too tall to scan."""
_WORD = re.compile(r"\s*(?:\x1b\[[\d;]*m|\S)+(?: /?(?:h|yr)\b\S*)?")
"""A unit stays with its number."""
_COLOUR = re.compile(r"\x1b\[[\d;]*m")


class Column(NamedTuple):
    title: str
    cells: Sequence[str]
    is_text: bool

    @property
    def width(self) -> int:
        return max(width(safe(cell)) for cell in (self.title, *self.cells))

    @property
    def least_width(self) -> int:
        if not self.is_text:
            return self.width
        words = (word.strip() for cell in self.cells for word in _WORD.findall(safe(cell)))
        return min(self.width, max(_NARROWEST_TEXT, *map(width, (self.title, *words))))


def folded(line: str, room: int, indent: str = "") -> list[str]:
    """Return a line in pieces of at most `room` columns. Only a single word may be longer."""
    lines, used = [""], 0
    for word in _WORD.findall(line):
        size = width(_COLOUR.sub("", word))
        if lines[-1] and used + size > room:
            word = indent + word.lstrip()
            lines.append("")
            used, size = 0, width(_COLOUR.sub("", word))
        lines[-1] += word
        used += size
    return lines


def fits(columns: Sequence[Column], room: int, squeezed: bool = False) -> bool:
    """Do the columns fit in the room? If `squeezed`, their text may be folded."""
    widths = [column.least_width if squeezed else column.width for column in columns]
    return sum(widths) + _GAP * (len(widths) - 1) <= room


def blocks(columns: Sequence[Column], room: int) -> Iterator[list[str]]:
    """Yield the table as lines, in parts that each repeat the first column if it is too wide."""
    first, *others = columns
    part = [first]
    for column in others:
        if len(part) > 1 and not fits([*part, column], room, squeezed=True):
            yield _lines(part, room)
            part = [first]
        part.append(column)
    yield _lines(part, room)


def _lines(columns: Sequence[Column], room: int) -> list[str]:
    if fits(columns, room):
        return aligned(list(zip(*([x.title, *x.cells] for x in columns), strict=True)))
    widths = [column.least_width for column in columns]
    spare = room - sum(widths) - _GAP * (len(widths) - 1)
    for number, column in enumerate(columns):
        gain = max(min(column.width - widths[number], spare), 0)
        widths[number] += gain
        spare -= gain
    rows: list[Sequence[str]] = [[column.title for column in columns]]
    for cells in zip(*(column.cells for column in columns), strict=True):
        pieces = (folded(safe(cell), wide) for cell, wide in zip(cells, widths, strict=True))
        rows += zip_longest(*pieces, fillvalue="")
    return aligned(rows)


def two_columns(rows: Iterable[Sequence[str]], columns: int | None) -> str:
    """Return indented terms, each with a text that is folded beside it."""
    pairs = [(term, safe(text)) for term, text in rows]
    margin = max((width(term) for term, _ in pairs), default=0) + 2 * _GAP
    room = max(columns - margin, _NARROWEST_TEXT) if columns else sys.maxsize
    lines = (zip_longest([term], folded(text, room), fillvalue="") for term, text in pairs)
    return "\n".join(" " * _GAP + line for line in aligned([row for own in lines for row in own]))
