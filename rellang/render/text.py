"""Results for reading in a terminal."""

import re

from rellang.driver.comparisons import in_words
from rellang.driver.results import Result
from rellang.render.tables import amount, duration, heading, provenance, table, words
from rellang.render.terminal import aligned, safe, styled

ROWS = 20
"""Longer lists are cut, unless the query has a `limit` or is a curve."""
_EVIDENCE = 5
"""The most comparisons, and the most answers, that are shown for a requirement."""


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
    elif result.value is None:
        return f"{query} is {styled('undecided', 'warning', colour)}{note}"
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
    label = f' "{result.details["label"]}"' if "label" in result.details else ""
    found = evidence(result)
    return f"{safe(result.query + label)}: {verdict}" + (f" with {safe(found)}" if found else "")


def sides(result: Result) -> list[str]:
    """Return a requirement's comparisons as they came out: those that gave its verdict."""
    every = result.details["compared"]
    compared = [x for x in every if x["holds"] is result.value] or every
    return [in_words(x) for x in compared[:_EVIDENCE]] + ["..."] * (len(compared) > _EVIDENCE)


def evidence(result: Result) -> str:
    """Return the answers of a requirement's queries that are not a whole side, then its sides."""
    written = [x.strip() for x in re.split("[<>=!]=|[<>]", result.query.removeprefix("assert"))]
    inner = [part for part in result.details["values"] if part["query"] not in written]
    values = ", ".join(f"{part['query']} = {words(part['value'])}" for part in inner[:_EVIDENCE])
    return " and so ".join(filter(None, [values, ", ".join(sides(result))]))


def _record(result: Result) -> list[str]:
    rows = []
    for key, value in result.value.items():
        first, *others = words(value).split("\n")
        rows += [[heading(result, key), first], *(["", line] for line in others)]
    return aligned(rows)


def _rows(result: Result, colour: bool) -> list[str]:
    header, rows = table(result) or ([], [])
    total = result.details.get("total", len(rows))
    if not total:
        return ["(none)"]
    is_whole = "at" in header or "limit" in result.query.replace("=", " ").replace(",", " ").split()
    is_study = "of" in result.details
    shown = rows if is_whole or is_study else rows[:ROWS]
    cells = [
        [duration(x) if name == "at" else words(x) for name, x in zip(header, row, strict=True)]
        for row in shown
    ]
    titles = [heading(result, name) for name in header]
    title, *lines = aligned([titles, *cells])
    if total > len(shown):
        lines.append(f"... the first {len(shown):,} of {words(total)}; set `limit = ...` for more")
    if "nominal" in result.details:
        lines.append(f"with no change: {amount(result.details['nominal'], result.unit)}")
    return [styled(title, "faint", colour), *lines]
