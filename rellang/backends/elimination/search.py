"""Finding a plan: a quick one from min-fill, and better ones for as long as they pay."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from rellang.backends.elimination.anneal import Annealer
from rellang.backends.elimination.factors import factors_of
from rellang.backends.elimination.order import Joins, joins_of, min_fill
from rellang.backends.elimination.plan import Plan, plan_of
from rellang.ir.logic import Logic, Op
from rellang.runtime.budget import Budget

AFFORDABLE = 2.0**37
"""The dearest plan that is run: some minutes."""
_HOPELESS = 2.0**40
"""A cost that more annealing will not bring down to what is affordable."""
_QUICK_WIDTH, _WIDEST = 19, 45
"""Neighbours of a variable at which min-fill gives up: for a plan as it is, and for annealing."""
_LARGEST_VOTE = 30
"""A vote's tally has a state for each count, and adding two tallies costs the cube of that."""
_TABLE_BITS = 23
"""Larger tables are sliced, since 64 MB apiece still leaves room for one on each core."""
_MOST_SLICED = 14
"""Each sliced variable doubles the passes over the plan."""
_MOVE_COST = 200
"""One move of annealing, in the unit of a plan's cost, so that the two can be compared."""
_BETAS = tuple(2 * 1.32**step for step in range(10))
"""The inverse temperatures of one cooling."""
_FIRST_SWEEPS = 400
"""Sweeps at each temperature of the first cooling. Each further cooling has three times as many."""
_MOVES_A_CALL = 2_000_000
"""No call of the kernel is so long that Ctrl-C must wait for it."""


class PlanSearch:
    """Looks for a cheap order in which to eliminate the variables of some logic."""

    def __init__(self, logic: Logic, budget: Budget) -> None:
        self.budget = budget
        is_fit = all(g.op is not Op.NETWORK and g.threshold <= _LARGEST_VOTE for g in logic.gates)
        self._factors = factors_of(logic) if is_fit else None
        self._bits = min(_TABLE_BITS, int(math.log2(budget.memory / 100)))

    def _joins(self, widest: int) -> Joins | None:
        order = self._factors and min_fill(self._factors, widest)
        return joins_of(self._factors, order) if self._factors and order else None

    def quick(self) -> Plan | None:
        """Return the plan of min-fill, if its tables fit without slicing."""
        joins = self._joins(_QUICK_WIDTH)
        plan = plan_of(self._factors, joins) if self._factors and joins else None
        return plan if plan and plan.largest <= 2 ** (self._bits + 1) else None

    def annealed(self) -> Iterator[Plan | None]:
        """Yield the best plan after each ever greater effort, or None while it is too dear.

        It stops once the search has cost a third of what the best plan would.
        """
        factors, joins = self._factors, self._joins(_WIDEST)
        if not (factors and joins):
            return
        best, lowest = Annealer(factors, joins, 0), math.inf
        spent, sweeps, plan = 0.0, _FIRST_SWEEPS, None
        with ThreadPoolExecutor(2) as pool:
            while lowest > 3 * spent:
                pair = [Annealer(factors, joins, sweeps + seed) for seed in (0, 1)]
                each = min(sweeps, _MOVES_A_CALL // (len(best.free) + 1) + 1)
                for beta in [beta for beta in _BETAS for _ in range(sweeps // each)]:
                    self.budget.progress("searching for an order of elimination")
                    costs = list(pool.map(Annealer.cool, pair, [beta] * 2, [each] * 2))
                spent += sweeps * len(_BETAS) * (len(best.free) + 1) * _MOVE_COST
                if min(costs) < lowest:
                    best, lowest = pair[costs.index(min(costs))], min(costs)
                    plan = self._sliced(best, each) if lowest < AFFORDABLE else None
                yield plan
                if lowest > _HOPELESS or spent > AFFORDABLE / 16:
                    return
                sweeps *= 3

    def _sliced(self, annealer: Annealer, sweeps: int) -> Plan | None:
        """Slice until the tables fit, annealing a little after each variable."""
        assert self._factors
        while annealer.width() > self._bits:
            if len(annealer.sliced) == _MOST_SLICED or not annealer.slice():
                return None
            annealer.cool(_BETAS[-3], sweeps)
        plan = plan_of(self._factors, annealer.joins(), tuple(annealer.sliced))
        return plan if plan.cost < AFFORDABLE and plan.largest * 30 < self.budget.memory else None
