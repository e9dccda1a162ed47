"""Charts as SVG, PNG and PDF, through Matplotlib."""

import io
import warnings
from typing import TYPE_CHECKING, Any

from rellang.diagnostics import Mistake
from rellang.render.charts import Bars, Chart, Histogram, LineChart, Tornado
from rellang.render.pictures.dot import FAINT, INK, wrapped
from rellang.render.sketches import distinct_texts
from rellang.render.tables import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_BLUE, _PALE, _ORANGE = "#2563eb", "#93c5fd", "#c2410c"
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
    "grid.color": "#e2e8f0",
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
        height = 3.2
        if isinstance(chart, Bars | Tornado):
            height = 1.1 + 0.26 * len(chart.names) + 0.4 * isinstance(chart, Tornado)
        figure = Figure(figsize=(7.2, height), layout="constrained")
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
        colour, marker = f"C{place}" if place else _BLUE, "o" if len(line.times) < 15 else ""
        handles += axes.plot(line.times, line.values, color=colour, marker=marker, markersize=4)
        if line.band:
            axes.fill_between(line.times, *line.band, color=colour, alpha=0.18, linewidth=0)
    if len(chart.lines) > 1 or chart.title:
        beside: dict[str, Any] = (
            {"loc": "upper left", "bbox_to_anchor": (1, 1)} if chart.title else {}
        )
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
    bars = axes.barh(places, lengths, left=start, height=0.65, color=_BLUE)
    axes.bar_label(bars, [number(value, 3) for value in chart.values], padding=3)
    axes.set_yticks(places, [wrapped(name, 44, 1) for name in chart.names])
    axes.set(ylim=(len(places) - 0.4, -0.6))
    measure = f"{chart.measure} (logarithmic)" if chart.is_logarithmic else chart.measure
    axes.set_xlabel("\n".join([measure, *(wrapped(note, 60, 2) for note in chart.footnotes)]))
    axes.set_title(wrapped(chart.title, 60, 2))
    # The label of a negative bar needs room on the left.
    axes.use_sticky_edges = min(chart.values) >= 0
    axes.margins(x=0.14 if axes.use_sticky_edges else 0.24)
    axes.tick_params(axis="y", length=0)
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
            axes.barh(place, length, left=chart.nominal, height=0.65, color=colour)
    axes.axvline(chart.nominal, color=INK, linewidth=1)
    keys = [
        Patch(color=_BLUE, label=f"parameter / {chart.factor:g}"),
        Patch(color=_ORANGE, label=f"parameter * {chart.factor:g}"),
        Line2D([], [], color=INK, linewidth=1, label=f"nominal: {number(chart.nominal)}"),
    ]
    axes.legend(handles=keys, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    axes.set_yticks(range(len(chart.names)), [wrapped(name, 36, 1) for name in chart.names])
    axes.set(xlabel=chart.unit or "", ylim=(len(chart.names) - 0.4, -0.6))
    axes.set_title(wrapped(chart.title, 60, 2))
    axes.use_sticky_edges = False
    axes.tick_params(axis="y", length=0)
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
    axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    axes.set(xlabel=chart.unit or "", ylabel="trials")
    axes.set_title(wrapped(chart.title, 80, 2))
    _plain_ticks(axes.xaxis)
