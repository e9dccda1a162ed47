"""A result as a table of plain values, and those values as words."""

import math
from collections.abc import Iterable
from itertools import accumulate
from typing import Any

from rellang.driver.members import NAMING_COLUMNS, Remark
from rellang.driver.results import Result
from rellang.ir.units import HOURS_A_YEAR

Table = tuple[list[str], list[list[Any]]]

DIGITS = 6
"""The significant digits of a number that people read. JSON and CSV keep them all."""

SHARE, RUNNING_TOTAL, LABEL = "share", "cumulative", "label"
"""The columns that `annotated` adds."""
MARK = "*"
SET_COLUMNS = {"probability": 1, "frequency": 1, "per_year": HOURS_A_YEAR}
"""The columns that can show a set's number, and what it is multiplied by in each."""
_NEAR_ONE = 0.01
"""Nearer to 1 than this, what matters of a reliability is its distance from 1."""
_FLOAT_DIGITS = 17
"""They tell every two floats apart."""
_SHORT_TIME = 0.02
"""Hours, about a minute. A shorter time is also given in seconds."""
_LONGEST_COUNT = 200
"""Bits, or 60 digits. Of a greater count of sets, only the power of ten is written."""


class Labels(list[str]):
    """A cell with the label of each name in its row; some may be empty."""


def is_requirement(result: Result) -> bool:
    """Return whether it is the verdict of an `assert`."""
    return "values" in result.details


def table(result: Result) -> Table | None:
    """Return the header and the rows of a list, or None for a single value or a record."""
    value, details = result.value, result.details
    if not isinstance(value, list):
        return None
    if value and isinstance(value[0], dict):
        header = list(dict.fromkeys(key for row in value for key in row))
        return header, [[row.get(key) for key in header] for row in value]
    if not value or (isinstance(value[0], list) and all(isinstance(x, str) for x in value[0])):
        columns = {"probability": details.get("probabilities")}
        if rates := details.get("frequencies"):
            columns |= {
                key: [x * SET_COLUMNS[key] for x in rates] for key in ("frequency", "per_year")
            }
        columns |= {"order": list(map(len, value)), "members": value}
    else:
        columns = {"at": details.get("at"), "value": value, "low": result.low, "high": result.high}
    known = {name: column for name, column in columns.items() if isinstance(column, list)}
    return list(known), [list(row) for row in zip(*known.values(), strict=True)]


def heading(result: Result, column: str) -> str:
    """Return the name of a column or of a record's entry, with its unit if it has one."""
    holds_answers = column == "value" or ("of" in result.details and column in ("low", "high"))
    unit = result.details.get("parameters", {}).get(column, result.unit if holds_answers else None)
    return f"{column} ({unit})" if unit else column


def annotated(result: Result, most: int | None = None) -> Table:
    """Return the first rows of a list for people to read, with shares, labels and marks."""
    header, rows = table(result) or ([], [])
    columns = {name: [row[n] for row in rows[:most]] for n, name in enumerate(header)}
    members, whole = result._legend.members, result._legend.sum_of_sets
    named = next((name for name in ("members", *NAMING_COLUMNS) if name in columns), None)
    shown: dict[str, list[Any]] = {}
    for name, cells in columns.items():
        shown[name] = list(map(_without_noise, cells)) if named == "component" else cells
        if whole and name in ("probability", "per_year") and named == "members":
            shares = [cell / SET_COLUMNS[name] / whole for cell in cells]
            shown[SHARE] = list(map(percentage, shares))
            shown[RUNNING_TOTAL] = list(map(percentage, accumulate(shares)))
        if name == named:
            sets = [cell if isinstance(cell, list) else [cell] for cell in cells]
            labels = [[members.get(x, Remark()).label for x in own] for own in sets]
            if any(map(any, labels)):
                shown[LABEL] = [Labels(own) for own in labels]
    if "members" in shown:
        shown["members"] = [marked(own, result) for own in shown["members"]]
    return list(shown), [list(row) for row in zip(*shown.values(), strict=True)]


def _without_noise(cell: Any) -> Any:
    """A ratio that is 1 but for rounding would be written with 17 digits."""
    return 1.0 if isinstance(cell, float) and abs(cell - 1) < 1e-14 else cell


def footnotes(result: Result, most: int | None = None) -> list[str]:
    """Return what explains the marks in the first rows of `annotated`."""
    return explained_marks(result.value[:most], result)


def marked(names: list[str], result: Result) -> list[str]:
    """Return the members of a set, with a mark on each that stands for more than one failure."""
    members = result._legend.members
    return [name + MARK if members.get(name, Remark()).compound else name for name in names]


def explained_marks(sets: Iterable[list[str]], result: Result) -> list[str]:
    """Return a footnote for each member of these sets that is `marked`."""
    compounds = {name: x.compound for name, x in result._legend.members.items() if x.compound}
    names = (name for own in sets for name in own) if compounds else ()
    return [
        f"{MARK} `{name}` is {compounds[name]}, and not a single failure"
        for name in dict.fromkeys(names)
        if name in compounds
    ]


def percentage(share: float) -> str:
    """Only the whole is written as 100%, and only nothing as 0%."""
    if 0 < share < 0.0005:
        return "<0.1%"
    return ">99.9%" if 0.9995 <= share < 1 - 1e-12 else f"{share:.1%}"


def number(value: float, digits: int = DIGITS) -> str:
    """Write so many digits, and near 1 as many more as show the distance from 1."""
    if 0 < abs(1 - value) < _NEAR_ONE:
        zeros = -math.floor(math.log10(abs(1 - value)))
        digits = max(min(zeros + digits - 2, _FLOAT_DIGITS), digits)
    return f"{value:.{digits}g}"


def duration(hours: float) -> str:
    """Write a time in hours, and in a handier unit too where there is one."""
    if not math.isfinite(hours):
        return number(hours)
    text = f"{number(hours)} h"
    if hours >= HOURS_A_YEAR:
        return f"{text} ({hours / HOURS_A_YEAR:.4g} yr)"
    if 0 < hours < _SHORT_TIME:
        second = 1 / 3600
        return f"{text} ({hours / second:.4g} s)"
    return text


def words(value: Any, digits: int = DIGITS) -> str:
    """Write any value of a result for people to read."""
    if isinstance(value, Labels):
        return "; ".join(label or "-" for label in value) if any(value) else ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return (
            f"{value:,}"
            if value.bit_length() < _LONGEST_COUNT
            else f"about 1e{math.log10(value):.0f}"
        )
    if isinstance(value, float):
        return number(value, digits)
    if isinstance(value, list | tuple):
        return ", ".join(map(words, value)) or "(none)"
    if isinstance(value, dict):
        return ", ".join(f"{key}: {words(part)}" for key, part in value.items()) or "(none)"
    return "-" if value is None else str(value)


def amount(value: Any, unit: str | None) -> str:
    """Write a value with its unit."""
    if unit == "h" and isinstance(value, float):
        return duration(value)
    return words(value) + (f" {unit}" if unit else "")


def provenance(result: Result) -> str:
    """Say in a few words how far the value can be trusted."""
    if result.trials is not None:
        return f"{result.method}, {result.trials:,} trials, seed {result.seed}"
    return f"{result.method or ''}{'' if result.exact else ', approximate'}"
