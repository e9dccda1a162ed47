"""GraphML. A node is called by its `id` or its label, and `data` by its key's `attr.name`."""

from rellang.diagnostics import Mistake, Source, listing
from rellang.formats.building import Parsed
from rellang.formats.graphs.drawings import Drawing
from rellang.formats.graphs.records import Records, check_no_law
from rellang.formats.tables.columns import Cell
from rellang.formats.xml import Element, parse_xml

_DIRECTIONS = {"directed": True, "undirected": False}
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}
_CHILDREN = {
    "graphml": {"key", "graph"},
    "graph": {"node", "edge"},
    "node": {"port"},
    "edge": set[str](),
}
"""What each element may hold, beside `data` and `desc`."""
_STRUCTURAL = {"id", "source", "target", "directed", "sourceport", "targetport"}
"""The XML attributes that GraphML defines. Any other is read as if it were `data`."""


def read_graphml(source: Source) -> Parsed:
    """Return the links and nodes of the file's one graph."""
    root = parse_xml(source)
    graphs = _children(root, "graph")
    if root.tag != "graphml" or len(graphs) != 1:
        span = graphs[1].span if graphs[1:] else root.span
        raise Mistake("GraphML must hold one `graph` inside `graphml`", span, "export one graph")
    (graph,) = graphs
    _check_children(root)
    keys = _keys(root)
    for whole in (root, graph):
        check_no_law(_attributes(whole, keys, with_defaults=False))
    is_directed = _choice(graph, "edgedefault", _DIRECTIONS, False)
    records, drawing = Records(), Drawing(root)
    for node in _children(graph, "node"):
        with records.attempt():
            name, attributes = _required(node, "id"), _attributes(node, keys)
            records.node(name, records.attributes(attributes))
            texts = {key.text.casefold(): value.text for key, value in attributes}
            if label := texts.get("label") or drawing.label(node) or texts.get("name"):
                records.alias(Cell(label, node.span), name.text, is_label=True)
    for edge in _children(graph, "edge"):
        with records.attempt():
            tail, head = _required(edge, "source"), _required(edge, "target")
            one_way = _choice(edge, "directed", _TRUTHS, is_directed)
            if one_way and (arrowheads := drawing.arrowheads(edge)):
                tail, head, one_way = arrowheads.oriented(tail, head)
            given = records.attributes(_attributes(edge, keys))
            records.link(tail, head, one_way, given, edge.span)
    return records.parsed(graph.span)


def _check_children(element: Element) -> None:
    for child in element.children:
        is_allowed = child.tag in _CHILDREN[element.tag]
        if is_allowed and child.tag in _CHILDREN:
            _check_children(child)
        elif not is_allowed and child.tag not in ("data", "desc"):
            what = "a nested graph" if child.tag == "graph" else f"`<{child.tag}>`"
            hint = "export one flat graph of plain edges, with their values in `<data>`"
            raise Mistake(f"{what} in `<{element.tag}>` is not read", child.span, hint)


def _keys(root: Element) -> dict[str, Element]:
    keys: dict[str, Element] = {}
    for key in _children(root, "key"):
        identifier = _required(key, "id").text
        earlier = keys.setdefault(identifier, key)
        # Gephi declares a key once for nodes and once for edges.
        if _meaning(earlier) != _meaning(key):
            raise Mistake(f"two keys have the id `{identifier}`", key.span, "change one")
    return keys


def _meaning(key: Element) -> tuple[object, ...]:
    defaults = [(key.attributes.get("for"), x.text) for x in _children(key, "default")]
    return key.attributes.get("attr.name"), *defaults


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


def _attributes(
    element: Element, keys: dict[str, Element], with_defaults: bool = True
) -> list[tuple[Cell, Cell]]:
    """Return the name and the value of all that the element states, or takes by default."""
    stated: dict[str, Element] = {}
    for data in _children(element, "data"):
        identifier = _required(data, "key").text
        if identifier not in keys:
            raise Mistake(f"there is no key `{identifier}`", data.span, "declare it with `<key>`")
        if stated.setdefault(identifier, data).text.strip() != data.text.strip():
            raise Mistake(f"the key `{identifier}` is given twice", data.span, "remove one")
    defaults = [
        (identifier, default)
        for identifier, key in keys.items()
        if with_defaults and key.attributes.get("for", "all") in ("all", element.tag)
        for default in _children(key, "default")
    ]
    # A name may have a key for each type of value, and then the last one given holds.
    named = {}
    for identifier, value in (*defaults, *stated.items()):
        name = Cell(keys[identifier].attributes.get("attr.name", identifier), keys[identifier].span)
        named[name.text] = name, Cell(value.text.strip(), value.span)
        if value.children:
            check_no_law([(name, Cell("markup", value.span))], "as markup")
    extra = [
        (Cell(name, element.span), Cell(text.strip(), element.span))
        for name, text in element.attributes.items()
        if name not in _STRUCTURAL
    ]
    return [*named.values(), *extra]
