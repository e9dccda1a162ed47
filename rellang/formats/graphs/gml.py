"""GML: nested lists of keys and values.

A node answers to its `id` and to its label. Answers call it by its label, as networkx does, unless
some nodes lack one or share one.
"""

import re
from html import unescape
from typing import NamedTuple

from rellang.diagnostics import Mistake, Source, Span
from rellang.formats.building import Parsed
from rellang.formats.graphs.drawings import Arrowheads
from rellang.formats.graphs.records import Records, check_no_law
from rellang.formats.tables.columns import Cell, Fields

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')


class _KeyValue(NamedTuple):
    """A key with its value, or with its list of further entries."""

    key: Cell
    value: Cell | None
    """None for a list."""
    entries: list["_KeyValue"]

    def lists(self, key: str) -> list["_KeyValue"]:
        return [e for e in self.entries if e.value is None and e.key.text.casefold() == key]

    def get(self, key: str) -> Cell | None:
        values = [e.value for e in self.entries if e.value and e.key.text.casefold() == key]
        if key != "label" and len({value.text for value in values}) > 1:
            raise Mistake(f"`{key}` is given twice", values[1].span, "remove one")
        return values[0] if values else None

    def pairs(self) -> list[tuple[Cell, Cell]]:
        return [(key, value) for key, value, _ in self.entries if value]

    def require(self, key: str) -> Cell:
        if (found := self.get(key)) is None:
            raise Mistake(f"this `{self.key.text}` has no `{key}`", self.key.span, "add one")
        return found


def read_gml(source: Source) -> Parsed:
    """Return the links and nodes of the file's one graph."""
    whole = _parse(source)
    graphs = whole.lists("graph")
    if len(graphs) != 1:
        span = graphs[1].key.span if graphs else source.line_span(1)
        raise Mistake("a GML file must hold one `graph [ ... ]`", span, "export one graph as GML")
    (graph,) = graphs
    directed = graph.get("directed")
    if directed and directed.text not in ("0", "1"):
        raise Mistake(f"`directed` cannot be `{directed.text}`", directed.span, "write 0 or 1")
    is_directed = directed is not None and directed.text == "1"
    is_from_yed = any(value.text == "yFiles" for _, value in whole.pairs())
    check_no_law(graph.pairs())
    _check_flat(whole, graph)
    nodes = graph.lists("node")
    names = _names(nodes)
    records = Records()
    for node in nodes:
        with records.attempt():
            identifier = node.require("id")
            name = names[identifier.text]
            records.node(name, _fields(records, node))
            records.alias(identifier, name.text, is_label=False)
            if label := node.get("label"):
                records.alias(label, name.text, is_label=True)
    for edge in graph.lists("edge"):
        with records.attempt():
            tail, head = (_end(edge.require(key), names) for key in ("source", "target"))
            one_way = is_directed
            if one_way and (arrowheads := _arrowheads(edge, is_from_yed)):
                tail, head, one_way = arrowheads.oriented(tail, head)
            records.link(tail, head, one_way, _fields(records, edge), edge.key.span)
    return records.parsed(graph.key.span)


def _check_flat(whole: _KeyValue, graph: _KeyValue) -> None:
    """A bracket in the wrong place would otherwise take nodes or edges out of the graph."""
    holders = [whole, *graph.entries]
    for holder in holders:
        for stray in (*holder.lists("node"), *holder.lists("edge")):
            message = f"this `{stray.key.text}` does not stand directly in the `graph`"
            raise Mistake(message, stray.key.span, "mend the brackets, or export a flat graph")
        holders += (entry for entry in holder.entries if entry.entries and entry is not graph)


def _arrowheads(edge: _KeyValue, is_from_yed: bool) -> Arrowheads | None:
    """Return None unless the edge's graphics tell. yEd writes no word for a plain line."""
    for graphics in edge.lists("graphics"):
        if arrow := graphics.get("arrow"):
            return Arrowheads(arrow.text in ("first", "both"), arrow.text in ("last", "both"))
        ends = graphics.get("sourcearrow"), graphics.get("targetarrow")
        if is_from_yed or any(ends):
            return Arrowheads(*(end is not None and end.text != "none" for end in ends))
    return None


def _names(nodes: list[_KeyValue]) -> dict[str, Cell]:
    """Return the name of each node, by its `id`."""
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


def _fields(records: Records, entry: _KeyValue) -> Fields:
    check_no_law([(key, key) for key, value, _ in entry.entries if value is None], "as a list")
    return records.attributes(entry.pairs())


def _parse(source: Source) -> _KeyValue:
    """Return the whole file as the entries of one list without a key."""
    open_lists = [_KeyValue(Cell("", source.line_span(1)), None, [])]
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
            entry, key = _KeyValue(key, value, []), None
            open_lists[-1].entries.append(entry)
            if value is None:
                open_lists.append(entry)
    if key:
        raise Mistake(f"`{key.text}` has no value", key.span, "add one")
    if len(open_lists) > 1:
        raise Mistake("this list is never closed", open_lists[-1].key.span, "add `]`")
    return open_lists[0]
