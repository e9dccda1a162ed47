"""Petri nets and their reachability trees."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from rellang.backends.flows.fault_net import FaultNet
from rellang.backends.flows.paths import LEAF, path_tree
from rellang.backends.petri.explore import describe, explore
from rellang.backends.petri.survey import explorable, net_of
from rellang.ir.items import Flow
from rellang.ir.net import Delay, Immediate, Place, Rate, Transition
from rellang.ir.notation import formula, timing
from rellang.queries.flows import fault_net_of
from rellang.queries.request import Request
from rellang.render.laws import distribution_text, rate_text
from rellang.render.pictures.dot import (
    BAD,
    GOOD,
    INK,
    NOTE_COLUMNS,
    NOTE_SIZE,
    PART,
    PLAIN,
    Picture,
    stacked,
    wrapped,
)
from rellang.render.pictures.folding import Twig, nearby, unfold
from rellang.render.pictures.graphs import frontier, outline

NET_ROOM = 260
"""For places, transitions and arcs together."""
TREE_ROOM = 60
"""Markings that stay legible in one picture."""
_MOST_DOTS = 4
"""More tokens than this are not counted at a glance, and are written as a number."""


def petri_net(request: Request, depth: int | None) -> Picture:
    """Draw the places and transitions of the net that the item is, or is lowered to."""
    picture = Picture(rankdir="LR", nodesep=0.3, ranksep=0.4)
    if isinstance(request.item, Flow):
        return _fault_net(picture, request, depth)
    net = net_of(request.system)
    names = [place.name for place in net.places]
    failure = formula(net.fails_when, names, is_condition=True)
    picture.note(wrapped(f"Fails when {failure}", NOTE_COLUMNS, 4))
    if any(t.is_immediate for t in net.transitions):
        picture.note("A black transition is immediate.")
    timings = [_timing(transition, names) for transition in net.transitions]
    _draw(picture, net.places, net.transitions, timings, depth, lambda *_: "")
    return picture


def _fault_net(picture: Picture, request: Request, depth: int | None) -> Picture:
    net = fault_net_of(request, request.knows_time())

    def fault(place: int, transition: int, is_output: bool) -> str:
        probability = (net.output(transition) if is_output else net.faults[place]).fails
        return f"{probability:.4g}" if probability else ""

    if request.knows_time():
        picture.note("An arc shows the probability that it carries a fault.")
    _draw(picture, net.places, net.transitions, [""] * len(net.transitions), depth, fault)
    return picture


def _timing(transition: Transition, names: list[str]) -> str:
    lines = []
    match transition.clock:
        case Delay(distribution, 1.0, ()):
            lines.append(f"after {distribution_text(distribution)}")
        case Rate(float(rate)):
            lines.append(f"rate {rate_text(rate)}")
        case Immediate(weight):
            lines.append("" if weight == 1 else f"weight {formula(weight, names)}")
            lines.append(f"priority {transition.priority}" if transition.priority else "")
        case _:
            lines.append(timing(transition, names))
    if transition.guard != 1:
        lines.append(f"when {formula(transition.guard, names, is_condition=True)}")
    return stacked(*(wrapped(line, 30, 3) for line in lines))


def _draw(
    picture: Picture,
    places: Sequence[Place],
    transitions: Sequence[Transition],
    timings: Sequence[str],
    depth: int | None,
    remark: Callable[[int, int, bool], str],
) -> None:
    """Draw a net, whose nodes are numbered with the places first.

    `remark` gives the text on an arc from its place, its transition and whether it is an output.
    """
    arcs = []
    for number, transition in enumerate(transitions):
        for is_output, side in ((False, transition.takes), (True, transition.gives)):
            for place, count in side:
                ends = (place, len(places) + number)
                text = str(count) if count > 1 else remark(place, number, is_output)
                arcs.append((ends[::-1] if is_output else ends, text))
    pairs = [ends for ends, _ in arcs]
    marked = [number for number, place in enumerate(places) if place.tokens]
    shown = nearby(picture, len(places) + len(transitions), pairs, marked[:1], depth, NET_ROOM)
    cut, nodes = frontier(shown, pairs), {}
    for number in shown:
        style, position = outline(number in cut), number - len(places)
        if position < 0:
            nodes[number] = _place_node(picture, places[number], style)
        else:
            nodes[number] = _transition_node(
                picture, transitions[position], timings[position], style
            )
    for (tail, head), text in arcs:
        if tail in nodes and head in nodes:
            picture.edge(nodes[tail], nodes[head], text)


def _place_node(picture: Picture, place: Place, style: str) -> str:
    tokens = "●" * place.tokens if place.tokens <= _MOST_DOTS else f"{place.tokens:,} ●"
    text = stacked(wrapped(place.name, 14, 4), tokens)
    return picture.node(
        text, shape="circle", fillcolor=PART, style=style, margin=0.02, fontsize=NOTE_SIZE
    )


def _transition_node(picture: Picture, transition: Transition, clauses: str, style: str) -> str:
    text = stacked(wrapped(transition.label or "", 30, 3), wrapped(transition.name, 30, 2), clauses)
    fill, ink = (INK, "white") if transition.is_immediate else (PLAIN, INK)
    return picture.node(
        text, style=style, fillcolor=fill, fontcolor=ink, fontsize=NOTE_SIZE, width=0.2
    )


def reachability_tree(request: Request, depth: int | None) -> Picture:
    """Draw the markings that the net can reach, or for a flow the paths of its token."""
    picture = Picture(rankdir="LR", nodesep=0.15, ranksep=0.3)
    if isinstance(request.item, Flow):
        return _path_tree(picture, request, depth)
    graph = explore(explorable(net_of(request.system)), request.budget)

    def below(step: tuple[int, int]) -> list[tuple[int, int]]:
        """A step is the transition that was fired, and the marking that it led to."""
        _, marking = step
        edges = range(graph.starts[marking], graph.starts[marking + 1])
        return [(int(graph.fired[edge]), int(graph.targets[edge])) for edge in edges]

    picture.note(f"Markings: {len(graph.labels):,}. A red one is failed.")
    twigs = unfold(picture, (-1, 0), below, depth, TREE_ROOM, lambda step: step[1])
    numbers = {twig: n for n, twig in enumerate(twig for twig in twigs if not twig.original)}
    nodes = {}
    for twig in twigs:
        marking = twig.value[1]
        fill = "white" if graph.vanishing[marking] else GOOD
        if graph.labels[marking] == 1:
            fill = BAD
        if twig.original:
            text = f"M{numbers[twig.original]} again"
            nodes[twig] = picture.node(
                text, fillcolor=fill, color=fill, height=0.25, fontsize=NOTE_SIZE
            )
            continue
        ending = None if twig.children else "(deadlock)"
        text = stacked(
            wrapped(f"M{numbers[twig]}: {describe(graph.net, graph.markings[marking])}", 30),
            "(vanishing)" if graph.vanishing[marking] else None,
            "…" if twig.hidden else ending,
        )
        nodes[twig] = picture.node(text, fillcolor=fill, style=_rounded(twig.hidden), height=0.3)
    for twig in twigs:
        for child in twig.children:
            name = graph.net.transitions[child.value[0]].name
            picture.edge(nodes[twig], nodes[child], wrapped(name, 30, 2))
    return picture


def _rounded(hidden: int) -> str:
    return f"rounded,{outline(bool(hidden))}"


class _TokenPlace(NamedTuple):
    """A place of the one token that the tree of a flow follows. The start has no module."""

    module: int | None
    node: int = LEAF
    signal: int | None = None
    works: float = 1.0


def _path_tree(picture: Picture, request: Request, depth: int | None) -> Picture:
    net = fault_net_of(request, request.knows_time())
    tree = path_tree(net, request.budget)

    def below(step: _TokenPlace) -> list[_TokenPlace]:
        if step.module is None:
            return [_TokenPlace(*pair) for pair in zip(net.roots, tree.roots, strict=True)]
        return [
            _TokenPlace(net.receiver(signal), node, signal, step.works * net.steps[signal].works)
            for signal, node in (tree.children[step.node] if step.node != LEAF else ())
        ]

    if request.knows_time():
        picture.note("A leaf shows the probability that its path runs without a fault.")
    twigs = unfold(picture, _TokenPlace(None), below, depth, TREE_ROOM)
    nodes = {twig: _path_node(picture, net, twig, request.knows_time()) for twig in twigs}
    for twig in twigs:
        for child in twig.children:
            signal = child.value.signal
            name = "" if signal is None else net.transitions[signal].name
            picture.edge(nodes[twig], nodes[child], wrapped(name, 30, 2))
    return picture


def _path_node(
    picture: Picture, net: FaultNet, twig: Twig[_TokenPlace], with_probability: bool
) -> str:
    module, node, _, works = twig.value
    text = "start" if module is None else wrapped(net.places[module].name)
    fill = PLAIN
    if module is not None and node == LEAF:
        ending = "repeat" if net.leaving[module] else "finish"
        remark = f"{ending}, {works:.6g}" if with_probability else ending
        text, fill = f"{text} ({remark})", GOOD
    return picture.node(text, fillcolor=fill, style=_rounded(twig.hidden), height=0.3)
