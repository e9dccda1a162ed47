"""Networks, and the block graphs of flows."""

from collections.abc import Iterable

from rellang.ir.items import NEVER, Component, Flow, Gate, Item, Network
from rellang.ir.laws import PERFECT
from rellang.render.pictures import captions
from rellang.render.pictures.dot import GOOD, PART, PLAIN, Picture, stacked, wrapped
from rellang.render.pictures.folding import distances, nearby, neighbours_of

ROOM = 700
"""For nodes and links together."""
_LABELLED = 45
"""With more links than this, only the nodes are named."""
_LAYERED = 30


def frontier(shown: Iterable[int], arcs: Iterable[tuple[int, int]]) -> set[int]:
    """The nodes at which what is shown meets what is not."""
    inside = set(shown)
    return {end for arc in arcs if (arc[0] in inside) != (arc[1] in inside) for end in arc}


def outline(is_cut: bool) -> str:
    return "filled,dashed" if is_cut else "filled"


def _carrier(item: Item, name: str) -> str:
    """How a link or a node fails; empty if it cannot."""
    if isinstance(item, Gate) and len(item.inputs) == 1 and item.name == name:
        item = item.inputs[0] if item.connective != "not" else item
    if item.name and item.name != name and (item.inputs or isinstance(item, Component)):
        return wrapped(f"via {item.name}")
    if isinstance(item, Component) or not item.inputs:
        is_perfect = item is NEVER or (isinstance(item, Component) and item.law == PERFECT)
        return "" if is_perfect else captions.nature(item)
    return wrapped(f"via {', '.join(part.name or '…' for part in item.inputs[:8])}", most=2)


def _link_texts(picture: Picture, links: list[tuple[str, Item]]) -> list[str]:
    """A law that all the links share is said once. Automatic names only repeat the ends."""
    laws = [_carrier(item, name) or "perfect" for name, item in links]
    if len(links) > 1 and len(set(laws)) == 1:
        picture.note(f"Each link: {', '.join(laws[0].splitlines())}.")
        laws = [""] * len(links)
    if len(links) > _LABELLED:
        return [""] * len(links)
    own = ("" if "--" in name or "->" in name else name.rpartition(".")[2] for name, _ in links)
    return [
        stacked(wrapped(name), wrapped(item.label or "", most=2), law)
        for name, (_, item), law in zip(own, links, laws, strict=True)
    ]


def network_graph(network: Network, depth: int | None) -> Picture:
    """A small network runs from its source on the left; springs lay out a larger one."""
    count, links, sources, targets, reach_all = network.topology
    is_layered = len(links) <= _LAYERED
    picture = (
        Picture(rankdir="LR", nodesep=0.4, ranksep=0.4)
        if is_layered
        else Picture(layout="neato", overlap="prism", sep="+12", outputorder="edgesfirst", start=1)
    )
    arcs = [(link.tail, link.head) for link in links]
    shown = nearby(picture, count, arcs, sources, depth, ROOM)
    cut = frontier(shown, arcs)
    roles = dict.fromkeys(targets, "(target)") | dict.fromkeys(sources, "(source)")
    if reach_all:
        picture.note(f"Green nodes must all be reached from {network.node_names[sources[0]]}.")
    nodes = {}
    for number in shown:
        name, role = network.node_names[number], roles.get(number)
        law = _carrier(network.inputs[len(links) + number], f"{network.name}.{name}")
        nodes[number] = picture.node(
            stacked(wrapped(name, 16, 3), None if reach_all else role, law),
            shape="ellipse",
            style=outline(number in cut),
            fillcolor=GOOD if role else PART if law else PLAIN,
            width=0.4,
            height=0.4,
            margin=0.02,
        )
    slots = [n for n, (tail, head) in enumerate(arcs) if tail in nodes and head in nodes]
    texts = _link_texts(picture, [(network.link_names[n], network.inputs[n]) for n in slots])
    near = distances(neighbours_of(count, arcs), sources)
    for slot, text in zip(slots, texts, strict=True):
        tail, head, one_way = links[slot]
        onward = near.get(head, 0) - near.get(tail, 0)
        if onward < 0 and not one_way:
            tail, head = head, tail
        is_level = not onward and not one_way and (reach_all or not {tail, head} & {*targets})
        picture.edge(
            nodes[tail],
            nodes[head],
            text,
            dir="forward" if one_way else "none",
            **{"minlen": int(not is_level)} if is_layered else {"len": 1.8 if any(texts) else 0.9},
        )
    return picture


def block_graph(flow: Flow, depth: int | None) -> Picture:
    picture = Picture(rankdir="LR", nodesep=0.35)
    arcs = [(signal.tail, signal.head) for signal in flow.signals]
    shown = nearby(picture, len(flow.module_names), arcs, [], depth, ROOM // 3)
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
