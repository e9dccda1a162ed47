"""Charts as SVG, PNG and PDF, through Matplotlib."""

import io
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from rellang.diagnostics import Mistake
from rellang.render.charts import Bars, Chart, Histogram, LineChart, Tornado
from rellang.render.pictures.dot import FAINT, INK, RULE, wrapped
from rellang.render.sketches import distinct_texts
from rellang.render.tables import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_BLUE, _PALE, _ORANGE = "#2563eb", "#93c5fd", "#c2410c"
_WIDTH, _HEIGHT = 7.2, 3.2
"""Of a chart, in inches: that of a page's text, and a third of the page."""
_BAR_PITCH, _AROUND_BARS, _TORNADO_EXTRA = 0.26, 1.1, 0.4
"""A chart of bars grows with their number. A tornado of few bars needs more, for its legend."""
_BAR_THICKNESS = 0.65
"""As a share of the pitch."""
_FEW_POINTS = 15
"""A curve of fewer points shows each, since the lines between them are only a guide."""
_LEGEND_BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
_SIGNATURES = {"svg": ("Creator", "Date", "Format", "Type"), "pdf": ("CreationDate",)}
"""The metadata that is left out, so that one chart always gives the same file."""
_STYLE: dict[Any, Any] = {
    # A `$` in a name is no mathematics, and text in an SVG file stays text.
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "rellang",
    "font.size": 9,
    "text.color": INK,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": FAINT,
    "axes.axisbelow": True,
    "grid.color": RULE,
}


def plotted(chart: Chart, kind: str) -> bytes:
    """Return the chart as a file of the `kind` `svg`, `png` or `pdf`."""
    try:
        from matplotlib import style
        from matplotlib.figure import Figure
    except ImportError:
        hint = 'install it with `pip install ".[plot]"` in the folder of rellang'
        raise Mistake("a chart needs Matplotlib, which is not installed", hint=hint) from None

    with style.context(["default", _STYLE]), warnings.catch_warnings():
        # It warns of letters that its own font lacks, which a browser still shows.
        warnings.simplefilter("ignore")
        figure = Figure(figsize=(_WIDTH, _height(chart)), layout="constrained")
        axes = figure.subplots()
        if isinstance(chart, LineChart):
            _curves(axes, chart)
        elif isinstance(chart, Bars):
            _bars(axes, chart)
        elif isinstance(chart, Tornado):
            _tornado(axes, chart)
        else:
            _histogram(axes, chart)
        figure.supxlabel(wrapped(chart.note, 120, 2), x=0.99, ha="right", size=8, color=FAINT)
        data = io.BytesIO()
        unsigned = dict.fromkeys(_SIGNATURES.get(kind, ()))
        figure.savefig(data, format=kind, dpi=150, metadata=unsigned)
    return data.getvalue()


def _height(chart: Chart) -> float:
    if not isinstance(chart, Bars | Tornado):
        return _HEIGHT
    extra = _TORNADO_EXTRA if isinstance(chart, Tornado) else 0.0
    return _AROUND_BARS + _BAR_PITCH * len(chart.names) + extra


def _name_bars(axes: "Axes", names: Sequence[str], columns: int) -> None:
    """Write each bar's name on its left, with the first at the top."""
    axes.set_yticks(range(len(names)), [wrapped(name, columns, 1) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)


def _plain_ticks(axis: "Axis") -> None:
    """Whole values, where Matplotlib would print an offset or a power beside the axis."""
    low, high = sorted(axis.get_view_interval())
    ticks = [float(tick) for tick in axis.get_majorticklocs() if low <= tick <= high]
    if ticks:
        axis.set_ticks(ticks, distinct_texts(ticks))


def _decade_ticks(axis: "Axis") -> None:
    """Write powers of ten as `1e-06`, since Matplotlib's own way needs mathematics."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def _curves(axes: "Axes", chart: LineChart) -> None:
    handles = []
    for place, line in enumerate(chart.lines):
        colour = f"C{place}" if place else _BLUE
        marker = "o" if len(line.times) < _FEW_POINTS else ""
        handles += axes.plot(line.times, line.values, color=colour, marker=marker, markersize=4)
        if line.band:
            axes.fill_between(line.times, *line.band, color=colour, alpha=0.18, linewidth=0)
    if len(chart.lines) > 1 or chart.title:
        beside = _LEGEND_BESIDE if chart.title else {}
        names = [wrapped(line.name, 36 if chart.title else 60, 2) for line in chart.lines]
        axes.legend(handles, names, frameon=False, **beside)
    if len(chart.lines) == 1 or chart.title:
        axes.set_title(wrapped(chart.title or chart.lines[0].name, 80, 2))
    if chart.is_logarithmic_across:
        axes.set_xscale("log")
        axes.tick_params(which="minor", labelbottom=False)
    elif not chart.time_unit and all(x % 1 == 0 for line in chart.lines for x in line.times):
        axes.locator_params(axis="x", integer=True)
    unit = f" ({chart.time_unit})" if chart.time_unit else ""
    axes.set(xlabel=wrapped(chart.across, 60, 1) + unit, ylabel=chart.unit or "")
    axes.margins(x=0.01)
    axes.grid()
    _plain_ticks(axes.xaxis)
    if chart.is_logarithmic:
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylabel(f"{chart.unit or ''} (logarithmic)".strip())
        _decade_ticks(axes.yaxis)
    else:
        _plain_ticks(axes.yaxis)


def _bars(axes: "Axes", chart: Bars) -> None:
    places = range(len(chart.names))
    start = chart.origin
    lengths = [value - start if value else 0.0 for value in chart.values]
    bars = axes.barh(places, lengths, left=start, height=_BAR_THICKNESS, color=_BLUE)
    axes.bar_label(bars, [number(value, 3) for value in chart.values], padding=3)
    _name_bars(axes, chart.names, columns=44)
    measure = f"{chart.measure} (logarithmic)" if chart.is_logarithmic else chart.measure
    axes.set_xlabel("\n".join([measure, *(wrapped(note, 60, 2) for note in chart.footnotes)]))
    axes.set_title(wrapped(chart.title, 60, 2))
    # The label of a negative bar needs room on the left.
    axes.use_sticky_edges = min(chart.values) >= 0
    axes.margins(x=0.14 if axes.use_sticky_edges else 0.24)
    axes.grid(axis="x")
    if chart.is_logarithmic:
        axes.set(xscale="log")
        axes.set_xlim(left=start)
        _decade_ticks(axes.xaxis)
    else:
        axes.locator_params(axis="x", nbins=5)
        _plain_ticks(axes.xaxis)


def _tornado(axes: "Axes", chart: Tornado) -> None:
    """Each bar runs from the nominal answer. Where both go one way, the shorter lies on top."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    for place, ends in enumerate(zip(chart.lows, chart.highs, strict=True)):
        sides = zip(ends, (_BLUE, _ORANGE), strict=True)
        bars = [(end - chart.nominal, colour) for end, colour in sides if end is not None]
        for length, colour in sorted(bars, key=lambda bar: -abs(bar[0])):
            axes.barh(place, length, left=chart.nominal, height=_BAR_THICKNESS, color=colour)
    axes.axvline(chart.nominal, color=INK, linewidth=1)
    keys = [
        Patch(color=_BLUE, label=f"parameter / {chart.factor:g}"),
        Patch(color=_ORANGE, label=f"parameter * {chart.factor:g}"),
        Line2D([], [], color=INK, linewidth=1, label=f"nominal: {number(chart.nominal)}"),
    ]
    axes.legend(handles=keys, frameon=False, **_LEGEND_BESIDE)
    _name_bars(axes, chart.names, columns=36)
    axes.set_xlabel(chart.unit or "")
    axes.set_title(wrapped(chart.title, 60, 2))
    axes.use_sticky_edges = False
    axes.locator_params(axis="x", nbins=5)
    axes.grid(axis="x")
    _plain_ticks(axes.xaxis)


def _histogram(axes: "Axes", chart: Histogram) -> None:
    axes.stairs(chart.counts, chart.edges, fill=True, color=_PALE)
    if chart.is_logarithmic:
        axes.set_xscale("log")
        axes.tick_params(which="minor", labelbottom=False)
    for name, value in chart.marks.items():
        colour, dashes = (_ORANGE, "-") if name == "mean" else (INK, ":")
        axes.axvline(value, color=colour, linestyle=dashes, label=f"{name}: {value:.6g}")
    axes.legend(frameon=False, **_LEGEND_BESIDE)
    axes.set(xlabel=chart.unit or "", ylabel="trials")
    axes.set_title(wrapped(chart.title, 80, 2))
    _plain_ticks(axes.xaxis)
