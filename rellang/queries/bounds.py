"""Guaranteed limits on a probability, tightened until a precision or a timeout.

Each independent module is solved exactly if that is quick. The others get ever closer limits,
and then what time is left goes to solving them exactly after all.

Take `top = a and m`, where P(a) = 0.1 and the module m is hard. Truncating m's diagrams at 1e-3 may
show that P(m) lies in [0.01, 0.03]. The AND is easy and coherent, so it is solved at both ends, and
P(top) lies in [0.001, 0.003]. Each further *effort* lowers the threshold, or for a network widens
the corridor; `backends/bounds/` has both.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from rellang.backends.bounds.corridor import narrowed
from rellang.backends.cached import modules_of
from rellang.backends.logic.modules import Module
from rellang.ir.logic import (
    FALSE,
    TRUE,
    Logic,
    is_negated,
    node_of,
)
from rellang.ir.numbers import Pair
from rellang.planner.compiling import structure
from rellang.planner.patience import within
from rellang.planner.static import compile_logic
from rellang.queries.answer import Answer
from rellang.queries.request import Request
from rellang.runtime.budget import Budget

Value = TypeVar("Value")

_PRECISION, _TIMEOUT_HOURS = 0.01, 1 / 60
"""What a query gets that states neither."""
_ROUNDING = 1e-12
"""Limits are widened by this share, so that rounding cannot put the truth outside them."""
_FIRST_TRY = 0.03
"""The share of the timeout in which a module must be solved to count as easy."""
_TRUNCATING_SECONDS = 7.0
"""Truncation gets so long before an exact solution is tried. It gains little after that."""
_FIRST_EXPONENT = -3
"""Truncation starts at a threshold of ten to this power, where it is quick and rough."""
_DECADES_AN_EFFORT = 1.5
"""The threshold falls so far each time. Larger steps repeat less work, but overshoot more."""
_MOST_EFFORTS = 200
"""By then the threshold of truncation is near the least float."""
_LEAST_TRY = 0.3
"""A module gets so many seconds to prove easy, however short the timeout."""
_FEW_GATES = 8
"""A module of no more is solved even when the time is up, since it takes none."""


class _Probabilities(NamedTuple):
    """P(fails) and P(works). States are ordered by the first."""

    fails: float
    works: float

    def negated(self) -> "_Probabilities":
        return _Probabilities(self.works, self.fails)


class _Extremes(NamedTuple):
    """The states with the least and the greatest probability of failure that are possible."""

    low: _Probabilities
    high: _Probabilities

    @staticmethod
    def exactly(state: _Probabilities) -> "_Extremes":
        return _Extremes(state, state)

    def negated(self) -> "_Extremes":
        return _Extremes(self.high.negated(), self.low.negated())

    def within(self, other: "_Extremes") -> "_Extremes":
        """Return the closer limit of the two on each side."""
        return _Extremes(max(self.low, other.low), min(self.high, other.high))

    def widened(self, below: float, above: float) -> "_Extremes":
        low = _Probabilities(max(self.low.fails - below, 0.0), min(self.low.works + below, 1.0))
        high = _Probabilities(min(self.high.fails + above, 1.0), max(self.high.works - above, 0.0))
        return _Extremes(low, high)


_WORKING = _Probabilities(0.0, 1.0)
_UNKNOWN = _Extremes(_WORKING, _WORKING.negated())


def bounds(request: Request) -> Answer:
    """Answer with limits on the probability, as close as `precision` asks and `timeout` allows."""
    precision = request.options.get("precision", _PRECISION)
    seconds = request.options.get("timeout", _TIMEOUT_HOURS) * 3600
    low, high = _tightened(request, seconds, precision)
    is_exact = high - low <= _ROUNDING * high
    if high - low > precision * low and not is_exact:
        hint = 'raise `timeout` or `--max-memory`, or estimate with `method = "simulation"`'
        request.warn(f"the bounds are not within {precision:g} of each other", hint)
    low, high = _safe_from_rounding(low, high)
    value = {"low": low, "high": high}
    return Answer(value, "bounds", is_exact, beside=value)


def limits_within(request: Request, seconds: float) -> tuple[float, float]:
    """Return the limits on the probability that can be found in so long."""
    return _safe_from_rounding(*_tightened(request, seconds, _PRECISION))


def _tightened(request: Request, seconds: float, precision: float) -> tuple[float, float]:
    low, high = 0.0, 1.0
    for limits in _Bounding(request, seconds).tightening():
        low, high = max(low, limits.low.fails), min(high, limits.high.fails)
        if high - low <= precision * low:
            break
    return low, high


def _safe_from_rounding(low: float, high: float) -> tuple[float, float]:
    low, high = sorted((float(low), float(high)))  # Rounding may have crossed them.
    return low * (1 - _ROUNDING), min(high * (1 + _ROUNDING), 1.0)


def _moved(limits: _Extremes, logic: Logic, at: Pair, low: Pair, high: Pair) -> _Extremes:
    """Return limits that were found at some inputs, widened for any from `low` to `high`.

    No probability moves by more than those of its inputs do together.
    """
    below = np.maximum(at.fails - low.fails, 0).sum()
    above = np.maximum(high.fails - at.fails, 0).sum()
    if logic.is_coherent():
        return limits.widened(below, above)
    return limits.widened(below + above, below + above)


class _Bounding:
    """The work on one query. Times are shares of its timeout."""

    def __init__(self, request: Request, timeout: float) -> None:
        self.request, self.timeout, self.start = request, timeout, time.monotonic()
        found = structure(request, fold=True)
        self.modules = modules_of(found.logic, request.store)
        states = np.hstack(found.inputs(request.times())).tolist()
        self.leaves = [_Extremes.exactly(_Probabilities(*state)) for state in [_WORKING, *states]]
        """The limits of the constant false and of each input, by node."""
        self.effort = 0
        self.hard: dict[int, tuple[Pair, _Extremes]] = {}
        """For each module without an exact form: some inputs, and its limits at just those."""

    def tightening(self) -> Iterator[_Extremes]:
        """Yield ever closer limits of the top: by truncation, and then by exact solutions."""
        yield self._whole(lambda logic, inputs: None)
        # Trees gain little from long truncation, but a network's corridors go on closing in.
        has_trees = not all(map(self._is_network, self.hard))
        first_share = min(_TRUNCATING_SECONDS / self.timeout, 1.0) if has_trees else 1.0
        yield from self._approaching(first_share)
        if self.hard and self._elapsed() < 1:
            yield self._whole(partial(self._exactly, share=1.0))
        if has_trees:
            yield from self._approaching(1.0)

    def _approaching(self, share: float) -> Iterator[_Extremes]:
        """Yield the limits of ever greater efforts, until one is cut short."""
        while self.hard and self._elapsed() < share and self.effort < _MOST_EFFORTS:
            before = dict(self.hard)
            yield self._whole(partial(self._limited, effort=self.effort, share=share))
            if all(self.hard[number] is before[number] for number in before):
                return
            self.effort += 1

    def _is_network(self, number: int) -> bool:
        return any(gate.topology for gate in self.modules.modules[number].logic.gates)

    def _elapsed(self) -> float:
        return (time.monotonic() - self.start) / self.timeout

    def _whole(self, improve: Callable[[Logic, Pair], _Extremes | None]) -> _Extremes:
        """Return the limits of the top, after trying to improve those of each hard module."""
        nodes = list(self.leaves)

        def limits_of(literal: int) -> _Extremes:
            own = nodes[node_of(literal)]
            return own.negated() if is_negated(literal) else own

        for number, module in enumerate(self.modules.modules):
            sources = [limits_of(literal) for literal in module.sources]
            nodes.append(self._module(number, module, sources, improve))
        return limits_of(self.modules.root)

    def _module(
        self,
        number: int,
        module: Module,
        sources: list[_Extremes],
        improve: Callable[[Logic, Pair], _Extremes | None],
    ) -> _Extremes:
        """Return a module's limits, given those of its inputs."""
        table = np.array(sources).reshape(-1, 2, 2)  # By input, low or high, and fails or works.
        low, high = (Pair(table[:, end, :1], table[:, end, 1:]) for end in (0, 1))
        logic = module.logic
        if number not in self.hard:
            found = self._exactly(logic, low, self._first_try(number))
            if found and logic.is_coherent() and not np.array_equal(low.fails, high.fails):
                # Coherent logic rises with its inputs, so its limits are its values at theirs.
                at_high = self._exactly(logic, high, np.inf) or _UNKNOWN
                return _Extremes(found.low, at_high.high)
            if found:
                return _moved(found, logic, low, low, high)
            self.hard[number] = low, _UNKNOWN
        if better := improve(logic, low):
            at, known = self.hard[number]
            is_same = np.array_equal(at.fails, low.fails)
            self.hard[number] = low, known.within(better) if is_same else better
        at, known = self.hard[number]
        return _moved(known, logic, at, low, high)

    def _first_try(self, number: int) -> float:
        """Return the share of the timeout by which a module must be solved to count as easy."""
        gates = self.modules.modules[number].logic.gates
        if len(gates) <= _FEW_GATES and not self._is_network(number):
            return np.inf
        if self._elapsed() >= 1:
            return self._elapsed()
        return self._elapsed() + max(_FIRST_TRY, _LEAST_TRY / self.timeout)

    def _until(self, share: float, work: Callable[[Budget], Value]) -> Value | None:
        """Return the result of the work, unless this share of the timeout passes first."""
        outer = self.request.budget

        def report(activity: str, fraction: float | None) -> None:
            outer.progress(f"bounding: {activity}", min(self._elapsed(), 1.0))

        budget = replace(outer, on_progress=report)
        try:
            return within((share - self._elapsed()) * self.timeout, work, budget)
        finally:
            budget.on_progress = outer.on_progress  # What was compiled keeps this budget.

    def _exactly(self, logic: Logic, inputs: Pair, share: float) -> _Extremes | None:
        """Return the exact state as both limits, or None if it is not found in time."""
        store = self.request.store
        state = self._until(
            share, lambda budget: compile_logic(logic, None, budget, store).evaluate(inputs)
        )
        if state is None:
            return None
        return _Extremes.exactly(_Probabilities(float(state.fails[0]), float(state.works[0])))

    def _limited(self, logic: Logic, inputs: Pair, effort: int, share: float) -> _Extremes | None:
        """Return limits by truncation, or for a network by a corridor, unless time runs out."""
        if not any(gate.topology for gate in logic.gates):
            from rellang.backends.bounds.truncation import Truncation

            threshold = 10.0 ** (_FIRST_EXPONENT - _DECADES_AN_EFFORT * effort)
            found = self._until(
                share, lambda budget: Truncation(logic, inputs, threshold, budget).limits()
            )
            if found is None:
                return None
            least, greatest = found
            return _Extremes(_Probabilities(*least), _Probabilities(*greatest))
        if not logic.is_coherent():
            return None
        low = self._exactly(narrowed(logic, effort + 1, FALSE), inputs, share)
        high = self._exactly(narrowed(logic, effort + 1, TRUE), inputs, share)
        if low is None and high is None:
            return None
        return _Extremes((low or _UNKNOWN).low, (high or _UNKNOWN).high)
