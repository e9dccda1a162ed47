"""Networks, and the block graphs of flows."""

from collections.abc import Iterable

from rellang.ir.items import NEVER, Component, Flow, Gate, Item, Network, Topology
from rellang.ir.laws import PERFECT
from rellang.render.pictures import captions
from rellang.render.pictures.dot import GOOD, PART, PLAIN, Picture, stacked, wrapped
from rellang.render.pictures.folding import distances, nearby, neighbours_of
from rellang.render.pictures.mesh import Vertex, draw_mesh
from rellang.render.pictures.sheet import Sheet

ROOM = 1_800
"""For nodes and links together."""
_LABELLED = 45
"""With more links than this, only the nodes are named."""
_LAYERED = 30
"""With more links than this, layers are harder to read than springs."""
_FLOW_ROOM = 230
"""Graphviz takes long over layers of more modules and signals."""


def frontier(shown: Iterable[int], arcs: Iterable[tuple[int, int]]) -> set[int]:
    """Return the nodes at which what is shown meets what is not."""
    inside = set(shown)
    return {end for arc in arcs if (arc[0] in inside) != (arc[1] in inside) for end in arc}


def outline(is_cut: bool) -> str:
    """Return a node's style, which is dashed if some of what it joins is left out."""
    return "filled,dashed" if is_cut else "filled"


def _carrier(item: Item, name: str) -> str:
    """Return how a link or a node fails, or nothing if it cannot."""
    passes_on = isinstance(item, Gate) and len(item.inputs) == 1 and item.connective != "not"
    if passes_on and item.name == name:
        item = item.inputs[0]
    if item.name and item.name != name and (item.inputs or isinstance(item, Component)):
        return wrapped(f"via {item.name}")
    if isinstance(item, Component) or not item.inputs:
        is_never = isinstance(item, Gate) and item.connective is NEVER.connective
        is_perfect = is_never or (isinstance(item, Component) and item.law == PERFECT)
        return "" if is_perfect else captions.nature(item)
    return wrapped(f"via {captions.first_names(item.inputs)}", most=2)


def _link_texts(picture: Picture, links: list[tuple[str, Item]]) -> list[str]:
    """A law that all the links share is said once. Automatic names only repeat the ends."""
    laws = [_carrier(item, name) or "perfect" for name, item in links]
    if len(links) > 1 and len(set(laws)) == 1:
        picture.note(f"Each link: {', '.join(laws[0].splitlines())}.")
        laws = [""] * len(links)
    if len(links) > _LABELLED:
        if any(laws):
            picture.note("The laws of the links are not shown.")
        return [""] * len(links)
    own = ("" if "--" in name or "->" in name else name.rpartition(".")[2] for name, _ in links)
    return [
        stacked(wrapped(name), wrapped(item.label or "", most=2), law)
        for name, (_, item), law in zip(own, links, laws, strict=True)
    ]


def network_graph(network: Network, depth: int | None) -> Picture:
    """A small network runs in layers from its source on the left; springs lay out a larger one."""
    count, links, sources, _, reach_all = network.topology
    picture = Picture(rankdir="LR", nodesep=0.4, ranksep=0.4) if len(links) <= _LAYERED else Sheet()
    arcs = [(link.tail, link.head) for link in links]
    shown = nearby(picture, count, arcs, sources, depth, ROOM)
    if reach_all:
        picture.note(f"Green nodes must all be reached from {network.node_names[sources[0]]}.")
    vertices = _vertices(network, shown, frontier(shown, arcs))
    slots = [n for n, (tail, head) in enumerate(arcs) if tail in vertices and head in vertices]
    texts = _link_texts(picture, [(network.link_names[n], network.inputs[n]) for n in slots])
    if isinstance(picture, Sheet):
        draw_mesh(picture, vertices, [links[slot] for slot in slots], texts)
    else:
        _draw_layers(picture, network.topology, vertices, dict(zip(slots, texts, strict=True)))
    return picture


def _vertices(network: Network, shown: list[int], cut: set[int]) -> dict[int, Vertex]:
    _, links, sources, targets, reach_all = network.topology
    roles = dict.fromkeys(targets, "(target)") | dict.fromkeys(sources, "(source)")
    vertices = {}
    for number in shown:
        name, role = network.node_names[number], roles.get(number)
        law = _carrier(network.inputs[len(links) + number], f"{network.name}.{name}")
        fill = GOOD if role else PART if law else PLAIN
        text = stacked(wrapped(name, 16, 3), None if reach_all else role, law)
        vertices[number] = Vertex(text, {"style": outline(number in cut), "fillcolor": fill})
    return vertices


def _draw_layers(
    picture: Picture, topology: Topology, vertices: dict[int, Vertex], texts: dict[int, str]
) -> None:
    count, links, sources, targets, reach_all = topology
    nodes = {
        number: picture.node(text, shape="ellipse", width=0.4, height=0.4, margin=0.02, **styles)
        for number, (text, styles) in vertices.items()
    }
    near = distances(neighbours_of(count, ((link.tail, link.head) for link in links)), sources)
    for slot, text in texts.items():
        tail, head, one_way = links[slot]
        onward = near.get(head, 0) - near.get(tail, 0)
        if onward < 0 and not one_way:
            tail, head = head, tail
        # A link of length 0 lets its ends share a layer. A target keeps one of its own.
        is_at_target = not reach_all and (tail in targets or head in targets)
        is_level = not (onward or one_way or is_at_target)
        direction = "forward" if one_way else "none"
        picture.edge(nodes[tail], nodes[head], text, dir=direction, minlen=int(not is_level))


def block_graph(flow: Flow, depth: int | None) -> Picture:
    """Draw the modules of a flow, and the signals between them."""
    picture = Picture(rankdir="LR", nodesep=0.35)
    arcs = [(signal.tail, signal.head) for signal in flow.signals]
    shown = nearby(picture, len(flow.module_names), arcs, [], depth, _FLOW_ROOM)
    cut, nodes = frontier(shown, arcs), {}
    for number in shown:
        module = flow.inputs[len(arcs) + number]
        title = captions.title(module) or wrapped(flow.module_names[number])
        text = stacked(title, captions.nature(module))
        nodes[number] = picture.node(text, fillcolor=PART, style=outline(number in cut))
    slots = [n for n, (tail, head) in enumerate(arcs) if tail in nodes and head in nodes]
    texts = _link_texts(picture, [(flow.signal_names[n], flow.inputs[n]) for n in slots])
    for slot, text in zip(slots, texts, strict=True):
        picture.edge(nodes[arcs[slot][0]], nodes[arcs[slot][1]], text)
    return picture
