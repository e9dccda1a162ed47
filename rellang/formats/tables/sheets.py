"""The cells of one sheet of a workbook, as the text that a CSV file would hold for them.

openpyxl finds the sheets, their shared strings and their styles. The cells are read here, since its
stream of cells takes over twice as long, and tells neither which are merged nor which have a
formula beside their value. The markup is that of ECMA-376, part 1, section 18.3:

    <row r="2"><c r="B2" s="1"><f>A2/2</f><v>0.5</v></c><c r="C2" t="s"><v>7</v></c></row>

`s` numbers the cell's style. `t` is its type: a number by default, or `s` for a shared string.
"""

import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import cache
from string import digits
from typing import IO, Any, NamedTuple
from xml.etree.ElementTree import Element, iterparse

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.styles.numbers import is_date_format, is_timedelta_format
from openpyxl.utils import column_index_from_string, range_boundaries
from openpyxl.xml.constants import SHEET_MAIN_NS

from rellang.formats.tables.delimited import clean
from rellang.ir.units import HOURS_A_DAY

_ROW, _FORMULA, _STORED, _MERGED, _INLINE, _RUN, _TEXT = (
    f"{{{SHEET_MAIN_NS}}}{tag}" for tag in ("row", "f", "v", "mergeCell", "is", "r", "t")
)
_LITERALS = re.compile(r'"[^"]*"|\\.')
"""The parts of a number format that are shown as they stand."""


class SheetCell(NamedTuple):
    """A `Cell` that has no place in a text yet."""

    text: str = ""
    is_number: bool = False
    fault: str | None = None


_EMPTY = SheetCell()
_UNCALCULATED = SheetCell("=...", fault="a formula with no stored value")
_A_DATE = "a date or a time of day"


class SheetReader:
    """Reads one of openpyxl's read-only sheets. `spend` is told of the cells before they are made.

    With `is_uncalculated`, a formula's stored 0 is only what a script wrote for it.
    """

    def __init__(self, sheet: Any, is_uncalculated: bool, spend: Callable[[int], None]) -> None:
        self._sheet, self._is_uncalculated, self._spend = sheet, is_uncalculated, spend
        self._format_of = cache(self._number_format)
        self.merged: list[tuple[int, range]] = []
        """The column and the rows of each merged cell, from 0. They come after the last row."""

    def rows(self, markup: IO[bytes]) -> Iterator[list[SheetCell]]:
        """Yield every row from the first, the empty ones too."""
        count = 0
        # openpyxl has read the start of the sheet through defusedxml, which refuses entities.
        for _, element in iterparse(markup):
            if element.tag == _ROW:
                skipped = max(int(float(element.get("r", 0))) - count - 1, 0)
                self._spend(skipped + 1)
                yield from ([] for _ in range(skipped))
                yield self._row(element)
                count += skipped + 1
                element.clear()
            elif element.tag == _MERGED:
                column, top, _, bottom = range_boundaries(element.attrib["ref"])
                self.merged.append((column - 1, range(top - 1, bottom)))

    def _row(self, row: Element) -> list[SheetCell]:
        cells: dict[int, SheetCell] = {}
        column = 0
        for element in row:
            letters = element.get("r", "").rstrip(digits)
            column = column_index_from_string(letters) if letters else column + 1
            cells[column] = self._cell(element)
        width = max(cells, default=0)
        self._spend(width)
        return [cells.get(column, _EMPTY) for column in range(1, width + 1)]

    def _cell(self, element: Element) -> SheetCell:
        kind, stored = element.get("t", "n"), element.findtext(_STORED, "").strip()
        if element.find(_FORMULA) is not None:
            is_missing = not stored and kind not in ("str", "inlineStr")
            if is_missing or (self._is_uncalculated and stored == "0"):
                return _UNCALCULATED
        if kind == "inlineStr":
            return SheetCell(clean(_inline_text(element)))
        if not stored:
            return _EMPTY
        match kind:
            case "n":
                return _number(float(stored), self._format_of(int(element.get("s") or 0)))
            case "s":
                return SheetCell(clean(self._sheet._shared_strings[int(stored)]))
            case "b":
                return SheetCell(str(stored not in ("0", "false")))
            case "e":
                return SheetCell(stored, fault=f"the error {stored}")
            case "d":
                return SheetCell(stored, fault=_A_DATE)
        return SheetCell(clean(stored))

    def _number_format(self, style: int) -> str:
        return str(ReadOnlyCell(self._sheet, 1, 1, None, style_id=style).number_format)


def _inline_text(cell: Element) -> str:
    """A text may be split into runs of different fonts. Its phonetic guides are no part of it."""
    strings = cell.findall(_INLINE)
    runs = [run for string in strings for run in string.findall(_RUN)]
    return "".join(holder.findtext(_TEXT, "") for holder in (*strings, *runs))


def _number(value: float, number_format: str) -> SheetCell:
    text = repr(value).removesuffix(".0")
    match _shown_as(number_format):
        case "duration":
            return SheetCell(f"{Decimal(text) * HOURS_A_DAY:.12g} h", is_number=True)
        case "date":
            return SheetCell(text, fault=_A_DATE)
        case "percentage":
            return SheetCell(f"{Decimal(text).scaleb(2):f}%", is_number=True)
    return SheetCell(text, is_number=True)


@cache
def _shown_as(number_format: str) -> str:
    if is_date_format(number_format):
        return "duration" if is_timedelta_format(number_format) else "date"
    return "percentage" if "%" in _LITERALS.sub("", number_format) else "number"
