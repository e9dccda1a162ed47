"""The stationary distribution of a large chain, by iteration.

Gauss-Seidel sweeps settle each state against its neighbours, but move probability between distant
or weakly coupled regions so slowly that they can seem to have converged. The multi-level method of
Horton and Leutenegger (1994) merges each state with one that feeds it, solves that smaller chain
in the same way, and rescales. Anderson mixing of the logarithms speeds the cycles up. The result is
then disturbed at random, and a second run must return to it, or there is no answer.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rellang.backends.markov.elimination import eliminate
from rellang.backends.markov.graphs import Indices, offsets
from rellang.backends.markov.rates import TINY, Rates, total_by
from rellang.diagnostics import TooLarge
from rellang.ir.numbers import Floats
from rellang.runtime.budget import Budget
from rellang.runtime.jit import compiled, kernel

TOLERANCE = 1e-8
CYCLES = 500
WORK = 5e9
"""The most edges times cycles."""

_COARSEST = 64
_SWEEPS = 2
_HISTORY = 8
_FAR = 1e3
# Smaller shares feel the floor that keeps every share above zero.
_SIGNIFICANT = 1e-250


@kernel
def _sweep(starts: Indices, feeders: Indices, rates: Floats, totals: Floats, x: Floats) -> None:
    """Balance each state in turn, forwards and then backwards."""
    size = len(x)
    for _ in range(_SWEEPS):
        for turn in range(2 * size):
            state = turn if turn < size else 2 * size - 1 - turn
            inflow = 0.0
            for edge in range(starts[state], starts[state + 1]):
                inflow += x[feeders[edge]] * rates[edge]
            x[state] = min(max(inflow / max(totals[state], TINY), TINY), 1e100)


@kernel
def _guess(starts: Indices, feeders: Indices, rates: Floats, totals: Floats) -> Floats:
    """Logarithms of shares that balance each state with one before it: exact if reversible."""
    logs = np.zeros(len(totals))
    for state in range(1, len(totals)):
        edge = starts[state]
        if edge == starts[state + 1] or feeders[edge] > state:
            logs[state] = logs[state - 1]
            continue
        feeder = feeders[edge]
        forth, back = totals[feeder], totals[state]
        reverse = starts[feeder] + np.searchsorted(
            feeders[starts[feeder] : starts[feeder + 1]], state
        )
        if reverse < starts[feeder + 1] and feeders[reverse] == state:
            forth, back = rates[edge], rates[reverse]
        logs[state] = logs[feeder] + np.log(max(forth, TINY)) - np.log(max(back, TINY))
    return logs


@kernel
def _pair(starts: Indices, feeders: Indices, rates: Floats, x: Floats) -> Indices:
    """Group each state with a strong feeder: a free one if there is one, or else the strongest."""
    group = np.full(len(x), -1, np.int32)
    groups = 0
    for state in range(len(x)):
        if group[state] >= 0:
            continue
        best = best_free = 0.0
        strongest = free = state
        for edge in range(starts[state], starts[state + 1]):
            feeder = feeders[edge]
            flow = x[feeder] * rates[edge]
            if flow >= best:
                best, strongest = flow, feeder
            if flow >= best_free and group[feeder] < 0:
                best_free, free = flow, feeder
        partner = free if free != state and best_free >= 0.25 * best else strongest
        if group[partner] < 0:
            group[partner] = groups
            groups += 1
        group[state] = group[partner]
    return group


@kernel
def _gather(feeders: Indices, rates: Floats, weights: Floats, slots: Indices, out: Floats) -> None:
    for edge in range(len(slots)):
        if slots[edge] >= 0:
            out[slots[edge]] += weights[feeders[edge]] * rates[edge]


@kernel
def _link(
    starts: Indices, feeders: Indices, group: Indices, members: Indices, slots: Indices
) -> tuple[Indices, Indices]:
    """The edges between groups, by target; `slots` is told which of them each edge joins."""
    targets, sources = np.empty(len(feeders), np.int32), np.empty(len(feeders), np.int32)
    latest = np.full(len(group), -1)
    edges = 0
    for state in members:
        for edge in range(starts[state], starts[state + 1]):
            source, slot = group[feeders[edge]], -1
            if source != group[state]:
                slot = latest[source]
                if slot < 0 or targets[slot] != group[state]:
                    slot = latest[source] = edges
                    targets[slot], sources[slot] = group[state], source
                    edges += 1
            slots[edge] = slot
    return targets[:edges].copy(), sources[:edges].copy()


@dataclass
class _Level:
    """The edges of a chain by their target, and how its states merge into the next level's."""

    starts: Indices
    feeders: Indices
    visits: int = 1
    merger: "tuple[Indices, Indices, _Level] | None" = None

    def coarsen(
        self, rates: Floats, x: Floats, branched_at: int
    ) -> "tuple[Indices, Indices, _Level]":
        group = compiled(_pair)(self.starts, self.feeders, rates, x)
        slots = np.empty(len(rates), np.int32)
        members = np.argsort(group, kind="stable")
        targets, feeders = compiled(_link)(self.starts, self.feeders, group, members, slots)
        # A level is visited twice only where the work has shrunk enough to pay for it.
        visits = 2 if 3 * len(feeders) < branched_at and len(feeders) > 2000 else 1
        return group, slots, _Level(offsets(int(group.max()) + 1, targets), feeders, visits)


def _cycle(level: _Level, rates: Floats, x: Floats, branched_at: int, budget: Budget) -> Floats:
    size = len(x)
    if size <= _COARSEST:
        targets = np.repeat(np.arange(size), np.diff(level.starts))
        matrix = Rates(size, level.feeders, targets, np.maximum(rates, 2 * TINY)).dense()
        return np.maximum(eliminate(matrix, budget), TINY)
    totals = total_by(level.feeders, rates, size)
    if level.visits > 1:
        branched_at = len(rates)
    for _ in range(level.visits):
        compiled(_sweep)(level.starts, level.feeders, rates, totals, x)
        level.merger = level.merger or level.coarsen(rates, x, branched_at)
        group, slots, coarse = level.merger
        masses = total_by(group, x, len(coarse.starts) - 1)
        within = x / masses[group]
        coarse_rates = np.zeros(len(coarse.feeders))
        compiled(_gather)(level.feeders, rates, within, slots, coarse_rates)
        masses = _cycle(coarse, coarse_rates, _scaled(masses), branched_at, budget)
        x = np.maximum(within * masses[group], TINY)
        compiled(_sweep)(level.starts, level.feeders, rates, totals, x)
    return _scaled(x)


def _scaled(x: Floats) -> Floats:
    return np.maximum(x / float(x.sum()), TINY)


class _Estimate(NamedTuple):
    shares: Floats
    readings: Floats

    @property
    def floor(self) -> float:
        """Shares far below this make up no reading, and may take their time to converge."""
        least = self.readings[self.readings > _SIGNIFICANT].min(initial=1.0)
        return max(float(least) / len(self.shares), _SIGNIFICANT)

    def distance(self, other: "_Estimate") -> float:
        return max(
            float(np.max(np.abs(x - y) / (np.minimum(x, y) + floor)))
            for x, y, floor in zip(self, other, (self.floor, _SIGNIFICANT), strict=True)
        )


def _run(
    top: _Level, rates: Floats, x: Floats, read: Callable[[Floats], Floats], budget: Budget
) -> Iterator[tuple[_Estimate, float]]:
    """Ever better estimates, each with the relative change that its cycle made."""
    results, errors = np.zeros((2, _HISTORY, len(x)))
    known, stalled, least = 0, 0, np.inf
    while True:
        improved = _cycle(top, rates, x.copy(), len(rates), budget)
        estimate = _Estimate(improved, read(improved))
        change = estimate.distance(_Estimate(x, read(x)))
        # A share that is still soaring may be a likely region that the start missed.
        yield estimate, max(change, 1.0) if np.any(improved > 2 * x + _SIGNIFICANT) else change
        stalled, least = (0, change) if change < least / 2 else (stalled + 1, least)
        if change > _FAR or stalled > _HISTORY:
            # The flows that chose the groups were far from the true ones.
            top.merger = None
            x, known, stalled, least = improved, 0, 0, np.inf
            continue
        slot, known = known % _HISTORY, known + 1
        results[slot] = np.log(improved)
        weights = improved / (improved + estimate.floor)
        errors[slot] = (results[slot] - np.log(x)) * weights
        leap = _mixture(errors[:known]) @ results[:known] - results[slot]
        x = _scaled(improved * np.exp(np.clip(leap, -2, 2) * (weights > 1e-9)))


def _mixture(errors: Floats) -> Floats:
    """The weights, of sum 1, under which the errors cancel best."""
    products = errors @ errors.T
    norms = np.sqrt(np.diag(products)) + 1e-100
    correlations = products / np.outer(norms, norms) + 1e-12 * np.eye(len(errors))
    weights: Floats = np.linalg.solve(correlations, 1 / norms) / norms
    return weights / float(weights.sum())


def iterate(rates: Rates, read: Callable[[Floats], Floats], budget: Budget) -> Floats:
    """`read` gives the sums of shares that are wanted, each of which must converge."""
    order = np.argsort(rates.targets, kind="stable")
    top = _Level(offsets(rates.size, rates.targets), rates.sources[order])
    values = rates.values[order]
    del order
    logs = compiled(_guess)(top.starts, top.feeders, values, rates.totals)
    run = _run(top, values, _scaled(np.exp(logs - logs.max())), read, budget)
    noise = np.random.default_rng(0)
    candidate, target = None, TOLERANCE / 1000
    for cycle in range(1, min(CYCLES, int(WORK / len(values)))):
        estimate, change = next(run)
        budget.progress(f"solving a Markov chain: cycle {cycle}, change {change:.0e}")
        if candidate and estimate.distance(candidate) <= TOLERANCE:
            budget.note(f"{rates.size:,} states solved in {cycle} multi-level cycles")
            return np.where(candidate.shares > _SIGNIFICANT, candidate.shares, 0.0)
        if change <= target:
            candidate, target = estimate, max(target / 10, 1e-13)
            disturbed = _scaled(estimate.shares * noise.uniform(0.5, 1.5, rates.size))
            run = _run(top, values, disturbed, read, budget)
    raise TooLarge(f"the iteration on a Markov chain of {rates.size:,} states does not converge")
