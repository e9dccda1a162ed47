"""The stationary distribution of a large chain, by iteration.

Gauss-Seidel sweeps settle each state against its neighbours, but move probability between distant
or weakly coupled regions so slowly that they can seem to have converged. The multi-level method of
Horton and Leutenegger (1994) merges each state with one that feeds it, solves that smaller chain in
the same way, and rescales. Anderson mixing of the logarithms speeds the cycles up. The result is
then disturbed at random, and a second run must return to it, or there is no answer.

Take a <-> b and c <-> d at rate 1, with b <-> c at rates near 1e-9. Sweeps balance each pair at
once, but would need about 1e9 rounds to share the probability between them. The chain of the two
groups {a, b} and {c, d} does that in one.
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
"""How closely, relatively, the two runs must agree."""
CYCLES = 500
"""The most cycles of both runs together. A chain that needs more is not converging."""
WORK = 5e9
"""The most edges times cycles, which bounds the time on the largest chains."""

_COARSEST = 64
"""States. A chain this small is solved by dense elimination."""
_SWEEPS = 2
"""Pairs of sweeps before and after each coarse correction."""
_HISTORY = 8
"""Cycles that are mixed. Each takes two more vectors of memory."""
_FAR = 1e3
"""A cycle that changes a share by this factor was grouped by flows far from the true ones."""
_STRONG = 0.25
"""A feeder is strong if it brings at least this share of what the strongest does."""
_FEW_EDGES = 2000
"""On a level with fewer, a second visit would be all overhead."""
_LONGEST_LEAP = 2
"""The most that mixing may move a share's logarithm, since it is only a linear guess."""
_LEAST_WEIGHT = 1e-9
"""Shares that count for less in the error are not mixed: nothing would check their leap."""
_HUGE = 1e100
"""A sweep caps shares here, so that none overflows before they are scaled."""
_SIGNIFICANT = 1e-250
"""Smaller shares feel the floor that keeps every share above zero."""


@kernel
def _sweep(
    starts: Indices, feeders: Indices, rates: Floats, totals: Floats, shares: Floats
) -> None:
    """Balance each state in turn, forwards and then backwards."""
    size = len(shares)
    for _ in range(_SWEEPS):
        for turn in range(2 * size):
            state = turn if turn < size else 2 * size - 1 - turn
            inflow = 0.0
            for edge in range(starts[state], starts[state + 1]):
                inflow += shares[feeders[edge]] * rates[edge]
            balanced = inflow / max(totals[state], TINY)
            shares[state] = min(max(balanced, TINY), _HUGE)


@kernel
def _guess(starts: Indices, feeders: Indices, rates: Floats, totals: Floats) -> Floats:
    """Return logarithms of shares that balance each state with one before it.

    That is exact for a reversible chain.
    """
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
def _group_with_feeders(
    starts: Indices, feeders: Indices, rates: Floats, shares: Floats
) -> Indices:
    """Group each state with a strong feeder: a free one if there is one, or else the strongest."""
    group = np.full(len(shares), -1, np.int32)
    groups = 0
    for state in range(len(shares)):
        if group[state] >= 0:
            continue
        best = best_free = 0.0
        strongest = free = state
        for edge in range(starts[state], starts[state + 1]):
            feeder = feeders[edge]
            flow = shares[feeder] * rates[edge]
            if flow >= best:
                best, strongest = flow, feeder
            if flow >= best_free and group[feeder] < 0:
                best_free, free = flow, feeder
        partner = free if free != state and best_free >= _STRONG * best else strongest
        if group[partner] < 0:
            group[partner] = groups
            groups += 1
        group[state] = group[partner]
    return group


@kernel
def _sum_coarse_rates(
    feeders: Indices, rates: Floats, weights: Floats, slots: Indices, out: Floats
) -> None:
    for edge in range(len(slots)):
        if slots[edge] >= 0:
            out[slots[edge]] += weights[feeders[edge]] * rates[edge]


@kernel
def _edges_between_groups(
    starts: Indices, feeders: Indices, group: Indices, members: Indices, slots: Indices
) -> tuple[Indices, Indices]:
    """Return the coarse edges, by target. `slots` is told which of them each edge joins."""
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
class _Grid:
    """The edges of a chain by their target, and how its states merge into the next level's."""

    starts: Indices
    feeders: Indices
    visits: int = 1
    merger: "_Merger | None" = None

    def coarsen(self, rates: Floats, shares: Floats, branched_at: int) -> "_Merger":
        group = compiled(_group_with_feeders)(self.starts, self.feeders, rates, shares)
        slots = np.empty(len(rates), np.int32)
        members = np.argsort(group, kind="stable")
        targets, feeders = compiled(_edges_between_groups)(
            self.starts, self.feeders, group, members, slots
        )
        # A level is visited twice only where the work has shrunk enough to pay for it.
        has_shrunk = 3 * len(feeders) < branched_at
        visits = 2 if has_shrunk and len(feeders) > _FEW_EDGES else 1
        return _Merger(group, slots, _Grid(offsets(int(group.max()) + 1, targets), feeders, visits))


class _Merger(NamedTuple):
    group: Indices
    """The coarse state of each state."""
    slots: Indices
    """The coarse edge of each edge, or -1 if it lies within a group."""
    coarse: _Grid


def _cycle(level: _Grid, rates: Floats, shares: Floats, branched_at: int, budget: Budget) -> Floats:
    """Return better shares: sweep, correct each group's total on the next level, and sweep again.

    `branched_at` is the number of edges of the latest level above that is visited twice.
    """
    size = len(shares)
    if size <= _COARSEST:
        targets = np.repeat(np.arange(size), np.diff(level.starts))
        matrix = Rates(size, level.feeders, targets, np.maximum(rates, 2 * TINY)).dense()
        return np.maximum(eliminate(matrix, budget), TINY)
    totals = total_by(level.feeders, rates, size)
    if level.visits > 1:
        branched_at = len(rates)
    for _ in range(level.visits):
        compiled(_sweep)(level.starts, level.feeders, rates, totals, shares)
        level.merger = level.merger or level.coarsen(rates, shares, branched_at)
        group, slots, coarse = level.merger
        masses = total_by(group, shares, len(coarse.starts) - 1)
        within = shares / masses[group]
        coarse_rates = np.zeros(len(coarse.feeders))
        compiled(_sum_coarse_rates)(level.feeders, rates, within, slots, coarse_rates)
        masses = _cycle(coarse, coarse_rates, _scaled(masses), branched_at, budget)
        shares = np.maximum(within * masses[group], TINY)
        compiled(_sweep)(level.starts, level.feeders, rates, totals, shares)
    return _scaled(shares)


def _scaled(shares: Floats) -> Floats:
    return np.maximum(shares / float(shares.sum()), TINY)


class _Iterate(NamedTuple):
    shares: Floats
    readings: Floats

    @property
    def floor(self) -> float:
        """Shares far below this make up no reading, and may take their time to converge."""
        least = self.readings[self.readings > _SIGNIFICANT].min(initial=1.0)
        return max(float(least) / len(self.shares), _SIGNIFICANT)

    def distance(self, other: "_Iterate") -> float:
        """Return the greatest relative difference in any share or reading that matters."""
        return max(
            _relative_gap(self.shares, other.shares, self.floor),
            _relative_gap(self.readings, other.readings, _SIGNIFICANT),
        )


def _relative_gap(one: Floats, other: Floats, floor: float) -> float:
    return float(np.max(np.abs(one - other) / (np.minimum(one, other) + floor)))


def _estimates(
    top: _Grid, rates: Floats, shares: Floats, read: Callable[[Floats], Floats], budget: Budget
) -> Iterator[tuple[_Iterate, float]]:
    """Yield ever better estimates, each with the relative change that its cycle made."""
    results, errors = np.zeros((2, _HISTORY, len(shares)))
    known, stalled, least = 0, 0, np.inf
    while True:
        improved = _cycle(top, rates, shares.copy(), len(rates), budget)
        estimate = _Iterate(improved, read(improved))
        change = estimate.distance(_Iterate(shares, read(shares)))
        # A share that is still soaring may be a likely region that the start missed.
        is_soaring = np.any(improved > 2 * shares + _SIGNIFICANT)
        yield estimate, max(change, 1.0) if is_soaring else change
        if change < least / 2:
            stalled, least = 0, change
        else:
            stalled += 1
        if change > _FAR or stalled > _HISTORY:
            # The flows that chose the groups were far from the true ones.
            top.merger = None
            shares, known, stalled, least = improved, 0, 0, np.inf
            continue
        slot, known = known % _HISTORY, known + 1
        results[slot] = np.log(improved)
        weights = improved / (improved + estimate.floor)
        errors[slot] = (results[slot] - np.log(shares)) * weights
        leap = _mixture(errors[:known]) @ results[:known] - results[slot]
        leap = np.clip(leap, -_LONGEST_LEAP, _LONGEST_LEAP) * (weights > _LEAST_WEIGHT)
        shares = _scaled(improved * np.exp(leap))


def _mixture(errors: Floats) -> Floats:
    """Return the weights, of sum 1, under which the errors cancel best."""
    products = errors @ errors.T
    norms = np.sqrt(np.diag(products)) + 1e-100
    correlations = products / np.outer(norms, norms) + 1e-12 * np.eye(len(errors))
    weights: Floats = np.linalg.solve(correlations, 1 / norms) / norms
    return weights / float(weights.sum())


def iterate(rates: Rates, read: Callable[[Floats], Floats], budget: Budget) -> Floats:
    """Return the stationary distribution. Each sum of shares that `read` gives must converge."""
    order = np.argsort(rates.targets, kind="stable")
    top = _Grid(offsets(rates.size, rates.targets), rates.sources[order])
    values = rates.values[order]
    del order
    logs = compiled(_guess)(top.starts, top.feeders, values, rates.totals)
    run = _estimates(top, values, _scaled(np.exp(logs - logs.max())), read, budget)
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
            run = _estimates(top, values, disturbed, read, budget)
    raise TooLarge(f"the iteration on a Markov chain of {rates.size:,} states does not converge")
