"""GML: nested lists of keys and values.

Nodes are called by their labels, as in networkx, unless some lack one or share one: then by `id`.
"""

import re
from html import unescape
from typing import NamedTuple

from rellang.diagnostics import Mistake, Source, Span
from rellang.formats.graphs.records import Cell, Fields, Parsed, Records

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')


class _Entry(NamedTuple):
    key: Cell
    value: Cell | None
    """None for a list."""
    entries: list["_Entry"]

    def lists(self, key: str) -> list["_Entry"]:
        return [e for e in self.entries if e.value is None and e.key.text.casefold() == key]

    def get(self, key: str) -> Cell | None:
        return next((e.value for e in self.entries if e.key.text.casefold() == key), None)

    def require(self, key: str) -> Cell:
        if (found := self.get(key)) is None:
            raise Mistake(f"this `{self.key.text}` has no `{key}`", self.key.span, "add one")
        return found


def read_gml(source: Source) -> Parsed:
    graphs = _parse(source).lists("graph")
    if len(graphs) != 1:
        span = graphs[1].key.span if graphs else source.line_span(1)
        raise Mistake("a GML file must hold one `graph [ ... ]`", span, "export one graph as GML")
    (graph,) = graphs
    directed = graph.get("directed")
    if directed and directed.text not in ("0", "1"):
        raise Mistake(f"`directed` cannot be `{directed.text}`", directed.span, "write 0 or 1")
    one_way = directed is not None and directed.text == "1"
    nodes = graph.lists("node")
    names = _names(nodes)
    records = Records()
    for node in nodes:
        with records.attempt():
            records.node(names[node.require("id").text], _fields(records, node))
    for edge in graph.lists("edge"):
        with records.attempt():
            tail, head = (_end(edge.require(key), names) for key in ("source", "target"))
            records.link(tail, head, one_way, _fields(records, edge), edge.key.span)
    return records.parsed(graph.key.span)


def _names(nodes: list[_Entry]) -> dict[str, Cell]:
    """By `id`."""
    labels = {label.text for node in nodes if (label := node.get("label")) and label.text}
    key = "label" if len(labels) == len(nodes) else "id"
    names: dict[str, Cell] = {}
    for node in nodes:
        identifier = node.require("id")
        if identifier.text in names:
            raise Mistake(
                f"two nodes have the id `{identifier.text}`", identifier.span, "change one"
            )
        names[identifier.text] = node.require(key)
    return names


def _end(identifier: Cell, names: dict[str, Cell]) -> Cell:
    if identifier.text not in names:
        raise Mistake(f"no node has the id `{identifier.text}`", identifier.span, "declare it")
    return Cell(names[identifier.text].text, identifier.span)


def _fields(records: Records, entry: _Entry) -> Fields:
    return records.attributes([(key, value) for key, value, _ in entry.entries if value])


def _parse(source: Source) -> _Entry:
    open_lists = [_Entry(Cell("", source.line_span(1)), None, [])]
    key: Cell | None = None
    for match in _TOKEN.finditer(source.text):
        token, span = match[0], Span(source, *match.span())
        if token.startswith("#"):
            continue
        if token == '"' or token[0] in "\u201c\u201d":
            raise Mistake("this is not a closed string", span, 'put it between plain quotes, "..."')
        if key is None and token == "]" and len(open_lists) > 1:
            open_lists.pop()
        elif key is None:
            if not (token[0].isalpha() or token[0] == "_"):
                message = f"GML has a key here, and not `{token[:40]}`"
                raise Mistake(message, span, "look for a missing value, quote or bracket before it")
            key = Cell(token, span)
        elif token == "]":
            break
        else:
            value = None if token == "[" else Cell(unescape(token.strip('"')).strip(), span)
            entry, key = _Entry(key, value, []), None
            open_lists[-1].entries.append(entry)
            if value is None:
                open_lists.append(entry)
    if key:
        raise Mistake(f"`{key.text}` has no value", key.span, "add one")
    if len(open_lists) > 1:
        raise Mistake("this list is never closed", open_lists[-1].key.span, "add `]`")
    return open_lists[0]
