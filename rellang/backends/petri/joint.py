"""The outputs of a chain as static logic over independent leaves.

Number the combinations of outputs that occur. Leaf k fails with the probability of combination k
given none before it, and the first failed leaf selects its combination. At any one time that
reproduces the joint distribution exactly, so the logic above needs no chain of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rellang.backends.curves.crossings import NeedsOneChain
from rellang.backends.markov.chain import Chain
from rellang.backends.process import Flux, Process
from rellang.ir.items import ALWAYS, NEVER, Connective, Gate, Item
from rellang.ir.numbers import Floats, Pair


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Choice(Item):
    """A leaf that stands for no event of the model, and so has no name."""


@dataclass(frozen=True)
class Marginal:
    """The process of a chain with one output."""

    chain: Chain

    def state(self, times: Floats) -> Pair:
        mass, failed = self.chain.readings(times).mass, self.chain.labels == 1
        return Pair(mass[:, failed].sum(axis=1), mass[:, ~failed].sum(axis=1))

    def flux(self, times: Floats) -> Flux:
        outflow, failed = self.chain.readings(times).outflow, self.chain.labels == 1
        return Flux(outflow[:, ~failed].sum(axis=1), outflow[:, failed].sum(axis=1))

    def landmarks(self, until: float) -> Floats:
        return self.chain.landmarks(until)

    def mean_time_to_failure(self) -> float:
        """For a chain that stays failed, as one for first passage does."""
        return self.chain.mean_time_until(self.chain.labels[self.chain.classes] == 1)


@dataclass(frozen=True)
class Conditional:
    """The process of a `Choice`."""

    chain: Chain
    combination: int
    can_recover: bool

    def _split(self, columns: Floats) -> tuple[Floats, Floats]:
        return columns[:, self.combination], columns[:, self.combination + 1 :].sum(axis=1)

    def state(self, times: Floats) -> Pair:
        this, later = self._split(self.chain.readings(times).mass)
        later = later + (this + later == 0)
        return Pair(this / (this + later), later / (this + later))

    def flux(self, times: Floats) -> Flux:
        """The slope of `state`, which is all that a top that stays failed asks for."""
        readings = self.chain.readings(times)
        total = np.add(*self._split(readings.mass))
        this, later = self._split(readings.inflow - readings.outflow)
        # With no mass here yet, at time 0, the slope of a combination cannot be carried.
        if self.can_recover or np.any((total == 0) & (times == 0) & (this + later > 0)):
            raise NeedsOneChain
        fails, works = self.state(times)
        slope = (this * works - later * fails) / np.where(total > 0, total, np.inf)
        return Flux(slope, np.zeros_like(slope))

    def landmarks(self, until: float) -> Floats:
        return self.chain.landmarks(until if self.combination == 0 else 0.0)


def encode(
    outputs: Sequence[Item], chain: Chain, can_recover: bool
) -> tuple[dict[Item, Item], dict[Item, Process]]:
    """The logic that replaces each output, and the process of each of its leaves."""
    *labels, last = chain.labels.tolist()
    choices = [Choice() for _ in labels]
    negated = [Gate(connective=Connective.NOT, inputs=(choice,)) for choice in choices]
    logic: dict[Item, Item] = {}
    for bit, output in enumerate(outputs):
        rest: Item = ALWAYS if last >> bit & 1 else NEVER
        for k in reversed(range(len(labels))):
            if labels[k] >> bit & 1:
                rest = Gate(connective=Connective.OR, inputs=(choices[k], rest))
            else:
                rest = Gate(connective=Connective.AND, inputs=(negated[k], rest))
        logic[output] = rest
    return logic, {choice: Conditional(chain, k, can_recover) for k, choice in enumerate(choices)}
