"""A table of links in CSV, as people and spreadsheets save it."""

import csv
import unicodedata
from collections.abc import Iterator
from contextlib import suppress

from rellang.diagnostics import Diagnostic, Mistake, Source, Span, listing
from rellang.formats.building import Parsed
from rellang.formats.graphs.headings import LAWS, NAMING, QUANTITIES, Heading, heading
from rellang.formats.graphs.numbers import decimal_mark
from rellang.formats.graphs.records import Cell, Records, fields

TITLE_ROWS = 50
_DELIMITERS = ",;\t|"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_QUOTES = ("\u201c\u201d", "\u2018\u2019", "\u201e\u201c")


def read_table(source: Source) -> Parsed:
    lines = source.text.split("\n")
    delimiter, first = _find_header(source, lines)
    header, *rows = _rows(source, lines, delimiter, first)
    records = Records()
    columns = records.columns(header)
    if any(found.severity == "error" for found in records.diagnostics):
        return [], records.diagnostics
    _warn_of_unread(records, header, columns)
    numeric = [n for n, column in enumerate(columns) if column and column.meaning in QUANTITIES]
    records.mark = _mark([row[n].text for row in rows for n in numeric if n < len(row)], delimiter)
    names = [cell.text.casefold() for cell in header]
    for row in rows:
        if [cell.text.casefold() for cell in row] != names:
            with records.attempt():
                _link(records, columns, row, delimiter)
    return records.parsed(source.line_span(first + 1))


def _find_header(source: Source, lines: list[str]) -> tuple[str, int]:
    """The delimiter, and the index of the first line that names both ends of a link."""
    for index, line in enumerate(lines[:TITLE_ROWS]):
        span = source.line_span(index + 1)
        for delimiter in _DELIMITERS:
            meanings = set()
            with suppress(csv.Error):
                for name in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)):
                    with suppress(Mistake):
                        meanings.add((heading(_clean(name), span) or Heading("")).meaning)
            if {"from", "to"} <= meanings:
                return delimiter, index
    raise Mistake(
        f"`{source.name}` has no header with the columns `from` and `to`",
        hint="begin with a line such as `from,to,works`, with commas, semicolons or tabs between",
    )


def _mark(numbers: list[str], delimiter: str) -> str | None:
    """Semicolons come with decimal commas, so a point may then group digits."""
    is_plain = delimiter != ";" and not any("," in text for text in numbers)
    return "." if is_plain else decimal_mark(numbers)


def _clean(text: str) -> str:
    if text.isascii():
        return text.strip()
    text = unicodedata.normalize("NFC", text).translate(_INVISIBLE).replace("\xa0", " ").strip()
    return text[1:-1].strip() if text[:1] + text[-1:] in _QUOTES else text


def _rows(source: Source, lines: list[str], delimiter: str, first: int) -> Iterator[list[Cell]]:
    """Those that are not empty. Each cell knows where it stands."""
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
        cells, position = [], whole.start
        for cell in map(_clean, row):
            found = source.text.find(cell, position, whole.end) if cell else -1
            position = position if found < 0 else found + len(cell)
            cells.append(Cell(cell, whole if found < 0 else Span(source, found, position)))
        if any(cell.text for cell in cells):
            yield cells


def _check_quotes(row: list[str], delimiter: str, span: Span) -> None:
    """A stray quote would swallow the rows after it, and their links would go missing."""
    for cell in row:
        if any(line.count(delimiter) >= max(len(row) - 1, 1) for line in cell.split("\n")[1:]):
            message = "a quote opens in this row, and takes in the rows after it"
            raise Mistake(message, span, "close it or remove it")


def _warn_of_unread(records: Records, header: list[Cell], columns: list[Heading | None]) -> None:
    unread = [
        name for name, column in zip(header, columns, strict=True) if not column and name.text
    ]
    if unread and not any(column and column.meaning in LAWS for column in columns):
        message = f"no column gives a law, and {listing(name.text for name in unread)} is not read"
        hint = f"the links take the `default`; if a column holds their laws, {NAMING}"
        records.diagnostics.append(Diagnostic("warning", message, unread[0].span, hint))


def _link(records: Records, columns: list[Heading | None], row: list[Cell], delimiter: str) -> None:
    span = row[0].span.source.line_span(row[0].span.line)
    given = fields(columns, row)
    if row[0].text.startswith("#") and not row[0].text[1:2].isdigit():
        if "to" in given and not row[0].text.startswith("# "):
            hint = "to leave it out, put a space after `#`; if that is its name, rename it"
            raise Mistake("this row could be a comment or a link", span, hint)
        return
    needed = max(n for n, c in enumerate(columns, 1) if c and c.meaning not in ("name", "label"))
    if len(row) < needed or any(cell.text for cell in row[len(columns) :]):
        hint = "give each column a cell, even an empty one"
        if len(row) > len(columns):
            hint = f"put quotes round a cell that holds `{delimiter}`, such as a decimal comma"
        cells = f"{len(row)} cell{'s' * (len(row) > 1)}"
        raise Mistake(f"this row has {cells}, and the header has {len(columns)}", span, hint)
    for end in ("from", "to"):
        if end not in given:
            raise Mistake(f"this row has no `{end}` node", span, "fill it in, or remove the row")
        if min(given[end][1].text) < " ":
            message = f"the `{end}` node holds a tab, a line break or another control character"
            raise Mistake(message, span, "remove it")
    records.link(given["from"][1], given["to"][1], False, given, span)
