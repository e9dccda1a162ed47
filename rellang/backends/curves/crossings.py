"""How often logic passes from working to failed, when a repair can fail it as well as a failure.

Each change of one input starts a pair of walks down the diagram, one for the moment before and one
for the moment after. The other inputs steer both alike. The rate that arrives at the pair (works,
fails) is the frequency, and nothing is subtracted on the way.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rellang.backends.bdd.diagram import Diagram
from rellang.backends.process import Flux
from rellang.diagnostics import Unsolvable
from rellang.ir.logic import Logic, Op
from rellang.ir.numbers import Floats, Pair
from rellang.runtime.budget import Budget

_PLAIN, _NEGATED, _BOTH = 1, 2, 3


class NeedsOneChain(Unsolvable):
    """The rate of failure does not follow from those of the item's parts."""

    def __init__(self) -> None:
        super().__init__("this rate of failure needs one Markov chain for the whole item")


def two_way_inputs(logic: Logic) -> NDArray[np.bool_]:
    """For each input, does it reach the root both plain and negated?"""
    senses = [0] * (1 + logic.inputs + len(logic.gates))
    senses[logic.root >> 1] = _PLAIN
    for node, gate in reversed(list(logic.numbered())):
        sense = _BOTH if gate.op is Op.XOR and senses[node] else senses[node]
        for literal in gate.arguments:
            flips = literal & 1 and sense in (_PLAIN, _NEGATED)
            senses[literal >> 1] |= sense ^ _BOTH if flips else sense
    return np.array([sense == _BOTH for sense in senses[1 : logic.inputs + 1]], dtype=bool)


def crossing_rate(diagram: Diagram, state: Pair, flux: Flux, budget: Budget) -> Floats:
    """The failures an hour of the root that these changes of its inputs cause."""
    batch = state.fails.shape[1]
    walks = _Walks(diagram, batch, budget)
    reach = np.zeros((2 * len(diagram), batch))
    reach[diagram.root] = 1
    for layer, (index, start, end) in reversed(list(enumerate(diagram.layers(), 1))):
        budget.progress("following changes of state", 1 - layer / len(diagram.starts))
        before, after, rates = walks.take(layer)
        edges = np.arange(2 * start, 2 * end)
        for children, share in zip((diagram.high, diagram.low), state, strict=True):
            np.add.at(reach, _follow(edges, children, start), reach[edges] * share[index])
            onward = _follow(before, children, start), _follow(after, children, start)
            walks.add(*onward, rates * share[index])
        failed, working = _follow(edges, diagram.high, start), _follow(edges, diagram.low, start)
        walks.add(working, failed, reach[edges] * flux.failing[index])
        walks.add(failed, working, reach[edges] * flux.repairing[index])
    return np.asarray(walks.take(0)[2].sum(axis=0))


def _follow(edges: NDArray[Any], children: NDArray[Any], start: int) -> NDArray[Any]:
    """Step down from the layer that begins at `start`; edges that skip it stay."""
    return np.where(edges >> 1 >= start, children[edges >> 1] ^ (edges & 1), edges)


class _Walks:
    """Pairs of edges with their rates, each waiting at the first layer that moves it."""

    def __init__(self, diagram: Diagram, batch: int, budget: Budget) -> None:
        self._starts, self._edges, self._budget = diagram.starts, 2 * len(diagram), budget
        nothing = np.empty(0, dtype=np.int64), np.empty((0, batch))
        self._waiting = [[nothing] for _ in diagram.starts]
        self._bytes = 0

    def add(self, before: NDArray[Any], after: NDArray[Any], rates: Floats) -> None:
        live = (before != after) & (before != 1) & (after != 0) & rates.any(axis=1)
        before, after, rates = before[live].astype(np.int64), after[live], rates[live]
        self._bytes += before.nbytes + rates.nbytes
        self._budget.require(4 * self._bytes, "the frequency of logic with `not` or `xor`")
        layers = np.searchsorted(self._starts, np.maximum(before, after) >> 1, "right")
        for layer in np.unique(layers):
            here = layers == layer
            self._waiting[layer].append((before[here] * self._edges + after[here], rates[here]))

    def take(self, layer: int) -> tuple[NDArray[Any], NDArray[Any], Floats]:
        keys, rates = map(np.concatenate, zip(*self._waiting[layer], strict=True))
        self._waiting[layer] = []
        self._bytes -= keys.nbytes + rates.nbytes
        keys, places = np.unique(keys, return_inverse=True)
        merged = np.zeros((len(keys), rates.shape[1]))
        np.add.at(merged, places, rates)
        return keys // self._edges, keys % self._edges, merged
