"""Latin hypercube sampling in independent replicates, and what they say of the mean.

McKay, Beckman and Conover (1979): each parameter takes one value from each of n equally likely
strata, in an order of its own. The trials of one hypercube depend on each other, so their spread
says little of the error of their mean. The spread of the means of independent hypercubes does.
"""

import math
from typing import NamedTuple

import numpy as np

from rellang.ir.numbers import Floats

REPLICATES = 20
"""Trial i belongs to replicate i % REPLICATES."""


def fractions(generator: np.random.Generator, trials: int) -> Floats:
    """One parameter's probability level in each trial, strictly between 0 and 1."""
    levels = generator.random(trials)
    for replicate in range(min(REPLICATES, trials)):
        own = levels[replicate::REPLICATES]
        own[:] = (own + generator.permutation(len(own))) / len(own)
    return np.clip(levels, 1e-300, 1 - 2**-53)


class Mean(NamedTuple):
    value: Floats
    low: Floats
    high: Floats

    def precision(self) -> float:
        """The widest half-width, as a share of its value."""
        uncertain = self.high > self.low
        with np.errstate(divide="ignore"):
            shares = (self.high[uncertain] - self.low[uncertain]) / (2 * self.value[uncertain])
        return float(np.abs(shares).max(initial=0.0))


@np.errstate(invalid="ignore")
def mean_of(results: Floats, confidence: float) -> Mean:
    """Return the mean of each row of results, and its interval.

    Student's interval is widened by what one more trial at either extreme would do. Without that
    it falls short for skewed results, whose error comes mostly from the outermost stratum.
    """
    trials = results.shape[1]
    least, most = results.min(axis=1), results.max(axis=1)
    value = np.clip(results.mean(axis=1), least, most)
    count = min(REPLICATES, trials)
    means = np.array([results[:, replicate::REPLICATES].mean(axis=1) for replicate in range(count)])
    unit = np.where(value != 0, np.abs(value), 1.0)  # lest the squares of tiny results underflow
    half = _student(confidence, count - 1) * (means / unit).std(axis=0, ddof=1) * unit / count**0.5
    floor = np.where(least < 0, -np.inf, 0.0)  # Only a quantity can be negative.
    low = np.maximum(value - half - (value - least) / trials, floor)
    high = value + half + (most - value) / trials
    certain = np.isinf(value) | (least == most)
    return Mean(value, np.where(certain, value, low), np.where(certain, value, high))


def _student(confidence: float, freedom: int) -> float:
    """From the density over the angle atan(t / sqrt(freedom)), which spares loading SciPy."""
    angles = np.linspace(0, math.pi / 2, 8193)
    tails = np.append(0.0, np.cumsum(np.sin(angles[1:] - angles[1] / 2) ** (freedom - 1)))
    return float(math.sqrt(freedom) / np.tan(np.interp(1 - confidence, tails / tails[-1], angles)))


def quantile(ordered: Floats, level: float) -> Floats:
    """For each sorted row, the least result that this share of the trials does not exceed."""
    return ordered[:, max(math.ceil(level * ordered.shape[1] - 1e-9) - 1, 0)]


def histogram(ordered: Floats) -> dict[str, list[float]]:
    """Of the finite results. Bins grow geometrically where the results span a factor of 20."""
    finite = ordered[np.isfinite(ordered)]
    if not len(finite):
        return {"edges": [], "counts": []}
    least, most = finite[0], finite[-1]
    bins = 1 if least == most else min(40, math.isqrt(len(finite)))
    spacing = np.geomspace if 0 < 20 * least < most else np.linspace
    edges = spacing(least, most, bins + 1)
    counts = np.diff(np.searchsorted(finite, edges[:-1]), append=len(finite))
    return {"edges": edges.tolist(), "counts": counts.tolist()}
