"""How often logic passes from working to failed, when a repair can fail it as well as a failure.

Each change of one input starts a pair of walks down the diagram, one for the moment before and one
for the moment after. The other inputs steer both alike. The rate that arrives at the pair (works,
fails) is the frequency, and nothing is subtracted on the way.

In `a xor b`, a failure of a starts the pair (b, not b), which arrives at (works, fails) while b
works. A repair of a starts (not b, b), which arrives there while b is failed.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rellang.backends.bdd.diagram import Diagram
from rellang.backends.bdd.edges import Edges, children_of, edge_to, edges_to
from rellang.backends.bdd.edges import node_of as node_under
from rellang.backends.process import Flux
from rellang.diagnostics import Unsolvable
from rellang.ir.logic import FALSE, TRUE, Logic, Op, is_negated, node_of
from rellang.ir.numbers import Floats, Pair
from rellang.runtime.budget import Budget

_PLAIN, _NEGATED = 1, 2
"""Flags for the senses in which a node reaches the root."""
_BOTH = _PLAIN | _NEGATED
_OPPOSITE = {0: 0, _PLAIN: _NEGATED, _NEGATED: _PLAIN, _BOTH: _BOTH}


class NeedsOneChain(Unsolvable):
    """The rate of failure does not follow from those of the item's parts."""

    def __init__(self) -> None:
        super().__init__("this rate of failure needs one Markov chain for the whole item")


def two_way_inputs(logic: Logic) -> NDArray[np.bool_]:
    """For each input, does it reach the root both plain and negated?"""
    senses = [0] * logic.node_count
    senses[node_of(logic.root)] = _PLAIN
    for node, gate in reversed(list(logic.numbered())):
        sense = _BOTH if gate.op is Op.XOR and senses[node] else senses[node]
        for literal in gate.arguments:
            senses[node_of(literal)] |= _OPPOSITE[sense] if is_negated(literal) else sense
    return np.array([sense == _BOTH for sense in senses[1 : logic.inputs + 1]], dtype=bool)


def crossing_rate(diagram: Diagram, state: Pair, flux: Flux, budget: Budget) -> Floats:
    """Return the failures an hour of the root that these changes of its inputs cause."""
    batch = state.fails.shape[1]
    walks = _PairedWalks(diagram, batch, budget)
    reach = np.zeros((edge_to(len(diagram)), batch))
    reach[diagram.root] = 1
    for layer, (index, start, end) in reversed(list(enumerate(diagram.layers(), 1))):
        budget.progress("following changes of state", 1 - layer / len(diagram.starts))
        before, after, rates = walks.take(layer)
        edges = edges_to(start, end)
        failed, working = children_of(diagram, edges)
        befores, afters = _follow(diagram, before, start), _follow(diagram, after, start)
        for side, children in enumerate((failed, working)):
            share = state[side][index]
            np.add.at(reach, children, reach[edges] * share)
            walks.add(befores[side], afters[side], rates * share)
        walks.add(working, failed, reach[edges] * flux.failing[index])
        walks.add(failed, working, reach[edges] * flux.repairing[index])
    return np.asarray(walks.take(0)[2].sum(axis=0))


def _follow(diagram: Diagram, edges: Edges, start: int) -> list[Edges]:
    """Step down both ways from the layer that begins at `start`. Edges that skip it stay."""
    is_in_layer = node_under(edges) >= start
    return [np.where(is_in_layer, children, edges) for children in children_of(diagram, edges)]


class _PairedWalks:
    """Pairs of edges with their rates, each waiting at the first layer that moves it."""

    def __init__(self, diagram: Diagram, batch: int, budget: Budget) -> None:
        self._starts, self._edges, self._budget = diagram.starts, edge_to(len(diagram)), budget
        nothing = np.empty(0, dtype=np.int64), np.empty((0, batch))
        self._waiting = [[nothing] for _ in diagram.starts]
        self._bytes = 0

    def add(self, before: NDArray[Any], after: NDArray[Any], rates: Floats) -> None:
        # A pair that is sure to start failed, or to end working, can be no failure.
        live = (before != after) & (before != TRUE) & (after != FALSE) & rates.any(axis=1)
        before, after, rates = before[live].astype(np.int64), after[live], rates[live]
        self._bytes += before.nbytes + rates.nbytes
        self._budget.require(4 * self._bytes, "the frequency of logic with `not` or `xor`")
        layers = np.searchsorted(self._starts, node_under(np.maximum(before, after)), "right")
        for layer in np.unique(layers):
            here = layers == layer
            self._waiting[layer].append((before[here] * self._edges + after[here], rates[here]))

    def take(self, layer: int) -> tuple[NDArray[Any], NDArray[Any], Floats]:
        """Remove a layer's pairs, and return their two edges and their rates, each pair once."""
        keys, rates = map(np.concatenate, zip(*self._waiting[layer], strict=True))
        self._waiting[layer] = []
        self._bytes -= keys.nbytes + rates.nbytes
        keys, places = np.unique(keys, return_inverse=True)
        merged = np.zeros((len(keys), rates.shape[1]))
        np.add.at(merged, places, rates)
        before, after = np.divmod(keys, self._edges)
        return before, after, merged
