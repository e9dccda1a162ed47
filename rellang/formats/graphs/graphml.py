"""GraphML. A node is called by its `id`, and `data` is read by its key's `attr.name`."""

from rellang.diagnostics import Mistake, Source, listing
from rellang.formats.graphs.records import Cell, Fields, Parsed, Records
from rellang.formats.xml import Element, parse_xml

_DIRECTIONS = {"directed": True, "undirected": False}
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}


def read_graphml(source: Source) -> Parsed:
    root = parse_xml(source)
    graphs = _children(root, "graph")
    if root.tag != "graphml" or not graphs:
        raise Mistake("this is not GraphML", root.span, "it needs a `graph` inside `graphml`")
    graph = graphs[0]
    inner = [nested for part in graph.children for nested in _children(part, "graph")]
    for element in (*graphs[1:], *inner, *_children(graph, "hyperedge")):
        what = "a hyperedge" if element.tag == "hyperedge" else "a second or a nested graph"
        raise Mistake(f"{what} is not read", element.span, "export one flat graph of plain edges")
    keys = {_required(key, "id").text: key for key in _children(root, "key")}
    one_way = _choice(graph, "edgedefault", _DIRECTIONS, False)
    records = Records()
    for node in _children(graph, "node"):
        with records.attempt():
            records.node(_required(node, "id"), _data(records, node, keys))
    for edge in _children(graph, "edge"):
        with records.attempt():
            ends = _required(edge, "source"), _required(edge, "target")
            directed = _choice(edge, "directed", _TRUTHS, one_way)
            records.link(*ends, directed, _data(records, edge, keys), edge.span)
    return records.parsed(graph.span)


def _children(element: Element, tag: str) -> list[Element]:
    return [child for child in element.children if child.tag == tag]


def _required(element: Element, attribute: str) -> Cell:
    if not (text := element.attributes.get(attribute, "").strip()):
        raise Mistake(f"this `{element.tag}` has no `{attribute}`", element.span, "add one")
    return Cell(text, element.span)


def _choice(element: Element, attribute: str, words: dict[str, bool], usual: bool) -> bool:
    text = element.attributes.get(attribute)
    if text is None:
        return usual
    if text.strip().casefold() not in words:
        hint = f"write {listing(words, 'or')}"
        raise Mistake(f"`{attribute}` cannot be `{text}`", element.span, hint)
    return words[text.strip().casefold()]


def _data(records: Records, element: Element, keys: dict[str, Element]) -> Fields:
    values = {
        identifier: default
        for identifier, key in keys.items()
        if key.attributes.get("for", "all") in ("all", element.tag)
        for default in _children(key, "default")
    }
    for data in _children(element, "data"):
        identifier = _required(data, "key").text
        if identifier not in keys:
            raise Mistake(f"there is no key `{identifier}`", data.span, "declare it with `<key>`")
        values[identifier] = data
    # A name may have a key for each type of value, and then the last one given holds.
    named = {
        keys[identifier].attributes.get("attr.name", identifier): (keys[identifier], value)
        for identifier, value in values.items()
    }
    pairs = [
        (Cell(name, key.span), Cell(value.text.strip(), value.span))
        for name, (key, value) in named.items()
    ]
    return records.attributes(pairs)
