"""The likeliest cuts of a rare event, found by random search, and trials that contain one."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from rellang.backends.simulation.circuit import WORD, Flags, pack, unpack
from rellang.backends.simulation.target import RareEvent
from rellang.ir.numbers import Floats, Integers
from rellang.runtime.budget import Budget

MOST_CUTS = 20_000
"""Every trial is tested against every cut, so more would slow it down. Splitting has the rest."""
_SEARCH_WORK = 2**30
"""In the units of `MonotoneCircuit.cost`, which makes it a few seconds."""
_LEAST_ROUNDS = 6
"""With fewer rounds, one that finds nothing new could be mere luck."""
_NEGLIGIBLE = 1e-8
"""A cut this much less likely than the event is not worth keeping."""
_WORDS_AT_ONCE = 2**20
"""Words of trials that `count` gathers at once, which is 8 MB."""
_STRENGTHS_AT_ONCE = 2**20
"""Causes times searches that run side by side in one round, which is 8 MB."""
_FEWEST_SEARCHES, _MOST_SEARCHES = 16, 2048
"""In one round. Fewer would not amortise NumPy's calls, and more would delay the stopping rule."""
_CALL_WORK = 64
"""One pass over the circuit costs as much as so many trials, however few it has."""
_MOST_FOUND = 5 * MOST_CUTS
"""Cuts come in random order, so more are gathered than are kept."""


@dataclass(frozen=True, eq=False)
class Cuts:
    """Sets of causes that each bring the event about, and the probability of each set."""

    by_order: tuple[Integers, ...]
    """For each order, a row of causes for each cut."""
    probabilities: Floats

    def force(self, present: Flags, generator: np.random.Generator) -> None:
        """Give each trial all the causes of one cut, chosen in proportion to its probability."""
        shares = self.probabilities / self.probabilities.sum()
        chosen = generator.choice(len(shares), size=(present.shape[1],), p=shares)
        for cuts in self.by_order:
            trials = np.flatnonzero((chosen >= 0) & (chosen < len(cuts)))
            present[cuts[chosen[trials]], trials[:, None]] = True
            chosen -= len(cuts)

    def count(self, present: Flags) -> Integers:
        """Return how many of the cuts each trial contains."""
        bits = pack(present)
        counts = np.zeros(WORD * bits.shape[1], np.int32)
        for cuts in self.by_order:
            # A word of a cut takes one for each cause, and eight once it is unpacked into flags.
            words_a_cut = (cuts.shape[1] + 8) * max(1, bits.shape[1])
            rows = max(1, _WORDS_AT_ONCE // words_a_cut)
            for start in range(0, len(cuts), rows):
                words = np.bitwise_and.reduce(bits[cuts[start : start + rows]], axis=1)
                rows_hit, columns = np.nonzero(words)
                word, bit = np.nonzero(unpack(words[rows_hit, columns, None]))
                counts += np.bincount(WORD * columns[word] + bit, minlength=len(counts))
        return counts[: present.shape[1]]


def find_cuts(
    target: RareEvent,
    rough: float,
    precision: float,
    generator: np.random.Generator,
    budget: Budget,
) -> Cuts:
    """Search until new cuts add next to nothing to the `rough` probability, or work runs out."""
    search = _CutFinder(target, generator, rough * _NEGLIGIBLE)
    found: dict[tuple[int, ...], float] = {}
    totals = [0.0]
    if target.opposed.any():
        rough = 0.0  # the event may be far less likely than its envelope
    while search.work < _SEARCH_WORK and len(found) < _MOST_FOUND:
        budget.progress("looking for likely cuts", None)
        found.update(search.round())
        totals.append(sum(found.values()))
        recent = totals[-1] - totals[len(totals) * 2 // 3]  # What the last third of them added.
        if len(totals) > _LEAST_ROUNDS and recent <= max(rough, totals[-1]) * precision / 4:
            break
    likeliest = sorted(found, key=lambda cut: -found[cut])[:MOST_CUTS]
    kept = sorted(likeliest, key=len)
    by_order = tuple(np.array(list(cuts), np.int32) for _, cuts in groupby(kept, len))
    return Cuts(by_order, np.array([found[cut] for cut in kept]))


class _CutFinder:
    """Finds minimal cuts at random, many side by side.

    The causes get random strengths. The one that decides the envelope's strength joins the cut, the
    weaker ones are dropped, and so on until the cut alone holds the envelope.
    """

    def __init__(self, target: RareEvent, generator: np.random.Generator, floor: float) -> None:
        self.target, self.generator, self.floor = target, generator, floor
        # For each cause, one more than the number of cuts that it has joined.
        self.seen = np.ones(len(target.probabilities))
        self.width = min(
            max(_STRENGTHS_AT_ONCE // len(self.seen), _FEWEST_SEARCHES), _MOST_SEARCHES
        )
        self.work = 0

    def strengths(self) -> Floats:
        """Draw the strength of each cause in each search.

        Some searches favour likely causes and some the causes that few cuts have had, so that a
        crowd of unlikely cuts cannot hide a likely one.
        """
        likely, novel = self.generator.choice([0.0, 0.5, 1.0], (2, self.width))
        rates = -np.log(self.target.probabilities)
        handicap = np.outer(np.log(rates), likely) + np.outer(np.log(self.seen), novel / 2)
        return self.generator.exponential(np.exp(-handicap), (len(rates), self.width))

    def genuine(self, cuts: Flags) -> Iterator[NDArray[np.intp]]:
        """Yield the causes of each cut of the envelope, unless it rules the event out."""
        if self.target.opposed.any():
            is_likely = (self.target.probabilities > 0.5)[:, None]
            cuts = cuts[:, self.target.occurs(cuts | is_likely)]
        return map(np.flatnonzero, cuts.T)

    def round(self) -> Iterator[tuple[tuple[int, ...], float]]:
        """Yield the cuts of one batch of searches, each with its probability."""
        strengths, probabilities = self.strengths(), np.ones(self.width)
        while len(probabilities) and self.work < _SEARCH_WORK:
            self.work += (len(probabilities) + _CALL_WORK) * self.target.circuit.cost
            deciding = self.target.strength(strengths)
            is_done = deciding == np.inf  # A cause that has joined the cut is infinitely strong.
            for cut in self.genuine(strengths[:, is_done] == np.inf):
                yield tuple(cut.tolist()), float(self.target.probabilities[cut].prod())
            joining = (strengths == deciding).argmax(axis=0)
            probabilities *= self.target.probabilities[joining]
            np.add.at(self.seen, joining[~is_done], 1)
            np.putmask(strengths, strengths < deciding, -np.inf)
            strengths[joining, np.arange(len(joining))] = np.inf
            going = ~is_done & (probabilities > self.floor)
            strengths, probabilities = strengths.compress(going, axis=1), probabilities[going]
