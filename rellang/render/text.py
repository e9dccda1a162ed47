"""Results for reading in a terminal."""

import re

from rellang.driver.results import Result
from rellang.render.tables import amount, duration, provenance, table, words
from rellang.render.terminal import aligned, safe, styled

ROWS = 20
"""Longer lists are cut, unless the query has a `limit` or is a curve."""


def result_text(result: Result, colour: bool = False) -> str:
    note = provenance(result)
    note = styled(f"  [{note}]", "faint", colour) if note else ""
    query = safe(result.query)
    if "values" in result.details:
        return _requirement(result, colour) + note
    if result._listing is not None:
        body = safe(result._listing).split("\n")
    elif isinstance(result.value, dict):
        body = _record(result)
    elif isinstance(result.value, list):
        body = _rows(result, colour)
    else:
        line = f"{query} = {styled(safe(amount(result.value, result.unit)), 'strong', colour)}"
        if result.low is not None:
            line += f"  ({words(result.low)} to {words(result.high)})"
        quantiles = result.details.get("quantiles", {})
        rows = [[f"quantile {at}", amount(x, result.unit)] for at, x in quantiles.items()]
        return "\n  ".join([line + note, *aligned(rows)])
    return "\n".join([query + note, *(f"  {line}".rstrip() for line in body)])


def _requirement(result: Result, colour: bool) -> str:
    verdict = styled("holds", "good", colour) if result.value else styled("FAILS", "error", colour)
    parts = result.details["values"][:5]
    sides = [side.strip() for side in re.split("[<>=!]=|[<>]", result.query.removeprefix("assert"))]
    is_bare = len(parts) == 1 and parts[0]["query"] in sides
    values = ", ".join(
        words(part["value"]) if is_bare else f"{safe(part['query'])} = {words(part['value'])}"
        for part in parts
    )
    label = f' "{result.details["label"]}"' if "label" in result.details else ""
    return f"{safe(result.query + label)}: {verdict}" + (f" with {values}" if values else "")


def _record(result: Result) -> list[str]:
    rows = []
    for key, value in result.value.items():
        first, *others = words(value).split("\n")
        rows += [[key, first], *(["", line] for line in others)]
    return aligned(rows)


def _rows(result: Result, colour: bool) -> list[str]:
    header, rows = table(result) or ([], [])
    total = result.details.get("total", len(rows))
    if not total:
        return ["(none)"]
    is_whole = "at" in header or "limit" in result.query.replace("=", " ").replace(",", " ").split()
    shown = rows if is_whole else rows[:ROWS]
    cells = [
        [duration(x) if name == "at" else words(x) for name, x in zip(header, row, strict=True)]
        for row in shown
    ]
    titles = [
        f"value ({result.unit})" if name == "value" and result.unit else name for name in header
    ]
    title, *lines = aligned([titles, *cells])
    if total > len(shown):
        lines.append(f"... the first {len(shown):,} of {words(total)}; set `limit = ...` for more")
    return [styled(title, "faint", colour), *lines]
