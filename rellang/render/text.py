"""Results for reading in a terminal."""

import re
import sys
from typing import Any

from rellang.driver.comparisons import in_words
from rellang.driver.results import Result
from rellang.render.fitting import Column, blocks, fits, folded
from rellang.render.tables import (
    DIGITS,
    LABEL,
    RUNNING_TOTAL,
    SHARE,
    amount,
    annotated,
    duration,
    footnotes,
    heading,
    is_requirement,
    provenance,
    words,
)
from rellang.render.terminal import aligned, safe, styled

ROWS = 20
"""Longer lists are cut, unless the query has a `limit` or is a curve."""
_INDENT = "  "
_ECONOMIES: tuple[tuple[int, tuple[str, ...]], ...] = (
    (DIGITS, ()),
    (DIGITS, (LABEL,)),
    (4, (LABEL,)),
    (4, (LABEL, SHARE, RUNNING_TOTAL)),
)
"""The digits of a table's numbers and the columns that it leaves out, for ever less room."""
_SHORT = {"fussell_vesely": "fv"}
EVIDENCE = 5
"""The most comparisons, and the most answers, that are shown for a requirement."""


def result_text(result: Result, colour: bool = False, columns: int | None = None) -> str:
    """With `columns`, no line is wider, unless a single word or number is."""
    if columns is None:
        return _text(result, colour, sys.maxsize)
    lines = _text(result, colour, columns - len(_INDENT)).split("\n")
    return "\n".join(piece for line in lines for piece in folded(line, columns, 2 * _INDENT))


def _text(result: Result, colour: bool, room: int) -> str:
    note = provenance(result)
    note = styled(f"  [{note}]", "faint", colour) if note else ""
    query = _heading(result)
    if is_requirement(result):
        return _requirement(result, colour) + note
    if result._listing is not None:
        body = safe(result._listing).split("\n")
    elif isinstance(result.value, dict):
        body = _record(result, room)
    elif isinstance(result.value, list):
        body = _rows(result, colour, room)
    elif result.value is None:
        return f"{query} is {styled('undecided', 'warning', colour)}{note}"
    else:
        line = f"{query} = {styled(safe(amount(result.value, result.unit)), 'strong', colour)}"
        if result.low is not None:
            line += f"  ({words(result.low)} to {words(result.high)})"
        quantiles = result.details.get("quantiles", {})
        rows = [[f"quantile {at}", amount(x, result.unit)] for at, x in quantiles.items()]
        return "\n  ".join([line + note, *aligned(rows)])
    return "\n".join([query + note, *((_INDENT + line).rstrip() for line in body)])


def _heading(result: Result) -> str:
    label = f' "{result.details["label"]}"' if "label" in result.details else ""
    return safe(result.query + label)


def _requirement(result: Result, colour: bool) -> str:
    verdict = styled("holds", "good", colour) if result.value else styled("FAILS", "error", colour)
    found = evidence(result)
    return f"{_heading(result)}: {verdict}" + (f" with {safe(found)}" if found else "")


def sides(result: Result) -> list[str]:
    """Return a requirement's comparisons as they came out: those that gave its verdict."""
    every = result.details["compared"]
    compared = [x for x in every if x["holds"] is result.value] or every
    shown = [in_words(comparison) for comparison in compared[:EVIDENCE]]
    return [*shown, "..."] if len(compared) > EVIDENCE else shown


def found_value(part: dict[str, Any]) -> str:
    """Return the answer of one of a requirement's queries, with its unit."""
    return words(part["value"]) + (f" {part['unit']}" if "unit" in part else "")


def evidence(result: Result) -> str:
    """Return the answers of a requirement's queries that are not a whole side, then its sides."""
    written = [x.strip() for x in re.split("[<>=!]=|[<>]", result.query.removeprefix("assert"))]
    inner = [part for part in result.details["values"] if part["query"] not in written]
    values = ", ".join(f"{part['query']} = {found_value(part)}" for part in inner[:EVIDENCE])
    return " and so ".join(filter(None, [values, ", ".join(sides(result))]))


def _record(result: Result, room: int) -> list[str]:
    margin = max((len(heading(result, key)) for key in result.value), default=0) + len(_INDENT)
    rows = []
    for key, value in result.value.items():
        lines = safe(words(value)).split("\n")
        first, *others = (piece for line in lines for piece in folded(line, room - margin))
        rows += [[heading(result, key), first], *(["", line] for line in others)]
    return aligned(rows)


def _rows(result: Result, colour: bool, room: int) -> list[str]:
    total = result.details.get("total", len(result.value))
    if not total:
        return ["(none)"]
    is_curve_or_study = "at" in result.details or "of" in result.details
    most = None if is_curve_or_study or result._legend.is_limited else ROWS
    header, rows = annotated(result, most)
    lines: list[str] = []
    for title, *body in blocks(_fitting_columns(result, header, rows, room), room):
        if lines:
            lines.append("")
        lines += [styled(title, "faint", colour), *body]
    if total > len(rows):
        lines.append(f"... the first {len(rows):,} of {words(total)}; set `limit = ...` for more")
    if "nominal" in result.details:
        lines.append(f"with no change: {amount(result.details['nominal'], result.unit)}")
    return lines + [safe(note) for note in footnotes(result, most)]


def _fitting_columns(
    result: Result, header: list[str], rows: list[list[Any]], room: int
) -> list[Column]:
    """Return the first of `_ECONOMIES` that fits, or else the last with short titles."""
    for digits, left_out in _ECONOMIES:
        columns = [
            _column(heading(result, name), [row[n] for row in rows], digits)
            for n, name in enumerate(header)
            if name not in left_out
        ]
        if fits(columns, room, squeezed=True):
            return columns
    return [column._replace(title=_SHORT.get(column.title, column.title)) for column in columns]


def _column(title: str, cells: list[Any], digits: int) -> Column:
    texts = [duration(cell) if title == "at" else words(cell, digits) for cell in cells]
    return Column(title, texts, is_text=any(isinstance(cell, str | list) for cell in cells))
