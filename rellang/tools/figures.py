"""Charts and drawings as objects, which a notebook shows and a script prints."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from rellang.diagnostics import Mistake, listing
from rellang.driver.session import Session
from rellang.render.charts import Chart
from rellang.render.pictures.graphviz import KINDS, rendered
from rellang.render.pictures.views import TITLES, picture, views_of
from rellang.render.plots import plotted
from rellang.render.sketches import sketch
from rellang.tools import console
from rellang.tools.draw import item_named

_COLUMNS = 80
"""The width of a printed sketch, since a script may have no terminal to ask."""


class Figure:
    """A notebook shows it as SVG. It prints as the command does: as a sketch, or as DOT."""

    def __init__(self, text: str, render: Callable[[str], bytes]) -> None:
        self._text, self._render = text, render

    def _repr_svg_(self) -> str:
        svg = self._render("svg").decode()
        return '<svg style="max-width:100%;height:auto"' + svg.partition("<svg")[2]

    def _data(self, kind: str) -> bytes:
        """Return the contents of a file of the kind `svg`, `png` or `pdf`, or else the text."""
        return self._render(kind) if kind in KINDS else self._text.encode()

    def __repr__(self) -> str:
        return self._text


def write(figure: Figure, path: Path, kind: str) -> None:
    console.write_file(path, figure._data(kind))


def of_chart(chart: Chart) -> Figure:
    return Figure(sketch(chart, _COLUMNS), partial(plotted, chart))


def of_item(session: Session, name: str | None, view: str | None, depth: int | None) -> Figure:
    """Draw the named item or else the top one, in the given view or else its best."""
    if view is not None and view not in TITLES:
        raise Mistake(f"there is no view `{view}`", hint=f"there are {listing(TITLES, most=20)}")
    item = item_named(session, name)
    dot = picture(session, item, view or views_of(item)[0], depth).dot()
    return Figure(dot, partial(rendered, dot))
