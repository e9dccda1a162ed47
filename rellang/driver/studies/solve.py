"""`solve`: the value of a parameter at which a condition changes.

The search keeps a bracket, with the condition true at one end and false at the other, and gives the
true end. Where the condition is one comparison, Brent's method on the gap between its sides narrows
the bracket in a few steps. Halving does whatever is left.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import cache

from rellang.diagnostics import Mistake
from rellang.driver.comparisons import in_words, verdicts
from rellang.driver.solving import Solving
from rellang.driver.studies.points import PointOutcome
from rellang.driver.studies.runs import StudyRun
from rellang.ir.model import Query
from rellang.queries.answer import Answer

_TOLERANCE = 1e-10
"""The relative width of the last bracket: a tenth of the error that the manual allows."""
_ESTIMATE_TOLERANCE = 1e-4
"""Far within the interval of any estimate. Each further digit would cost three simulations."""
_BRENT_STEPS = 20
"""More steps than this mean a jump, which halving finds as fast."""
_TINY = 1e-300
"""Near the least float, with room for Brent's method to divide by it."""
_NEAR_ZERO = 1e-30
"""The share of the range at which the search ends, if the change is at 0 itself."""


def solve(query: Query, solving: Solving) -> Answer:
    """Answer with the value next to the change at which the condition still holds."""
    run = StudyRun(query, solving)
    ((name, axis),) = run.plan.axes.items()
    ends = [float(end) for end in axis.values]

    @cache
    def outcome_at(value: float) -> PointOutcome:
        return run.at({name: Decimal(repr(value))})

    _check_ends(run, name, [outcome_at(end) for end in ends])
    inside, outside = ends if _verdict(outcome_at(ends[0])) else reversed(ends)
    is_whole = run.experiment.must_be_whole(name, Decimal(inside))
    is_estimate = any(outcome_at(end).seed is not None for end in ends)

    def edge(is_inside: Callable[[bool | None], bool]) -> _Bracket:
        bracket = _Bracket(outcome_at, is_inside, inside, outside, is_whole)
        if not (is_whole or is_estimate) and len(outcome_at(inside).compared) == 1:
            bracket.interpolate()
        bracket.halve(_ESTIMATE_TOLERANCE if is_estimate else _TOLERANCE)
        return bracket

    plain = int if is_whole else float
    value = plain(edge(lambda verdict: verdict is True).inside)
    if not is_estimate:
        return run.answer(value)
    # The true change lies between where the condition surely holds and where it surely does not.
    undecided = edge(lambda verdict: verdict is not False)
    low, high = sorted((value, plain(undecided.inside if is_whole else undecided.outside)))
    return run.answer(value, low=low, high=high)


def _verdict(outcome: PointOutcome) -> bool | None:
    assert outcome.value is not None
    verdict: bool | None = verdicts(outcome.value)
    return verdict


def _check_ends(run: StudyRun, name: str, outcomes: list[PointOutcome]) -> None:
    first, last = map(_verdict, outcomes)
    if {first, last} == {True, False}:
        return
    found = "; ".join(
        f"at {run.experiment.words({name: end})}, {', '.join(map(in_words, outcome.compared))}"
        for end, outcome in zip(run.plan.axes[name].values, outcomes, strict=True)
        if outcome.compared
    )
    if None in (first, last):
        message = "an estimate's interval leaves the condition undecided at an end"
        hint = "widen the range, or narrow the interval with more `trials`"
    else:
        message = f"the condition is {'true' if first else 'false'} at both ends"
        hint = "widen the range; `sweep` shows whether the condition changes within it"
    raise Mistake(f"{message}: {found}" if found else message, hint=hint)


@dataclass
class _Bracket:
    """Two values between which the condition changes. Each value that is tried narrows them."""

    outcome_at: Callable[[float], PointOutcome]
    is_inside: Callable[[bool | None], bool]
    inside: float
    outside: float
    is_whole: bool

    def _narrow(self, value: float) -> bool:
        """Try a value, move the end that it can replace, and return whether it is inside."""
        is_inside = self.is_inside(_verdict(self.outcome_at(value)))
        if min(self.inside, self.outside) < value < max(self.inside, self.outside):
            if is_inside:
                self.inside = value
            else:
                self.outside = value
        return is_inside

    def interpolate(self) -> None:
        from scipy.optimize import brentq

        def gap(value: float) -> float:
            """It is never 0 or infinite, and its sign is the verdict."""
            (compared,) = self.outcome_at(value).compared
            size = abs(compared["left"]["value"] - compared["right"]["value"])
            size = 1.0 if math.isnan(size) else min(max(size, _TINY), 1 / _TINY)
            return size if self._narrow(value) else -size

        tolerances = {"xtol": _TINY, "rtol": _TOLERANCE / 2, "maxiter": _BRENT_STEPS}
        brentq(gap, self.inside, self.outside, disp=False, **tolerances)

    def halve(self, tolerance: float) -> None:
        least = 1 if self.is_whole else _NEAR_ZERO * abs(self.inside - self.outside)
        relative = 0 if self.is_whole else tolerance
        while not math.isclose(self.inside, self.outside, rel_tol=relative, abs_tol=least):
            middle = self._middle()
            if middle in (self.inside, self.outside):
                return
            self._narrow(middle)

    def _middle(self) -> float:
        """A range of rates may span many powers of ten, so positive ends have a geometric mean."""
        low, high = sorted((self.inside, self.outside))
        if self.is_whole:
            return (low + high) // 2
        return math.sqrt(low) * math.sqrt(high) if low > 0 else low / 2 + high / 2
