"""A population made of several kinds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from rellang.ir.distributions.base import Distribution, Size, as_floats, quiet
from rellang.ir.numbers import Floats, Pair


@dataclass(frozen=True)
class Mixture(Distribution):
    """One of the parts, chosen with these weights, which sum to 1."""

    weights: tuple[float, ...]
    parts: tuple[Distribution, ...]

    def _weighted(self) -> list[tuple[float, Distribution]]:
        return [(w, part) for w, part in zip(self.weights, self.parts, strict=True) if np.any(w)]

    def split(self, time: Floats) -> Pair:
        splits = [(weight, part.split(time)) for weight, part in self._weighted()]
        fails, works = (sum(w * pair[side] for w, pair in splits) for side in (0, 1))
        return Pair(as_floats(fails / (fails + works)), as_floats(works / (fails + works)))

    def density(self, time: Floats) -> Floats:
        return as_floats(sum(weight * part.density(time) for weight, part in self._weighted()))

    def _log_survivors(self, time: Floats) -> list[Floats]:
        return [np.log(weight) + part.log_survival(time) for weight, part in self._weighted()]

    @quiet
    def log_survival(self, time: Floats) -> Floats:
        plain = super().log_survival(time)
        return np.where(plain > -1, plain, reduce(np.logaddexp, self._log_survivors(time)))

    @quiet
    def hazard(self, time: Floats) -> Floats:
        survivors = np.array(self._log_survivors(time))
        shares = np.exp(survivors - survivors.max(axis=0))
        rates = np.array([part.hazard(time) for _, part in self._weighted()])
        return as_floats(
            np.where(shares == 0, 0.0, shares * rates).sum(axis=0) / shares.sum(axis=0)
        )

    def limiting_hazard(self) -> float:
        return float(np.fmin.reduce([part.limiting_hazard() for _, part in self._weighted()]))

    def quantile(self, fraction: Floats) -> Floats:
        ends = [part.quantile(fraction) for _, part in self._weighted()]
        return self._search(ends, fraction, 1 - fraction)

    def upper_quantile(self, fraction: Floats) -> Floats:
        ends = [part.upper_quantile(fraction) for _, part in self._weighted()]
        return self._search(ends, 1 - fraction, fraction)

    def _search(self, ends: list[Floats], fails: Floats, works: Floats) -> Floats:
        def has_reached(time: Floats) -> Any:
            state = self.split(time)
            return np.where(fails < works, state.fails >= fails, state.works <= works)

        low, high, _ = np.broadcast_arrays(
            reduce(np.minimum, ends), reduce(np.maximum, ends), sum(self.weights)
        )
        return np.where(works == 0, high, earliest(has_reached, low, high))

    def expectation(self) -> float:
        return sum(weight * part.expectation() for weight, part in self._weighted())

    def sample(self, generator: "np.random.Generator", size: Size) -> Floats:
        weights = np.array(self.weights, dtype=float)
        chosen = generator.choice(len(weights), size, p=weights / weights.sum())
        times = np.empty(size)
        for index, part in enumerate(self.parts):
            times[chosen == index] = part.sample(generator, int((chosen == index).sum()))
        return times

    def atoms(self) -> tuple[tuple[float, float], ...]:
        return tuple((t, w * p) for w, part in self._weighted() for t, p in part.atoms())


def earliest(holds: Callable[[Floats], Any], low: Floats, high: Floats) -> Floats:
    """Return the least float from `low` on where a rising condition holds, or else `high`."""

    def in_order(bits: Any) -> Any:
        """Map the bits of floats to integers that sort alike, and back."""
        return np.where(bits < 0, np.iinfo(np.int64).min - np.minimum(bits, -1), bits)

    below, above = (in_order(np.array(end, dtype=float).view(np.int64)) for end in (low, high))
    while (below < above).any():
        middle = (below & above) + ((below ^ above) >> 1)  # Their mean, without overflow.
        reached = holds(in_order(middle).view(float)) | (below >= above)
        below, above = np.where(reached, below, middle + 1), np.where(reached, middle, above)
    return as_floats(in_order(above).view(float))
