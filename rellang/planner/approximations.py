"""`rare_event` and `mcub`: the sum over the cut sets, and the min-cut upper bound.

Both add up one *term* for each set, and read the answer from the sum. For `rare_event` the term is
the set's probability P, and the sum is the answer. For `mcub` it is -log(1 - P), and the answer is
1 - exp(-sum).

A sum above 1 is taken as 1, in `solve` alone. A frequency over initiators weighs one such answer by
each initiator's rate, so it never exceeds the sum of those rates.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from rellang.backends.cutsets import tables
from rellang.backends.cutsets.selection import Narrowing, Selection, costs_of
from rellang.backends.sets.families import minimal_sets
from rellang.backends.sets.family import Family
from rellang.backends.task import Solution, Task
from rellang.diagnostics import Mistake, TooLarge, Unsolvable
from rellang.ir.measures import Statistic
from rellang.ir.numbers import Floats, Integers
from rellang.planner.compiling import static_structure
from rellang.planner.cutsets import MinimalSets
from rellang.planner.structure import Job, Structure

_LIKELY = 0.05
_POWERS = 13
"""For sets that are less likely than that, so many powers give a logarithm all its digits."""
_CERTAIN = 750.0
"""The term of `mcub` for a set of probability 1. It is finite, but exp of minus it is 0."""
_MOST_SETS = 200_000_000
"""So many sets can be gone through one by one, which takes some minutes."""


class Approximation(NamedTuple):
    """How a set's probability becomes its term, and the sum of the terms the answer."""

    is_bound: bool
    """Whether it is `mcub`."""

    @staticmethod
    def of(task: Task) -> "Approximation":
        return Approximation(task.method == "mcub")

    def terms(self, probabilities: Floats) -> Floats:
        if not self.is_bound:
            return probabilities
        with np.errstate(divide="ignore"):
            return np.minimum(-np.log1p(-probabilities), _CERTAIN)

    def answer(self, sums: Floats) -> Floats:
        return 0.0 - np.expm1(-sums) if self.is_bound else sums

    def slope(self, sums: Floats) -> Floats:
        """Return the derivative of `answer`: answer(a + b) is answer(a) + slope(a) answer(b)."""
        return np.exp(-sums) if self.is_bound else np.ones_like(sums)


def check(task: Task) -> None:
    """Refuse the one measure that cut sets cannot give."""
    if task.measure.first_passage and task.system.can_recover():
        raise Unsolvable(
            "cut sets do not give a first failure where an item can work again",
            hint="ask for `unavailability`",
        )


def solve(task: Task) -> Solution:
    assert task.method
    check(task)
    found, rule = static_structure(task), Approximation.of(task)
    if task.measure.statistic is Statistic.RATE:
        rates = [_frequency(task, found, time) for time in task.times]
        return Solution(np.array(rates), task.method, exact=False)
    sums = np.array([_sum(task, found, column) for column in found.inputs(task.times).fails.T])
    fails = rule.answer(sums)
    if fails.max() > 1:
        warn_of_likely_sets(task, fails.max(), ", which is taken as 1")
    works = rule.slope(sums) if rule.is_bound else np.maximum(1 - fails, 0.0)
    return Solution(works if task.measure.works else np.minimum(fails, 1.0), task.method, False)


def warn_of_likely_sets(task: Task, total: float, consequence: str = "") -> None:
    message = f"the cut sets sum to {total:.4g}{consequence}: they are not rare"
    task.warn(message, "leave `method` out for the exact answer")


def selected(job: Job, found: Structure, probabilities: Floats, narrowing: Narrowing) -> Selection:
    """Return the cut sets, if they are few enough to go through one by one."""
    sets = MinimalSets(found.logic, costs_of(probabilities), job.budget, job.store)
    selection = sets.within(narrowing)
    if (count := selection.count()) > _MOST_SETS:
        message = f"there are {count:,} cut sets, and this can go through {_MOST_SETS:,} at most"
        raise TooLarge(message, hint="keep fewer of them, with `cutoff` or `order`")
    return selection


def narrowing_of(options: Mapping[str, Any]) -> Narrowing:
    return Narrowing.of(options.get("cutoff"), options.get("order"))


def rated_sets(
    job: Job, found: Structure, time: float, options: Mapping[str, Any]
) -> Iterator[tuple[Integers, Floats]]:
    """Yield tables of the cut sets, with how often each fails, where nothing is an initiator.

    A set fails when one member does while the others are failed. `cutoff` applies to that rate.
    """
    times, initiating = np.array([time]), job.system.initiating
    probabilities, rates = found.inputs(times).fails[:, 0], found.fluxes(times).failing[:, 0]
    if not np.isfinite(rates).all():
        message = f"a component's rate of failure is infinite at {time:g} h"
        raise Mistake(message, hint="ask about a slightly later time")
    if initiating is not None:
        rates = rates * [leaf.name in initiating for leaf in found.leaves]
    # Over any numbers above the probabilities, a set's rate is at most its product times this.
    upper = np.where((probabilities == 0) & (rates > 0), 1.0, probabilities)
    rate_factor = float((rates[rates > 0] / upper[rates > 0]).sum())
    cutoff = options.get("cutoff", 0.0)
    least_product = cutoff / rate_factor if rate_factor else cutoff
    narrowing = Narrowing.of(least_product, options.get("order"))
    for table in selected(job, found, upper, narrowing).batches():
        others = tables.products_of_others(table, probabilities)
        frequencies = (np.append(rates, 0.0)[table] * others).sum(axis=1)
        is_kept = frequencies >= cutoff * (1 - 1e-9)
        yield table[is_kept], frequencies[is_kept]


def _frequency(task: Task, found: Structure, time: float) -> float:
    """Under `mcub`, a set's failure counts only while no other set is failed."""
    rule, probabilities = Approximation.of(task), found.inputs(np.array([time])).fails[:, 0]
    total = frequency = 0.0
    for table, frequencies in rated_sets(task, found, time, task.options):
        terms = rule.terms(tables.products(table, probabilities))
        earlier, total = total, total + float(terms.sum())
        frequency *= float(rule.slope(np.array(total - earlier)))
        frequency += float(frequencies @ rule.slope(total - terms))
    return frequency


def _sum(task: Task, found: Structure, probabilities: Floats) -> float:
    """Return the sum of the terms of the sets within the task's `cutoff` and `order`."""
    rule, narrowing = Approximation.of(task), narrowing_of(task.options)
    if not rule.is_bound:
        sets = MinimalSets(found.logic, costs_of(probabilities), task.budget, task.store)
        return sets.within(narrowing).total(probabilities)
    if narrowing == Narrowing():
        family = minimal_sets(found.logic, "cuts", task.budget, task.store)
        return _sum_of_logarithms(family, probabilities.tolist())
    batches = selected(task, found, probabilities, narrowing).batches()
    return math.fsum(rule.terms(tables.products(x, probabilities)).sum() for x in batches)


def _sum_of_logarithms(family: Family, probabilities: list[float]) -> float:
    """Sum -log(1 - P) over the sets: the likely ones singly, and the rest as a power series."""
    likely: list[float] = []
    total = 0.0
    for members in family.cheapest(costs_of(np.array(probabilities)).tolist()):
        probability = math.prod(probabilities[index] for index in members)
        if probability < _LIKELY:
            break
        if probability >= 1 or total > _CERTAIN:
            return _CERTAIN
        likely.append(probability)
        total -= math.log1p(-probability)
    for power in range(1, _POWERS + 1):
        whole = family.total([p**power for p in probabilities])
        term = max(whole - math.fsum(p**power for p in likely), 0.0) / power
        total += term
        if term <= 1e-16 * total:
            break
    return total
