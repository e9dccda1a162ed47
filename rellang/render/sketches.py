"""Charts for a terminal, in Braille dots and blocks."""

import math
from itertools import pairwise

from rellang.render.charts import Bars, Chart, Curves, Histogram, Line
from rellang.render.terminal import aligned, safe, width

_ROWS = 13
_NARROWEST, _WIDEST = 30, 110
_DOTS = ((1, 8), (2, 16), (4, 32), (64, 128))
"""The bit of each dot in a Braille cell, by row and column."""


def sketch(chart: Chart, columns: int) -> str:
    columns = min(max(columns, _NARROWEST), _WIDEST) - 1
    if isinstance(chart, Curves):
        note = chart.note.split("; band")[0]
        parts = ([f"{safe(x.name)}  [{note}]", *_curve(x, chart, columns)] for x in chart.lines)
        return "\n\n".join("\n".join(lines) for lines in parts)
    lines = _histogram(chart, columns) if isinstance(chart, Histogram) else _bars(chart, columns)
    return "\n".join([f"{safe(chart.title)}  [{chart.note}]", *lines])


def distinct_texts(values: list[float]) -> list[str]:
    """With as many digits as tell the values apart, and two more than their spacing needs."""
    largest, span = max(map(abs, values)), max(values) - min(values)
    digits = 3 + max(math.ceil(math.log10(largest / span)), 0) if span else 6
    return [
        f"{float(f'{value:.{min(digits, 15)}g}'):.{min(max(digits, 7), 15)}g}" for value in values
    ]


def _curve(line: Line, chart: Curves, columns: int) -> list[str]:
    is_logarithmic = chart._replace(lines=[line]).is_logarithmic
    if is_logarithmic:
        kept = [(t, math.log10(x)) for t, x in zip(line.times, line.values, strict=True) if x]
        line = Line(line.name, [time for time, _ in kept], [power for _, power in kept])
    low, high = min(line.values), max(line.values)
    levels = [high - (high - low) * n / 4 for n in range(4)] + [low]
    ticks = [f"{10**level:.3g}" for level in levels] if is_logarithmic else distinct_texts(levels)
    labels = dict(zip(range(0, _ROWS, 3), ticks, strict=True)) if high > low else {6: ticks[0]}
    margin = max(map(len, labels.values()))
    cells = max(columns - margin - 2, 8)
    start, end = line.times[0], line.times[-1]
    points = [
        (
            (time - start) / (end - start) * (2 * cells - 1),
            1.5 + 4 * (_ROWS - 1) * ((high - value) / (high - low) if high > low else 0.5),
        )
        for time, value in zip(line.times, line.values, strict=True)
    ]
    grid = [[0] * cells for _ in range(_ROWS)]
    for (x0, y0), (x1, y1) in pairwise(points):
        steps = math.ceil(max(abs(x1 - x0), abs(y1 - y0), 1))
        for step in range(steps + 1):
            x, y = round(x0 + (x1 - x0) * step / steps), round(y0 + (y1 - y0) * step / steps)
            grid[y // 4][x // 2] |= _DOTS[y % 4][x % 2]
    rows = [
        f"{labels.get(n, ''):>{margin}} {'┤' if n in labels else '│'}"
        + "".join(chr(0x2800 + dots) if dots else " " for dots in row).rstrip()
        for n, row in enumerate(grid)
    ]
    title = f"{chart.unit or ''} {'(logarithmic)' * is_logarithmic}".strip()
    unit = [f"{title:>{margin}}"] if title else []
    axis = _axis(start, end, chart.time_unit, cells)
    return [*unit, *rows, *(" " * (margin + 1) + text for text in axis)]


def _axis(start: float, end: float, unit: str, cells: int) -> list[str]:
    parts = 4 if cells >= 50 else 1
    rule, words = ["─"] * cells, ""
    texts = distinct_texts([start + (end - start) * n / parts for n in range(parts + 1)])
    texts[-1] += f" {unit}"
    for n, text in enumerate(texts):
        at = round((cells - 1) * n / parts)
        rule[at] = "┬"
        left = min(at - len(text) // 2, cells - len(text))
        words = (f"{words} " if words else "").ljust(left) + text
    return ["└" + "".join(rule), f" {words}"]


def _blocks(share: float, cells: int) -> str:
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


def _bars(chart: Bars, columns: int) -> list[str]:
    most = columns // 2
    names = (name if len(name) <= most else f"{name[: most - 1]}…" for name in chart.names)
    rows = [[name, f"{value:.4g}"] for name, value in zip(names, chart.values, strict=True)]
    return _with_bars(["", chart.measure], rows, [abs(value) for value in chart.values], columns)


def _histogram(chart: Histogram, columns: int) -> list[str]:
    step = 2 if len(chart.counts) > 20 else 1
    starts = range(0, len(chart.counts), step)
    counts = [sum(chart.counts[start : start + step]) for start in starts]
    edges = distinct_texts([chart.edges[start] for start in starts])
    rows = [[edge, f"{count:,}"] for edge, count in zip(edges, counts, strict=True)]
    header = [f"from ({chart.unit})" if chart.unit else "from", "trials"]
    marks = ", ".join(f"{name} {value:.6g}" for name, value in chart.marks.items())
    return [*_with_bars(header, rows, [float(count) for count in counts], columns), marks]
