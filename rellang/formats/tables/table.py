"""A table of any kind and in any format, as the fields of its rows."""

from collections.abc import Iterator

from rellang.diagnostics import Mistake, Source, Span
from rellang.formats.tables import delimited
from rellang.formats.tables.columns import Cell, Columns, Fields, cell_of, fields
from rellang.formats.tables.delimited import CellGrid, IsHeader
from rellang.formats.tables.headings import NUMERIC, TIMES, unit_in_title
from rellang.formats.tables.numbers import decimal_mark
from rellang.formats.text import Archive


def find_grid(source: Source, is_header: IsHeader) -> CellGrid | None:
    """Return the file's table, or None if no row near its start is a header."""
    if not isinstance(source, Archive):
        return delimited.read_grid(source, is_header)
    from rellang.formats.tables import workbook

    return workbook.read_grid(source, is_header)


class TableRows:
    """The rows of a grid under the meanings of its headings. `columns` collects the mistakes."""

    def __init__(self, grid: CellGrid, columns: Columns) -> None:
        self._grid, self._columns = grid, columns
        self.headings = columns.headings(grid.header)
        read = [(n, heading.meaning) for n, heading in enumerate(self.headings) if heading]
        needed = [n for n, meaning in read if meaning not in ("name", "label")]
        self._least_width = max(needed, default=0) + 1
        """A row may leave out only names and labels at its end."""
        numeric = [n for n, meaning in read if meaning in NUMERIC]
        cells = [row[n] for row in grid.rows for n in numeric if n < len(row)]
        columns.mark = _mark([cell.text for cell in cells if not cell.is_number], grid.delimiter)
        if stated := unit_in_title(grid.title):
            self._warn_of_title(stated)

    def _warn_of_title(self, stated: str) -> None:
        """A title's unit is not applied, so bare numbers could be off by many powers of ten."""
        pairs = zip(self.headings, self._grid.header, strict=True)
        bare = {heading.meaning: name for heading, name in pairs if heading and not heading.unit}
        timed = [name for meaning, name in bare.items() if meaning in ("rate", *TIMES)]
        has_units = any(heading and heading.unit for heading in self.headings) or "unit" in bare
        if timed and not has_units:
            message = f"the title says `{stated}`, but a bare `{timed[0].text}` is read in hours"
            hint = "state the unit in the heading, as in `rate (FIT)` or `mttf (yr)`"
            self._columns.warn(message, timed[0].span, hint)

    def rows(self) -> Iterator[tuple[Fields, Span]]:
        """Yield the fields and the line of each row, but for comments and repeats of the header."""
        if self._columns.has_errors:
            return
        names = [cell.text.casefold() for cell in self._grid.header]
        for row in self._grid.rows:
            if [cell.text.casefold() for cell in row] == names:
                continue
            start = row[0].span
            line, given = start.source.line_span(start.line), None
            with self._columns.attempt():
                given = self._fields(row, line)
            if given is not None:
                yield given, line

    def _fields(self, row: list[Cell], span: Span) -> Fields | None:
        """Return None for a comment."""
        given, first = fields(self.headings, row), row[0].text
        if first.startswith("#") and not first[1:2].isdigit() and not row[0].fault:
            if len(given) > 1 and not first.startswith("# "):
                hint = "to leave it out, put a space after `#`; if that is its name, rename it"
                raise Mistake("this row could be a comment or not", span, hint)
            return None
        if self._grid.delimiter:
            self._check_width(row, span)
        for meaning, (_, cell) in given.items():
            if cell.fault and meaning != "label":
                hint = (
                    "type the value, or let a spreadsheet program calculate and save the workbook"
                )
                raise Mistake(
                    f"the `{meaning}` of row {span.line} is {cell.fault}", cell.span, hint
                )
        return given

    def _check_width(self, row: list[Cell], span: Span) -> None:
        """A cell too few or too many would put values under the wrong headings."""
        width = len(self.headings)
        if len(row) < self._least_width or any(cell.text for cell in row[width:]):
            hint = "give each column a cell, even an empty one"
            if len(row) > width:
                delimiter = self._grid.delimiter
                hint = f"put quotes round a cell that holds `{delimiter}`, such as a decimal comma"
            cells = f"{len(row)} cell{'s' * (len(row) > 1)}"
            raise Mistake(f"this row has {cells}, and the header has {width}", span, hint)


def required(given: Fields, meaning: str, span: Span) -> Cell:
    """Return the cell that names something, which must be there and be plain text."""
    if meaning not in given:
        raise Mistake(f"this row has no `{meaning}`", span, "fill it in, or remove the row")
    cell = cell_of(given, meaning)
    if min(cell.text) < " ":
        message = f"this row's `{meaning}` holds a tab, a line break or another control character"
        raise Mistake(message, span, "remove it")
    return cell


def _mark(numbers: list[str], delimiter: str | None) -> str | None:
    """With semicolons, or in a workbook's text, a point may group digits."""
    is_plain = delimiter not in (";", None) and not any("," in text for text in numbers)
    return "." if is_plain else decimal_mark(numbers)
