"""The transient readings of a large chain, by uniformisation (Jensen, 1953).

The chain is stepped at the ticks of a Poisson clock, and the readings after each tick are kept, so
a time costs only a weighted sum. Stepping stops early once every state that can still be left
decays by one common factor a tick, since all later readings then have a closed form.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from rellang.backends.markov.rates import TINY, Rates
from rellang.backends.markov.readout import Readout
from rellang.ir.numbers import Floats
from rellang.runtime.budget import Budget

_SETTLED = 2e-14
_TICKS_BETWEEN_CHECKS = 16
_FAIR_TRIAL = 0.1


class Tail(NamedTuple):
    """The readings from some tick on, split by where the probability is."""

    tick: int
    decay: float
    """The share of the live probability that is absorbed in each tick."""
    live: Floats
    absorbed: Floats
    absorbing: Floats
    """What one tick adds to `absorbed`."""

    def after(self, log_left: Floats) -> Floats:
        """A row of readings for each logarithm of the share that is still live."""
        log_left = log_left[:, np.newaxis]
        ticks_lived = -np.expm1(log_left) / (self.decay or 1.0)
        return self.absorbed + np.exp(log_left) * self.live + ticks_lived * self.absorbing


class Uniformisation:
    def __init__(self, rates: Rates, initial: Floats, readout: Readout) -> None:
        self.pace = 1.1 * float(rates.totals.max())
        self.tail: Tail | None = None
        jumps = csr_array((rates.values, rates.targets, rates.starts), (rates.size, rates.size))
        self._tick = csr_array((jumps + diags_array(self.pace - rates.totals)).T / self.pace)
        self._read = readout.sparse(rates.size)
        self._is_live = rates.totals > 0
        self._vector = initial
        self._history = [self._read @ initial]
        self._ticks_lived = 0.0
        self._unrest: list[float] = []
        """At each check, the share of the live probability that still moves."""

    def mean_life(self) -> float:
        """The mean time to absorption, as the tail predicts it."""
        assert self.tail
        return (
            self._ticks_lived + float(self._vector[self._is_live].sum()) / self.tail.decay
        ) / self.pace

    def readings(self, times: Floats, most_ticks: float, budget: Budget) -> Floats | None:
        """A row for each time, or None if that would take more ticks."""
        means = np.minimum(times, 1e300 / max(self.pace, 1.0)) * self.pace
        # Ten deviations leave out under 1e-22, which will do unless a reading is tiny.
        for deviations, margin in ((10, 30), (38, 170)):
            reach = deviations * np.sqrt(means) + margin
            if not self._advance(float(np.max(means + reach)), most_ticks, budget):
                return None
            history = np.array(self._history)
            rows = np.array(
                [self._average(history, m, r) for m, r in zip(means, reach, strict=True)]
            )
            if np.all(rows[:, : history.shape[1] // 3] > 1e-10):
                break
        return rows

    def _average(self, history: Floats, mean: float, reach: float) -> Floats:
        low, high = mean - 38 * math.sqrt(mean), mean + reach
        if self.tail and low > self.tail.tick:
            log_left = -mean * self.tail.decay - self.tail.tick * math.log1p(-self.tail.decay)
            return self.tail.after(np.array([log_left])).ravel()
        first, last = max(int(low), 0), int(high)
        rows = history[first : last + 1]
        if self.tail and last > self.tail.tick:
            beyond = np.arange(1, last - self.tail.tick + 1, dtype=float)
            rows = np.vstack([rows, self.tail.after(beyond * math.log1p(-self.tail.decay))])
        return poisson(mean, first, last) @ rows

    def _advance(self, ticks: float, most_ticks: float, budget: Budget) -> bool:
        history = self._history
        while not self.tail and len(history) <= ticks:
            if len(history) > most_ticks or (ticks > most_ticks and self._is_hopeless(most_ticks)):
                return False
            following = self._tick @ self._vector
            if len(history) % _TICKS_BETWEEN_CHECKS == 0:
                budget.progress("solving a Markov chain", len(history) / min(ticks, most_ticks))
                budget.require(len(history) * (2 * history[0].nbytes + 120), "a Markov chain")
                following[following < 1e-305] = 0.0
                if tail := self._settled(following):
                    self.tail = tail
                    break
            self._ticks_lived += float(self._vector @ self._is_live)
            self._vector = following
            history.append(self._read @ following)
        return True

    def _is_hopeless(self, most_ticks: float) -> bool:
        """After a fair trial, would settling at its present speed take far too many ticks?"""
        checks = len(self._unrest)
        if checks < 8 or checks * _TICKS_BETWEEN_CHECKS < _FAIR_TRIAL * most_ticks:
            return False
        then, now = self._unrest[checks // 2], self._unrest[-1]
        laps = 4 * most_ticks / (checks * _TICKS_BETWEEN_CHECKS)
        return now > _SETTLED and math.log(now / _SETTLED) > laps * math.log(then / now)

    def _settled(self, following: Floats) -> Tail | None:
        live, next_live = self._vector * self._is_live, following * self._is_live
        mass = float(live.sum())
        absorbing = (self._tick @ live) * ~self._is_live
        decay = float(absorbing.sum()) / mass if mass > TINY else 0.5
        self._unrest.append(float(abs(next_live - (1 - decay) * live).sum()) / (mass + TINY) + TINY)
        readings = self._read @ live
        for now, then, negligible in (
            (live, next_live, 1e-18 * mass),
            (readings, self._read @ next_live, 0.0),
        ):
            excess = then - (1 - decay) * now
            is_fading = (excess <= 0) & (now <= negligible)
            if not np.all((abs(excess) <= _SETTLED * now + TINY) | is_fading):
                return None
        absorbed = self._read @ (self._vector * ~self._is_live)
        return Tail(len(self._history) - 1, decay, readings, absorbed, self._read @ absorbing)


def poisson(mean: float, first: int, last: int) -> Floats:
    """The Poisson probabilities from `first` to `last`, by ratios outward from the mode."""
    mode = int(mean)
    above = np.cumprod(mean / np.arange(mode + 1, last + 1))
    below = np.cumprod(np.arange(mode, first, -1) / (mean or 1.0))
    weights: Floats = np.concatenate([below[::-1], [1.0], above])
    return weights / float(weights.sum())
