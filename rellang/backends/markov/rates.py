"""A sparse matrix of rates, and the removal of states from it.

Removing a state reroutes each rate into it along the rates out of it, in proportion. That is the
step of Grassmann, Taksar and Heyman's elimination (1985), which needs no subtraction. States that
are not adjacent are removed together.

With a -> b at rate 6, b -> c at 1 and b -> d at 2, removing b leaves a -> c at 2 and a -> d at 4.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rellang.backends.markov.graphs import Indices, Mask, offsets, scramble
from rellang.ir.numbers import Floats

TINY = 1e-290
"""Below this, underflow has cost a number its precision."""
_ROUNDS_OF_CHOICE = 3
"""Each round settles most of the candidates that are left, so more would add few."""


@dataclass(frozen=True)
class Rates:
    """The edges of a chain, sorted by their source. None is a loop, and parallel ones add up."""

    size: int
    sources: Indices
    targets: Indices
    values: Floats

    @staticmethod
    def merging(size: int, sources: Indices, targets: Indices, values: Floats) -> "Rates":
        """Make rates from edges in any order, with loops dropped and parallel edges summed."""
        proper = sources != targets
        keys = sources[proper].astype(np.int64) * size + targets[proper]
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        firsts = np.flatnonzero(np.diff(keys, prepend=-1))
        rows, columns = (half.astype(np.int32) for half in np.divmod(keys[firsts], size))
        return Rates(size, rows, columns, np.add.reduceat(values[proper][order], firsts))

    @cached_property
    def starts(self) -> Indices:
        return offsets(self.size, self.sources)

    @cached_property
    def totals(self) -> Floats:
        """The rate of leaving each state."""
        return total_by(self.sources, self.values, self.size)

    def dense(self) -> Floats:
        cells = self.sources.astype(np.int64) * self.size + self.targets
        return total_by(cells, self.values, self.size**2).reshape(self.size, self.size)

    def where(self, edges: Mask) -> "Rates":
        """Return only these edges, between the same states."""
        return Rates(self.size, self.sources[edges], self.targets[edges], self.values[edges])

    def among(self, states: Mask) -> "Rates":
        """Return the rates between these states, which are numbered anew."""
        if states.all():
            return self
        number = (np.cumsum(states) - 1).astype(np.int32)
        inner = self.where(states[self.sources] & states[self.targets])
        return Rates(int(states.sum()), number[inner.sources], number[inner.targets], inner.values)

    def fill(self) -> Indices:
        """Return how many edges the removal of each state could add."""
        inward, outward = np.bincount(self.targets, minlength=self.size), np.diff(self.starts)
        return np.subtract(inward * outward, inward + outward)

    def apart(self, candidates: Mask) -> Mask:
        """Choose many candidates, no two adjacent. Those that add few edges go first."""
        shuffle = scramble(np.arange(self.size) + self.size)
        rank = np.empty(self.size, np.int32)
        rank[np.lexsort((shuffle, self.fill()))] = np.arange(self.size)
        chosen = np.zeros(self.size, bool)
        sources, targets = self.sources, self.targets
        for _ in range(_ROUNDS_OF_CHOICE):
            # A candidate wins if it outranks all its neighbours, who then drop out (Luby, 1986).
            rivals = candidates[sources] & candidates[targets]
            sources, targets = sources[rivals], targets[rivals]
            winners = candidates.copy()
            winners[np.where(rank[sources] > rank[targets], sources, targets)] = False
            chosen |= winners
            candidates = candidates & ~winners
            candidates[targets[winners[sources]]] = candidates[sources[winners[targets]]] = False
        return chosen

    def without(self, removed: Mask) -> "Rates":
        """Return the chain as seen in the other states. No two of the removed may be adjacent."""
        entering = self.where(removed[self.targets])
        kept = self.where(~(removed[self.targets] | removed[self.sources]))
        fans = np.diff(self.starts)[entering.targets]
        # Each rerouted edge is an entering edge, `first`, and then an edge out of its target.
        first = np.repeat(np.arange(len(fans)), fans)
        earlier = np.cumsum(fans) - fans
        second = np.arange(len(first)) + (self.starts[entering.targets] - earlier)[first]
        shares = self.values[second] / self.totals[self.sources[second]]
        number = (np.cumsum(~removed) - 1).astype(np.int32)
        return Rates.merging(
            self.size - int(removed.sum()),
            number[np.concatenate([kept.sources, entering.sources[first]])],
            number[np.concatenate([kept.targets, self.targets[second]])],
            np.concatenate([kept.values, entering.values[first] * shares]),
        )


def total_by(groups: Indices, values: Floats, size: int) -> Floats:
    """Return the sum of the values in each group, for at least `size` groups."""
    return np.bincount(groups, values, size).astype(float, copy=False)
