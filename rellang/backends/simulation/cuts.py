"""The likeliest cuts of a rare event, found by random search, and trials that contain one."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from rellang.backends.simulation.circuit import Flags, pack, unpack
from rellang.backends.simulation.target import Target
from rellang.ir.numbers import Floats, Integers
from rellang.runtime.budget import Budget

MOST_CUTS = 20_000
_SEARCH_WORK = 2**30
_LEAST_ROUNDS = 6
_NEGLIGIBLE = 1e-8
"""A cut this much less likely than the event is not worth keeping."""
_CELLS = 2**20


@dataclass(frozen=True, eq=False)
class Cuts:
    by_order: tuple[Integers, ...]
    """For each order, a row of causes for each cut."""
    chances: Floats

    def force(self, present: Flags, generator: np.random.Generator) -> None:
        """Give each trial all the causes of one cut, chosen in proportion to its chance."""
        shares = self.chances / self.chances.sum()
        chosen = generator.choice(len(shares), size=(present.shape[1],), p=shares)
        for cuts in self.by_order:
            trials = np.flatnonzero((chosen >= 0) & (chosen < len(cuts)))
            present[cuts[chosen[trials]], trials[:, None]] = True
            chosen -= len(cuts)

    def count(self, present: Flags) -> Integers:
        """How many of the cuts each trial contains."""
        bits = pack(present)
        counts = np.zeros(64 * bits.shape[1], np.int32)
        for cuts in self.by_order:
            rows = max(1, _CELLS // (8 + cuts.shape[1]) // max(1, bits.shape[1]))
            for start in range(0, len(cuts), rows):
                words = np.bitwise_and.reduce(bits[cuts[start : start + rows]], axis=1)
                rows_hit, columns = np.nonzero(words)
                word, bit = np.nonzero(unpack(words[rows_hit, columns, None]))
                counts += np.bincount(64 * columns[word] + bit, minlength=len(counts))
        return counts[: present.shape[1]]


def find_cuts(
    target: Target, rough: float, precision: float, generator: np.random.Generator, budget: Budget
) -> Cuts:
    """Search until new cuts add next to nothing to the `rough` probability, or work runs out."""
    search = _Search(target, generator, rough * _NEGLIGIBLE)
    found: dict[tuple[int, ...], float] = {}
    totals = [0.0]
    if target.opposed.any():
        rough = 0.0  # the event may be far less likely than its envelope
    while search.work < _SEARCH_WORK and len(found) < 5 * MOST_CUTS:
        budget.progress("looking for likely cuts", None)
        found.update(search.round())
        totals.append(sum(found.values()))
        recent = totals[-1] - totals[len(totals) * 2 // 3]
        if len(totals) > _LEAST_ROUNDS and recent <= max(rough, totals[-1]) * precision / 4:
            break
    kept = sorted(sorted(found, key=lambda cut: -found[cut])[:MOST_CUTS], key=len)
    by_order = tuple(np.array(list(cuts), np.int32) for _, cuts in groupby(kept, len))
    return Cuts(by_order, np.array([found[cut] for cut in kept]))


class _Search:
    """Give the causes random strengths. The one that decides the envelope's strength joins the cut,
    the weaker ones are dropped, and so on until the cut alone holds the envelope.
    """

    def __init__(self, target: Target, generator: np.random.Generator, floor: float) -> None:
        self.target, self.generator, self.floor = target, generator, floor
        self.seen = np.ones(len(target.chances))
        self.width = min(max(_CELLS // len(self.seen), 16), 2048)
        self.work = 0

    def strengths(self) -> Floats:
        """Some searches favour likely causes and some the causes that few cuts have had, so that
        a crowd of unlikely cuts cannot hide a likely one.
        """
        likely, novel = self.generator.choice([0.0, 0.5, 1.0], (2, self.width))
        rates = -np.log(self.target.chances)
        handicap = np.outer(np.log(rates), likely) + np.outer(np.log(self.seen), novel / 2)
        return self.generator.exponential(np.exp(-handicap), (len(rates), self.width))

    def genuine(self, cuts: Flags) -> Iterator[NDArray[np.intp]]:
        """Under negation, a cut of the envelope may rule the event out."""
        if self.target.opposed.any():
            cuts = cuts[:, self.target.occurs(cuts | (self.target.chances > 0.5)[:, None])]
        return map(np.flatnonzero, cuts.T)

    def round(self) -> Iterator[tuple[tuple[int, ...], float]]:
        strengths, chances = self.strengths(), np.ones(self.width)
        while len(chances) and self.work < _SEARCH_WORK:
            self.work += (len(chances) + 64) * self.target.circuit.cost
            deciding = self.target.strength(strengths)
            for cut in self.genuine(strengths[:, deciding == np.inf] == np.inf):
                yield tuple(cut.tolist()), float(self.target.chances[cut].prod())
            joining = (strengths == deciding).argmax(axis=0)
            chances *= self.target.chances[joining]
            np.add.at(self.seen, joining[deciding < np.inf], 1)
            np.putmask(strengths, strengths < deciding, -np.inf)
            strengths[joining, np.arange(len(joining))] = np.inf
            going = (deciding < np.inf) & (chances > self.floor)
            strengths, chances = strengths.compress(going, axis=1), chances[going]
