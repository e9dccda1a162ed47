"""`rare_event` and `mcub`: the sum over the cut sets, and the min-cut upper bound."""

import math

import numpy as np

from rellang.backends.sets.families import minimal_sets
from rellang.backends.sets.family import Family
from rellang.backends.task import Solution, Task
from rellang.diagnostics import Unsolvable
from rellang.ir.numbers import Pair
from rellang.planner.structure import static_structure

_LIKELY = 0.05


def check(task: Task) -> None:
    if task.measure.first_passage and task.system.can_recover():
        raise Unsolvable(
            "cut sets do not give a first failure where an item can work again",
            hint="ask for `unavailability`",
        )


def solve(task: Task) -> Solution:
    assert task.method
    check(task)
    fails, works = _approximate(task)
    return Solution(works if task.measure.works else fails, task.method, exact=False)


def _approximate(task: Task) -> Pair:
    found = static_structure(task)
    family = minimal_sets(found.logic, "cuts", task.budget, task.store)
    columns = found.inputs(task.times).fails.T.tolist()
    if task.method == "mcub":
        logs = np.array([_log_of_none(family, column) for column in columns])
        return Pair(0.0 - np.expm1(logs), np.exp(logs))
    sums = np.array([float(family.total(column)) for column in columns])
    if sums.max() > 1:
        message = f"the cut sets sum to {sums.max():.4g}, which is taken as 1: they are not rare"
        task.warn(message, "leave `method` out for the exact answer")
    return Pair(np.minimum(sums, 1.0), np.maximum(1.0 - sums, 0.0))


def _log_of_none(family: Family, probabilities: list[float]) -> float:
    """The sum of log(1 - P) over the sets: the likely ones singly, the rest as a power series."""
    likely: list[float] = []
    logarithm = 0.0
    for members in family.cheapest([-math.log(p) if p else 1e4 for p in probabilities]):
        chance = math.prod(probabilities[index] for index in members)
        if chance < _LIKELY:
            break
        if chance >= 1 or logarithm < -750:
            return -math.inf
        likely.append(chance)
        logarithm += math.log1p(-chance)
    for power in range(1, 14):
        whole = family.total([p**power for p in probabilities])
        term = max(whole - math.fsum(chance**power for chance in likely), 0.0) / power
        logarithm -= term
        if term <= -1e-16 * logarithm:
            break
    return logarithm
