"""The rows of a table in an Excel workbook. Formulas give their stored values, and nothing runs."""

import re
import warnings
from collections.abc import Iterator
from io import BytesIO
from itertools import islice
from typing import Any
from zipfile import ZipFile

import openpyxl

from rellang import limits
from rellang.diagnostics import Mistake, Source, Span, listing
from rellang.formats.tables.columns import Cell
from rellang.formats.tables.delimited import TITLE_ROWS, CellGrid, IsHeader
from rellang.formats.tables.sheets import SheetCell, SheetReader
from rellang.formats.text import Archive

_SEPARATOR = " | "
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')
"""A script that writes a workbook says so, and leaves each formula's value empty, or 0."""

_Rows = list[list[SheetCell]]


def read_grid(source: Archive, is_header: IsHeader) -> CellGrid | None:
    """Return the table of the one visible sheet that has a header."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of each feature that it would not save again.
            warnings.simplefilter("ignore")
            sheets = dict(_Workbook(source).sheets(is_header))
    except Mistake:
        raise
    except Exception:
        # A damaged workbook makes openpyxl raise almost any kind of error.
        hint = "save it again as an .xlsx workbook without a password, or as CSV"
        raise Mistake(f"`{source.name}` cannot be read as a workbook", hint=hint) from None
    if len(sheets) > 1:
        message = f"`{source.name}` has a table on several sheets: {listing(sheets)}"
        raise Mistake(message, hint="hide the other sheets, or save each in a file of its own")
    if not sheets:
        return None
    ((header_index, values),) = sheets.values()
    header, *rows = filter(None, _cells(source.name, values)[header_index:])
    title = " ".join(cell.text for row in values[:header_index] for cell in row)
    return CellGrid(header, rows, None, title)


class _Workbook:
    def __init__(self, source: Archive) -> None:
        self._source = source
        self._archive = ZipFile(BytesIO(source.data))
        if sum(part.file_size for part in self._archive.infolist()) > limits.FILE_BYTES:
            raise self._too_large(f"unpacks to more than {limits.FILE_BYTES >> 20} MB")
        parts = (name for name in self._archive.namelist() if name.endswith("workbook.xml"))
        self._is_uncalculated = any(_NEVER_CALCULATED.search(self._archive.read(x)) for x in parts)
        self._cells = 0

    def _too_large(self, how: str) -> Mistake:
        return Mistake(f"`{self._source.name}` {how}", hint="save the table alone, or as CSV")

    def _spend(self, cells: int) -> None:
        self._cells += cells
        if self._cells > limits.WORKBOOK_CELLS:
            raise self._too_large(f"has more than {limits.WORKBOOK_CELLS:,} cells")

    def sheets(self, is_header: IsHeader) -> Iterator[tuple[str, tuple[int, _Rows]]]:
        """Yield the title of each sheet that has a header, the index of that row, and all rows."""
        book = openpyxl.load_workbook(BytesIO(self._source.data), read_only=True, keep_links=False)
        for sheet in book.worksheets:
            if sheet.sheet_state == "visible" and (table := self._table(sheet, is_header)):
                yield sheet.title, table

    def _table(self, sheet: Any, is_header: IsHeader) -> tuple[int, _Rows] | None:
        reader = SheetReader(sheet, self._is_uncalculated, self._spend)
        nowhere = Span(self._source, 0, 0)
        with self._archive.open(sheet._worksheet_path) as markup:
            unread = reader.rows(markup)
            rows = list(islice(unread, TITLE_ROWS))
            names = ([Cell(cell.text, nowhere) for cell in row] for row in rows)
            header = next((n for n, row in enumerate(names) if is_header(row)), None)
            if header is None:
                return None
            rows += unread
        for column, spanned in reader.merged:
            if spanned.start > header:
                self._fill_down(rows[spanned.start : spanned.stop], column)
        return header, rows

    def _fill_down(self, rows: _Rows, column: int) -> None:
        """A cell that is merged over several rows, such as a group's name, holds for each."""
        self._spend(len(rows) * (column + 1))
        for row in rows:
            row += [SheetCell()] * (column + 1 - len(row))
            row[column] = rows[0][column]


def _cells(name: str, values: _Rows) -> list[list[Cell]]:
    """Return the rows' cells, placed in a text that shows each row on the line of its number."""
    shown = [[" ".join(value.text.split()) for value in row] for row in values]
    source = Source(name, "\n".join(_SEPARATOR.join(row).rstrip(_SEPARATOR) for row in shown))
    rows = []
    for start, texts, row in zip(source.line_starts, shown, values, strict=True):
        cells, first = [], start
        for text, value in zip(texts, row, strict=True):
            span = Span(source, start, start + len(text)) if text else Span(source, first, first)
            cells.append(Cell(value.text, span, value.is_number, value.fault))
            start += len(text) + len(_SEPARATOR)
        rows.append(cells if any(texts) else [])
    return rows
