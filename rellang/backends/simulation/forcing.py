"""Pilot runs choose how hard each transition is forced, so that the user need not.

The aim is about equally many excursions at each level of damage, shared equally among the
transitions. That is balanced failure biasing (Shahabuddin, 1994), whose relative error stays
bounded however rare the failures. Each pilot reaches one level deeper. Once failures show, the
transitions that led to them get a larger share, and levels beyond them ever fewer excursions.
"""

import numpy as np

from rellang.backends.simulation import tables as t
from rellang.backends.simulation.batches import Plan
from rellang.backends.simulation.histories import Histories, Record, Watch
from rellang.ir.numbers import Floats

_LEAST_BOOST = 2.0
"""Below this, forcing adds more noise than it removes."""
_FINAL_ROUNDS = 3
"""Pilots that follow the first failure, in which the shares settle."""
_STEPS_AN_EXCURSION = 40
"""Each level gets an excursion for so many steps of a plain history, to cost about as much."""
_SIGNIFICANT = 0.01
"""A level matters if this share of the score comes from forcing at or beyond it."""
_FADING = 0.3
"""The excursions at each level past those, over the excursions at the one before."""
_MOST_TRUST = 0.8
"""The share of a level's excursions that may follow the pilots. The rest guard against them."""


def forced(histories: Histories, watch: Watch, plan: Plan) -> tuple[Watch, Record]:
    """Return the watch with its boosts, and a pilot run of that."""
    boosts = np.zeros((t.LEVELS, len(histories.blueprint.names)))
    gains, hits, rounds_left, excursions = np.zeros_like(boosts), 0, _FINAL_ROUNDS, 0.0
    reached = 0
    for _ in range(t.LEVELS + _FINAL_ROUNDS):
        watch = watch._replace(boosts=boosts)
        pilot = histories.pilot(watch, plan.generator(), plan.budget)
        exposures = pilot.forcing[t.EXPOSURE] / pilot.trials
        gains, hits = gains + pilot.forcing[t.GAIN], hits + int(pilot.run["hits"])
        before, reached = reached, int(exposures.any(axis=1).sum())
        rounds_left -= hits > 0 or reached <= before
        if rounds_left < 0:
            break
        excursions = excursions or max(2.0, pilot.steps / pilot.trials / _STEPS_AN_EXCURSION)
        wanted = excursions * _fading(gains)[:, np.newaxis] * _shares(exposures, gains, hits)
        boosts = _boosts(wanted, exposures, boosts)
    levels = np.count_nonzero(boosts.any(axis=1))
    plan.budget.note(f"simulation: rare event, with failures forced at {levels} levels of damage")
    return watch, pilot


def _boosts(wanted: Floats, exposures: Floats, former: Floats) -> Floats:
    """A change of the boosts at one level changes the traffic through all the deeper ones."""
    boosts, traffic = np.zeros_like(former), 1.0
    for level, seen in enumerate(exposures):
        expected = traffic * seen
        np.divide(wanted[level], expected, out=boosts[level], where=expected > 1e-290)
        boosts[level, boosts[level] < _LEAST_BOOST] = 0.0
        if seen.any():
            traffic = (
                expected @ np.maximum(boosts[level], 1) / (seen @ np.maximum(former[level], 1))
            )
    return boosts


def _fading(gains: Floats) -> Floats:
    by_level = gains.sum(axis=1)
    if not by_level.any():
        return np.ones(len(gains))
    deepest = np.flatnonzero(by_level >= _SIGNIFICANT * by_level.max())[-1]
    return np.asarray(_FADING ** np.maximum(np.arange(len(gains)) - deepest, 0))


def _shares(exposures: Floats, gains: Floats, hits: int) -> Floats:
    is_possible = exposures > 0
    count = np.maximum(is_possible.sum(axis=1, keepdims=True), 1)
    totals = gains.sum(axis=1, keepdims=True)
    trust = _MOST_TRUST * hits / (hits + 5 * count) * (totals > 0)
    return np.asarray(
        (1 - trust) * is_possible / count + trust * gains / np.maximum(totals, 1e-300)
    )
