"""Charts for a terminal, in Braille dots and blocks."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from rellang.render.charts import Bars, Chart, Histogram, Line, LineChart, Tornado
from rellang.render.fitting import folded
from rellang.render.tables import amount, number
from rellang.render.terminal import aligned, safe, width

_TICK_PARTS, _ROWS_A_PART = 4, 3
"""The ticks cut an axis into so many parts. Down the side, each takes so many lines of text."""
_ROWS = _TICK_PARTS * _ROWS_A_PART + 1
_ROOM_FOR_TICKS = 50
"""The columns that five numbers need. A narrower axis has ticks only at its ends."""
_MOST_BINS = 20
"""A histogram of more bins has them joined in pairs, so that it fits a screen."""
_NARROWEST, _WIDEST = 30, 110
"""The columns of a sketch: fewer leave no room for its ticks, and more only flatten it."""

_EMPTY_CELL = ord("\N{BRAILLE PATTERN BLANK}")
_DOTS = ((1, 8), (2, 16), (4, 32), (64, 128))
"""The bit of each dot in a Braille cell, by row and column."""
_DOTS_DOWN, _DOTS_ACROSS = 4, 2


def sketch(chart: Chart, columns: int) -> str:
    """Return the chart as text for a terminal that is so many columns wide."""
    columns = min(max(columns, _NARROWEST), _WIDEST) - 1
    if isinstance(chart, LineChart):
        note = "; ".join(part for part in chart.note.split("; ") if not part.startswith("band"))
        title = f"{chart.title}, " if chart.title else ""
        parts = (
            [f"{safe(title + x.name)}  [{note}]", *_curve(x, chart, columns)] for x in chart.lines
        )
        return "\n\n".join("\n".join(lines) for lines in parts)
    if isinstance(chart, Tornado):
        lines = _tornado(chart, columns)
    elif isinstance(chart, Histogram):
        lines = _histogram(chart, columns)
    else:
        lines = _bars(chart, columns)
    return "\n".join([f"{safe(chart.title)}  [{chart.note}]", *lines])


def distinct_texts(values: list[float]) -> list[str]:
    """Write as many digits as tell the values apart, and two more than their spacing needs."""
    largest, span = max(map(abs, values)), max(values) - min(values)
    digits = 3 + max(math.ceil(math.log10(largest / span)), 0) if span else 6
    digits = min(digits, 15)
    rounded = (float(f"{value:.{digits}g}") for value in values)
    # With room for seven digits, 25000 is not written as 2.5e+04.
    return [f"{value:.{max(digits, 7)}g}" for value in rounded]


class _Scale(NamedTuple):
    start: float
    end: float
    is_logarithmic: bool

    def share(self, value: float) -> float:
        """Return how far a value lies along the axis, from 0 to 1."""
        ends = (self.start, value, self.end)
        start, value, end = map(math.log, ends) if self.is_logarithmic else ends
        return (value - start) / (end - start) if end != start else 0.5

    def ticks(self, parts: int) -> list[str]:
        start, end, shares = self.start, self.end, [n / parts for n in range(parts)]
        if self.is_logarithmic:
            return [f"{start ** (1 - x) * end**x:.3g}" for x in (*shares, 1)]
        return distinct_texts([*(start + (end - start) * x for x in shares), end])


def _curve(line: Line, chart: LineChart, columns: int) -> list[str]:
    is_logarithmic = chart._replace(lines=[line]).is_logarithmic
    if is_logarithmic:
        kept = [(t, x) for t, x in zip(line.times, line.values, strict=True) if x]
        line = Line(line.name, [time for time, _ in kept], [value for _, value in kept])
    low, high = min(line.values), max(line.values)
    across = _Scale(line.times[0], line.times[-1], chart.is_logarithmic_across)
    down = _Scale(high, low, is_logarithmic)
    ticks = down.ticks(_TICK_PARTS)
    labels = dict(zip(range(0, _ROWS, _ROWS_A_PART), ticks, strict=True))
    if high == low:
        labels = {_ROWS // 2: ticks[0]}
    margin = max(map(len, labels.values()))
    cells = max(columns - margin - 2, 8)
    shares = zip(map(across.share, line.times), map(down.share, line.values), strict=True)
    rows = [
        f"{labels.get(n, ''):>{margin}} {'┤' if n in labels else '│'}{dots}"
        for n, dots in enumerate(_braille(shares, cells))
    ]
    title = f"{chart.unit or ''} {'(logarithmic)' if is_logarithmic else ''}".strip()
    unit = [f"{title:>{margin}}"] if title else []
    axis = _axis(across, chart.time_unit, cells)
    if chart.across != "time":
        axis.append(safe(chart.across).center(cells).rstrip())
    return [*unit, *rows, *(" " * (margin + 1) + text for text in axis)]


def _braille(shares: Iterable[tuple[float, float]], cells: int) -> list[str]:
    """Return the rows of a line through points, given as shares of the width and the height."""
    # The top and the bottom are in the middle of their rows, level with their ticks.
    top, high = (_DOTS_DOWN - 1) / 2, _DOTS_DOWN * (_ROWS - 1)
    points = [(x * (_DOTS_ACROSS * cells - 1), top + high * y) for x, y in shares]
    grid = [[0] * cells for _ in range(_ROWS)]
    for (x0, y0), (x1, y1) in pairwise([points[0], *points]):
        steps = math.ceil(max(abs(x1 - x0), abs(y1 - y0), 1))
        for step in range(steps + 1):
            row, dot_row = divmod(round(y0 + (y1 - y0) * step / steps), _DOTS_DOWN)
            cell, dot_column = divmod(round(x0 + (x1 - x0) * step / steps), _DOTS_ACROSS)
            grid[row][cell] |= _DOTS[dot_row][dot_column]
    return ["".join(chr(_EMPTY_CELL + x) if x else " " for x in row).rstrip() for row in grid]


def _axis(scale: _Scale, unit: str, cells: int) -> list[str]:
    parts = _TICK_PARTS if cells >= _ROOM_FOR_TICKS else 1
    rule, words = ["─"] * cells, ""
    texts = scale.ticks(parts)
    texts[-1] += f" {unit}".rstrip()
    for n, text in enumerate(texts):
        at = round((cells - 1) * n / parts)
        rule[at] = "┬"
        left = min(at - len(text) // 2, cells - len(text))
        words = (f"{words} " if words else "").ljust(left) + text
    return ["└" + "".join(rule), f" {words}"]


def _blocks(share: float, cells: int) -> str:
    """Return a bar over this share of the cells, to an eighth of one."""
    whole, eighths = divmod(round(8 * share * max(cells, 5)), 8)
    return "█" * whole + " ▏▎▍▌▋▊▉"[eighths].strip()


def _with_bars(
    header: list[str], rows: list[list[str]], sizes: list[float], columns: int
) -> list[str]:
    title, *lines = aligned([header, *rows])
    used, largest = max(map(width, lines)) + 2, max(sizes) or 1
    bars = (_blocks(size / largest, columns - used) for size in sizes)
    pairs = zip(lines, bars, strict=True)
    return [title, *((line + " " * (used - width(line)) + bar).rstrip() for line, bar in pairs)]


def _shortened(name: str, most: int) -> str:
    return name if len(name) <= most else f"{name[: most - 1]}…"


def _bars(chart: Bars, columns: int) -> list[str]:
    most = columns // 2
    names = (_shortened(name, most) for name in chart.names)
    rows = [[name, number(value, 4)] for name, value in zip(names, chart.values, strict=True)]
    if chart.is_logarithmic:
        scale = _Scale(chart.origin, max(chart.values), is_logarithmic=True)
        sizes = [scale.share(value) if value else 0.0 for value in chart.values]
    else:
        sizes = [abs(value) for value in chart.values]
    lines = _with_bars(["", chart.measure], rows, sizes, columns)
    notes = ["the bars are logarithmic"] if chart.is_logarithmic else []
    notes += map(safe, chart.footnotes)
    return lines + [piece for note in notes for piece in folded(note, columns)]


def _tornado(chart: Tornado, columns: int) -> list[str]:
    """Light bars lead from the nominal answer to `low`, and dark ones to `high`."""
    most = columns // 4
    rows = [
        [_shortened(name, most)] + ["-" if end is None else number(end, 4) for end in ends]
        for name, *ends in zip(chart.names, chart.lows, chart.highs, strict=True)
    ]
    title, *lines = aligned([["", f"░ / {chart.factor:g}", f"█ * {chart.factor:g}"], *rows])
    used = max(map(width, [title, *lines])) + 2
    cells = max(columns - used, 3)
    known = [end for end in (chart.nominal, *chart.lows, *chart.highs) if end is not None]
    scale = _Scale(min(known), max(known), False)
    middle = round(scale.share(chart.nominal) * (cells - 1))
    drawn = []
    for line, *ends in zip(lines, chart.lows, chart.highs, strict=True):
        row = [" "] * cells
        sides = zip(ends, "░█", strict=True)
        tips = [
            (round(scale.share(end) * (cells - 1)), ink) for end, ink in sides if end is not None
        ]
        for tip, ink in sorted(tips, key=lambda bar: -abs(bar[0] - middle)):
            left, right = sorted((tip, middle))
            row[left : right + 1] = ink * (right + 1 - left)
        row[middle] = "│"
        drawn.append((line + " " * (used - width(line)) + "".join(row)).rstrip())
    return [title, *drawn, f"│ is the nominal answer, {amount(chart.nominal, chart.unit)}"]


def _histogram(chart: Histogram, columns: int) -> list[str]:
    step = 2 if len(chart.counts) > _MOST_BINS else 1
    starts = range(0, len(chart.counts), step)
    counts = [sum(chart.counts[start : start + step]) for start in starts]
    edges = distinct_texts([chart.edges[start] for start in starts])
    rows = [[edge, f"{count:,}"] for edge, count in zip(edges, counts, strict=True)]
    header = [f"from ({chart.unit})" if chart.unit else "from", "trials"]
    marks = ", ".join(f"{name} {value:.6g}" for name, value in chart.marks.items())
    return [*_with_bars(header, rows, [float(count) for count in counts], columns), marks]
