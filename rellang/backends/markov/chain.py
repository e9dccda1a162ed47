"""A Markov chain whose states fall into labelled classes, and the choice of solver for it.

A small chain is solved at a time by `squaring`. A larger one tries `uniformisation`, whose work
grows with the time, and then `implicit` steps, whose work does not. Mean times and the long run
both come from a `stationary` distribution.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from rellang.backends.markov.decay import decay_rate, reachable
from rellang.backends.markov.graphs import Indices, Mask, closed_classes
from rellang.backends.markov.rates import TINY, Rates
from rellang.backends.markov.readout import Readings, Readout
from rellang.backends.markov.squaring import Squaring
from rellang.backends.markov.stationary import fits_densely, stationary
from rellang.diagnostics import TooLarge
from rellang.ir.net import Schedule
from rellang.ir.numbers import Floats
from rellang.runtime.budget import Budget

if TYPE_CHECKING:
    from rellang.backends.markov.implicit import ImplicitSteps
    from rellang.backends.markov.uniformisation import Uniformisation

UNIFORMISATION_WORK = 2e10
"""The most edges times steps of uniformisation."""

_ALWAYS_DENSE = 300
"""States. Up to this many, squaring takes milliseconds whatever the rates."""
_QUICK_WORK = 5e8
"""Edges times steps that uniformisation gets before implicit steps are tried."""
_FEW_STEPS = 1000
"""Implicit steps cost more than so many of uniformisation, however large the chain."""
_STEP_OVERHEAD = 20_000
"""What the calls of one step cost, in edges."""
_SHARES_AT_ONCE = 2**22
"""The entries of distributions that squaring holds at once, which is 32 MB."""
_TRUSTED_STEPS = 5e5
"""For this many steps, a drift too slow to show in a settled tail stays below 1e-8."""
_LEAST_SETTLED = 1e-200
"""If the ends together have a smaller share than this, underflow may have changed their ratios."""
_LOG_OF_UNDERFLOW = 750
"""Whatever has fallen by so many powers of e is 0 in floating point."""


class Chain:
    """A continuous-time Markov chain, with a label on each state.

    A label is the value of the only output, or has a bit for each of several that is failed.
    """

    schedules: tuple[Schedule, ...] = ()

    def __init__(
        self,
        rates: Rates,
        initial: Floats,
        labels: NDArray[Any],
        budget: Budget,
        counted: Rates | None = None,
    ) -> None:
        """The flows between classes are those of the `counted` rates, which by default are all."""
        self.rates, self.initial, self.size = rates, initial, rates.size
        self.counted = rates if counted is None else counted
        self.labels, self.classes = np.unique(labels, return_inverse=True)
        self.budget = budget
        """That of the latest query, since a chain outlives the one that built it."""
        self._latest: tuple[bytes, Readings] | None = None

    def from_distribution(self, initial: Floats) -> "Chain":
        """Return the chain as it goes on from a distribution, less what it cannot reach."""
        kept = reachable(self.rates, initial > 0)
        rates, labels = self.rates.among(kept), self.labels[self.classes[kept]]
        return Chain(rates, initial[kept], labels, self.budget, self.counted.among(kept))

    def jumps(self, times: Floats, is_late: bool) -> Floats:
        """Return the probability of leaving each class at each instant."""
        return np.zeros((len(times), len(self.labels)))

    def limiting_hazard(self) -> float:
        """Return the long-run rate of failure, for one output that stays failed."""
        return decay_rate(self.rates, self.labels[self.classes] == 0, self.budget)

    def readings(self, times: Floats) -> Readings:
        """Return the probability of each class at each time, and the flows into and out of it."""
        if self._latest is None or self._latest[0] != times.tobytes():
            rows = np.empty((len(times), self.readout.width))
            rows[:] = self.readout.read(self.initial)
            if len(self.rates.values):
                endless, moving = np.isinf(times), np.isfinite(times) & (times > 0)
                if endless.any():
                    rows[endless] = self._limit
                if moving.any():
                    rows[moving] = self._transient(times[moving])
            rows /= rows[:, : len(self.labels)].sum(axis=1, keepdims=True)
            self._latest = times.tobytes(), Readings(*np.hsplit(rows, 3))
        return self._latest[1]

    def breakpoints(self, until: float) -> Floats:
        """Return the shortest and the longest mean stay in a state."""
        totals = self.rates.totals[self.rates.totals > TINY]
        marks = 1 / np.array([totals.max(), totals.min()]) if len(totals) else totals
        return marks[marks < until]

    def mean_time_until(self, goal: Mask) -> float:
        """Return the mean time to reach the goal states, which must never be left."""
        if goal.all():
            return 0.0
        if np.any(self._closed[~goal] >= 0):
            return math.inf
        waiting, (arrived,) = self._restarted(np.where(goal, 0, -1))
        return waiting / float(arrived) if arrived > TINY else math.inf

    @cached_property
    def readout(self) -> Readout:
        return Readout.of(self.counted, self.classes, len(self.labels))

    @cached_property
    def _closed(self) -> Indices:
        """The closed class of each state, or -1 for a state that is left for good."""
        return closed_classes(self.size, self.rates.sources, self.rates.targets)

    def _restarted(self, ends: Indices) -> tuple[float, Floats]:
        """Merge the states of each end (-1 is none), and start again an hour after reaching one.

        In the long run that chain shares out its time as one passage does: this returns the share
        on the way, and the share in each end.
        """
        is_open = ends < 0
        opened = int(is_open.sum())
        entry = opened + int(ends.max()) + 1
        number = np.where(is_open, np.cumsum(is_open) - 1, opened + ends).astype(np.int32)
        inner, starts = self.rates.where(is_open[self.rates.sources]), np.flatnonzero(self.initial)
        returning = np.arange(opened, entry)
        rates = Rates.merging(
            entry + 1,
            np.concatenate([number[inner.sources], returning, np.full(len(starts), entry)]),
            np.concatenate([number[inner.targets], np.full(len(returning), entry), number[starts]]),
            np.concatenate([inner.values, np.ones(len(returning)), self.initial[starts]]),
        )

        def read(shares: Floats) -> Floats:
            return np.append(shares[:opened].sum(), shares[opened:entry])

        shares = read(stationary(rates, read, self.budget))
        return float(shares[0]), shares[1:]

    @cached_property
    def _limit(self) -> Floats:
        """The readings in the long run: those of each closed class, times its probability."""
        # Absorbing states of one class read alike, so they are one end.
        keys = np.where(self.rates.totals == 0, self.size + self.classes, self._closed)
        kinds = np.unique(keys[keys >= 0])
        ends = np.where(keys >= 0, np.searchsorted(kinds, keys), -1)
        probabilities = self._restarted(ends)[1] if len(kinds) > 1 else np.ones(1)
        if probabilities.sum() < _LEAST_SETTLED:
            raise TooLarge("this Markov chain takes too long to settle for floating point")
        limit = np.zeros(self.readout.width)
        for end, probability in enumerate(probabilities / probabilities.sum()):
            if kinds[end] >= self.size:
                limit[kinds[end] - self.size] += probability
            else:
                rates = self.rates.among(ends == end)
                counted = self.counted.among(ends == end)
                read = Readout.of(counted, self.classes[ends == end], len(self.labels)).read
                limit += probability * read(stationary(rates, read, self.budget))
        return limit

    def _transient(self, times: Floats) -> Floats:
        """Return the readings at finite times, by whichever solver suits the chain."""
        is_small = fits_densely(self.size, self.budget)
        has_squared = "_squaring" in vars(self)  # Its powers then make further times cheap.
        if self.size > _ALWAYS_DENSE and not has_squared:
            # Stepping gets about as long as squaring would take, where that is the alternative.
            rows = self._sparse(times, self.size**3 / 4 if is_small else UNIFORMISATION_WORK)
            if rows is not None:
                return rows
            if not is_small:
                raise TooLarge(
                    f"a Markov chain of {self.size:,} states has rates too far apart to follow "
                    f"it for {times.max():.3g} h",
                    hint="ask about a shorter time",
                )
        pieces = np.array_split(times, 1 + len(times) * self.size // _SHARES_AT_ONCE)
        readout = self.readout.dense(self.size)
        return np.vstack([self._squaring.distributions(t, self.budget) @ readout for t in pieces])

    def _sparse(self, times: Floats, work: float) -> Floats | None:
        """Try uniformisation while it is quick, then implicit steps, then all of `work`."""
        step_cost = len(self.rates.values) + 3 * self.size + _STEP_OVERHEAD
        most = work / step_cost
        quick = min(most, max(_QUICK_WORK / step_cost, _FEW_STEPS))
        if (rows := self._uniformised(times, quick)) is not None:
            return rows
        late = times > quick / 2 / self._uniformisation.rate
        if work > _QUICK_WORK and late.any():
            last = self._implicit.readings(times[late], self.budget)
            rows = np.empty((len(times), self.readout.width))
            first = rows[:0] if late.all() else self._uniformised(times[~late], most)
            if first is not None and last is not None:
                rows[~late], rows[late] = first, last
                return rows
        return self._uniformised(times, most)

    def _uniformised(self, times: Floats, steps: float) -> Floats | None:
        rows = self._uniformisation.readings(times, steps, self.budget)
        return rows if rows is not None and self._can_trust_tail(float(times.max())) else None

    @cached_property
    def _implicit(self) -> "ImplicitSteps":
        from rellang.backends.markov.implicit import ImplicitSteps

        return ImplicitSteps(self.rates, self.initial, self.readout)

    @cached_property
    def _squaring(self) -> Squaring:
        return Squaring(self.rates, self.initial)

    @cached_property
    def _uniformisation(self) -> "Uniformisation":
        from rellang.backends.markov.uniformisation import Uniformisation

        return Uniformisation(self.rates, self.initial, self.readout)

    def _can_trust_tail(self, until: float) -> bool:
        """A tail may only seem settled, which matters once it is followed for many steps."""
        tail = self._uniformisation.tail
        if tail is None:
            return True
        steps_to_underflow = _LOG_OF_UNDERFLOW / (tail.decay + TINY)
        steps = min(until * self._uniformisation.rate, steps_to_underflow)
        return steps < _TRUSTED_STEPS or self._tail_is_confirmed

    @cached_property
    def _tail_is_confirmed(self) -> bool:
        """Does the tail end where a direct solution does, and get there as fast?"""
        tail = self._uniformisation.tail
        assert tail
        end = tail.after(np.array([-np.inf if tail.decay else 0.0])).ravel()
        if not np.allclose(end, self._limit, rtol=1e-8, atol=1e-250):
            return False
        return tail.decay == 0 or math.isclose(
            self._uniformisation.mean_life(),
            self.mean_time_until(self.rates.totals == 0),
            rel_tol=1e-8,
        )
