"""XML as a tree of elements that know their place in the text. Entities are refused."""

import re
from bisect import bisect_right
from xml.parsers import expat

from rellang import limits
from rellang.diagnostics import Mistake, Source, Span

_WIDE = re.compile(r"[^\x00-\x7f]")
"""A character of several bytes. The parser counts bytes, and a span counts characters."""
_MISTYPED = ("\u201c", "\u201d", "\u2018", "\u2019", "\xa0")
"""What a word processor puts in place of quotes and spaces."""


class Element:
    """An XML element. `start` is the offset of its opening tag in the source."""

    __slots__ = ("attributes", "children", "source", "start", "tag", "text")

    def __init__(self, tag: str, attributes: dict[str, str], source: Source, start: int) -> None:
        self.tag = tag
        """Without its namespace prefix."""
        self.attributes = attributes
        self.children: list[Element] = []
        self.text = ""
        self.source = source
        self.start = start

    @property
    def span(self) -> Span:
        """The opening tag."""
        return Span(self.source, self.start, self.source.text.find(">", self.start) + 1)


class _WideCharacters:
    """Turns an offset in a text's UTF-8 bytes into one in its characters."""

    def __init__(self, text: str) -> None:
        self.ends: list[int] = []
        """The offset in bytes after each wide character."""
        self._surplus = [0]
        """How many more bytes than characters there are up to each, from before the first."""
        for wide in () if text.isascii() else _WIDE.finditer(text):
            surplus = self._surplus[-1] + len(wide[0].encode("utf-8", "replace")) - 1
            self._surplus.append(surplus)
            self.ends.append(wide.end() + surplus)

    def characters_before(self, byte: int) -> int:
        return byte - self._surplus[bisect_right(self.ends, byte)]


def parse_xml(source: Source, masked: str | None = None) -> Element:
    """Return the root. A `masked` text is parsed in place of the source's, and has its length."""
    text = masked or source.text
    skipped = len(text) - len(text.lstrip())
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    stack = [Element("", {}, source, 0)]
    data = text[skipped:].encode("utf-8", "replace")
    wide = _WideCharacters(text[skipped:])
    is_ascii = not wide.ends

    def offset(byte: int) -> int:
        return skipped + wide.characters_before(byte)

    def start(tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2] if ":" in tag else tag
        byte = parser.CurrentByteIndex
        element = Element(name, attributes, source, skipped + byte if is_ascii else offset(byte))
        stack[-1].children.append(element)
        stack.append(element)
        if len(stack) > limits.XML_NESTING:
            message = f"elements are nested more than {limits.XML_NESTING} deep"
            raise Mistake(message, element.span, "give an inner part a definition of its own")

    def characters(content: str) -> None:
        if not content.isspace() or stack[-1].text:
            stack[-1].text += content

    def entity(name: str, *_: object) -> None:
        span = source.line_span(source.position(offset(parser.CurrentByteIndex))[0])
        raise Mistake(f"the XML entity `{name}` is not read", span, "write its text in its place")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: stack.pop()
    parser.CharacterDataHandler = characters
    parser.EntityDeclHandler = parser.SkippedEntityHandler = entity
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        position = min(offset(max(parser.ErrorByteIndex, 0)), len(text))
        hint = "mend it here, or export the file again"
        if text[position : position + 1] in _MISTYPED:
            hint = "this is a typographic quote or a non-breaking space; type a plain one"
        message = f"this is not well-formed XML: {expat.ErrorString(error.code)}"
        raise Mistake(message, Span(source, position, position + 1), hint) from None
    return stack[0].children[0]
