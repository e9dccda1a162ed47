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

from rellang.backends.simulation.batches import Outcome, Plan
from rellang.backends.simulation.cuts import Cuts, find_cuts
from rellang.backends.simulation.intervals import Estimate, Moments, unseen_share
from rellang.backends.simulation.splitting import choose_levels, split
from rellang.backends.simulation.target import Target
from rellang.ir.numbers import Floats


@dataclass(frozen=True, eq=False)
class _RareEvent:
    """Trials of one batch are related, so each batch is one observation."""

    target: Target
    cuts: Cuts
    levels: Floats
    moments: Moments
    size: int

    @property
    def cost(self) -> float:
        gates = self.target.circuit.cost / 10
        return (len(self.levels) + 2) * (4 + len(self.target.chances) + gates) + len(
            self.cuts.chances
        ) / 16

    def run(self, generator: np.random.Generator, trials: int) -> Floats:
        states, weight = split(self.target, self.levels, generator, trials)
        value = weight * np.sum(self.target.occurs(states) & (self.cuts.count(states) == 0))
        if len(self.cuts.chances):
            present = generator.random((len(states), trials)) < self.target.chances[:, None]
            self.cuts.force(present, generator)
            shares = self.target.occurs(present) / self.cuts.count(present)
            value += self.cuts.chances.sum() * shares.mean()
        return self.moments.sums(np.array([value]))

    def estimate(self, tally: Floats, confidence: float) -> Estimate:
        """The interval also allows for an outcome that no trial has shown yet."""
        value = max(self.moments.mean(tally), 0.0)
        low, high = self.moments.interval(tally, confidence)
        unseen = unseen_share(tally[0] * self.size, confidence)
        forced = unseen * self.cuts.chances.sum()
        family = unseen * self.moments.unit * len(self.levels)  # splitting's states come in clans
        below, above = math.hypot(value - low, forced), math.hypot(high - value, forced + family)
        return Estimate.single(min(value, 1.0), max(value - below, 0.0), min(value + above, 1.0))


def population(causes: int) -> int:
    """The trials of one batch."""
    return min(max(2**20 // max(causes, 1) // 64 * 64, 256), 2048)


def estimate_rare(target: Target, plan: Plan) -> Outcome:
    assert plan.precision
    is_possible = target.envelops(np.ones((len(target.chances), 1), bool))[0]
    if not is_possible or not len(target.chances):
        plan.budget.note("simulation: the logic leaves nothing to chance, so one trial settles it")
        return Outcome(Estimate.single(*[float(is_possible)] * 3), 1, np.zeros(0))
    size, generator = population(len(target.chances)), plan.generator()
    plan.budget.require(40 * size * len(target.causes), "the rare-event simulation")
    levels, rough = choose_levels(target, generator, min(size, 512), plan.budget)
    cuts = find_cuts(target, rough, plan.precision, generator, plan.budget)
    plan.budget.note(
        f"simulation: rare event of {len(target.chances)} causes, with {len(cuts.chances)} likely"
        f" cuts and {len(levels) - 1} levels of splitting"
    )
    experiment = _RareEvent(target, cuts, levels, Moments(0.0, max(rough, 1e-300)), size)
    return plan.conduct(experiment, size)
