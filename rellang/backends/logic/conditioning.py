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
    """Return, for each node, how many ways lead to it from the root."""
    counts = [0] * logic.node_count
    counts[node_of(logic.root)] = 1
    for node, gate in reversed(list(logic.numbered())):
        for literal in gate.arguments:
            if literal > TRUE:
                counts[node_of(literal)] += counts[node]
    return counts


def as_tree(logic: Logic) -> tuple[Logic, list[int]]:
    """Return the logic with nothing shared, and for each of its inputs the one that it copies."""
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
    root = signed_like(copies[node_of(logic.root)][0], logic.root)
    return Logic(len(origins), tuple(gates), root), origins


@dataclass(frozen=True)
class Conditioned:
    """The form of a tree of copies, summed over the states of the inputs that were shared.

    Bit i of a combination's number says whether the i-th shared input has failed.
    """

    tree: Form
    origins: list[int]
    """For each input of the tree, the index of the input that it copies."""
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
        combinations = 2 ** len(self.shared)
        return inputs.batches(_INPUTS_AT_ONCE // (len(self.origins) * combinations))

    def _held(self, inputs: Pair) -> tuple[Pair, Floats]:
        """Return the tree's inputs and the held states' probabilities, for each combination."""
        states = self._states[:, None, :]
        fails, works = (np.repeat(side[:, :, None], states.shape[2], axis=2) for side in inputs)
        probabilities = np.where(states, fails[self.shared], works[self.shared])
        fails[self.shared], works[self.shared] = states, 1 - states
        copies = (side[self.origins].reshape(len(self.origins), -1) for side in (fails, works))
        return Pair(*copies), probabilities

    def evaluate(self, inputs: Pair) -> Pair:
        sums = []
        for part in self._parts(inputs):
            held, probabilities = self._held(part)
            outcomes = np.reshape(self.tree.evaluate(held), (2, *probabilities.shape[1:]))
            sums.append((outcomes * probabilities.prod(axis=0)).sum(axis=2))
        return Pair(*np.hstack(sums))

    def birnbaum(self, inputs: Pair) -> Floats:
        return np.hstack([self._birnbaum(part) for part in self._parts(inputs)])

    def _birnbaum(self, inputs: Pair) -> Floats:
        held, probabilities = self._held(inputs)
        importances = np.zeros(inputs.fails.shape)
        own = self.tree.birnbaum(held).reshape(-1, *probabilities.shape[1:])
        importances[self.origins] = (own * probabilities.prod(axis=0)).sum(axis=2)
        fails, works = np.reshape(self.tree.evaluate(held), (2, *probabilities.shape[1:]))
        for bit, index in enumerate(self.shared):
            low = np.flatnonzero(self._states[bit] == 0)
            high = low + (1 << bit)
            # The difference is the same on either side, and the smaller side holds more of it.
            is_rare = fails[:, high] + fails[:, low] < 1
            by_failing, by_working = fails[:, high] - fails[:, low], works[:, low] - works[:, high]
            differences = np.where(is_rare, by_failing, by_working)
            of_others = np.delete(probabilities, bit, axis=0).prod(axis=0)[:, low]
            importances[index] = (differences * of_others).sum(axis=1)
        return importances
