"""A result as a table of plain values, and those values as words."""

import math
from typing import Any

from rellang.driver.results import Result

Table = tuple[list[str], list[list[Any]]]


def table(result: Result) -> Table | None:
    """The header and the rows of a list; None for a single value or a record."""
    value, details = result.value, result.details
    if not isinstance(value, list):
        return None
    if value and isinstance(value[0], dict):
        header = list(dict.fromkeys(key for row in value for key in row))
        return header, [[row.get(key) for key in header] for row in value]
    if not value or (isinstance(value[0], list) and all(isinstance(x, str) for x in value[0])):
        columns = {"probability": details.get("probabilities"), "order": list(map(len, value))}
        columns["members"] = value
    else:
        columns = {"at": details.get("at"), "value": value, "low": result.low, "high": result.high}
    known = {name: column for name, column in columns.items() if isinstance(column, list)}
    return list(known), [list(row) for row in zip(*known.values(), strict=True)]


def heading(result: Result, column: str) -> str:
    """Return the name of a column or of a record's entry, with its unit if it has one."""
    holds_answers = column == "value" or ("of" in result.details and column in ("low", "high"))
    unit = result.details.get("parameters", {}).get(column, result.unit if holds_answers else None)
    return f"{column} ({unit})" if unit else column


def number(value: float) -> str:
    """Six digits, and near 1 as many more as show the distance from 1."""
    digits = 6
    if 0 < abs(1 - value) < 0.01:
        digits = min(3 - math.floor(math.log10(abs(1 - value))), 16) + 1
    return f"{value:.{max(digits, 6)}g}"


def duration(hours: float) -> str:
    """A time in hours, and in a handier unit too where there is one."""
    if not math.isfinite(hours):
        return number(hours)
    scale, unit = (
        (8760, "yr") if hours >= 8760 else (1 / 3600, "s") if 0 < hours < 0.02 else (1, "")
    )
    return f"{number(hours)} h" + (f" ({hours / scale:.4g} {unit})" if unit else "")


def words(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return f"{value:,}" if value.bit_length() < 200 else f"about 1e{math.log10(value):.0f}"
    if isinstance(value, float):
        return number(value)
    if isinstance(value, list | tuple):
        return ", ".join(map(words, value)) or "(none)"
    if isinstance(value, dict):
        return ", ".join(f"{key}: {words(part)}" for key, part in value.items()) or "(none)"
    return "-" if value is None else str(value)


def amount(value: Any, unit: str | None) -> str:
    if unit == "h" and isinstance(value, float):
        return duration(value)
    return words(value) + (f" {unit}" if unit else "")


def provenance(result: Result) -> str:
    """How far the value can be trusted, in a few words."""
    if result.trials is not None:
        return f"{result.method}, {result.trials:,} trials, seed {result.seed}"
    return f"{result.method or ''}{'' if result.exact else ', approximate'}"
