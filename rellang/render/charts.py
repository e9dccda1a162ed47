"""What a chart of a result shows, whatever draws it."""

import math
from collections.abc import Sequence
from statistics import median_low
from typing import Any, NamedTuple, TypeAlias

from rellang.driver.results import Result
from rellang.render.tables import provenance, table, words

BARS = 15
_MEASURES = ("criticality", "frequency", "influence", "probability", "birnbaum")
"""The column by which the rows of a table are charted: the first that it has."""
_FLAT = 50
"""A value this many times below the greatest cannot be told from 0 on a linear axis."""
_TIME_UNITS = (("yr", 8760.0, 17_520), ("h", 1.0, 0.5), ("min", 1 / 60, 0.03), ("s", 1 / 3600, 0))


class Line(NamedTuple):
    name: str
    times: Sequence[float]
    values: Sequence[float]
    band: tuple[Sequence[float], Sequence[float]] | None = None


class Curves(NamedTuple):
    lines: Sequence[Line]
    time_unit: str
    unit: str | None
    note: str

    @property
    def is_logarithmic(self) -> bool:
        """Would most of some line lie flat? Every curve that starts at 0 has a few small values."""
        if any(value < 0 for line in self.lines for value in line.values):
            return False
        positive = [[value for value in line.values if value] for line in self.lines]
        greatest = max(map(max, filter(None, positive)), default=0)
        return any(_FLAT * median_low(values) < greatest for values in positive if values)


class Bars(NamedTuple):
    title: str
    measure: str
    names: Sequence[str]
    values: Sequence[float]
    note: str

    @property
    def is_logarithmic(self) -> bool:
        least = min((value for value in self.values if value), default=0)
        return least > 0 and 2 * _FLAT * least < max(self.values)


class Histogram(NamedTuple):
    title: str
    edges: Sequence[float]
    counts: Sequence[int]
    marks: dict[str, float]
    unit: str | None
    note: str

    @property
    def is_logarithmic(self) -> bool:
        return 0 < 20 * self.edges[0] < self.edges[-1]


Chart: TypeAlias = Curves | Bars | Histogram


def chart_of(result: Result) -> Chart | None:
    if "at" in result.details and isinstance(result.value, list):
        return curves([result])
    if result.details.get("histogram", {}).get("counts"):
        levels = result.details["quantiles"].items()
        marks = {"mean": result.value} | {f"{100 * float(k):g}%": x for k, x in levels}
        finite = {name: x for name, x in marks.items() if math.isfinite(x)}
        edges, counts = (result.details["histogram"][key] for key in ("edges", "counts"))
        return Histogram(result.query, edges, counts, finite, result.unit, provenance(result))
    return _bars(result)


def curves(results: Sequence[Result]) -> Curves | None:
    """None if no result has two finite points."""
    lines = [line for line in map(_line, results) if len(set(line.times)) > 1]
    if not lines:
        return None
    last = max(line.times[-1] for line in lines)
    unit, hours = next((unit, hours) for unit, hours, least in _TIME_UNITS if last >= least)
    notes = list(dict.fromkeys(map(provenance, results)))
    for result in results:
        if len(levels := list(result.details.get("quantiles", ()))) > 1:
            notes.append(f"band: quantiles {levels[0]} to {levels[-1]}")
        elif result.low is not None:
            notes.append("band: confidence interval")
    units = {result.unit for result in results}
    return Curves(
        [line._replace(times=[time / hours for time in line.times]) for line in lines],
        unit,
        units.pop() if len(units) == 1 else None,
        "; ".join(dict.fromkeys(notes)),
    )


def _line(result: Result) -> Line:
    quantiles = list(result.details.get("quantiles", {}).values())
    band = [quantiles[0], quantiles[-1]] if len(quantiles) > 1 else [result.low, result.high]
    columns = [result.details["at"], result.value, *(band if isinstance(band[0], list) else ())]
    rows = sorted(row for row in zip(*columns, strict=True) if all(map(_is_finite, row[:2])))
    times, values, *limits = ([float(row[n]) for row in rows] for n in range(len(columns)))
    return Line(result.query, times, values, (limits[0], limits[1]) if limits else None)


def _is_finite(value: Any) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def why_no_bars(result: Result) -> str | None:
    """Return why a table has no chart. No other column ever stands in for its measure."""
    header, rows = table(result) or ([], [])
    measure = _measure(header)
    if not rows:
        return "its list is empty"
    if measure is None:
        return "its list has no probabilities"
    values = [row[header.index(measure)] for row in rows]
    if not any(map(_is_finite, values)):
        cause = ", since the item cannot be failed" if measure == "criticality" else ""
        return f"`{measure}` has no value{cause}"
    return None if any(values) else f"every `{measure}` is 0"


def _measure(header: list[str]) -> str | None:
    return next((name for name in _MEASURES if name in header), None)


def _bars(result: Result) -> Bars | None:
    header, rows = table(result) or ([], [])
    measure = _measure(header)
    if measure is None or why_no_bars(result):
        return None
    column = header.index(measure)
    naming = next(n for n, cell in enumerate(rows[0]) if isinstance(cell, str | list))
    valued = (row for row in rows if _is_finite(row[column]))
    shown = sorted(valued, key=lambda row: -abs(row[column]))[:BARS]
    total = result.details.get("total", len(rows))
    part = f"; the {len(shown)} greatest of {words(total)}" if len(shown) < total else ""
    names, values = [words(row[naming]) for row in shown], [row[column] for row in shown]
    title = "frequency (/h)" if measure == "frequency" else measure
    return Bars(result.query, title, names, values, provenance(result) + part)
