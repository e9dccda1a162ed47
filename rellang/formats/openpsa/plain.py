"""The commonest definitions of a large model, read without the XML parser.

They are a gate of one connective over events, and a basic event with a plain probability. A
plant has some 100,000 of each, and an object for every element in them would double the time to
load it. So a pattern finds them, and the parser gets the text with each run of them masked by one
element of the same length. Their inner elements are made only if something asks for them.
"""

import re
from collections.abc import Iterator
from typing import Any

from rellang.diagnostics import Source
from rellang.formats.openpsa.definitions import CONTAINERS
from rellang.formats.xml import Element, parse_xml

_SPACE = r"[ \t\n]*+"
_NAME = r"[\w.-]++"
_HEAD = (
    rf' name="(?P<name>{_NAME})"(?: role="(?P<role>private|public)")?>{_SPACE}'
    rf"(?:<label>(?P<label>[^<>&\x00-\x08\x0b-\x1f\ufffe\uffff]*+)</label>{_SPACE})?"
)
_EVENT = "gate|basic-event|house-event|event"
_FORMULA = (
    r'(?P<formula><(?P<connective>and|or|(?P<vote>atleast))(?(vote) min="(?P<min>[0-9]{1,9})")>'
    rf'(?P<operands>(?:{_SPACE}<(?:{_EVENT}) name="{_NAME}" ?/>)++){_SPACE}</(?P=connective)>)'
)
_FLOAT = r'(?P<float><float value="(?P<value>[0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]{1,3})?)" ?/>)'
_DEFINITION = re.compile(
    rf"<!--(?s:.*?)(?:-->|\Z)|<(?P<tag>define-(?:(?P<gate>gate)|basic-event)){_HEAD}"
    rf"(?(gate){_FORMULA}|{_FLOAT}){_SPACE}</(?P=tag)>{_SPACE}",
    re.ASCII,
)
OPERAND = re.compile(r'<([\w-]+) name="([^"]+)"')
_MASK = "plain-definitions"


class PlainDefinition(Element):
    """An element with the match of its text, from which its children are made on demand."""

    __slots__ = ("match",)

    def __init__(self, match: re.Match[str], source: Source) -> None:
        self.tag, name, role = match.group("tag", "name", "role")
        self.attributes = {"name": name, "role": role} if role else {"name": name}
        self.text, self.source, self.start, self.match = "", source, match.start(), match

    def __getattr__(self, name: str) -> Any:
        if name != "children":
            raise AttributeError(name)
        self.children = list(self._children())
        return self.children

    def _children(self) -> Iterator[Element]:
        match, source = self.match, self.source
        if match["label"]:
            label = Element("label", {}, source, match.start("label") - len("<label>"))
            label.text = match["label"]
            yield label
        if match["float"]:
            yield Element("float", {"value": match["value"]}, source, match.start("float"))
            return
        stated = {"min": match["min"]} if match["vote"] else {}
        formula = Element(match["connective"], stated, source, match.start("formula"))
        operands = OPERAND.finditer(source.text, *match.span("operands"))
        formula.children = [Element(x[1], {"name": x[2]}, source, x.start()) for x in operands]
        yield formula


class Masked:
    """A file's elements, with the plain definitions left out of them until `unmask`."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._runs = _runs(source.text)
        pieces, position = [], 0
        for start, run in self._runs.items():
            end = run[-1].end()
            pieces += [source.text[position:start], f"<{_MASK}/>".ljust(end - start)]
            position = end
        self.root = parse_xml(source, "".join([*pieces, source.text[position:]]))
        masks = sum(child.tag == _MASK for x in self._containers() for child in x.children)
        # One that stands where no definition may is a mistake, which the usual way explains.
        if masks != len(self._runs) or _MASK in source.text:
            self._runs, self.root = {}, parse_xml(source)

    def unmask(self) -> None:
        for container in list(self._containers()) if self._runs else ():
            children: list[Element] = []
            for child in container.children:
                if child.tag == _MASK and child.source is self._source:
                    children += [PlainDefinition(x, self._source) for x in self._runs[child.start]]
                else:
                    children.append(child)
            container.children = children

    def _containers(self) -> list[Element]:
        found = [self.root]
        for container in found:
            found += [child for child in container.children if child.tag in CONTAINERS]
        return found


def _runs(text: str) -> dict[int, list[re.Match[str]]]:
    """Return the matches of definitions that follow each other, by the offset of the first."""
    runs: dict[int, list[re.Match[str]]] = {}
    run: list[re.Match[str]] = []
    end = -1
    # A document type may give attributes that the text does not show.
    for match in () if "<!ATTLIST" in text else _DEFINITION.finditer(text):
        if match.lastgroup:  # Otherwise it is a comment, matched so that its inside is skipped.
            if match.start() != end:
                run = runs[match.start()] = []
            run.append(match)
            end = match.end()
    return runs
