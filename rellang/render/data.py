"""Results for programs and spreadsheets: JSON and CSV."""

import csv
import io
import json
import re
from collections.abc import Iterable, Sequence
from typing import Any

from rellang.diagnostics import Diagnostic
from rellang.driver.results import Result
from rellang.render.tables import table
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


def csv_report(results: Sequence[Result]) -> str:
    """One table: a row for each value, or for each row of a list, under all of their columns."""
    rows = [row for result in results for row in _rows(result)]
    header = list(dict.fromkeys([*_FIRST, *(key for row in rows for key in row)]))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([header, *([_cell(row.get(key)) for key in header] for row in rows)])
    return text.getvalue()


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
