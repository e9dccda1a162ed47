"""What yEd and yFiles keep among a graph's graphics: the nodes' labels, and the arrowheads.

yEd marks every graph as directed, so only its arrowheads tell which way a line goes.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from rellang.diagnostics import Mistake
from rellang.formats.tables.columns import Cell
from rellang.formats.xml import Element

_REFERENCE = re.compile(r"\{y:GraphMLReference (\S+)\}")
_ENDS = ("source", "target")


class Arrowheads(NamedTuple):
    """Whether a line has an arrowhead at each of its ends."""

    at_source: bool
    at_target: bool

    def oriented(self, source: Cell, target: Cell) -> tuple[Cell, Cell, bool]:
        """Return the tail and the head of the line, and whether it goes one way only."""
        if self.at_source and not self.at_target:
            return target, source, True
        return source, target, self.at_target and not self.at_source


class Drawing:
    """The graphics of a GraphML file, in the form of yEd or in that of yEd Live."""

    def __init__(self, root: Element) -> None:
        resources = (part for part in _in_data(root) if "x:Key" in part.attributes)
        self._shared = {part.attributes["x:Key"]: part for part in resources}

    def label(self, node: Element) -> str | None:
        """Return the text that is drawn on a node, if there is any."""
        for part in _in_data(node):
            is_label = part.tag in ("NodeLabel", "Label", "Label.Text")
            if is_label and (words := part.attributes.get("Text", part.text).split()):
                return " ".join(words)
        return None

    def arrowheads(self, edge: Element) -> Arrowheads | None:
        """Return the edge's arrowheads, or None if it is not drawn."""
        for part in map(self._resolved, _in_data(edge)):
            if part.tag == "Arrows":
                return Arrowheads(*(part.attributes.get(end, "none") != "none" for end in _ENDS))
            if part.tag.endswith("EdgeStyle"):
                return Arrowheads(*(self._has_arrow(part, f"{end}Arrow") for end in _ENDS))
        return None

    def _has_arrow(self, style: Element, name: str) -> bool:
        """An arrow is a word, a reference to a shared one, or an element of its own."""
        text = style.attributes.get(name, "none")
        arrows = [x for part in style.children if part.tag.endswith(name) for x in part.children]
        if reference := _REFERENCE.fullmatch(text):
            arrows.append(self._resource(reference[1], style))
        if arrows:
            text = self._resolved(arrows[0]).attributes.get("type", "default")
        return "none" not in text.casefold()

    def _resolved(self, part: Element) -> Element:
        if part.tag != "GraphMLReference":
            return part
        return self._resource(part.attributes.get("ResourceKey", ""), part)

    def _resource(self, key: str, user: Element) -> Element:
        if key not in self._shared:
            raise Mistake(f"there is no shared style `{key}`", user.span, "export the file again")
        return self._shared[key]


def _in_data(element: Element) -> Iterator[Element]:
    """Yield all the markup inside the element's own `data`, outermost first."""
    parts = [part for data in element.children if data.tag == "data" for part in data.children]
    for part in parts:
        parts += part.children
        yield part
