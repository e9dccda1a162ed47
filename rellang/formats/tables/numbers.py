"""Numbers as spreadsheets write them: decimal commas, grouped digits, percentages and units."""

import re
from collections.abc import Iterable
from decimal import Decimal

from rellang.diagnostics import Mistake, Span
from rellang.formats.tables.headings import FULL_WIDTH, PROBABILITIES, Heading, unit
from rellang.syntax import ast

_PLAIN = re.compile(r"[0-9]{1,30}(\.[0-9]{1,30})?([eE][+-]?[0-9]{1,3})?")
_NUMBER = re.compile(
    r"(?P<sign>[+-]?)(?P<digits>[\d.,]+(?:[ '\u2019]\d{3}[\d.,]*)*)"
    r"(?P<exponent>[eE][+-]?\d{1,3})? ?(?P<unit>\D.*)?",
    re.ASCII,
)
_GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}([{other} '\u2019])\d{{3}}(\1\d{{3}})*(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}
"""For each decimal mark, digits in groups of three, such as `1,234.5` or `1 234,5`."""
_LONGEST = 100
"""Characters. A longer cell is no number, and the patterns could be slow to find that out."""
_CONVERTED = {
    "%": (Decimal("0.01"), None),
    "pieces": (Decimal(1), None),
    "FPMH": (Decimal("1e-6"), "/h"),
    "month": (Decimal(730), "h"),
    "/month": (Decimal(12), "/yr"),
}
"""The units that the language lacks, each as a factor and one of its own."""


def _match(text: str) -> re.Match[str] | None:
    text = text.translate(FULL_WIDTH)
    plain = " ".join(text.replace("\u2212", "-").replace("\u2013", "-").split())
    return _NUMBER.fullmatch(plain) if len(plain) <= _LONGEST else None


def _readings(digits: str) -> dict[str, str]:
    """Return the number that the digits are under each decimal mark that suits them."""
    found = {}
    for mark, grouped in _GROUPED.items():
        if re.fullmatch(rf"\d+(\{mark}\d*)?|\{mark}\d+", digits):
            found[mark] = digits.replace(mark, ".")
        elif match := grouped.fullmatch(digits):
            found[mark] = digits.replace(match[1], "").replace(mark, ".")
    return found


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the mark, if the cells that can be read in only one way agree on it."""
    readings = (_readings(match["digits"]) for match in map(_match, set(cells)) if match)
    marks = {mark for found in readings if len(found) == 1 for mark in found}
    return marks.pop() if len(marks) == 1 else None


def number(text: str, column: Heading, mark: str | None, span: Span) -> ast.Number:
    """Return a cell's number. The mark settles only what could go either way, like `1,234`."""
    if _PLAIN.fullmatch(text) and (mark == "." or "." not in text):
        value, stated = Decimal(text), column.unit
    else:
        value, stated = _value_and_unit(text, column, mark, span)
    if stated in _CONVERTED:
        factor, stated = _CONVERTED[stated]
        value *= factor
    _check_range(value, text, column.meaning, span)
    return ast.Number(value, stated, span)


def _value_and_unit(
    text: str, column: Heading, mark: str | None, span: Span
) -> tuple[Decimal, str | None]:
    match = _match(text)
    readings = _readings(match["digits"]) if match else {}
    if not match or not readings or (match["unit"] and not unit(column.meaning, match["unit"])):
        hint = "write a number such as 0.99 or 1e-4, or leave the cell empty"
        raise Mistake(f"`{text[:40]}` is not a number for `{column.meaning}`", span, hint)
    stated = unit(column.meaning, match["unit"]) if match["unit"] else column.unit
    if column.unit and stated != column.unit:
        message = f"`{text}` is not in `{column.unit}`, the unit of its column"
        raise Mistake(message, span, "state the unit in one place")
    sign, exponent = match["sign"], match["exponent"] or ""
    values = {own: Decimal(sign + digits + exponent) for own, digits in readings.items()}
    # Nobody groups the digits of a probability or of a mantissa, so there the mark is decimal.
    if len(set(values.values())) == 1 or column.meaning in PROBABILITIES or exponent:
        value = min(values.values(), key=abs)
    elif mark:
        value = values[mark]
    else:
        both = " or ".join(f"{value.normalize():f}" for value in sorted(values.values()))
        raise Mistake(f"`{text}` could be {both}", span, "write it as `1234`, or as `1.2340`")
    return value, stated


def _check_range(value: Decimal, text: str, meaning: str, span: Span) -> None:
    if meaning in PROBABILITIES and not 0 <= value <= 1:
        is_percentage = 1 < value <= 100 and "%" not in text
        hint = f"for a percentage, write `{text}%` or name the column `{meaning} (%)`"
        message = f"`{text}` is not a probability, which runs from 0 to 1"
        raise Mistake(message, span, hint if is_percentage else "correct the value")
    if value < 0 or (value == 0 and meaning not in (*PROBABILITIES, "rate")):
        least = "0 or more" if meaning == "rate" else "above 0"
        raise Mistake(f"`{meaning}` must be {least}, and is `{text}`", span, "correct the value")
