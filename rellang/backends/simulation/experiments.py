"""What a batch of trials tallies for each kind of question, and the estimate that follows."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rellang.backends.simulation.histories import Histories, Watch
from rellang.backends.simulation.intervals import Estimate, Moments, proportion, unseen_share
from rellang.backends.simulation.tables import AREA, FIRST_MARK
from rellang.ir.numbers import Floats

_LARGEST = np.finfo(float).max
_PILOT_ERRORS = 5
"""A quantile's grid is finest within so many standard errors of the pilot's rank."""
_FINE_POINTS = 2**14
"""Of the grid there, which makes its steps small beside the interval of any likely run."""
_OCTAVES, _POINTS_AN_OCTAVE = 32, 256
"""To either side, in case the pilot misled, the grid goes on in steps of 0.3%."""


class Lifetimes(Protocol):
    """Anything that draws the time of the first failure. `cost` is the work of one trial."""

    @property
    def cost(self) -> float: ...

    def first_failures(self, generator: np.random.Generator, trials: int) -> Floats:
        """Return a time for each trial, which is `inf` if it never fails."""


class FailureCounter(Protocol):
    """Anything that counts failed trials at given times. `cost` is the work of one trial."""

    @property
    def cost(self) -> float: ...

    def failed(self, generator: np.random.Generator, trials: int) -> Floats:
        """Return the number of failed trials at each time."""


@dataclass(frozen=True)
class Watched:
    """Histories as lifetimes or as a counter. A lifetime beyond the horizon is only a bound."""

    histories: Histories
    watch: Watch
    cost: float

    def first_failures(self, generator: np.random.Generator, trials: int) -> Floats:
        return self.histories.run(self.watch, generator, trials).lives

    def failed(self, generator: np.random.Generator, trials: int) -> Floats:
        return self.histories.run(self.watch, generator, trials).scores[0, FIRST_MARK:]


@dataclass(frozen=True, eq=False)
class FailedBy:
    """Counts the trials whose first failure has come by each of the times."""

    lifetimes: Lifetimes
    times: Floats

    @property
    def cost(self) -> float:
        return self.lifetimes.cost + 4

    def failed(self, generator: np.random.Generator, trials: int) -> Floats:
        lives = np.sort(self.lifetimes.first_failures(generator, trials))
        return np.searchsorted(lives, np.minimum(self.times, _LARGEST), "right").astype(float)


@dataclass(frozen=True)
class Share:
    """The share of trials that are failed at each time, or with `works` that are not."""

    counter: FailureCounter
    works: bool = False

    @property
    def cost(self) -> float:
        return self.counter.cost

    def run(self, generator: np.random.Generator, trials: int) -> Floats:
        failed = self.counter.failed(generator, trials)
        return np.array([trials - failed, failed] if self.works else [failed, trials - failed])

    def estimate(self, tally: Floats, confidence: float) -> Estimate:
        return proportion(tally[0], tally[1], confidence)


@dataclass(frozen=True)
class MeanLife:
    """The mean time to the first failure."""

    lifetimes: Lifetimes
    moments: Moments

    @property
    def cost(self) -> float:
        return self.lifetimes.cost

    def run(self, generator: np.random.Generator, trials: int) -> Floats:
        return self.moments.sums(self.lifetimes.first_failures(generator, trials))

    def estimate(self, tally: Floats, confidence: float) -> Estimate:
        mean = self.moments.mean(tally)
        if mean == math.inf:
            return Estimate.single(mean, mean, mean)
        low, high = self.moments.interval(tally, confidence)
        unseen = min(unseen_share(tally[0], confidence), 1.0) * mean
        return Estimate.single(mean, min(low, mean - unseen), max(high, mean + unseen))


@dataclass(frozen=True, eq=False)
class Quantile:
    """The time by which a fraction has failed. Lifetimes are counted on a grid, and not kept.

    The interval holds the times at which the count of failures is no surprise for the fraction.
    """

    counter: FailedBy
    fraction: float

    @property
    def cost(self) -> float:
        return self.counter.cost

    def run(self, generator: np.random.Generator, trials: int) -> Floats:
        return np.append(self.counter.failed(generator, trials), trials)

    def estimate(self, tally: Floats, confidence: float) -> Estimate:
        counts, trials = tally[:-1], tally[-1]

        def first_time(side: int) -> int:
            """Return where this field of the failed share's `Estimate` reaches the fraction."""

            def share(count: Floats) -> float:
                return float(proportion(count, trials - count, confidence)[side])

            return bisect_left(counts, self.fraction, key=share)

        # The share's lower bound reaches the fraction last, and so bounds the time from above.
        value, high, low = map(first_time, range(3))
        times = np.append(self.counter.times, np.inf)
        times[times == _LARGEST] = np.inf
        return Estimate.single(times[value], times[max(low - 1, 0)], times[high])


def grid_around(pilot: Floats, fraction: float, horizon: float) -> Floats:
    """Return times up to the horizon, finest where the pilot puts the quantile."""
    lives = np.sort(pilot)
    spread = _PILOT_ERRORS * math.sqrt(len(lives) * fraction * (1 - fraction)) + _PILOT_ERRORS
    rank = len(lives) * fraction
    knots = lives[max(int(rank - spread), 0) : int(rank + spread) + 1]
    knots = np.unique(knots[knots < np.inf])
    # The float just before each knot catches a life that ends at that very time.
    parts = [np.array([0, horizon]), knots, np.nextafter(knots, 0), 2.0 ** np.arange(-1000, 1000)]
    if len(knots):
        ranks = np.linspace(0, len(knots) - 1, _FINE_POINTS)
        parts.append(np.interp(ranks, range(len(knots)), knots))
    if len(positive := knots[knots > 0]):
        octaves = np.arange(_OCTAVES * _POINTS_AN_OCTAVE) / _POINTS_AN_OCTAVE
        with np.errstate(over="ignore"):
            parts += [positive[0] * 2**-octaves, positive[-1] * 2**octaves]
    return np.unique(np.minimum(np.concatenate(parts), min(horizon, _LARGEST)))


@dataclass(frozen=True)
class Downtime:
    """The mean share of the watched period that is spent failed, or with `works` working.

    The interval is that of as many yes-or-no trials as would have the same variance (Korn and
    Graubard, 1998), so it holds where few trials or none have failed.
    """

    watched: Watched
    works: bool = False

    @property
    def cost(self) -> float:
        return self.watched.cost

    def run(self, generator: np.random.Generator, trials: int) -> Floats:
        watch = self.watched.watch
        down = self.watched.histories.run(watch, generator, trials).scores[:, AREA]
        shares = np.minimum(down / (watch.horizon - watch.since), 1.0)
        return np.array([shares.sum(), (1 - shares).sum(), (shares * (1 - shares)).sum()])

    def estimate(self, tally: Floats, confidence: float) -> Estimate:
        down, up, mixed = tally.tolist()
        trials = down + up
        worth = 1.0  # Of one trial, in yes-or-no trials.
        if down and up:
            # What is left of the variance of yes-or-no trials, allowing for one unlike the rest.
            variance = max(1 - mixed * trials / (down * up), 0.0) + _unlike(down, up)
            worth = 1 / min(variance, 1.0)
        hits, misses = (up, down) if self.works else (down, up)
        return proportion(np.array([hits * worth]), np.array([misses * worth]), confidence)


def _unlike(down: float, up: float) -> float:
    """Return the share of variance that a trial unlike all those seen could add."""
    trials = down + up
    return 4 * min(down, up) / trials**2
