"""The rows of a table in CSV or TSV, as people and spreadsheets save it."""

import csv
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeAlias

from rellang.diagnostics import Mistake, Source, Span
from rellang.formats.tables.columns import Cell

TITLE_ROWS = 50
"""The header is among so many first rows, which leaves room for any block of titles."""

_DELIMITERS = ",;\t|"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_QUOTES = ("\u201c\u201d", "\u2018\u2019", "\u201e\u201c")

IsHeader: TypeAlias = Callable[[Sequence[Cell]], bool]


class CellGrid(NamedTuple):
    """A table's header, and the rows below it that are not empty."""

    header: list[Cell]
    rows: list[list[Cell]]
    delimiter: str | None
    """None in a workbook."""
    title: str
    """All the text above the header."""


def read_grid(source: Source, is_header: IsHeader) -> CellGrid | None:
    """Return the table under the first line that some delimiter makes a header."""
    lines = source.text.split("\n")
    for index in range(min(len(lines), TITLE_ROWS)):
        span = source.line_span(index + 1)
        for delimiter in _DELIMITERS:
            with suppress(csv.Error):
                names = _row_at(lines, index, delimiter)
                if is_header([Cell(clean(name), span) for name in names]):
                    header, *rows = _rows(source, lines, delimiter, index)
                    return CellGrid(header, rows, delimiter, " ".join(lines[:index]))
    return None


def _row_at(lines: list[str], index: int, delimiter: str) -> list[str]:
    """Return the row that starts on a line. A heading may hold a line break, as before its unit."""
    is_quote_open = lines[index].count('"') % 2
    own = lines[index : index + (TITLE_ROWS if is_quote_open else 1)]
    return next(csv.reader((f"{x}\n" for x in own), delimiter=delimiter, skipinitialspace=True))


def clean(text: str) -> str:
    """Return a cell's text without the spaces, marks and typographic quotes around it."""
    if text.isascii():
        return text.strip()
    text = unicodedata.normalize("NFC", text).translate(_INVISIBLE).replace("\xa0", " ").strip()
    return text[1:-1].strip() if text[:1] + text[-1:] in _QUOTES else text


def _rows(source: Source, lines: list[str], delimiter: str, first: int) -> Iterator[list[Cell]]:
    """Yield the rows that are not empty. Each cell knows where it stands."""
    text = (f"{line.rstrip(' ')}\n" for line in lines[first:])
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    while True:
        start = first + reader.line_num
        whole = source.line_span(start + 1)
        try:
            row = next(reader, None)
        except csv.Error:
            raise Mistake("this row cannot be read", whole, "is a quote left open?") from None
        if row is None:
            return
        if first + reader.line_num > start + 1:
            _check_quotes(row, delimiter, whole)
        cells = _placed(row, whole)
        if any(cell.text for cell in cells):
            yield cells


def _placed(row: list[str], line: Span) -> list[Cell]:
    """Return the cells, each at its text in the line or, if that is not found, at the line."""
    source, cells, position = line.source, [], line.start
    for text in map(clean, row):
        start = source.text.find(text, position, line.end) if text else -1
        if start < 0:
            cells.append(Cell(text, line))
        else:
            position = start + len(text)
            cells.append(Cell(text, Span(source, start, position)))
    return cells


def _check_quotes(row: list[str], delimiter: str, span: Span) -> None:
    """A stray quote would swallow the rows after it, and they would go missing."""
    for cell in row:
        if any(line.count(delimiter) >= max(len(row) - 1, 1) for line in cell.split("\n")[1:]):
            message = "a quote opens in this row, and takes in the rows after it"
            raise Mistake(message, span, "close it or remove it")
