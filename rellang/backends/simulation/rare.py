"""Rare events of static logic, as the sum of two unbiased estimates with opposite blind spots.

A search finds the likeliest cuts. The part of the event that contains one of them is estimated as
by Karp and Luby (1983): force a cut, draw the rest as it comes, and divide by the number of cuts
that the trial contains. That has a bounded relative error however rare the event, but sees only
the cuts that were found. Splitting estimates all the rest, and is at its best on what the search
is worst at: a crowd of cuts that matter only together. The search affects the variance alone.
"""

import math
from dataclasses import dataclass

import numpy as np

from rellang.backends.simulation.batches import Simulated, SimulationPlan
from rellang.backends.simulation.circuit import WORD
from rellang.backends.simulation.cuts import Cuts, find_cuts
from rellang.backends.simulation.intervals import Estimate, Moments, unseen_share
from rellang.backends.simulation.splitting import choose_levels, split
from rellang.backends.simulation.target import RareEvent
from rellang.ir.numbers import Floats

_FLAGS_IN_A_BATCH = 2**20
"""Causes times trials, which keeps the arrays of a batch to a few MB."""
_LEAST_POPULATION = 256
"""A smaller population loses too many of its lines of descent from level to level."""
_MOST_POPULATION = 2048
"""Each batch is one observation, so larger ones would leave too few for an interval."""
_PILOT_POPULATION = 512
"""The levels affect only the variance, so a small population may choose them."""
_BYTES_A_FLAG = 40
"""Choosing the levels holds about five floats for each cause of each trial."""


@dataclass(frozen=True, eq=False)
class _RareExperiment:
    """Trials of one batch are related, so each batch is one observation."""

    target: RareEvent
    cuts: Cuts
    levels: Floats
    moments: Moments
    size: int

    @property
    def cost(self) -> float:
        one_pass = 4 + len(self.target.probabilities) + self.target.circuit.cost / 10
        passes = len(self.levels) + 2
        return passes * one_pass + len(self.cuts.probabilities) / 16

    def run(self, generator: np.random.Generator, trials: int) -> Floats:
        states, weight = split(self.target, self.levels, generator, trials)
        has_no_known_cut = self.cuts.count(states) == 0
        value = weight * np.sum(self.target.occurs(states) & has_no_known_cut)
        if len(self.cuts.probabilities):
            present = generator.random((len(states), trials)) < self.target.probabilities[:, None]
            self.cuts.force(present, generator)
            shares = self.target.occurs(present) / self.cuts.count(present)
            value += self.cuts.probabilities.sum() * shares.mean()
        return self.moments.sums(np.array([value]))

    def estimate(self, tally: Floats, confidence: float) -> Estimate:
        """The interval also allows for an outcome that no trial has shown yet."""
        value = max(self.moments.mean(tally), 0.0)
        low, high = self.moments.interval(tally, confidence)
        unseen = unseen_share(tally[0] * self.size, confidence)
        forced = unseen * self.cuts.probabilities.sum()
        family = unseen * self.moments.unit * len(self.levels)  # splitting's states come in clans
        below, above = math.hypot(value - low, forced), math.hypot(high - value, forced + family)
        return Estimate.single(min(value, 1.0), max(value - below, 0.0), min(value + above, 1.0))


def population(causes: int) -> int:
    """Return the number of trials in one batch."""
    whole_words = _FLAGS_IN_A_BATCH // max(causes, 1) // WORD * WORD
    return min(max(whole_words, _LEAST_POPULATION), _MOST_POPULATION)


def estimate_rare(target: RareEvent, plan: SimulationPlan) -> Simulated:
    """Choose levels and find cuts, then run batches until the plan's precision is reached."""
    assert plan.precision
    is_possible = target.envelops(np.ones((len(target.probabilities), 1), bool))[0]
    if not is_possible or not len(target.probabilities):
        plan.budget.note(
            "simulation: the logic leaves nothing to probability, so one trial settles it"
        )
        return Simulated(Estimate.single(*[float(is_possible)] * 3), 1, np.zeros(0))
    size, generator = population(len(target.probabilities)), plan.generator()
    plan.budget.require(_BYTES_A_FLAG * size * len(target.causes), "the rare-event simulation")
    levels, rough = choose_levels(target, generator, min(size, _PILOT_POPULATION), plan.budget)
    cuts = find_cuts(target, rough, plan.precision, generator, plan.budget)
    plan.budget.note(
        f"simulation: rare event of {len(target.probabilities)} causes, with "
        f"{len(cuts.probabilities)} likely cuts and {len(levels) - 1} levels of splitting"
    )
    experiment = _RareExperiment(target, cuts, levels, Moments(0.0, max(rough, 1e-300)), size)
    return plan.conduct(experiment, size)
