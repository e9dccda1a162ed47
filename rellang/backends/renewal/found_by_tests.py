"""A component with any life and any repair, whose repair starts when a test finds its failure.

Just after a test it is either new, or in a repair that started at that test or an earlier one. So
the probabilities of those states at one test give those at the next. In between, the repairs that
have ended are integrated over, each followed by a new life.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from rellang.backends.curves.quadrature import not_settled, tanh_sinh
from rellang.backends.process import Flux
from rellang.backends.renewal.closed_forms import Unrepaired
from rellang.backends.renewal.proof_tested import refuse_long_run, teeth
from rellang.diagnostics import Unsolvable
from rellang.ir.distributions import Distribution
from rellang.ir.distributions.derived import time_of_hazard
from rellang.ir.laws import ProofTest
from rellang.ir.net import Schedule
from rellang.ir.numbers import Floats, Pair
from rellang.ir.schedules import instants_passed, is_instant, latest_instant

_NEGLIGIBLE = 1e-14
"""A repair that outlasts so small a share of all is taken to be over."""
_LONGEST_REPAIR = 300
"""Intervals. Each costs one more integral at every time."""
_TESTS = 100_000
"""The most tests that are followed. As a rule the probabilities repeat after a few dozen."""
_STEPS = 1 / np.array([6, 9, 16, 32, 64])
"""Of the rules that are tried in turn, until two agree."""
_TOLERANCE = 1e-9
"""The finer of two rules that agree to this is far better still."""
_AT_ONCE = 4096
"""Integrals that are taken together, each over some hundred nodes."""


class FoundByTests:
    """The process of such a component. Its life must have no atoms, and be alike each time."""

    def __init__(self, life: Distribution, repair: Distribution, test: ProofTest) -> None:
        self._life, self._repair, self._test = life, repair, test
        longest = float(repair.upper_quantile(np.array(_NEGLIGIBLE))) / test.interval
        if not longest < _LONGEST_REPAIR:
            raise Unsolvable(f"a repair may outlast {_LONGEST_REPAIR} intervals between tests")
        self._elapsed: Floats = test.interval * np.arange(int(longest) + 1, dtype=float)
        """How long each repair that may still be running at a test has run."""

    @property
    def schedules(self) -> tuple[Schedule, ...]:
        first, interval = self._test.first, self._test.interval
        ends = (Schedule(first + time, interval) for time, _ in self._repair.atoms())
        return (self._test.schedule, *ends)

    def _after_repair(self, curve: Callable[[Floats], Floats], offsets: Floats) -> Floats:
        """Return, for each repair and offset, the mean of the new life's curve if it has ended."""
        elapsed, offsets = self._elapsed[:, np.newaxis, np.newaxis], offsets[:, np.newaxis]
        with np.errstate(all="ignore"):
            running = np.where(elapsed > 0, self._repair.log_survival(elapsed), 0.0)
            share = np.nan_to_num(-np.expm1(self._repair.log_survival(elapsed + offsets) - running))
        earlier = None
        for nodes, weights in map(tanh_sinh, _STEPS):
            with np.errstate(all="ignore"):
                ends = time_of_hazard(self._repair, -running - np.log1p(-nodes * share)) - elapsed
                ages = np.clip(offsets - np.nan_to_num(ends), 0.0, offsets)
                terms = np.where(share > 0, np.exp(running) * share * curve(ages), 0.0)
            means: Floats = terms @ weights
            # Just after a test the means are mostly rounding, but the new lives outweigh them.
            allowed = _TOLERANCE * (means.sum(axis=0) + curve(offsets[:, 0]))
            if earlier is not None and (np.abs(means - earlier) <= allowed).all():
                return means
            earlier = means
        raise not_settled()

    def _fails(self, ages: Floats) -> Floats:
        return self._life.split(ages).fails

    def _works(self, ages: Floats) -> Floats:
        return self._life.split(ages).works

    @cached_property
    def _at_tests(self) -> Floats:
        """A row for the start and for each test: P(new), and P(a repair starts) then and before."""
        interval = np.array([self._test.interval])
        to_new, to_repair = (
            np.append(curve(interval), self._after_repair(curve, interval))
            for curve in (self._works, self._fails)
        )
        fails, works = self._life.split(np.array(self._test.first))
        rows = [np.eye(len(to_new))[0], np.zeros(len(to_new))]
        rows[1][:2] = works, fails
        while not np.allclose(rows[-1], rows[-2], rtol=_NEGLIGIBLE * 10, atol=0) or len(rows) < 3:
            if len(rows) > _TESTS:
                raise Unsolvable(f"a component has not settled after {_TESTS:,} tests")
            rows.append(np.array([rows[-1] @ to_new, rows[-1] @ to_repair, *rows[-1][1:-1]]))
        return np.array(rows)

    def _since_test(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """Return P(new) at the latest test, the same of each repair's start, and the time since."""
        refuse_long_run(times)
        passed = np.minimum(instants_passed(self._test.schedule, times), len(self._at_tests) - 1)
        new, *started = self._at_tests[passed.astype(int)].T
        latest = np.maximum(latest_instant(self._test.schedule, times), 0.0)
        return new, np.array(started), np.maximum(times - latest, 0.0)

    def _mean(self, curve: Callable[[Floats], Floats], times: Floats) -> Floats:
        """Return the mean of a life's curve at each time, over the lives that may have begun."""
        new, started, offsets = self._since_test(times)
        batches = np.array_split(offsets, 1 + len(offsets) * len(started) // _AT_ONCE)
        repaired = np.hstack([self._after_repair(curve, some) for some in batches if len(some)])
        return np.asarray(new * curve(offsets) + (started * repaired).sum(axis=0))

    def _in_repair(self, curve: Callable[[Floats], Floats], times: Floats) -> Floats:
        _, started, offsets = self._since_test(times)
        return np.asarray((started * curve(self._elapsed[:, np.newaxis] + offsets)).sum(axis=0))

    def state(self, times: Floats) -> Pair:
        in_repair = self._in_repair(lambda time: self._repair.split(time).works, times)
        return Pair(self._mean(self._fails, times) + in_repair, self._mean(self._works, times))

    def flux(self, times: Floats) -> Flux:
        return Flux(
            self._mean(self._life.density, times), self._in_repair(self._repair.density, times)
        )

    def jumps(self, times: Floats, is_late: bool) -> Flux:
        repaired = np.zeros_like(times)
        for ends, (time, probability) in zip(self.schedules[1:], self._repair.atoms(), strict=True):
            _, started, _ = self._since_test(np.maximum(times - time + self._test.interval / 2, 0))
            repaired += probability * started[0] * is_instant(ends, times) * (not is_late)
        return Flux(np.zeros_like(times), repaired)

    def breakpoints(self, until: float) -> Floats:
        parts = (Unrepaired(self._life), Unrepaired(self._repair))
        return np.concatenate([teeth(part, self._test.schedule, until) for part in parts])
