"""Results for programs and spreadsheets: JSON and CSV."""

import csv
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, TextIO

from rellang.diagnostics import Diagnostic
from rellang.driver.results import Result
from rellang.queries.answer import SetRow
from rellang.render.tables import SET_COLUMNS, table
from rellang.render.terminal import safe

_FIRST = ("query", "value", "unit", "method", "exact")


def json_report(results: Iterable[Result], diagnostics: Iterable[Diagnostic]) -> str:
    fields = ("severity", "message", "hint", "file", "line", "column")
    return json.dumps(
        {
            "results": [result.to_dict() for result in results],
            "diagnostics": [{name: getattr(d, name) for name in fields} for d in diagnostics],
        }
    )


def write_csv(results: Sequence[Result], file: TextIO) -> None:
    """Write one table: a row for each value, or for each row of a list, under all their columns.

    A long list of sets is written as it is found, and is never in memory as a whole.
    """
    tables = [_rows(_first_only(x) if x._all_sets else x) for x in results]
    header = list(
        dict.fromkeys([*_FIRST, *(key for rows in tables for row in rows for key in row)])
    )
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_cell, header))
    for result, rows in zip(results, tables, strict=True):
        if result._all_sets:
            writer.writerows(_streamed(result._all_sets(), rows[0], header))
        else:
            writer.writerows([_cell(row.get(key)) for key in header] for row in rows)


def _first_only(result: Result) -> Result:
    details = {key: x[:1] if isinstance(x, list) else x for key, x in result.details.items()}
    return replace(result, value=result.value[:1], details=details)


def _streamed(
    sets: Iterable[SetRow], first: dict[str, Any], header: list[str]
) -> Iterator[list[Any]]:
    """Yield the first row again and again, with each set's own cells in it."""
    cells: list[Any] = [_cell(first.get(key)) for key in header]
    numbers = [(header.index(key), scale) for key, scale in SET_COLUMNS.items() if key in first]
    order, members = header.index("order"), header.index("members")
    is_plain = cache(lambda name: bool(name.strip()) and _cell(name) == name)
    for value, names in sets:
        for column, scale in numbers:
            cells[column] = value * scale
        cells[order] = len(names)
        cells[members] = "; ".join(names) if all(map(is_plain, names)) else _cell(names)
        yield cells


def _rows(result: Result) -> list[dict[str, Any]]:
    common = {name: getattr(result, name) for name in _FIRST if name != "value"}
    common |= {k: x for k, x in result.details.items() if isinstance(x, int | float | str)}
    if isinstance(result.value, dict):
        return [common | result.value]
    header, rows = table(result) or (["value"], [[result.value]])
    quantiles = {f"quantile {k}": x for k, x in result.details.get("quantiles", {}).items()}
    common |= {name: x for name, x in quantiles.items() if isinstance(x, float)}
    return [common | dict(zip(header, row, strict=True)) for row in rows] or [common]


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if value is None or isinstance(value, int | float):
        return "" if value is None else repr(value)
    if isinstance(value, list) and all(isinstance(x, str) for x in value):
        value = "; ".join(value)
    text = safe(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
    # A spreadsheet would run such a cell as a formula, also after splitting it at a semicolon.
    text = re.sub(r"([;\t\n]\s*)(?=[=+@-])", r"\1'", text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
