"""`reachability`: the markings of an item's Petri net, and the net or its tree in print."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from rellang.backends.flows.fault_net import FaultNet
from rellang.backends.flows.paths import path_tree
from rellang.backends.petri.explore import ReachabilityGraph, describe, explore
from rellang.backends.petri.survey import (
    dead_transitions,
    explorable,
    net_of,
    reachability_tree,
)
from rellang.ir.items import Flow
from rellang.ir.notation import net_lines
from rellang.queries.answer import Answer
from rellang.queries.flows import fault_net_of
from rellang.queries.request import Request

LINES = 2000
"""The most lines of a tree that are printed."""


def reachability(request: Request) -> Answer:
    """Answer with a survey of the markings, or with the net or the tree that `show` names."""
    show = request.options.get("show")
    survey = _of_flow if isinstance(request.item, Flow) else _of_net
    record, lines = survey(request, show)
    if show is None:
        return Answer(record, "petri")
    record[show] = shown = list(lines if show == "net" else _cut(lines))
    return Answer(record, "petri", listing="\n".join(shown))


def _cut(lines: Iterable[str]) -> list[str]:
    shown = list(islice(lines, LINES + 1))
    return shown if len(shown) <= LINES else [*shown[:LINES], f"... cut off after {LINES:,} lines"]


def _of_net(request: Request, show: str | None) -> tuple[dict[str, Any], Iterable[str]]:
    net = net_of(request.system)
    if show == "net":  # Not explored, so that an unbounded net can be looked at.
        return {}, net_lines(net.places, net.transitions, net.fails_when)
    graph = explore(explorable(net), request.budget)
    bounds = graph.markings.max(axis=0).tolist()
    record = {
        "tangible": int(np.sum(~graph.vanishing)),
        "vanishing": int(np.sum(graph.vanishing)),
        "deadlocks": int(np.sum(np.diff(graph.starts) == 0)),
        "bounds": {place.name: bound for place, bound in zip(net.places, bounds, strict=True)},
        "dead_transitions": dead_transitions(graph),
    }
    return record, _marking_lines(graph)


def _marking_lines(graph: ReachabilityGraph) -> Iterator[str]:
    def line(marking: int, is_repeat: bool) -> str:
        notes = {
            "vanishing": graph.vanishing[marking],
            "failed": graph.labels[marking] == 1,
            "deadlock": graph.starts[marking] == graph.starts[marking + 1],
            "repeat": is_repeat,
        }
        said = ", ".join(note for note, holds in notes.items() if holds)
        return describe(graph.net, graph.markings[marking]) + (f"  ({said})" if said else "")

    yield line(0, False)
    for depth, transition, marking, is_repeat in reachability_tree(graph):
        yield f"{'  ' * depth}{graph.net.transitions[transition].name}: {line(marking, is_repeat)}"


def _of_flow(request: Request, show: str | None) -> tuple[dict[str, Any], Iterable[str]]:
    """The tree follows one token, so its nodes are the markings and its leaves the deadlocks."""
    with_faults = show is not None and request.knows_time()
    net = fault_net_of(request, with_faults)
    if show == "net":
        return {}, _fault_net_lines(net, with_faults)
    tree = path_tree(net, request.budget)
    record: dict[str, Any] = {
        "tangible": 1 + tree.size(),
        "vanishing": 0,
        "deadlocks": tree.count(),
        "bounds": {place.name: 1 for place in net.places},
        "dead_transitions": [],
    }

    def branches() -> Iterator[str]:
        yield "start"
        for path, fault, is_leaf in tree.walk():
            signal, sender = path[-1], net.sender(path[0])
            if len(path) == 1 and signal == net.leaving[sender][0]:
                yield f"  {net.places[sender].name}"
            receiver = net.receiver(signal)
            indent = "  " * (len(path) + 1)
            line = f"{indent}{net.transitions[signal].name}: {net.places[receiver].name}"
            if is_leaf:
                ending = "repeat" if net.leaving[receiver] else "finish"
                line += f"  ({ending}, {fault.works:.6g})" if with_faults else f"  ({ending})"
            yield line

    return record, branches()


def _fault_net_lines(net: FaultNet, with_faults: bool) -> Iterator[str]:
    def arc(place: int, fault: float) -> str:
        name = net.places[place].name
        return f"{name} [{fault:.6g}]" if with_faults else name

    for place in net.places:
        yield f"place {place.name}" + " = 1" * place.tokens
    for number, transition in enumerate(net.transitions):
        takes = " + ".join(arc(place, net.faults[place].fails) for place, _ in transition.takes)
        gives = " + ".join(arc(place, net.output(number).fails) for place, _ in transition.gives)
        yield f"transition {transition.name}: {takes} -> {gives}"
