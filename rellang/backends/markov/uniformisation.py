"""The transient readings of a large chain, by uniformisation (Jensen, 1953).

The chain takes a step at each event of a Poisson process, whose *uniformisation rate* is above that
at which any state is left. The readings after each step are kept, so a time costs only a weighted
sum: at a rate of 2 an hour, those at 10 h are the average over a Poisson number of steps with mean
20. Stepping stops early once every *live* state, one that can still be left, decays by one common
factor a step. All later readings then have a closed form, the `Tail`.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from rellang.backends.markov.rates import TINY, Rates
from rellang.backends.markov.readout import Readings, Readout
from rellang.ir.numbers import UNDERFLOW, Floats
from rellang.runtime.budget import Budget

_SETTLED = 2e-14
"""The relative departure from a common decay that is put down to rounding."""
_STEPS_BETWEEN_CHECKS = 16
"""A check for the tail costs a few steps, so it is made only this often."""
_FAIR_TRIAL = 0.1
"""The share of the allowed steps that is taken before giving up on a chain that settles slowly."""
_HEADROOM = 1.1
"""Steps come this much faster than the fastest state is left, so that no cycle persists."""
_ALL_DEVIATIONS = 38
"""Beyond so many standard deviations, a normal probability is too small for a float."""


class Tail(NamedTuple):
    """The readings from some step on, split by where the probability is."""

    step: int
    decay: float
    """The share of the live probability that is absorbed in each step."""
    live: Floats
    absorbed: Floats
    absorbing: Floats
    """What one step adds to `absorbed`."""

    def after(self, log_left: Floats) -> Floats:
        """Return a row of readings for each logarithm of the share that is still live."""
        log_left = log_left[:, np.newaxis]
        steps_lived = -np.expm1(log_left) / (self.decay or 1.0)
        return self.absorbed + np.exp(log_left) * self.live + steps_lived * self.absorbing


class Uniformisation:
    """Solves one chain for any times, and keeps the steps that it has taken."""

    def __init__(self, rates: Rates, initial: Floats, readout: Readout) -> None:
        self.rate = _HEADROOM * float(rates.totals.max())
        self.tail: Tail | None = None
        jumps = csr_array((rates.values, rates.targets, rates.starts), (rates.size, rates.size))
        self._step_matrix = csr_array((jumps + diags_array(self.rate - rates.totals)).T / self.rate)
        self._read = readout.sparse(rates.size)
        self._is_live = rates.totals > 0
        self._vector = initial
        self._history = [self._read @ initial]
        self._steps_lived = 0.0
        self._unrest: list[float] = []
        """At each check, the share of the live probability that still moves."""

    def mean_life(self) -> float:
        """Return the mean time to absorption, as the tail predicts it."""
        assert self.tail
        steps_to_come = float(self._vector[self._is_live].sum()) / self.tail.decay
        return (self._steps_lived + steps_to_come) / self.rate

    def readings(self, times: Floats, most_steps: float, budget: Budget) -> Floats | None:
        """Return a row for each time, or None if that would take more steps."""
        means = np.minimum(times, 1e300 / max(self.rate, 1.0)) * self.rate
        # Ten deviations leave out under 1e-22, which will do unless a reading is tiny.
        for deviations, margin in ((10, 30), (_ALL_DEVIATIONS, 170)):
            reach = deviations * np.sqrt(means) + margin
            if not self._advance(float(np.max(means + reach)), most_steps, budget):
                return None
            history = np.array(self._history)
            rows = np.array(
                [self._average(history, m, r) for m, r in zip(means, reach, strict=True)]
            )
            masses = Readings(*np.hsplit(rows, 3)).mass
            if np.all(masses > 1e-10):
                break
        return rows

    def _average(self, history: Floats, mean: float, reach: float) -> Floats:
        """Return the readings after a Poisson number of steps, up to `reach` above its mean."""
        low, high = mean - _ALL_DEVIATIONS * math.sqrt(mean), mean + reach
        if self.tail and low > self.tail.step:
            log_left = -mean * self.tail.decay - self.tail.step * math.log1p(-self.tail.decay)
            return self.tail.after(np.array([log_left])).ravel()
        first, last = max(int(low), 0), int(high)
        rows = history[first : last + 1]
        if self.tail and last > self.tail.step:
            beyond = np.arange(1, last - self.tail.step + 1, dtype=float)
            rows = np.vstack([rows, self.tail.after(beyond * math.log1p(-self.tail.decay))])
        return poisson(mean, first, last) @ rows

    def _advance(self, steps: float, most_steps: float, budget: Budget) -> bool:
        """Step on as far as `steps` or the tail. Return False if that is beyond `most_steps`."""
        history = self._history
        while not self.tail and len(history) <= steps:
            if len(history) > most_steps or (steps > most_steps and self._is_hopeless(most_steps)):
                return False
            following = self._step_matrix @ self._vector
            if len(history) % _STEPS_BETWEEN_CHECKS == 0:
                budget.progress("solving a Markov chain", len(history) / min(steps, most_steps))
                budget.require(len(history) * (2 * history[0].nbytes + 120), "a Markov chain")
                following[following < UNDERFLOW] = 0.0
                if tail := self._settled(following):
                    self.tail = tail
                    break
            self._steps_lived += float(self._vector @ self._is_live)
            self._vector = following
            history.append(self._read @ following)
        return True

    def _is_hopeless(self, most_steps: float) -> bool:
        """After a fair trial, would settling at its present speed take far too many steps?"""
        checks = len(self._unrest)
        if checks < 8 or checks * _STEPS_BETWEEN_CHECKS < _FAIR_TRIAL * most_steps:
            return False
        then, now = self._unrest[checks // 2], self._unrest[-1]
        laps = 4 * most_steps / (checks * _STEPS_BETWEEN_CHECKS)
        return now > _SETTLED and math.log(now / _SETTLED) > laps * math.log(then / now)

    def _settled(self, following: Floats) -> Tail | None:
        """Return the tail, if the step to `following` only scaled the live states down."""
        live, next_live = self._vector * self._is_live, following * self._is_live
        mass = float(live.sum())
        absorbing = (self._step_matrix @ live) * ~self._is_live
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
    """Return the Poisson probabilities from `first` to `last`, by ratios outward from the mode."""
    mode = int(mean)
    above = np.cumprod(mean / np.arange(mode + 1, last + 1))
    below = np.cumprod(np.arange(mode, first, -1) / (mean or 1.0))
    weights: Floats = np.concatenate([below[::-1], [1.0], above])
    return weights / float(weights.sum())
