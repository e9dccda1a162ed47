"""Probability distributions. Times are in hours.

`split`, `density` and the quantiles broadcast, over their argument and over the distribution's own
fields, which `uncertainty` replaces by arrays of draws.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from rellang.ir.numbers import Floats, Pair

_FEW = 20_000
"""Up to this many values, the standard library has finished before SciPy has loaded."""
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_quiet = np.errstate(all="ignore")


class Distribution(ABC):
    @abstractmethod
    def split(self, time: Floats) -> Pair:
        """P(X <= time) and P(X > time), each to full relative precision."""

    @abstractmethod
    def density(self, time: Floats) -> Floats:
        """The slope of P(X <= time) just after the time. It leaves out the `atoms`."""

    @abstractmethod
    def quantile(self, fraction: Floats) -> Floats:
        """The time by which that fraction has failed."""

    @abstractmethod
    def upper_quantile(self, fraction: Floats) -> Floats:
        """The time that only that fraction outlives."""

    @abstractmethod
    def expectation(self) -> float: ...

    @abstractmethod
    def sample(self, generator: "np.random.Generator", size: int | tuple[int, ...]) -> Floats: ...

    def atoms(self) -> tuple[tuple[float, float], ...]:
        """Each single time that has a probability above 0, with that probability."""
        return ()

    @_quiet
    def log_survival(self, time: Floats) -> Floats:
        """The logarithm of P(X > time), which outlasts the probability's underflow."""
        fails, works = self.split(time)
        return np.where(fails < 0.5, np.log1p(-fails), np.log(works))

    @_quiet
    def hazard(self, time: Floats) -> Floats:
        """The rate of failure among the survivors; NaN where there are none."""
        return self.density(time) / self.split(time).works


def _floats(value: Any) -> Floats:
    return np.asarray(value, dtype=float)


def _special(name: str, *arguments: Any) -> Floats:
    from scipy import special

    return _floats(getattr(special, name)(*arguments))


def _each(function: Callable[[float], float], values: Floats) -> Floats:
    return np.fromiter(map(function, values.ravel().tolist()), float).reshape(values.shape)


def _normal_below(z: Floats) -> Floats:
    if np.size(z) > _FEW:
        return _special("ndtr", z)
    return _each(math.erfc, _floats(z / -math.sqrt(2))) / 2


def _normal_quantile(fraction: Floats) -> Floats:
    if np.size(fraction) > _FEW:
        return _special("ndtri", fraction)
    from statistics import NormalDist

    inside = (fraction > 0) & (fraction < 1)
    z = _each(NormalDist().inv_cdf, np.where(inside, fraction, 0.5))
    return np.where(inside, z, np.copysign(np.inf, fraction - 0.5))


def _normal_hazard(z: Floats) -> Floats:
    return 2 / _ROOT_TWO_PI / _special("erfcx", z / math.sqrt(2))


def _from_log_survival(logarithm: Floats) -> Pair:
    return Pair(0.0 - np.expm1(logarithm), np.exp(logarithm))


def _exp(power: float) -> float:
    return math.exp(power) if power < 709.78 else math.inf


@dataclass(frozen=True)
class Exponential(Distribution):
    rate: float

    def split(self, time: Floats) -> Pair:
        return _from_log_survival(self.log_survival(time))

    @_quiet
    def log_survival(self, time: Floats) -> Floats:
        return np.where(self.rate == 0, 0.0, -self.rate * np.maximum(time, 0.0))

    def hazard(self, time: Floats) -> Floats:
        return np.where(time < 0, 0.0, self.rate)

    def density(self, time: Floats) -> Floats:
        return self.hazard(time) * np.exp(self.log_survival(time))

    @_quiet
    def quantile(self, fraction: Floats) -> Floats:
        return np.where(self.rate == 0, np.inf, -np.log1p(-fraction) / self.rate)

    @_quiet
    def upper_quantile(self, fraction: Floats) -> Floats:
        return np.where(self.rate == 0, np.inf, (0.0 - np.log(fraction)) / self.rate)

    def expectation(self) -> float:
        return 1 / self.rate if self.rate else math.inf

    def sample(self, generator: "np.random.Generator", size: int | tuple[int, ...]) -> Floats:
        if not self.rate:
            return np.full(size, np.inf)
        return generator.exponential(1 / self.rate, size)


@dataclass(frozen=True)
class Weibull(Distribution):
    shape: float
    scale: float
    location: float = 0.0

    def _age(self, time: Floats) -> Floats:
        return _floats(np.maximum(time - self.location, 0.0) / self.scale)

    def split(self, time: Floats) -> Pair:
        return _from_log_survival(self.log_survival(time))

    @_quiet
    def log_survival(self, time: Floats) -> Floats:
        return -(self._age(time) ** self.shape)

    @_quiet
    def hazard(self, time: Floats) -> Floats:
        rate = self.shape / self.scale * self._age(time) ** (self.shape - 1)
        return np.where(time < self.location, 0.0, rate)

    @_quiet
    def density(self, time: Floats) -> Floats:
        works = np.exp(self.log_survival(time))
        return np.where(works > 0, self.hazard(time) * works, 0.0)

    @_quiet
    def _time_of(self, cumulative_hazard: Floats) -> Floats:
        return self.location + self.scale * cumulative_hazard ** (1 / self.shape)

    @_quiet
    def quantile(self, fraction: Floats) -> Floats:
        return self._time_of(-np.log1p(-fraction))

    @_quiet
    def upper_quantile(self, fraction: Floats) -> Floats:
        return self._time_of(-np.log(fraction))

    def expectation(self) -> float:
        power = 1 + 1 / self.shape
        return self.location + self.scale * (math.gamma(power) if power < 171 else math.inf)

    def sample(self, generator: "np.random.Generator", size: int | tuple[int, ...]) -> Floats:
        return self._time_of(generator.standard_exponential(size))


@dataclass(frozen=True)
class Lognormal(Distribution):
    median: float
    sigma: float

    @_quiet
    def _score(self, time: Floats) -> Floats:
        power = np.log(np.maximum(time, 0.0) / self.median)
        return np.where((power == 0) & (self.sigma == 0), np.inf, power / self.sigma)

    def split(self, time: Floats) -> Pair:
        z = self._score(time)
        return Pair(_normal_below(z), _normal_below(-z))

    def log_survival(self, time: Floats) -> Floats:
        return _special("log_ndtr", -self._score(time))

    @_quiet
    def hazard(self, time: Floats) -> Floats:
        z = self._score(time)
        return np.where(z > -np.inf, _normal_hazard(z) / (self.sigma * time), 0.0)

    @_quiet
    def density(self, time: Floats) -> Floats:
        z = self._score(time)
        height = np.exp(-z * z / 2 - np.log(time)) / (_ROOT_TWO_PI * self.sigma)
        return np.where(np.isfinite(z), height, 0.0)

    @_quiet
    def _time_of(self, z: Floats) -> Floats:
        return self.median * np.exp(np.where(self.sigma == 0, 0.0, self.sigma * z))

    def quantile(self, fraction: Floats) -> Floats:
        return self._time_of(_normal_quantile(fraction))

    def upper_quantile(self, fraction: Floats) -> Floats:
        return self._time_of(-_normal_quantile(fraction))

    def expectation(self) -> float:
        return self.median * _exp(self.sigma * self.sigma / 2)

    def sample(self, generator: "np.random.Generator", size: int | tuple[int, ...]) -> Floats:
        return self._time_of(generator.standard_normal(size))

    def atoms(self) -> tuple[tuple[float, float], ...]:
        return () if self.sigma else ((self.median, 1.0),)


@dataclass(frozen=True)
class Normal(Distribution):
    """Cut off below `low`. `mean` and `sd` are those of the whole bell."""

    mean: float
    sd: float
    low: float = -math.inf

    def _score(self, time: Floats | float) -> Floats:
        return _floats((np.maximum(time, self.low) - self.mean) / self.sd)

    def _log_kept(self) -> Floats:
        return _special("log_ndtr", -self._score(self.low))

    def _is_near_cut(self, past: Floats) -> Any:
        return past / self.sd * (np.abs(self._score(self.low)) + 1) < 0.5

    def _just_past_cut(self, past: Floats) -> Floats:
        """P(X <= low + past) by quadrature, where a difference of tails would cancel."""
        nodes, weights = np.polynomial.legendre.leggauss(8)
        heights = (self.density(self.low + past * (x + 1) / 2) for x in nodes)
        return _floats(past / 2 * sum(w * h for w, h in zip(weights, heights, strict=True)))

    @_quiet
    def split(self, time: Floats) -> Pair:
        fails, works = _from_log_survival(self.log_survival(time))
        past = np.maximum(time - self.low, 0.0)
        near = self._is_near_cut(past)
        if near.any():
            fails = np.where(near, self._just_past_cut(past), fails)
        return Pair(fails, works)

    def log_survival(self, time: Floats) -> Floats:
        return _special("log_ndtr", -self._score(time)) - self._log_kept()

    @_quiet
    def hazard(self, time: Floats) -> Floats:
        return np.where(time < self.low, 0.0, _normal_hazard(self._score(time)) / self.sd)

    @_quiet
    def density(self, time: Floats) -> Floats:
        height = np.exp(-(self._score(time) ** 2) / 2 - self._log_kept()) / _ROOT_TWO_PI
        return np.where(time < self.low, 0.0, height / self.sd)

    def _time_of(self, log_survival: Floats) -> Floats:
        z = -_special("ndtri_exp", log_survival + self._log_kept())
        return np.maximum(self.mean + self.sd * z, self.low)

    @_quiet
    def quantile(self, fraction: Floats) -> Floats:
        time = self._time_of(np.log1p(-fraction))
        past = fraction / self.density(_floats(self.low))
        near = self._is_near_cut(past)
        if not near.any():
            return time
        for _ in range(6):  # Newton's method
            past = past - (self._just_past_cut(past) - fraction) / self.density(self.low + past)
        return np.where(near, self.low + past, time)

    @_quiet
    def upper_quantile(self, fraction: Floats) -> Floats:
        return self._time_of(np.log(fraction))

    def expectation(self) -> float:
        if self.low == -math.inf:
            return float(self.mean)
        return self.mean + self.sd * float(_normal_hazard(self._score(self.low)))

    def sample(self, generator: "np.random.Generator", size: int | tuple[int, ...]) -> Floats:
        if self.low > self.mean:
            return self._time_of(-generator.standard_exponential(size))
        times = generator.normal(self.mean, self.sd, size)
        while (cut := np.flatnonzero(times < self.low)).size:
            times.flat[cut] = generator.normal(self.mean, self.sd, cut.size)
        return times


@dataclass(frozen=True)
class Gamma(Distribution):
    shape: float
    scale: float

    def split(self, time: Floats) -> Pair:
        age = np.maximum(time, 0.0) / self.scale
        return Pair(_special("gammainc", self.shape, age), _special("gammaincc", self.shape, age))

    @_quiet
    def _log_density(self, time: Floats) -> Floats:
        age = time / self.scale
        power = _special("xlogy", self.shape - 1, age) - age - _special("gammaln", self.shape)
        return np.where((time < 0) | (age == np.inf), -np.inf, power - np.log(self.scale))

    def density(self, time: Floats) -> Floats:
        return np.exp(self._log_density(time))

    @_quiet
    def hazard(self, time: Floats) -> Floats:
        age, works = time / self.scale, self.split(time).works
        fraction = np.zeros_like(works)
        for n in range(40, 0, -1):  # Legendre's continued fraction, for the far tail
            fraction = n * (self.shape - n) / (age + 2 * n + 1 - self.shape + fraction)
        far = (1 + (1 - self.shape + fraction) / age) / self.scale
        return np.where(works > 1e-200, self.density(time) / works, far)

    @_quiet
    def log_survival(self, time: Floats) -> Floats:
        plain = super().log_survival(time)
        return np.where(plain > -460, plain, self._log_density(time) - np.log(self.hazard(time)))

    def quantile(self, fraction: Floats) -> Floats:
        return self.scale * _special("gammaincinv", self.shape, fraction)

    def upper_quantile(self, fraction: Floats) -> Floats:
        return self.scale * _special("gammainccinv", self.shape, fraction)

    def expectation(self) -> float:
        return self.shape * self.scale

    def sample(self, generator: "np.random.Generator", size: int | tuple[int, ...]) -> Floats:
        return generator.gamma(self.shape, self.scale, size)


@dataclass(frozen=True)
class Uniform(Distribution):
    low: float
    high: float

    @_quiet
    def split(self, time: Floats) -> Pair:
        width, over = self.high - self.low, time >= self.high
        fails, works = (np.clip(x / width, 0, 1) for x in (time - self.low, self.high - time))
        return Pair(np.where(over, 1.0, fails), np.where(over, 0.0, works))

    @_quiet
    def density(self, time: Floats) -> Floats:
        inside = (time >= self.low) & (time < self.high)
        return np.where(inside, 1 / _floats(self.high - self.low), 0.0)

    def quantile(self, fraction: Floats) -> Floats:
        return self.low + fraction * (self.high - self.low)

    def upper_quantile(self, fraction: Floats) -> Floats:
        return self.high - fraction * (self.high - self.low)

    def expectation(self) -> float:
        return (self.low + self.high) / 2

    def sample(self, generator: "np.random.Generator", size: int | tuple[int, ...]) -> Floats:
        return generator.uniform(self.low, self.high, size)

    def atoms(self) -> tuple[tuple[float, float], ...]:
        return ((self.low, 1.0),) if self.low == self.high else ()


@dataclass(frozen=True)
class Beta(Distribution):
    a: float
    b: float

    def split(self, time: Floats) -> Pair:
        x = np.clip(time, 0.0, 1.0)
        return Pair(_special("betainc", self.a, self.b, x), _special("betaincc", self.a, self.b, x))

    @_quiet
    def density(self, time: Floats) -> Floats:
        power = _special("xlogy", self.a - 1, time) + _special("xlog1py", self.b - 1, -time)
        height = np.exp(power - _special("betaln", self.a, self.b))
        return np.where((time >= 0) & (time < 1), height, 0.0)

    def quantile(self, fraction: Floats) -> Floats:
        return _special("betaincinv", self.a, self.b, fraction)

    def upper_quantile(self, fraction: Floats) -> Floats:
        return _special("betainccinv", self.a, self.b, fraction)

    def expectation(self) -> float:
        return self.a / (self.a + self.b)

    def sample(self, generator: "np.random.Generator", size: int | tuple[int, ...]) -> Floats:
        return generator.beta(self.a, self.b, size)


@dataclass(frozen=True)
class Deterministic(Distribution):
    time: float

    def split(self, time: Floats) -> Pair:
        over = (time >= self.time) & (self.time < math.inf)
        return Pair(np.where(over, 1.0, 0.0), np.where(over, 0.0, 1.0))

    def density(self, time: Floats) -> Floats:
        return np.zeros(np.broadcast(time, self.time).shape)

    def quantile(self, fraction: Floats) -> Floats:
        return self.time + np.zeros_like(fraction, dtype=float)

    def upper_quantile(self, fraction: Floats) -> Floats:
        return self.quantile(fraction)

    def expectation(self) -> float:
        return float(self.time)

    def sample(self, generator: "np.random.Generator", size: int | tuple[int, ...]) -> Floats:
        return np.full(size, self.time, dtype=float)

    def atoms(self) -> tuple[tuple[float, float], ...]:
        return ((self.time, 1.0),) if self.time < math.inf else ()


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
        return Pair(_floats(fails / (fails + works)), _floats(works / (fails + works)))

    def density(self, time: Floats) -> Floats:
        return _floats(sum(weight * part.density(time) for weight, part in self._weighted()))

    def _log_survivors(self, time: Floats) -> list[Floats]:
        return [np.log(weight) + part.log_survival(time) for weight, part in self._weighted()]

    @_quiet
    def log_survival(self, time: Floats) -> Floats:
        plain = super().log_survival(time)
        return np.where(plain > -1, plain, reduce(np.logaddexp, self._log_survivors(time)))

    @_quiet
    def hazard(self, time: Floats) -> Floats:
        survivors = np.array(self._log_survivors(time))
        shares = np.exp(survivors - survivors.max(axis=0))
        rates = np.array([part.hazard(time) for _, part in self._weighted()])
        return _floats(np.where(shares == 0, 0.0, shares * rates).sum(axis=0) / shares.sum(axis=0))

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

    def sample(self, generator: "np.random.Generator", size: int | tuple[int, ...]) -> Floats:
        weights = np.array(self.weights, dtype=float)
        chosen = generator.choice(len(weights), size, p=weights / weights.sum())
        times = np.empty(size)
        for index, part in enumerate(self.parts):
            times[chosen == index] = part.sample(generator, int((chosen == index).sum()))
        return times

    def atoms(self) -> tuple[tuple[float, float], ...]:
        return tuple((t, w * p) for w, part in self._weighted() for t, p in part.atoms())


def earliest(holds: Callable[[Floats], Any], low: Floats, high: Floats) -> Floats:
    """The least float from `low` on where a rising condition holds, or else `high`."""

    def in_order(bits: Any) -> Any:
        """Maps floats to integers that sort alike, and back."""
        return np.where(bits < 0, np.iinfo(np.int64).min - np.minimum(bits, -1), bits)

    below, above = (in_order(np.array(end, dtype=float).view(np.int64)) for end in (low, high))
    while (below < above).any():
        middle = (below & above) + ((below ^ above) >> 1)
        reached = holds(in_order(middle).view(float)) | (below >= above)
        below, above = np.where(reached, below, middle + 1), np.where(reached, middle, above)
    return _floats(in_order(above).view(float))
