"""Latin hypercube sampling in independent replicates, and what they say of the mean.

McKay, Beckman and Conover (1979): each parameter takes one value from each of n equally likely
strata, in an order of its own. The trials of one hypercube depend on each other, so their spread
says little of the error of their mean. The spread of the means of independent hypercubes does.
"""

import math
from typing import NamedTuple

import numpy as np

from rellang.backends.simulation.intervals import student
from rellang.ir.numbers import Floats

REPLICATES = 20
"""Trial i belongs to replicate i % REPLICATES.

More would each stratify less finely, and fewer would widen Student's interval.
"""


def fractions(generator: np.random.Generator, trials: int) -> Floats:
    """Return one parameter's probability level in each trial, strictly between 0 and 1."""
    levels = generator.random(trials)
    for replicate in range(min(REPLICATES, trials)):
        own = levels[replicate::REPLICATES]
        own[:] = (own + generator.permutation(len(own))) / len(own)
    return np.clip(levels, 1e-300, 1 - 2**-53)


class MeanInterval(NamedTuple):
    """Means over the trials, with their confidence intervals."""

    value: Floats
    low: Floats
    high: Floats

    def precision(self) -> float:
        """Return the widest half-width, as a share of its value."""
        uncertain = self.high > self.low
        with np.errstate(divide="ignore"):
            shares = (self.high[uncertain] - self.low[uncertain]) / (2 * self.value[uncertain])
        return float(np.abs(shares).max(initial=0.0))


@np.errstate(invalid="ignore")
def mean_of(results: Floats, confidence: float) -> MeanInterval:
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
    deviation = (means / unit).std(axis=0, ddof=1) * unit
    half = student(confidence, count - 1) * deviation / math.sqrt(count)
    floor = np.where(least < 0, -np.inf, 0.0)  # Only a quantity can be negative.
    low = np.maximum(value - half - (value - least) / trials, floor)
    high = value + half + (most - value) / trials
    certain = np.isinf(value) | (least == most)
    return MeanInterval(value, np.where(certain, value, low), np.where(certain, value, high))


def quantile(ordered: Floats, level: float) -> Floats:
    """Return, for each sorted row, the least result that this share of trials does not exceed."""
    return ordered[:, max(math.ceil(level * ordered.shape[1] - 1e-9) - 1, 0)]


def histogram(ordered: Floats) -> dict[str, list[float]]:
    """Count the finite results. Bins grow geometrically where those span a factor of 20."""
    finite = ordered[np.isfinite(ordered)]
    if not len(finite):
        return {"edges": [], "counts": []}
    least, most = finite[0], finite[-1]
    bins = 1 if least == most else min(40, math.isqrt(len(finite)))
    spacing = np.geomspace if 0 < 20 * least < most else np.linspace
    edges = spacing(least, most, bins + 1)
    counts = np.diff(np.searchsorted(finite, edges[:-1]), append=len(finite))
    return {"edges": edges.tolist(), "counts": counts.tolist()}
