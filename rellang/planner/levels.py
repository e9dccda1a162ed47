"""The exact mean of a quantity, such as a throughput.

The mean of a sum is the sum of the means. Below the sums, each part of the expression gets its
whole distribution, from those of its operands if they are independent. A few components that
operands share are held failed and working in turn. Operands that share more, such as a crew or a
net, are read together from one Markov chain.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from rellang.backends.markov.processes import Labelled, Marginal
from rellang.backends.process import Process
from rellang.backends.task import Solution, Task
from rellang.diagnostics import Mistake
from rellang.ir.expressions import Expression, Operation, Unknown, subexpressions, with_unknowns
from rellang.ir.items import Component, Item, Level, TokensOf, Up, postorder
from rellang.ir.numbers import Floats
from rellang.ir.system import System, focused, is_static_item, what_if
from rellang.lower.thresholds import results
from rellang.lower.tree import is_constant
from rellang.planner.compiling import curve
from rellang.planner.curve import Curve
from rellang.planner.integrals import period_rule

_MOST_HELD = 8
"""Shared components. Each doubles the work."""
_PAIRS_AT_ONCE = 2**22
"""Pairs of values, times times, that are combined at once: 32 MB."""


class Spread(NamedTuple):
    """Rising values, and a row of probabilities for each, with a column for each time."""

    values: Floats
    probabilities: Floats

    @staticmethod
    def merging(values: Floats, probabilities: Floats) -> "Spread":
        """Return the spread of values that may come in any order, and more than once."""
        order = np.argsort(values, kind="stable")
        distinct, firsts = np.unique(values[order], return_index=True)
        return Spread(distinct, np.add.reduceat(probabilities[order], firsts))

    @np.errstate(invalid="ignore")
    def mean(self) -> Floats:
        terms = self.values[:, np.newaxis] * self.probabilities
        return np.asarray(np.where(self.probabilities > 0, terms, 0.0).sum(axis=0))

    def over(self, values: Floats) -> Floats:
        """Return the probabilities of more values, among which are its own."""
        rows = np.zeros((len(values), self.probabilities.shape[1]))
        rows[np.searchsorted(values, self.values)] = self.probabilities
        return rows


def check(task: Task, times: Floats) -> None:
    """Raise a `Mistake` if the quantity has no mean at these times."""
    _mean(list(_StateFunction(task, task.system).terms()), times)


def solve(task: Task) -> Solution:
    terms = list(_StateFunction(task, task.system).terms())
    mean = partial(_mean, terms)
    processes = list({id(own): own for _, term in terms for own in term.processes()}.values())
    if task.measure.statistic.is_at_a_time:
        values = mean(task.times)
    else:
        values = np.array([period_rule(processes, mean, task.period).area / task.period])
    is_chain = any(isinstance(process, Marginal) for process in processes)
    return Solution(values, "petri" if is_chain else task.method or "bdd")


def _mean(terms: list[tuple[float, "_StateFunction"]], times: Floats) -> Floats:
    means = np.asarray(sum(factor * term.mean(times) for factor, term in terms))
    if not np.isfinite(means).all():
        raise Mistake(
            "in a state that can occur, this quantity is infinite or has no value",
            hint="keep it from dividing by 0, for example with `max(..., 1)`",
        )
    return means


class _StateFunction:
    """An expression over the states of items, in which `held` shared components are fixed."""

    def __init__(self, task: Task, system: System, held: int = 0) -> None:
        assert isinstance(system.top, Level)
        self.task, self.system, self.level, self.held = task, system, system.top, held

    def terms(self) -> Iterator[tuple[float, "_StateFunction"]]:
        """Yield the terms of its outermost sum, each with its constant factor."""
        pending = [(1.0, self.level.expression)]
        while pending:
            factor, part = pending.pop()
            match part:
                case Operation("+" | "-" as sign, (left, right)):
                    pending += (factor, left), (factor if sign == "+" else -factor, right)
                case Operation("*", (float(x), rest)) | Operation("*", (rest, float(x))):
                    pending.append((factor * x, rest))
                case Operation("/", (rest, float(x))) if x:
                    pending.append((factor / x, rest))
                case _:
                    yield factor, _StateFunction(self.task, self._system_of(part))

    def _system_of(self, part: Expression) -> System:
        """Return the system of a part of the expression, which reads only its own inputs."""
        positions: dict[int, int] = {}

        def renumbered(unknown: Unknown) -> Expression:
            assert isinstance(unknown, Up | TokensOf)
            return replace(unknown, position=positions.setdefault(unknown.position, len(positions)))

        expression = with_unknowns(part, renumbered)
        inputs = tuple(self.level.inputs[position] for position in positions)
        return focused(self.system, replace(self.level, inputs=inputs, expression=expression))

    def _curve(self, item: Item, system: System) -> Curve:
        return curve(replace(self.task, system=focused(system, item)))

    @cached_property
    def _tangles(self) -> dict[Expression, set[Item]]:
        """For each operation whose operands are not independent, the sources that they share."""
        inputs = [
            {x for x in focused(self.system, item).items() if not (x.inputs or is_constant(x))}
            for item in self.level.inputs
        ]
        sources: dict[Expression, set[Item]] = {}
        tangles: dict[Expression, set[Item]] = {}
        for part in subexpressions(self.level.expression):
            sources[part] = inputs[part.position] if isinstance(part, Up | TokensOf) else set()
            if isinstance(part, Operation):
                first, last = (sources[part.operands[end]] for end in (0, -1))
                sources[part] = first | last
                if len(part.operands) > 1 and (shared := first & last):
                    tangles[part] = shared
        return tangles

    @cached_property
    def _cases(self) -> tuple[Curve, "_StateFunction", "_StateFunction"] | None:
        """The curve of a shared component, and the quantity with it failed and with it working."""
        system, items = self.system, self.system.items()
        dynamic = [item for item in items if not (is_static_item(item) or item is self.level)]
        dependents = [x for dependency in system.dependencies for x in dependency.dependents]
        triggers = [dependency.trigger for dependency in system.dependencies if dynamic]
        free = set(items) - set(postorder([*dynamic, *triggers])) - set(dependents)
        shared = free & set().union(*self._tangles.values())
        pivot = next((x for x in items if x in shared and isinstance(x, Component)), None)
        if pivot is None or len(shared) + self.held > _MOST_HELD:
            return None
        failed, working = (what_if(system, {pivot: state}) for state in (True, False))
        cases = (_StateFunction(self.task, own, self.held + 1) for own in (failed, working))
        return self._curve(pivot, system), next(cases), next(cases)

    @cached_property
    def _steps(self) -> dict[Expression, Curve | Labelled | None]:
        """The parts that are needed, operands first, with what gives each one that is a leaf."""
        from rellang.planner.decompose import whole_chain

        needed, steps = {self.level.expression}, {}
        for part in reversed(dict.fromkeys(subexpressions(self.level.expression))):
            if part not in needed:
                continue
            leaf: Curve | Labelled | None = None
            if isinstance(part, TokensOf) or part in self._tangles:
                leaf = whole_chain(self._system_of(part), self.task.budget, self.task.store)
            elif isinstance(part, Up):
                leaf = self._curve(self.level.inputs[part.position], self.system)
            elif isinstance(part, Operation):
                needed.update(part.operands)
            steps[part] = leaf
        return dict(reversed(steps.items()))

    def processes(self) -> Iterator[Process]:
        if self._cases:
            pivot, *cases = self._cases
            yield from pivot.processes
            yield from (process for case in cases for process in case.processes())
            return
        for leaf in filter(None, self._steps.values()):
            yield from leaf.processes if isinstance(leaf, Curve) else [Marginal(leaf)]

    def mean(self, times: Floats) -> Floats:
        if self._cases:
            pivot, failed, working = self._cases
            fails, works = pivot.state(times)
            return fails * failed.mean(times) + works * working.mean(times)
        step = max(_PAIRS_AT_ONCE // self._widest, 1)
        batches = (times[start : start + step] for start in range(0, len(times), step))
        return np.concatenate(
            [self._spreads(some)[self.level.expression].mean() for some in batches]
        )

    @cached_property
    def _widest(self) -> int:
        """The most rows that are held at once for one time."""
        sizes = {part: len(own.values) for part, own in self._spreads(np.zeros(1)).items()}
        pairs = (
            sizes[part.operands[0]] * sizes[part.operands[-1]]
            for part, leaf in self._steps.items()
            if isinstance(part, Operation) and leaf is None and part.operator not in ("min", "max")
        )
        return max(sum(sizes.values()), max(pairs, default=1))

    def _spreads(self, times: Floats) -> dict[Expression, Spread]:
        """Return the distribution of each part that is needed."""
        self.task.budget.progress("finding the distribution of a quantity")
        spreads: dict[Expression, Spread] = {}
        for part, leaf in self._steps.items():
            if isinstance(leaf, Curve):
                spreads[part] = Spread(np.array([0.0, 1.0]), np.array(leaf.state(times)))
            elif leaf:
                spreads[part] = Spread(leaf.labels, leaf.readings(times).mass.T)
            elif isinstance(part, Operation):
                spreads[part] = _combined(part.operator, [spreads[x] for x in part.operands])
            else:
                spreads[part] = Spread(np.array([part], float), np.ones((1, len(times))))
        return spreads


def _combined(operator: str, operands: list[Spread]) -> Spread:
    """Return the distribution of an operation on independent operands."""
    if operator in ("min", "max"):
        # The result is v if one operand is v, and the other is no nearer to the winning end.
        values = np.union1d(*(own.values for own in operands))
        towards = slice(None, None, -1 if operator == "min" else 1)
        left, right = (own.over(values)[towards] for own in operands)
        left_before = np.vstack([np.zeros_like(left[:1]), np.cumsum(left[:-1], axis=0)])
        return Spread(values, (left * np.cumsum(right, axis=0) + right * left_before)[towards])
    values = results(operator, [own.values for own in operands]).ravel()
    joint = operands[0].probabilities[:, np.newaxis]
    if len(operands) > 1:
        joint = joint * operands[1].probabilities
    return Spread.merging(values, joint.reshape(len(values), -1))
