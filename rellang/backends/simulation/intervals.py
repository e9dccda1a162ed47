"""Confidence intervals, from sums that batches of trials can add up."""

import math
from typing import NamedTuple

import numpy as np

from rellang.ir.numbers import Floats


class Estimate(NamedTuple):
    """Values with their confidence intervals, one for each time that was asked about."""

    value: Floats
    low: Floats
    high: Floats

    @staticmethod
    def single(value: float, low: float, high: float) -> "Estimate":
        return Estimate(*np.array([[value], [low], [high]], dtype=float))

    def precision(self) -> Floats:
        """Return the half-width as a share of the value."""
        with np.errstate(all="ignore"):
            return np.where(
                self.high == self.low, 0.0, (self.high - self.low) / 2 / abs(self.value)
            )


def proportion(hits: Floats, misses: Floats, confidence: float) -> Estimate:
    """Return Clopper and Pearson's interval, which never covers less often than it claims."""
    from scipy.special import betainccinv, betaincinv

    tail = (1 - confidence) / 2
    low = np.where(hits > 0, betaincinv(hits, misses + 1, tail), 0.0)
    high = np.where(misses > 0, betainccinv(hits + 1, misses, tail), 1.0)
    return Estimate(hits / (hits + misses), low, high)


def unseen_share(trials: float, confidence: float) -> float:
    """Return how likely an outcome may be that none of the trials has shown."""
    return -math.log((1 - confidence) / 2) / trials


def student(confidence: float, freedom: float) -> float:
    """Return how many standard errors an interval reaches to each side."""
    from scipy.special import stdtrit

    return -float(stdtrit(freedom, (1 - confidence) / 2))


class Moments(NamedTuple):
    """Sums of powers about a rough centre, in a rough unit, so that none cancels or overflows."""

    centre: float
    unit: float

    @staticmethod
    def around(pilot: Floats) -> "Moments":
        centre = float(np.sort(pilot)[len(pilot) // 2])
        return Moments(centre, float(np.abs(pilot - centre).max()) or centre or 1.0)

    def sums(self, values: Floats) -> Floats:
        """Return the sums of the powers 0 to 4."""
        with np.errstate(all="ignore"):
            first = (values - self.centre) / self.unit
            second = first * first
            higher = (second * first).sum(), (second * second).sum()
            return np.array([len(values), first.sum(), second.sum(), *higher])

    def mean(self, sums: Floats) -> float:
        return float(self.centre + self.unit * (sums[1] / sums[0]))

    def interval(self, sums: Floats, confidence: float, least: float = 0.0) -> tuple[float, float]:
        """Return Student's interval, stretched to the side of the skew by Hall's transformation."""
        count = float(sums[0])
        if count < 2 or not np.isfinite(sums).all():
            return least, math.inf
        first, second, third = (sums[1:4] / count).tolist()
        variance = max(second - first**2, 0.0)
        reach = student(confidence, count - 1)
        below = above = reach
        if variance > 1e-12 * second:  # Otherwise it is only rounding.
            third_about_mean = third - 3 * first * second + 2 * first**3
            skew_of_mean = third_about_mean / variance / (variance * count) ** 0.5
            if abs(skew_of_mean) > 1e-6:
                below = max(reach, _hall(reach, skew_of_mean))
                above = max(reach, -_hall(-reach, skew_of_mean))
        mean, error = self.mean(sums), self.unit * math.sqrt(variance / (count - 1))
        return max(mean - below * error, least), mean + above * error

    @staticmethod
    def are_all_equal(sums: Floats) -> bool:
        """Return whether every value was the centre."""
        return bool(sums[2] == 0)

    @staticmethod
    def witnesses(sums: Floats) -> float:
        """Return about how many of the values the variance rests on."""
        with np.errstate(all="ignore"):
            return float(sums[2] ** 2 / sums[4]) if sums[4] else math.inf


def _hall(quantile: float, skew: float) -> float:
    """Return the quantile of a skewed mean, in standard errors, from that of a symmetric one."""
    return 3 / skew * (math.cbrt(1 + skew * (quantile - skew / 6)) - 1)
