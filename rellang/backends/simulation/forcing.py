"""Pilot runs choose how hard each transition is forced, so that the user need not.

The aim is about equally many excursions at each level of damage, shared equally among the
transitions. That is balanced failure biasing (Shahabuddin, 1994), whose relative error stays
bounded however rare the failures. Brief excursions are forced harder than long ones, in proportion.

Each pilot reaches one level deeper, until so little gets there by the true law that it cannot
matter beside the failures found. The transitions that led to those get a larger share.
"""

import numpy as np

from rellang.backends.simulation import tables as t
from rellang.backends.simulation.batches import SimulationPlan
from rellang.backends.simulation.histories import Histories, Trials, Watch
from rellang.ir.numbers import Floats

_LEVELS, _IS_FORCED = np.divmod(np.arange(t.FORCING_ROWS), 2)
"""Of each row of the tables. This undoes `forcing_row`."""
_LEAST_BOOST = 2.0
"""Below this, forcing adds more noise than it removes."""
_FINAL_ROUNDS = 3
"""Pilots that reach no deeper, in which the shares settle."""
_STEPS_AN_EXCURSION = 40
"""Each level gets an excursion for so many steps of a plain history, to cost about as much."""
_SIGNIFICANT = 0.01
"""A level matters if what leaves it by the true law is this share of the failures found."""
_FADING = 0.3
"""The excursions at each level past those, over the excursions at the one before."""
_OFF = 3
"""A duration is measured anew once it is off by this factor."""
_TRIALS_A_PAIR = 10
"""So many trials for each pair of forced transitions give every cut of two a fair chance."""
_GUARDING_WORK = 2**28
"""The most that goes into such trials: about a second."""
_MOST_TRUST = 0.6
"""The share of a level's excursions that may follow the pilots. The rest guard against them."""
_HITS_TO_TRUST = 5
"""With so many failures found for each transition, the pilots get half of that share."""
_LEAST_EXCURSIONS = 2.0
"""For each level of a trial, however cheap a plain history is."""
_LEAST_EXPOSURE = 1e-290
"""Below this, the boost would overflow."""


def forced(histories: Histories, watch: Watch, plan: SimulationPlan) -> tuple[Watch, Trials]:
    """Return the watch with its boosts, and a pilot run of that."""
    boosts = np.zeros((t.FORCING_ROWS, len(histories.blueprint.names)))
    durations = np.full((3, boosts.shape[1]), watch.horizon)
    gains, timing = np.zeros_like(boosts), np.zeros((t.TIMING_ROWS, boosts.shape[1]))
    hits, reached, rounds_left, excursions = 0, 0, _FINAL_ROUNDS, 0.0
    for _ in range(2 * t.LEVELS):
        watch = watch._replace(boosts=boosts, durations=durations)
        pilot = histories.pilot(watch, plan.generator(), plan.budget)
        tables, timing = pilot.ledger.forcing / pilot.trials, timing + pilot.ledger.timing
        if (measured := _durations(timing, durations, watch.horizon)) is not durations:
            # Briefer excursions are forced harder. Until that is measured, none may multiply.
            boosts = boosts * np.where(_IS_FORCED, (measured / durations).min(), 1.0)[:, np.newaxis]
            durations = measured
            continue
        gains, hits = gains + tables[t.GAIN], hits + int(pilot.run["hits"])
        found = pilot.run["found"] / pilot.trials
        found *= durations.min(initial=watch.horizon) if watch.is_probing else 1.0
        matters = tables[t.TRUE_EXPOSURE].sum(axis=1) > _SIGNIFICANT * found
        deepest = int(_LEVELS[matters].max(initial=0))
        if deepest <= reached:
            rounds_left -= 1
        reached = max(reached, deepest)
        if rounds_left < 0:
            break
        if not excursions:
            excursions = max(_LEAST_EXCURSIONS, pilot.steps / pilot.trials / _STEPS_AN_EXCURSION)
        fading = _FADING ** np.maximum(_LEVELS - deepest, 0)
        wanted = excursions * fading[:, np.newaxis] * _shares(tables[t.EXPOSURE], gains, hits)
        boosts = _boosts(wanted, tables[t.EXPOSURE], tables[t.PLAIN_EXPOSURE], boosts)
    levels = len(set(_LEVELS[boosts.any(axis=1)]))
    plan.budget.note(f"simulation: rare event, with failures forced at {levels} levels of damage")
    return watch, pilot


def least_trials(watch: Watch, cost: float) -> int:
    """Return how many trials must run before the precision that they show is believed."""
    forced_ones = 0 if watch.boosts is None else int(watch.boosts.any(axis=0).sum())
    return int(min(_TRIALS_A_PAIR * forced_ones**2, _GUARDING_WORK / cost))


def _durations(timing: Floats, former: Floats, horizon: float) -> Floats:
    """Return the mean duration of each damage, or the former ones themselves if they will do."""
    lived = timing[[t.LIVED, t.LIVED_FRESH, t.FOURTH_POWERS]]
    ended = timing[[t.ENDED, t.ENDED_FRESH, t.CUBES]]
    has_ended = (ended > 0) & (lived > 0)
    means = np.minimum(lived / np.where(has_ended, ended, 1.0), horizon)
    is_off = has_ended & ((means > _OFF * former) | (former > _OFF * means))
    return np.where(has_ended, means, former) if is_off.any() else former


def _boosts(wanted: Floats, exposures: Floats, plain: Floats, former: Floats) -> Floats:
    """Return the boosts that give the wanted numbers of excursions, or 0 where none is needed.

    The exposures were measured under the former boosts, and a change at one level changes the
    traffic through all the deeper ones. So each level's arrivals are followed, before and after.
    """
    boosts = np.zeros_like(former)
    before, after = np.zeros((2, t.LEVELS + 1))
    for row in np.flatnonzero(exposures.any(axis=1)):
        level, seen, natural = _LEVELS[row], exposures[row], plain[row]
        traffic = after[level] / before[level] if _IS_FORCED[row] and before[level] else 1.0
        is_rare = (wanted[row] > _LEAST_BOOST * traffic * natural) & (
            traffic * seen > _LEAST_EXPOSURE
        )
        np.divide(wanted[row], traffic * seen, out=boosts[row], where=is_rare)
        onward = natural * _IS_FORCED[row]
        before[level + 1] += np.where(former[row] > 0, former[row] * seen, onward).sum()
        after[level + 1] += np.where(is_rare, wanted[row], traffic * onward).sum()
    return boosts


def _shares(exposures: Floats, gains: Floats, hits: int) -> Floats:
    """Return each clock's share of a row's excursions: partly equal, partly by what it found."""
    is_possible = exposures > 0
    count = np.maximum(is_possible.sum(axis=1, keepdims=True), 1)
    totals = gains.sum(axis=1, keepdims=True)
    trust = _MOST_TRUST * hits / (hits + _HITS_TO_TRUST * count) * (totals > 0)
    equal = (1 - trust) * is_possible / count
    earned = trust * gains / np.maximum(totals, 1e-300)
    return np.asarray(equal + earned)
