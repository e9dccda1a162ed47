"""The stationary distribution of an irreducible chain, with tiny shares kept precise."""

from collections.abc import Callable

import numpy as np

from rellang.backends.markov.elimination import eliminate
from rellang.backends.markov.rates import TINY, Rates, total_by
from rellang.ir.numbers import Floats
from rellang.runtime.budget import Budget

DENSE_STATES = 3000
"""The most states of a dense matrix, which then takes 72 MB and about 2e10 operations to solve."""
_CHEAP_STATES = 200
"""A chain this small is solved densely sooner than it could be made smaller."""
_EDGES_TO_FILL = 1_500_000
"""Removals may add edges until the chain has this many."""
_STATES_TO_FILL = 100_000
"""A larger chain would not come down to `DENSE_STATES`, so it may gain no edges at all."""
_MOST_EDGES = 8 * _EDGES_TO_FILL
"""Each round of removals sorts all edges, which beyond this takes too much time and memory."""
_BYTES_A_CELL = 64
"""Of a dense chain: a solver holds about eight matrices of floats."""


def fits_densely(size: int, budget: Budget) -> bool:
    """Can a chain of so many states be followed in time with dense matrices?"""
    return size <= DENSE_STATES and _BYTES_A_CELL * size**2 < budget.memory


def stationary(rates: Rates, read: Callable[[Floats], Floats], budget: Budget) -> Floats:
    """Remove states while the chain stays sparse, and solve the rest densely or by iteration.

    `read` gives the sums of shares that are wanted. Iteration is precise only for those.
    """
    stages = []
    while rates.size > _CHEAP_STATES and len(rates.values) < _MOST_EDGES:
        budget.progress(f"solving a Markov chain: {rates.size:,} states left")
        fill = rates.fill()
        room = _EDGES_TO_FILL - len(rates.values) if rates.size < _STATES_TO_FILL else 0
        cheap = (fill <= (np.median(fill) if room > 0 else 0)) & (rates.totals > TINY)
        # A round costs a pass over all edges, so it must remove a fair share of the states.
        if cheap.sum() < rates.size / 20:
            break
        removed = rates.apart(cheap)
        if removed.sum() < rates.size / 100 or fill[removed].sum() > max(room, 0):
            break
        stages.append((removed, rates.where(removed[rates.targets]), rates.totals[removed]))
        rates = rates.without(removed)

    def restored(shares: Floats) -> Floats:
        """Put the removed states back, each with the share that balances what enters it."""
        for removed, entering, totals in reversed(stages):
            whole = np.zeros(len(removed))
            whole[~removed] = shares
            flows = whole[entering.sources] * entering.values
            whole[removed] = total_by(entering.targets, flows, len(whole))[removed] / totals
            shares = whole / whole.sum()
        return shares

    if rates.size <= DENSE_STATES:
        return restored(eliminate(rates.dense(), budget))
    from rellang.backends.markov.multilevel import iterate

    return restored(iterate(rates, lambda shares: read(restored(shares)), budget))
