"""Any item's whole Petri net, and what its reachability graph shows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rellang.backends.petri.explore import ReachabilityGraph
from rellang.ir.items import PetriNet
from rellang.ir.net import Net
from rellang.ir.system import System
from rellang.lower.lowering import checked_tree, whole_net


class Firing(NamedTuple):
    """A node of the reachability tree below its root, which is marking 0."""

    depth: int
    transition: int
    marking: int
    is_repeat: bool
    """The marking's own subtree is elsewhere."""


def net_of(system: System) -> PetriNet:
    """Return a user's net as it is, and any other item's with nothing left out."""
    top = system.top
    if isinstance(top, PetriNet) and len(system.items()) == 1:
        return top
    places, transitions, (fails,), _ = whole_net(checked_tree(system))
    return PetriNet(name=top.name, places=places, transitions=transitions, fails_when=fails)


def explorable(net: PetriNet) -> Net:
    """Return the net in the form that `explore` takes."""
    return Net(net.places, net.transitions, (net.fails_when,))


def dead_transitions(graph: ReachabilityGraph) -> list[str]:
    """Return the names of the transitions that can never fire."""
    fired = np.bincount(graph.fired, minlength=len(graph.net.transitions))
    return [graph.net.transitions[t].name for t in np.flatnonzero(fired == 0)]


def reachability_tree(graph: ReachabilityGraph) -> Iterator[Firing]:
    """Yield the firings in the order of print. A marking is expanded where it was first met."""
    # Markings are numbered as they are met, so a first meeting sets a new record.
    highest = np.maximum.accumulate(graph.targets)
    is_first = np.diff(highest, prepend=0) > 0

    def edges(marking: int, depth: int) -> list[tuple[int, int]]:
        return [(depth, edge) for edge in range(*graph.starts[marking : marking + 2])][::-1]

    pending = edges(0, 1)
    while pending:
        depth, edge = pending.pop()
        marking = int(graph.targets[edge])
        yield Firing(depth, int(graph.fired[edge]), marking, not is_first[edge])
        if is_first[edge]:
            pending += edges(marking, depth + 1)
