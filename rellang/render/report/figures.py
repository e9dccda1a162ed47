"""Charts, diagrams and the sheets of fault trees, as parts of the page."""

import re
from collections.abc import Iterator

from rellang.diagnostics import Mistake
from rellang.render.charts import Chart
from rellang.render.html import escaped, prose
from rellang.render.pictures.dot import Picture
from rellang.render.pictures.graphviz import rendered
from rellang.render.pictures.sheet import Sheet
from rellang.render.pictures.svg import svg
from rellang.render.pictures.tree_sheets import TreeSheet, sheet_anchor
from rellang.render.plots import plotted

_SMALLEST_SCALE = 0.55
"""On a screen, a wide picture shrinks only so far, and then scrolls."""
_WIDEST_UPRIGHT = 1_100
"""In pixels. A wider picture that is not tall is printed on a page that lies on its side."""
_TALL = 1.3
"""A picture is tall, and stays upright, if it is at most so many times as wide as high."""
_PIXELS = {"pt": 4 / 3, "": 1}
"""In each unit that the size of an SVG element may have."""
_MOST_USES = 12
"""Of one gate, so many sheets are named."""


def missing(what: str, reason: Mistake | str) -> str:
    """Return the paragraph that stands in for something, and says why it is not there."""
    if isinstance(reason, Mistake):
        reason = "; ".join(filter(None, (reason.diagnostic.message, reason.diagnostic.hint)))
    return f'<p class="missing">{what}: {prose(reason)}.</p>'


def chart_html(chart: Chart) -> str:
    try:
        return _figure(_embedded(plotted(chart, "svg")))
    except Mistake as mistake:
        return missing("No chart", mistake)


def diagram_html(diagram: Picture | Mistake, timeout: float | None, title: str) -> str:
    if isinstance(diagram, Mistake):
        return missing(f"{title} not shown", diagram)
    if isinstance(diagram, Sheet):
        return _figure(svg(diagram), " ".join([f"{title}.", *diagram.notes]))
    try:
        return _figure(_embedded(rendered(diagram.dot(), "svg", timeout)), f"{title}.")
    except Mistake as mistake:
        return missing(f"{title} not shown", mistake)


def _embedded(file: bytes) -> str:
    """Return an SVG file's element, without what would clash with others on the page."""
    text = file.decode(errors="replace")
    text = re.sub(r"<!--.*?-->|<title>.*?</title>", "", text[text.index("<svg") :], flags=re.S)
    return re.sub(r'<g id="[^"]*"', "<g", text)


def _size(image: str) -> tuple[float, float]:
    """Return the width and the height of an SVG element, in pixels."""
    size = re.search(r'width="([\d.]+)(pt|)" height="([\d.]+)', image)
    if size is None:
        return 0, 0
    width, unit, height = size.groups()
    return float(width) * _PIXELS[unit], float(height) * _PIXELS[unit]


def _figure(image: str, caption: str = "") -> str:
    wide, high = _size(image)
    is_landscape = wide > max(_WIDEST_UPRIGHT, _TALL * high)
    kind = ' class="wide"' if is_landscape else ""
    opening = f'<svg role="img" style="min-width:{wide * _SMALLEST_SCALE:.0f}px"'
    text = f"<figcaption>{escaped(caption)}</figcaption>" if caption else ""
    return f"<figure{kind}>{opening}{image.removeprefix('<svg')}{text}</figure>"


def sheet_link(number: int) -> str:
    return f'<a href="#{sheet_anchor(number)}">{number}</a>'


def sheets_html(sheets: list[TreeSheet]) -> Iterator[str]:
    for number, ((item, start), picture, used_on) in enumerate(sheets, 1):
        title = f"Sheet {number}: {item.name}" if item.name else f"Sheet {number}"
        if start:
            title += ", continued"
        uses = "; ".join(_uses(name, numbers, name == item.name) for name, numbers in used_on)
        caption = f"<figcaption><strong>{escaped(title)}</strong> &ensp;{uses}</figcaption>"
        image = svg(picture)
        wide, high = _size(image)
        # With its size known, a browser need not lay out a sheet before it comes into view.
        room = f'<div style="width:{wide:.0f}px;aspect-ratio:{wide:.0f}/{high:.0f}">{image}</div>'
        yield f'<figure class="sheet" id="{sheet_anchor(number)}">{caption}{room}</figure>'


def _uses(name: str, numbers: list[int], is_head: bool) -> str:
    links = ", ".join(map(sheet_link, numbers[:_MOST_USES]))
    if len(numbers) > _MOST_USES:
        links += f" and {len(numbers) - _MOST_USES:,} more"
    subject = "from" if is_head else f"{escaped(name or 'an unnamed gate')} is also used on"
    return f"{subject} sheet{'s' * (len(numbers) > 1)} {links}"
