"""Results for programs and spreadsheets: JSON and CSV."""

import csv
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TextIO

from rellang.diagnostics import Diagnostic
from rellang.driver.results import Result
from rellang.queries.answer import SetRow
from rellang.render.tables import SET_COLUMNS, table
from rellang.render.terminal import safe

_FIRST = ("query", "value", "unit", "method", "exact")


def json_report(results: Iterable[Result], diagnostics: Iterable[Diagnostic]) -> str:
    """Return the one object that `--json` prints."""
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
            file.writelines(_streamed(result._all_sets(), rows[0], header))
        else:
            writer.writerows([_cell(row.get(key)) for key in header] for row in rows)


def _first_only(result: Result) -> Result:
    """Return a list of sets cut to its first, which shows the columns of all."""
    details = {key: x[:1] if isinstance(x, list) else x for key, x in result.details.items()}
    return replace(result, value=result.value[:1], details=details)


def _streamed(sets: Iterable[SetRow], first: dict[str, Any], header: list[str]) -> Iterator[str]:
    """Yield the first row's line again and again, with each set's own cells in it.

    The `csv` module would take three times as long, since it looks at every cell of every line.
    """
    # These fields of `line` are the arguments with which it is called below.
    numbers = {"probability": "{0!r}", "frequency": "{0!r}", "per_year": "{1!r}"}
    places = {key: field for key, field in numbers.items() if key in first}
    places |= {"order": "{2}", "members": "{3}"}
    fixed = {
        key: _quoted(_cell(x)).replace("{", "{{").replace("}", "}}") for key, x in first.items()
    }
    line = (",".join((fixed | places).get(key, "") for key in header) + "\n").format
    plain: set[str] = set()  # The names that are known to need no quotes and no escapes.
    for value, names in sets:
        if plain.issuperset(names):
            members = "; ".join(names)
        else:
            members = _quoted(_cell(names))
            plain.update(name for name in names if name.strip() and _quoted(_cell(name)) == name)
        yield line(value, value * SET_COLUMNS["per_year"], len(names), members)


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if re.search(r'[",\r\n]', cell) else cell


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
