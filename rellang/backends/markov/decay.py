"""The rate at which the last survivors of a chain fail.

They are in whichever strongly connected block empties most slowly, and are spread over it in its
quasi-stationary distribution. Inverse iteration finds that: put back whatever leaves the block, as
the latest guess says, and take the stationary distribution as the next guess.
"""

import math

import numpy as np

from rellang.backends.markov.graphs import Indices, Mask, strong_components
from rellang.backends.markov.rates import Rates
from rellang.backends.markov.stationary import stationary
from rellang.diagnostics import TooLarge
from rellang.ir.numbers import Floats
from rellang.runtime.budget import Budget

_ROUNDS = 2000
"""Each gains the ratio of the two slowest rates, so a repaired system needs only a few."""
_TOLERANCE = 1e-10
"""Of the relative change in one round, which leaves eight digits if each gains only 1%."""


def reachable(rates: Rates, start: Mask) -> Mask:
    """Return the states that can be reached from these, which are among them."""
    reached = latest = start
    while latest.any():
        onward = np.zeros_like(start)
        onward[rates.targets[latest[rates.sources]]] = True
        latest = onward & ~reached
        reached = reached | latest
    return reached


def decay_rate(rates: Rates, live: Mask, budget: Budget, more: Floats | float = 0.0) -> float:
    """Return the long-run rate of leaving the live states. Each has `more` of a rate out of all."""
    blocks = strong_components(rates.size, rates.sources, rates.targets)
    leaving = rates.where(blocks[rates.sources] != blocks[rates.targets]).totals + more
    sizes = np.bincount(blocks)
    slowest = float(leaving[live & (sizes[blocks] == 1)].min(initial=math.inf))
    least = np.full(len(sizes), math.inf)
    np.minimum.at(least, blocks[live], leaving[live])
    for block in np.argsort(least):
        if least[block] < slowest:
            slowest = min(slowest, _block_rate(rates, blocks, block, leaving, budget))
    return slowest


def _block_rate(
    rates: Rates, blocks: Indices, block: int, leaving: Floats, budget: Budget
) -> float:
    """Return the rate at which one block empties. An added state puts back what leaves it."""
    inner, leaving = rates.among(blocks == block), leaving[blocks == block]
    # What all of its states lose alike does not shift the distribution, and slows the iteration.
    common, size = float(leaving.min()), inner.size
    leaving = leaving - common
    exits = np.flatnonzero(leaving)
    if not len(exits):
        return common
    sources = np.concatenate([inner.sources, exits, np.full(size, size)])
    targets = np.concatenate([inner.targets, np.full(len(exits), size), np.arange(size)])
    shares = np.full(size, 1 / size)
    for _ in range(_ROUNDS):
        budget.progress("finding the long-run hazard")
        values = np.concatenate([inner.values, leaving[exits], shares])
        restarted = Rates.merging(size + 1, sources, targets, values)
        found = stationary(restarted, lambda x: np.array([x[:size] @ leaving]), budget)[:size]
        earlier, shares = shares, found / found.sum()
        if abs(shares - earlier) @ leaving <= _TOLERANCE * (rate := shares @ leaving):
            return common + float(rate)
    raise TooLarge("the long-run hazard of this Markov chain does not settle")
