"""What a chart of a result shows, whatever draws it."""

import math
from collections.abc import Collection, Sequence
from operator import itemgetter
from statistics import median_low
from typing import Any, NamedTuple, TypeAlias

from rellang.driver.results import Result
from rellang.ir.units import HOURS_A_YEAR
from rellang.render.tables import amount, explained_marks, marked, provenance, table, words

BARS = 15
"""More would not be legible on half a page."""
LINES = 10
"""As many as there are colours that can be told apart."""
_MEASURES = ("criticality", "frequency", "influence", "probability", "birnbaum")
"""The column by which the rows of a table are charted: the first that it has."""
_FLAT = 50
"""A value this many times below the greatest cannot be told from 0 on a linear axis."""
_SKEWED = 20
"""Trials whose range is this many times their least crowd into the first bins of a linear axis."""
_BELOW_LEAST = 3
"""Logarithmic bars start this many times below the least value, so that its bar still shows."""
_TIME_UNITS = (
    ("yr", HOURS_A_YEAR, 2 * HOURS_A_YEAR),
    ("h", 1.0, 0.5),
    ("min", 1 / 60, 0.03),
    ("s", 1 / 3600, 0),
)
"""Each unit, the hours in it, and the hours from which an axis is labelled in it."""


class Line(NamedTuple):
    """One curve, with the lower and upper edges of its band if it has one."""

    name: str
    times: Sequence[float]
    values: Sequence[float]
    band: tuple[Sequence[float], Sequence[float]] | None = None


class LineChart(NamedTuple):
    """A chart of values over time, or over a parameter."""

    lines: Sequence[Line]
    time_unit: str
    unit: str | None
    note: str
    across: str = "time"
    """What the lines' `times` are values of. In a sweep it is a parameter."""
    title: str = ""
    """What all the lines show, if their names tell only how they differ."""

    @property
    def is_logarithmic_across(self) -> bool:
        """Would a linear axis crowd half of the points into its first fifth?"""
        places = {place for line in self.lines for place in line.times}
        return _spans_decades(places) and median_low(places) < max(places) / 5

    @property
    def is_logarithmic(self) -> bool:
        """Would most of some line lie flat? Every curve that starts at 0 has a few small values."""
        every = [value for line in self.lines for value in line.values]
        if any(value < 0 for value in every):
            return False
        if self.is_logarithmic_across and _spans_decades(every):
            return True  # A power law is then a straight line.
        positive = [[value for value in line.values if value] for line in self.lines]
        greatest = max(map(max, filter(None, positive)), default=0)
        return any(_FLAT * median_low(values) < greatest for values in positive if values)


class Bars(NamedTuple):
    """A chart of the leading rows of a table, by one of its columns."""

    title: str
    measure: str
    names: Sequence[str]
    values: Sequence[float]
    note: str
    footnotes: Sequence[str] = ()
    """What explains the marks in the names."""

    @property
    def is_logarithmic(self) -> bool:
        least = min((value for value in self.values if value), default=0)
        return least > 0 and 2 * _FLAT * least < max(self.values)

    @property
    def origin(self) -> float:
        """Where the bars start: on a logarithmic axis, a little below the least of them."""
        return min(filter(None, self.values)) / _BELOW_LEAST if self.is_logarithmic else 0.0


class Histogram(NamedTuple):
    """A chart of how the trials of an uncertainty study fall."""

    title: str
    edges: Sequence[float]
    counts: Sequence[int]
    marks: dict[str, float]
    unit: str | None
    note: str

    @property
    def is_logarithmic(self) -> bool:
        return 0 < _SKEWED * self.edges[0] < self.edges[-1]


class Tornado(NamedTuple):
    """A chart of how far each parameter moves the answer."""

    title: str
    names: Sequence[str]
    lows: Sequence[float | None]
    highs: Sequence[float | None]
    """The answers with each parameter divided by the factor, and multiplied by it."""
    nominal: float
    factor: float
    unit: str | None
    note: str


Chart: TypeAlias = LineChart | Bars | Histogram | Tornado


def chart_of(result: Result) -> Chart | None:
    """Return the chart that suits a result, or None if it has none."""
    if "nominal" in result.details:
        return _tornado(result)
    if "parameters" in result.details:
        return _sweep(result) if isinstance(result.value, list) else None
    if "at" in result.details and isinstance(result.value, list):
        return curves([result])
    if result.details.get("histogram", {}).get("counts"):
        levels = result.details["quantiles"].items()
        marks = {"mean": result.value} | {f"{100 * float(k):g}%": x for k, x in levels}
        finite = {name: x for name, x in marks.items() if math.isfinite(x)}
        edges, counts = (result.details["histogram"][key] for key in ("edges", "counts"))
        return Histogram(result.query, edges, counts, finite, result.unit, provenance(result))
    return _bars(result)


def curves(results: Sequence[Result]) -> LineChart | None:
    """Return one chart of results over time, or None if none has two finite points."""
    lines = [line for line in map(_line, results) if len(set(line.times)) > 1]
    if not lines:
        return None
    last = max(line.times[-1] for line in lines)
    unit, hours = _time_unit(last)
    notes = list(dict.fromkeys(map(provenance, results)))
    for result in results:
        if len(levels := list(result.details.get("quantiles", ()))) > 1:
            notes.append(f"band: quantiles {levels[0]} to {levels[-1]}")
        elif result.low is not None:
            notes.append("band: confidence interval")
    units = {result.unit for result in results}
    return LineChart(
        [line._replace(times=[time / hours for time in line.times]) for line in lines],
        unit,
        units.pop() if len(units) == 1 else None,
        "; ".join(dict.fromkeys(notes)),
    )


def _time_unit(longest: float) -> tuple[str, float]:
    """Return the handiest unit, and the hours in it."""
    return next((unit, hours) for unit, hours, least in _TIME_UNITS if abs(longest) >= least)


def _spans_decades(values: Collection[float]) -> bool:
    return 0 < _FLAT * min(values) <= max(values)


def _sweep(result: Result) -> LineChart | Bars | None:
    """The parameter with the most values runs across. Each setting of the others is a line."""
    rows = [row for row in result.value if _is_finite(row["value"])]
    notes = [provenance(result)]
    if len(rows) < len(result.value):
        notes.append(f"{len(result.value) - len(rows):,} points have no finite value")
    if not rows:
        return None

    def numbers_in(name: str) -> int:
        return len({row[name] for row in rows if _is_coordinate(row[name])})

    across = max(reversed(result.details["parameters"]), key=numbers_in)
    if numbers_in(across) < 2:
        return _sweep_bars(result, rows, notes)
    return _sweep_lines(result, [row for row in rows if _is_coordinate(row[across])], across, notes)


def _setting(row: dict[str, Any], units: dict[str, str | None]) -> str:
    """Return the values that a row of a sweep gives to the parameters of these units."""
    return ", ".join(f"{name} = {amount(row[name], unit)}" for name, unit in units.items())


def _sweep_bars(result: Result, rows: list[dict[str, Any]], notes: list[str]) -> Bars:
    if len(rows) > BARS:
        notes = [*notes, f"the first {BARS} of {len(rows):,}"]
    names = [_setting(row, result.details["parameters"]) for row in rows[:BARS]]
    values = [float(row["value"]) for row in rows[:BARS]]
    return Bars(result.details["of"], result.unit or "value", names, values, _joined(notes))


def _sweep_lines(
    result: Result, rows: list[dict[str, Any]], across: str, notes: list[str]
) -> LineChart:
    units, title = result.details["parameters"], result.details["of"]
    others = {name: unit for name, unit in units.items() if name != across}
    groups: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        groups.setdefault(_setting(row, others), []).append(row)
    unit, size = units[across] or "", 1.0
    if unit == "h":
        unit, size = _time_unit(max(row[across] for row in rows))
    has_band = "low" in rows[0] and "low" not in units
    if has_band:
        notes = [*notes, "band: confidence interval"]
    if len(groups) > LINES:
        notes = [*notes, f"the first {LINES} of {len(groups):,} curves"]
    lines = []
    for name, own in list(groups.items())[:LINES]:
        own.sort(key=itemgetter(across))
        band = ([row["low"] for row in own], [row["high"] for row in own]) if has_band else None
        along = [row[across] / size for row in own]
        lines.append(Line(name or title, along, [float(row["value"]) for row in own], band))
    return LineChart(lines, unit, result.unit, _joined(notes), across, title if others else "")


def _joined(notes: list[str]) -> str:
    return "; ".join(filter(None, notes))


def _is_coordinate(value: Any) -> bool:
    return _is_finite(value) and not isinstance(value, bool)


def _tornado(result: Result) -> Tornado | None:
    details, rows = result.details, result.value[:BARS]
    if not _is_finite(details["nominal"]):
        return None
    lows, highs = (
        [x[side] if _is_finite(x[side]) else None for x in rows] for side in ("low", "high")
    )
    notes = [provenance(result)]
    if len(result.value) > BARS:
        notes.append(f"the {BARS} widest of {len(result.value):,}")
    if None in lows + highs:
        notes.append("a missing bar is out of range")
    names, note = [row["parameter"] for row in rows], _joined(notes)
    return Tornado(
        details["of"], names, lows, highs, details["nominal"], details["factor"], result.unit, note
    )


def _line(result: Result) -> Line:
    """Return its finite points by time. The band is its outer quantiles or its interval."""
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


def _labelled(name: str | list[str], result: Result) -> str:
    """Return a set with its marks, or an item with its label."""
    if isinstance(name, list):
        return words(marked(name, result))
    member = result._legend.members.get(name)
    return f"{name} ({member.label})" if member and member.label else name


def _measure(header: list[str]) -> str | None:
    return next((name for name in _MEASURES if name in header), None)


def _bars(result: Result) -> Bars | None:
    header, rows = table(result) or ([], [])
    measure = _measure(header)
    if measure is None or why_no_bars(result):
        return None
    column = header.index(measure)
    naming = next(n for n, cell in enumerate(rows[0]) if isinstance(cell, str | list))
    valued = [row for row in rows if _is_finite(row[column]) and row[column]]
    shown = sorted(valued, key=lambda row: -abs(row[column]))[:BARS]
    total = result.details.get("total", len(rows))
    part = f"; the {len(shown)} greatest of {words(total)}" if len(shown) < total else ""
    names = [_labelled(row[naming], result) for row in shown]
    values = [row[column] for row in shown]
    title = "frequency (/h)" if measure == "frequency" else measure
    notes = explained_marks((row[naming] for row in shown), result)
    return Bars(result.query, title, names, values, provenance(result) + part, notes)
