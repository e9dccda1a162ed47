"""Many points of a study as one batch over the compiled form.

The model is elaborated once, with the parameters left as symbols, and each of its numbers becomes
an array over the points. This serves the queries that `uncertainty` answers as one batch. Points
that it cannot vouch for are left without an outcome, and are elaborated one by one.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from rellang.backends.uncertainty.columns import PointColumns
from rellang.backends.uncertainty.draws import has_uncertain_fields
from rellang.diagnostics import Mistake
from rellang.driver.intervals import Interval
from rellang.driver.studies.points import Point, PointOutcome, PortableStudy, Version
from rellang.elaborate.quantities import Quantity
from rellang.ir.expressions import OPERATORS, Operation, subexpressions, unknowns
from rellang.ir.model import Model, Query
from rellang.ir.numbers import Floats
from rellang.queries.frequencies import Summand
from rellang.queries.request import Request
from rellang.queries.trials import as_one_batch, batch_terms
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store

_FEWEST = 10
"""A batch and its checks cost about as much as so many points one by one."""
_NUMBERS_A_BLOCK = 2**22
"""Items times points: 32 MB an array."""
_AGREEMENT = 1e-9
"""How near a batch must come to the answers that check it."""


@dataclass
class Batches:
    """Answers as many of a study's points as it can by arithmetic on arrays."""

    experiment: PortableStudy
    model: Model
    """The model as it stands."""
    budget: Budget
    store: Store

    def can_serve(self, objective: Quantity) -> bool:
        """Return whether each query in the objective can be answered as one batch."""
        try:
            self._terms(self.model, [objective])
        except Mistake:
            return False
        return True

    def outcomes(self, points: Sequence[Point]) -> Iterator[tuple[int, PointOutcome]]:
        """Yield the outcomes that batches give, each with the position of its point."""
        if len(points) < _FEWEST:
            return
        names = dict.fromkeys(name for point in points for name in point)
        words = {name for x in points for name in x if not isinstance(x[name], Decimal)}
        numbers = [name for name in names if name not in words]
        whole = self._symbolic({}, set(numbers))
        shaping = words | (self._shaping(numbers) if whole.error else set())
        groups = defaultdict(list)
        for position, point in enumerate(points):
            shape = tuple((name, value) for name, value in point.items() if name in shaping)
            groups[shape].append(position)
        for shape, positions in groups.items():
            if len(positions) >= _FEWEST:
                varied = names.keys() - shaping
                version = self._symbolic(dict(shape), varied) if shaping else whole
                found = self._checked(version, [points[x] for x in positions], varied)
                yield from ((positions[x], outcome) for x, outcome in found.items())

    def _symbolic(self, shape: Point, varied: set[str]) -> Version:
        """A mission can stay a symbol only if the model has one. Its value is then of no matter."""
        lacks_mission = "mission" in varied and self.model.mission is None
        return self.experiment.version(
            {**shape, "mission": Decimal(1)} if lacks_mission else shape, varied
        )

    def _shaping(self, names: list[str]) -> set[str]:
        """Return the parameters that cannot stay symbols, as one that sizes a family cannot."""
        self.budget.progress("finding the parameters that shape the model")
        if not names or not self._symbolic({}, set(names)).error:
            return set()
        if len(names) == 1:
            return set(names)
        half = len(names) // 2
        return self._shaping(names[:half]) | self._shaping(names[half:])

    def _checked(
        self, version: Version, points: Sequence[Point], varied: set[str]
    ) -> dict[int, PointOutcome]:
        """Return outcomes only if they agree with the model's own at the ends and the extremes."""
        if version.error:
            return {}
        try:
            values, is_met, is_sure = self._evaluated(version, points, varied)
        except Mistake:
            return {}
        sure = np.flatnonzero(is_sure).tolist()
        met = np.flatnonzero(is_sure & is_met).tolist()
        if not met:
            return {position: PointOutcome(is_met=False) for position in sure}
        extremes = min(met, key=values.item), max(met, key=values.item)
        for position in {met[0], met[-1], *extremes}:
            own = self.experiment.outcome(points[position], self.budget, self.store)
            if not own.value or not _agree(own.value.value, values[position]):
                return {}
        self.budget.note(f"{len(sure):,} points were one batch over the compiled form")
        # All the points are solved in the same way, so any checked one lends them its method.
        outcomes = dict.fromkeys(sure, PointOutcome(is_met=False))
        outcomes |= {x: own._replace(value=Interval(values.item(x))) for x in met}
        return outcomes

    def _evaluated(
        self, version: Version, points: Sequence[Point], varied: set[str]
    ) -> tuple[Floats, Any, Any]:
        """Return for each point its value, whether it meets the conditions, and if it is sure."""
        model, asked = version.model, version.asked
        assert asked.objective is not None
        numbers = [asked.objective, *asked.conditions]
        terms = self._terms(model, numbers)
        changing = [item for item in model.items.values() if has_uncertain_fields(item)]
        step = max(_NUMBERS_A_BLOCK // (len(model.items) + len(varied) + 1), 1)
        blocks = []
        for start in range(0, len(points), step):
            self.budget.progress("evaluating the points", start / len(points))
            columns = _columns(points[start : start + step], varied)
            with np.errstate(all="ignore"):
                for item in changing:
                    columns.fields_of(item)  # Any of them may be out of range.
                answers = {query: _answers(query, terms[query], model, columns) for query in terms}
                values, *holds = (_computed(number, answers, columns) for number in numbers)
            is_met = np.all([np.ones(len(values)), *holds], axis=0)
            is_sure = np.isfinite([values, *holds]).all(axis=0) & ~columns.doubtful
            blocks.append((values, is_met, is_sure))
        values, is_met, is_sure = map(np.concatenate, zip(*blocks, strict=True))
        return values, is_met, is_sure

    def _terms(self, model: Model, numbers: list[Quantity]) -> dict[Query, list[Summand]]:
        """Return the terms of each query. Raises `Mistake` if one cannot be a batch."""
        found = {}
        for query in (leaf for number in numbers for leaf in unknowns(number.lowered())):
            terms = None
            if isinstance(query, Query):
                at = query.options.get("at", model.mission or 0.0)
                if isinstance(at, float):
                    timed = replace(query, options={**query.options, "at": float(at)})
                    terms = batch_terms(Request(timed, model, self.budget, self.store))
            if not isinstance(query, Query) or not terms:
                raise Mistake("this query takes one point at a time")
            found[query] = terms
        return found


def _columns(points: Sequence[Point], varied: set[str]) -> PointColumns:
    columns: dict[str, Floats] = defaultdict(lambda: np.full(len(points), np.nan))
    for position, point in enumerate(points):
        for name in point.keys() & varied:
            columns[name][position] = float(point[name])
    return PointColumns(dict(columns), len(points))


def _answers(query: Query, terms: list[Summand], model: Model, columns: PointColumns) -> Floats:
    at = columns.argument(query.options.get("at", model.mission), "at")
    rows = as_one_batch(terms, columns, at if isinstance(at, np.ndarray) else None)
    return np.asarray(rows[0])


def _computed(number: Quantity, answers: dict[Query, Floats], columns: PointColumns) -> Floats:
    expression = number.lowered()
    values: dict[int, Any] = {}
    for node in subexpressions(expression):
        if isinstance(node, Operation):
            operands = (values[id(operand)] for operand in node.operands)
            values[id(node)] = OPERATORS[node.operator](*operands).astype(float)
        else:
            values[id(node)] = answers[node] if isinstance(node, Query) else columns.of(node, "")
    return np.asarray(values[id(expression)] + np.zeros(columns.trials))


def _agree(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_AGREEMENT)
