"""The rows of a table in an Excel workbook. Formulas give their stored values, and nothing runs."""

import re
import warnings
from collections.abc import Iterator
from datetime import timedelta
from decimal import Decimal
from functools import cache
from io import BytesIO
from typing import Any, NamedTuple
from zipfile import ZipFile

import openpyxl
from openpyxl.utils import range_boundaries

from rellang import limits
from rellang.diagnostics import Mistake, Source, Span, listing
from rellang.formats.tables.columns import Cell
from rellang.formats.tables.delimited import TITLE_ROWS, Grid, IsHeader, clean
from rellang.formats.text import Archive

_SEPARATOR = " | "
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3}[0-9]{1,7}:[A-Z]{1,3}[0-9]{1,7})"')
_WITHOUT_VALUE = re.compile(rb"(</(\w+:)?f>|<(\w+:)?f\b[^>]*/>)(?!\s*<(\w+:)?v>(?!0<)[^<])")
"""A formula whose stored value is empty or 0. Only then is the sheet read again, for formulas."""
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')
_LITERALS = re.compile(r'"[^"]*"|\\.')
"""The parts of a number format that are shown as they stand."""


class _Value(NamedTuple):
    text: str = ""
    is_number: bool = False
    fault: str | None = None


def read_grid(source: Archive, is_header: IsHeader) -> Grid | None:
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
    for first, values in sheets.values():
        header, *rows = filter(None, _cells(source.name, values)[first:])
        return Grid(header, rows, None)
    return None


class _Workbook:
    def __init__(self, source: Archive) -> None:
        self._source = source
        self._archive = ZipFile(BytesIO(source.data))
        if sum(part.file_size for part in self._archive.infolist()) > limits.FILE_BYTES:
            raise self._too_large(f"unpacks to more than {limits.FILE_BYTES >> 20} MB")
        self._stored = self._open(data_only=True)
        self._cells = 0

    def _too_large(self, how: str) -> Mistake:
        return Mistake(f"`{self._source.name}` {how}", hint="save the table alone, or as CSV")

    def _open(self, data_only: bool) -> Any:
        data = BytesIO(self._source.data)
        return openpyxl.load_workbook(data, read_only=True, data_only=data_only, keep_links=False)

    def sheets(self, is_header: IsHeader) -> Iterator[tuple[str, tuple[int, list[list[_Value]]]]]:
        """Yield the title of each sheet that has a header, the index of that row, and all rows."""
        nowhere = Span(self._source, 0, 0)
        for sheet in self._stored.worksheets:
            top = self._rows(sheet, TITLE_ROWS) if sheet.sheet_state == "visible" else ()
            names = ([Cell(_value(cell).text, nowhere) for cell in row] for row in top)
            first = next((n for n, row in enumerate(names) if is_header(row)), None)
            if first is not None:
                yield sheet.title, (first, self._values(sheet, first))

    def _rows(self, sheet: Any, last: int | None = None) -> Iterator[tuple[Any, ...]]:
        # The size that a sheet states is often wrong, and rows beyond it would be lost.
        sheet.reset_dimensions()
        for row in sheet.iter_rows(max_row=last):
            self._cells += len(row) + 1
            if self._cells > limits.WORKBOOK_CELLS:
                raise self._too_large(f"has more than {limits.WORKBOOK_CELLS:,} cells")
            yield row

    def _values(self, sheet: Any, header: int) -> list[list[_Value]]:
        stored = list(self._rows(sheet))
        values = [[_value(cell) for cell in row] for row in stored]
        # A streamed sheet tells neither its merged cells nor whether it has formulas.
        markup = self._archive.read(sheet._worksheet_path)
        if _WITHOUT_VALUE.search(markup):
            self._mark_uncalculated(sheet.title, stored, values)
        for merged in _MERGED.findall(markup):
            column, top, _, bottom = range_boundaries(merged.decode())
            if top - 1 > header:
                self._fill_down(values[top - 1 : bottom], column - 1)
        return values

    def _mark_uncalculated(self, title: str, stored: list[Any], values: list[list[_Value]]) -> None:
        """A script that writes a workbook leaves each formula's value empty, or 0."""
        parts = (name for name in self._archive.namelist() if name.endswith("workbook.xml"))
        is_raw = any(_NEVER_CALCULATED.search(self._archive.read(name)) for name in parts)
        self._cells = 0
        for n, row in enumerate(self._rows(self._open(data_only=False)[title])):
            for column in (column for column, cell in enumerate(row) if cell.data_type == "f"):
                cell = stored[n][column]
                is_missing = cell.value is None and cell.data_type != "str"
                if is_missing or (is_raw and cell.value == 0):
                    values[n][column] = _Value("=...", fault="a formula with no stored value")

    def _fill_down(self, rows: list[list[_Value]], column: int) -> None:
        """A cell that is merged over several rows, such as a group's name, holds for each."""
        self._cells += len(rows) * (column + 1)
        if self._cells > limits.WORKBOOK_CELLS:
            raise self._too_large(f"has more than {limits.WORKBOOK_CELLS:,} cells")
        for row in rows:
            row += [_Value()] * (column + 1 - len(row))
            row[column] = rows[0][column]


def _value(cell: Any) -> _Value:
    match cell.value:
        case None:
            return _Value()
        case str(text) if cell.data_type == "e":
            return _Value(text, fault=f"the error {text}")
        case bool() | str():
            return _Value(clean(str(cell.value)))
        case int() | float() if _is_percentage(cell.number_format):
            return _Value(f"{Decimal(repr(cell.value)).scaleb(2):f}%", is_number=True)
        case int() | float():
            return _Value(repr(cell.value).removesuffix(".0"), is_number=True)
        case timedelta():
            return _Value(f"{cell.value / timedelta(hours=1)!r} h", is_number=True)
    return _Value(str(cell.value), fault="a date or a time of day")


@cache
def _is_percentage(number_format: str) -> bool:
    return "%" in _LITERALS.sub("", number_format)


def _cells(name: str, values: list[list[_Value]]) -> list[list[Cell]]:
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
