"""The model at one point of a study, and the study's answer there."""

from collections.abc import Mapping, Set
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple, TypeAlias

import numpy as np

from rellang.diagnostics import Diagnostic, Mistake, Span
from rellang.driver.comparisons import Comparison, comparisons, verdicts
from rellang.driver.intervals import Interval
from rellang.driver.solving import Solving, unit_of
from rellang.elaborate.program import Program
from rellang.elaborate.quantities import Quantity
from rellang.elaborate.recipes import Recipe, Replay, Site
from rellang.elaborate.studies import Setting
from rellang.ir.model import Model
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store
from rellang.syntax import ast

Point: TypeAlias = Mapping[str, Setting]

_NUDGE = Decimal("0.000123")
"""Small enough to stay in any range, and no round multiple of it is whole."""


class Version(NamedTuple):
    """The model at a point, and what the study asks of it."""

    model: Model
    asked: Replay
    error: Diagnostic | None
    warnings: list[Diagnostic]


class PointOutcome(NamedTuple):
    """What a study finds at a point."""

    value: Interval | None = None
    """It is None if the conditions are not met, or if there is an error."""
    is_met: bool | None = True
    """It is None if an estimate leaves a condition undecided."""
    methods: frozenset[str] = frozenset()
    exact: bool = True
    seed: int | None = None
    trials: int | None = None
    compared: tuple[Comparison, ...] = ()
    """The comparisons in what is asked, if that is a condition."""
    warnings: tuple[Diagnostic, ...] = ()
    error: Diagnostic | None = None
    is_out_of_range: bool = False
    """Whether the error is that the point makes no model."""


@dataclass(frozen=True)
class PortableStudy:
    """All that it takes to answer a study at any point, here or on another machine."""

    recipe: Recipe
    site: Site
    dimensions: Mapping[str, float | None]
    seed: int

    def version(self, point: Point, varied: Set[str] = frozenset()) -> Version:
        """Elaborate the model at a point. The parameters in `varied` stay symbols."""
        recipe, replay = self.recipe, Replay(self.site, varied)
        settings = {name: self._node(name, value) for name, value in point.items()}
        program = Program(
            recipe.units, recipe.files, {**recipe.settings, **settings}, replay=replay
        )
        found = [d for d in program.diagnostics if d.message not in recipe.warned]
        if recipe.asked:
            _, diagnostics = program.ask(recipe.asked, recipe.values)
            found += (d for d in diagnostics if d.severity == "error")
        errors = [d for d in found if d.severity == "error"]
        if not errors and replay.objective is None:
            hint = "take the study out of the loop or the instance that this parameter sizes"
            errors.append(Diagnostic("error", "the model no longer holds this study", hint=hint))
        warnings = [d for d in found if d.severity == "warning"]
        return Version(program.model, replay, errors[0] if errors else None, warnings)

    def must_be_whole(self, name: str, value: Decimal) -> bool:
        """Return whether a whole value makes no model once it is nudged, either way."""
        if self.dimensions[name] or value != value.to_integral_value():
            return False
        return all(self.version({name: value + step}).error for step in (-_NUDGE, _NUDGE))

    def _node(self, name: str, value: Setting) -> ast.Expression:
        if isinstance(value, str):
            return ast.String(value, self.site.span)
        dimension = self.dimensions[name]
        unit = unit_of(dimension) if dimension in (1, -1) else None
        return ast.Number(Decimal(value), unit, self.site.span)

    def outcome(self, point: Point, budget: Budget, store: Store) -> PointOutcome:
        """Answer the study at a point. A mistake is part of the outcome, and is not raised."""
        model, asked, error, warnings = self.version(point)
        if asked.is_ruled_out:
            return PointOutcome(is_met=False)
        if error:
            return PointOutcome(error=error, is_out_of_range=True)
        solving = Solving(model, budget, store, seed=self.seed, warnings=warnings)
        try:
            found = _solved(solving, asked, self.site.span)
        except Mistake as mistake:
            return PointOutcome(error=mistake.diagnostic)
        answers = solving.answers.values()
        sampled = next((x.beside for x in answers if "seed" in x.beside), {})
        return found._replace(
            methods=frozenset(
                method for x in answers for method in x.method.split(" + ") if method
            ),
            exact=all(answer.exact for answer in answers),
            seed=sampled.get("seed"),
            trials=sampled.get("trials"),
            warnings=tuple(solving.warnings),
        )

    def words(self, point: Point) -> str:
        """Return a point as a message gives it, such as "`lam` = 0.001 /h, `n` = 2"."""

        def shown(name: str, value: Setting) -> str:
            if isinstance(value, Decimal):
                return Quantity(value, self.dimensions[name]).shown()
            return f'"{value}"' if isinstance(value, str) else str(value).lower()

        pairs = (f"`{name}` = {shown(name, value)}" for name, value in point.items())
        return ", ".join(pairs) or "the model's own values"


def _solved(solving: Solving, asked: Replay, span: Span) -> PointOutcome:
    """The conditions come first, so that a design that misses one costs no more."""

    def computed(number: Quantity) -> tuple[Interval, tuple[Comparison, ...]]:
        expression = number.lowered()
        found = solving.intervals_of(expression, span)
        if np.ndim(found[id(expression)].value):
            hint = "give the query one time; to vary that, make it a `param`, or vary `mission`"
            raise Mistake("a study needs one number, and this is a list", span, hint)
        return found[id(expression)], tuple(comparisons(expression, found))

    is_met: bool | None = True
    for condition in asked.conditions:
        verdict = verdicts(computed(condition)[0])
        if verdict is False:
            return PointOutcome(is_met=False)
        is_met = is_met and verdict
    assert asked.objective is not None
    value, compared = computed(asked.objective)
    plain = Interval(*(np.asarray(part).item() for part in value))
    return PointOutcome(plain, is_met, compared=compared)
