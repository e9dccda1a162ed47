"""Conditioning on a few shared inputs, so that what shares them becomes independent.

Each use of a shared input gets a copy of its own, which leaves a tree. That is compiled once, and
evaluated with the copies held at each combination of states, as the columns of one batch.
"""

from dataclasses import dataclass

import numpy as np

from rellang.backends.form import Form
from rellang.ir.logic import (
    TRUE,
    Logic,
    Node,
    node_of,
    signed_like,
    variable,
)
from rellang.ir.numbers import Floats, Pair

_INPUTS_AT_ONCE = 2**21
"""Copies of inputs, times combinations, times columns: 16 MB an array."""


def paths(logic: Logic) -> list[int]:
    """For each node, how many ways lead to it from the root."""
    counts = [0] * (logic.inputs + len(logic.gates) + 1)
    counts[node_of(logic.root)] = 1
    for node, gate in reversed(list(logic.numbered())):
        for literal in gate.arguments:
            counts[node_of(literal)] += counts[node] * (literal > TRUE)
    return counts


def as_tree(logic: Logic) -> tuple[Logic, list[int]]:
    """The logic with nothing shared, and for each of its inputs the one that it copies."""
    counts = paths(logic)
    origins = [index for index in range(logic.inputs) for _ in range(counts[index + 1])]
    copies: list[list[int]] = [[] for _ in counts]
    for position, index in enumerate(origins):
        copies[index + 1].append(variable(position))
    gates: list[Node] = []
    for node, gate in logic.numbered():
        for _ in range(counts[node]):
            arguments = (
                x if x <= TRUE else signed_like(copies[node_of(x)].pop(), x) for x in gate.arguments
            )
            gates.append(gate._replace(arguments=tuple(arguments)))
            copies[node].append(variable(len(origins) + len(gates) - 1))
    return Logic(
        len(origins), tuple(gates), signed_like(copies[node_of(logic.root)][0], logic.root)
    ), origins


@dataclass(frozen=True)
class Conditioned:
    tree: Form
    origins: list[int]
    shared: list[int]

    @property
    def method(self) -> str:
        return self.tree.method

    @property
    def _states(self) -> Floats:
        """1 where a shared input has failed, in the shape (shared, combinations)."""
        bits = np.arange(2 ** len(self.shared)) >> np.arange(len(self.shared))[:, None]
        return (bits & 1).astype(float)

    def _parts(self, inputs: Pair) -> list[Pair]:
        return inputs.batches(_INPUTS_AT_ONCE // (len(self.origins) << len(self.shared)))

    def _held(self, inputs: Pair) -> tuple[Pair, Floats]:
        """The tree's inputs for each column and combination, and the chance of each held state."""
        states = self._states[:, None, :]
        fails, works = (np.repeat(side[:, :, None], states.shape[2], axis=2) for side in inputs)
        chances = np.where(states, fails[self.shared], works[self.shared])
        fails[self.shared], works[self.shared] = states, 1 - states
        return Pair(
            *(x[self.origins].reshape(len(self.origins), -1) for x in (fails, works))
        ), chances

    def evaluate(self, inputs: Pair) -> Pair:
        sums = []
        for part in self._parts(inputs):
            held, chances = self._held(part)
            outcomes = np.reshape(self.tree.evaluate(held), (2, *chances.shape[1:]))
            sums.append((outcomes * chances.prod(axis=0)).sum(axis=2))
        return Pair(*np.hstack(sums))

    def birnbaum(self, inputs: Pair) -> Floats:
        return np.hstack([self._slopes(part) for part in self._parts(inputs)])

    def _slopes(self, inputs: Pair) -> Floats:
        held, chances = self._held(inputs)
        slopes = np.zeros(inputs.fails.shape)
        own = self.tree.birnbaum(held).reshape(-1, *chances.shape[1:])
        slopes[self.origins] = (own * chances.prod(axis=0)).sum(axis=2)
        fails, works = np.reshape(self.tree.evaluate(held), (2, *chances.shape[1:]))
        for bit, index in enumerate(self.shared):
            low = np.flatnonzero(self._states[bit] == 0)
            high = low + (1 << bit)
            # The difference is the same on either side, and the smaller side holds more of it.
            is_rare = fails[:, high] + fails[:, low] < 1
            steps = np.where(
                is_rare, fails[:, high] - fails[:, low], works[:, low] - works[:, high]
            )
            slopes[index] = (steps * np.delete(chances, bit, axis=0).prod(axis=0)[:, low]).sum(
                axis=1
            )
        return slopes
