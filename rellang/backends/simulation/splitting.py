"""Generalised splitting, after Botev, L'Ecuyer, Rubino, Simard and Tuffin (2013).

All causes are present at level 0, and each vanishes at a constant rate such that it is still there
at level 1 with its true probability p: at level x, with p^x. A population of trials moves from
level to level. Those that leave the envelope are replaced by copies of the others, and the product
of the shares that stayed is an unbiased estimate of the envelope's probability. A cut of
probability c lasts with c^x whatever its order, so long and short cuts compete fairly. At each
level the copies are stirred, so that they soon forget their common ancestors.

An event of 1e-9 thus takes about 20 levels, each of which about 35% of the trials survive.
"""

import numpy as np
from numpy.typing import NDArray

from rellang.backends.simulation.circuit import Flags
from rellang.backends.simulation.target import RareEvent
from rellang.ir.numbers import Floats
from rellang.runtime.budget import Budget

_STAYING = 0.35
"""The share that is to survive a level. Fewer add variance to each, and more add levels."""
_STIRS = 2
"""Moves at each level. Each costs one evaluation of the whole population."""
_SMALLEST = 1e-300
"""Below this probability floats run out, so the rest of the way is one level."""


def choose_levels(
    target: RareEvent, generator: np.random.Generator, size: int, budget: Budget
) -> tuple[Floats, float]:
    """Return levels from 0 to 1 that equal shares survive, and the envelope's rough probability."""
    rates = -np.log(target.probabilities)[:, None]
    present = np.ones((len(rates), size), bool)
    levels, probability = [0.0], 1.0
    while levels[-1] < 1:
        budget.progress("choosing levels", levels[-1])
        ends = np.where(present, generator.standard_exponential(present.shape) / rates, -np.inf)
        lasts = target.strength(ends)
        step = 1 - levels[-1]
        if probability > _SMALLEST:
            leaving = int(size * (1 - _STAYING))
            step = min(step, float(np.sort(lasts)[leaving]))
        levels.append(1.0 if step == 1 - levels[-1] else levels[-1] + step)
        probability *= max(float(np.mean(lasts >= step)), 1 / size)
        if levels[-1] < 1:
            present = _refill(ends >= step, lasts >= step, generator)
            _stir(target, present, levels[-1], step, generator)
    return np.array(levels), probability


def split(
    target: RareEvent, levels: Floats, generator: np.random.Generator, size: int
) -> tuple[Flags, float]:
    """Return states of the envelope at level 1, and the probability that each stands for."""
    present = np.ones((len(target.probabilities), size), bool)
    stays = np.ones(size, bool)
    weight = 1 / size
    for level, step in zip(levels, np.diff(levels), strict=False):
        if not stays.any():
            break
        weight *= float(stays.mean())
        present = _refill(present, stays, generator)
        if level:
            _stir(target, present, level, step, generator)
        present &= _draws(present, generator) < _threshold(target.probabilities**step)
        stays = target.envelops(present)
    return present[:, stays], weight


def _stir(
    target: RareEvent, present: Flags, level: float, step: float, generator: np.random.Generator
) -> None:
    """Make Metropolis moves, which keep the population's law. Causes go as often as in a step."""
    logarithm = np.log(target.probabilities)
    absent = -np.expm1(logarithm * level)
    redrawn = np.minimum(-np.expm1(logarithm * step) / absent, 1.0)
    coming = _threshold(redrawn * target.probabilities**level)
    staying = _threshold(1 - redrawn * absent)
    for _ in range(_STIRS):
        draws = _draws(present, generator)
        moved = (draws < coming) | (present & (draws < staying))
        changes = moved ^ present
        present ^= changes & target.envelops(moved)  # A move out of the envelope is refused.


def _draws(like: Flags, generator: np.random.Generator) -> NDArray[np.uint32]:
    """Return raw bits, which cost a quarter of what floats do. Populations are of even size."""
    return generator.bit_generator.random_raw(like.size // 2).view(np.uint32).reshape(like.shape)


def _threshold(probabilities: Floats) -> NDArray[np.uint32]:
    """Return what one of the `_draws` must be below, to have each probability."""
    return np.minimum(np.rint(probabilities * 2**32), 2**32 - 1).astype(np.uint32)[:, None]


def _refill(present: Flags, stays: Flags, generator: np.random.Generator) -> Flags:
    """Resample systematically: the survivors get equal numbers of copies, give or take one."""
    survivors, size = np.flatnonzero(stays), len(stays)
    places = (np.arange(size) * len(survivors) + generator.integers(len(survivors))) // size
    return present.take(survivors[places], axis=1)
