"""A measure of a system with initiators, as a weighted sum of tasks that have none."""

import secrets
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rellang.backends.task import ConfidenceInterval, Solution, Task
from rellang.diagnostics import Mistake, listing
from rellang.ir import measures
from rellang.ir.measures import Measure
from rellang.planner.engines import solve
from rellang.queries.initiators import InitiatorCase
from rellang.queries.request import Request

_CONDITIONAL: dict[Measure | None, Measure] = {
    measures.FREQUENCY: measures.UNAVAILABILITY,
    measures.MEAN_FREQUENCY: measures.MEAN_UNAVAILABILITY,
}
"""For each measure that counts initiators, what their rates are multiplied by."""


class Summand(NamedTuple):
    """One term of a measure: a task, and the rate of its initiator or else 1 as its weight."""

    weight: float
    task: Task
    initiator: str | None = None


def initiators_of(request: Request) -> list[InitiatorCase]:
    """Return the cases that a frequency sums over, and warn of all that the sum leaves out.

    The list is empty if the item depends on no initiator.
    """
    initiators = request.initiators
    cases, unrated = initiators.cases, initiators.trees_without_rate()
    add_rate = "add a line such as `initiator 0.01 /yr` to the tree, or ask for `probability`"
    if unrated and not cases and not request.whole.depends_on_time():
        raise Mistake(f"no initiator's frequency is stated for {listing(unrated)}", hint=add_rate)
    if unrated and (not cases or initiators.can_fail_unprompted()):
        request.warn(f"no initiator's frequency is stated for {listing(unrated)}", add_rate)
    elif cases and "initiators" not in request.options and initiators.can_fail_unprompted():
        _warn_of_unprompted_failures(request, cases)
    if nested := initiators.nested_trees():
        request.warn(
            f"the sequences of {listing(nested)} are false under the initiator of another tree",
            "a tree that only continues another needs no `initiator` line",
        )
    return cases


def _warn_of_unprompted_failures(request: Request, cases: list[InitiatorCase]) -> None:
    message = "this can also fail with no initiator: that counts once at every initiator"
    hint = "if that is not meant, join each such part to its initiator with `and`"
    if request.measure != measures.MEAN_FREQUENCY and request.whole.depends_on_time():
        message += ", and the rate at which it happens by itself is left out"
        everything = ", ".join([*(case.name for case in cases), "COMPONENTS"])
        hint = f"`frequency` with `initiators = [{everything}]` adds that rate; {hint}"
    request.warn(message, hint)


def terms(request: Request) -> list[Summand]:
    """Return the tasks whose weighted values add up to the query's measure."""
    conditional = _CONDITIONAL.get(request.measure)
    if conditional is None or not (cases := initiators_of(request)):
        return [Summand(1.0, request.task)]
    counted = request.whole.initiating
    unprompted = request.task_of(request.initiators.given(None))
    found = []
    for case in cases:
        options = case.narrowed(request.options)
        if options is not None and (counted is None or case.name in counted):
            system = case.system._replace(initiating=None)
            task = replace(unprompted, system=system, measure=conditional, options=options)
            found.append(Summand(case.rate, task, case.name))
    if counted is None:
        # `frequency` is defined as the sum over the initiators, and `pfh` by all passages.
        counts_others = request.measure == measures.MEAN_FREQUENCY
    else:
        counts_others = bool(counted - {case.name for case in cases})
    if counts_others and request.initiators.can_fail_unprompted():
        found.append(Summand(1.0, unprompted))
    return found or [Summand(0.0, replace(unprompted, measure=conditional))]


def solved(request: Request) -> Solution:
    """Answer the measure of a request, by its method, whatever initiators it has."""
    parts = terms(request)
    if len(parts) == 1 and parts[0].weight == 1:
        solution = solve(parts[0].task)
    else:
        seed = seed_of(request)
        each = [solve(with_seed(part.task, seed + place)) for place, part in enumerate(parts)]
        solution = _weighted_sum(each, [part.weight for part in parts], seed)
    if (solution.values == parts[0].task.measure.works).any():
        warn_of_no_sets(request)
    return solution


def warn_of_no_sets(request: Request) -> None:
    """Say why the answer shows no failure at all, if that may be so only for its truncation."""
    if request.options.get("cutoff") or "order" in request.options:
        message = (
            "no cut set that can fail is within `cutoff` and `order`, so no failure is counted"
        )
        request.warn(message, "lower `cutoff` or raise `order`")


def seed_of(request: Request) -> int:
    """Return the query's `seed`, or a fresh one if it gives none."""
    return int(request.options["seed"]) if "seed" in request.options else secrets.randbelow(10**9)


def with_seed(task: Task, seed: int) -> Task:
    return replace(task, options={**task.options, "seed": seed})


def _weighted_sum(solutions: list[Solution], weights: list[float], seed: int) -> Solution:
    """Estimates are independent, so on each side their errors add as squares."""
    total = np.dot(weights, [solution.values for solution in solutions])
    method = max(solution.method for solution in solutions)
    is_exact = all(solution.exact for solution in solutions)
    below, above, trials = np.zeros_like(total), np.zeros_like(total), []
    for weight, (values, _, _, interval, *_) in zip(weights, solutions, strict=True):
        if interval:
            below = np.hypot(below, weight * (values - interval.low))
            above = np.hypot(above, weight * (interval.high - values))
            trials.append(interval.trials)
    if not trials:
        return Solution(total, method, is_exact)
    interval = ConfidenceInterval(np.maximum(total - below, 0.0), total + above, max(trials), seed)
    return Solution(total, method, is_exact, interval)
