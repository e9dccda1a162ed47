"""A component that alternates between any lifetime F and any repair time G.

Let U(t) be its unavailability when it starts new, and V(t) when it starts just failed. Then

    U = V * dF        V = (1 - G) + U * dG

where * is convolution. The availability and the expected numbers of failures and repairs obey the
same pair of renewal equations with other free terms. All are solved together by collocation: a
polynomial on each panel, marching forward in time. A panel is narrowed until its polynomials have
converged. The counts only rise, so they betray any peak that falls between the nodes.
"""

import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebval

from rellang.backends.curves.chebyshev import NODES, POINTS, TO_COEFFICIENTS, inset, roughness
from rellang.backends.process import Flux
from rellang.backends.renewal.breakpoints import corners, distinct
from rellang.backends.renewal.convolution import Kernel
from rellang.diagnostics import Mistake
from rellang.ir.distributions import Distribution
from rellang.ir.numbers import Floats, Pair
from rellang.runtime.budget import Budget

TOLERANCE = 1e-10
STEPS = 1500
CYCLES = 1e6
"""Rounding adds up over the cycles, so an unsettled curve is followed no further."""
_SETTLED = 1e-9
_AT_ONCE = 64
_DOWN, _UP, _COUNT = range(3)


class Alternating:
    def __init__(self, life: Distribution, repair: Distribution, budget: Budget) -> None:
        self._life, self._repair, self._budget = life, repair, budget
        self._steady = _steady_state(life, repair)

    def _long_run(self) -> Floats:
        """The unavailability, the availability and the frequency."""
        if all(sum(p for _, p in d.atoms()) > 1 - 1e-12 for d in (self._life, self._repair)):
            raise Mistake(
                "with a fixed lifetime and a fixed repair time, a component never settles",
                hint="ask for the mean over a period, `pfd_avg(x, over = 10 yr)`",
            )
        if self._steady is not None:
            return self._steady
        # Sooner or later, one lifetime or one repair never ends.
        fails, survives = self._life.split(np.array(math.inf))
        stuck = fails * self._repair.split(np.array(math.inf)).works
        if stuck + survives == 0:
            raise Mistake("a mean time is too long to be computed", hint="ask about a finite time")
        return np.array([stuck / (stuck + survives), survives / (stuck + survives), 0.0])

    @cached_property
    def _curves(self) -> "_Curves":
        return _curves_of(self._life, self._repair)

    def _solved(self, until: float) -> "_Curves":
        self._curves.extend(until, self._budget)
        return self._curves

    def _values(self, times: Floats, rates: bool) -> Floats:
        values = np.empty((len(times), 2))
        early = np.isfinite(times)
        if early.any():
            curves = self._solved(times[early].max())
            early &= times < curves.edges[-1]
            rows = np.flatnonzero(early)
            for first in range(0, len(rows), _AT_ONCE):
                some = rows[first : first + _AT_ONCE]
                values[some] = (curves.rates if rates else curves.shares)(times[some])
        if not early.all():
            values[~early] = self._long_run()[[2, 2] if rates else [0, 1]]
        return np.maximum(values.T, 0.0)

    def state(self, times: Floats) -> Pair:
        values = self._values(times, rates=False)
        return Pair(*values / values.sum(axis=0))

    def flux(self, times: Floats) -> Flux:
        return Flux(*self._values(times, rates=True))

    def breakpoints(self, until: float) -> Floats:
        edges = self._solved(until).edges
        return edges[edges < until]


def _steady_state(life: Distribution, repair: Distribution) -> Floats | None:
    """The unavailability, the availability and the frequency, if both means are finite."""
    up, down = life.expectation(), repair.expectation()
    if up + down == 0:
        raise Mistake(
            "a component fails at once and is repaired at once, without end",
            hint="give its lifetime or its repair a time above 0",
        )
    return np.array([down, up, 1.0]) / (up + down) if up + down < math.inf else None


class _Curves:
    """The solution so far. It never depends on how far it has been asked to go."""

    def __init__(self, life: Distribution, repair: Distribution) -> None:
        self._life, self._repair, self._steady = life, repair, _steady_state(life, repair)
        self._failing, self._mending = Kernel(life), Kernel(repair)
        self._corners = _corners(life, repair)
        typical = np.array([_typical(life), _typical(repair)])
        self._shortest = float(typical.min())
        self._floors = np.append(typical[::-1] / typical.sum(), 1.0)
        self._width = self._shortest
        self._steps = 0
        self._is_settled = False
        self.edges = np.zeros(1)
        # Coefficients by panel, degree and quantity, from a new and from a failed start.
        self._new = self._failed = np.empty((0, POINTS, 3))

    def shares(self, times: Floats) -> Floats:
        """One more convolution, which keeps the relative precision of early, tiny values."""
        values = np.tensordot(self._failing.moments(times, self.edges), self._failed, 2)
        values[:, _UP] += self._life.split(times).works
        return values[:, :_COUNT]

    def rates(self, times: Floats) -> Floats:
        slopes = chebder(self._failed[..., _COUNT], axis=1) * 2 / np.diff(self.edges)[:, None]
        moments = self._failing.moments(times, self.edges)[..., :-1]
        panels = np.searchsorted(self.edges, times, "right") - 1
        places = 2 * (times - self.edges[panels]) / np.diff(self.edges)[panels] - 1
        failing = self._life.density(times) + np.tensordot(moments, slopes, 2)
        return np.column_stack((failing, chebval(places, slopes[panels].T, tensor=False)))

    def extend(self, until: float, budget: Budget) -> None:
        while self.edges[-1] <= until and not self._is_settled:
            start = float(self.edges[-1])
            cycles = self._new[-1:, :, _COUNT].sum()
            if self._steps >= STEPS or cycles > CYCLES or self._width < 1e-13 * start:
                raise Mistake(
                    f"the availability of a repaired component cannot be solved past {start:.3g} h",
                    hint='add `method = "simulation"`, or ask for the steady state, `at = inf`',
                )
            budget.progress("following repairs", max(self._steps / STEPS, start / (until or 1.0)))
            self._steps += 1
            corner = self._corners[np.searchsorted(self._corners, start * (1 + 1e-12), "right")]
            self._step(start, corner if corner < start + 1.1 * self._width else start + self._width)

    def _step(self, start: float, end: float) -> None:
        """Add the panel if it is smooth enough, and choose the width to try next."""
        edges, width = np.append(self.edges, end), end - start
        new, failed = self._collocate(edges)
        both = np.array([new.T, failed.T])
        sizes = np.maximum(np.abs(both).max(axis=2), self._floors)
        # A sliver at a singular point hardly shows in any convolution.
        weight = min(1.0, width / self._shortest)
        excess = float((roughness(both) / sizes).max()) * weight / TOLERANCE
        if not excess <= 1:
            self._width = width / (4 if excess > 1e3 else 2)
            return
        self.edges = edges
        self._new = np.append(self._new, [TO_COEFFICIENTS @ new], axis=0)
        self._failed = np.append(self._failed, [TO_COEFFICIENTS @ failed], axis=0)
        self._width = max(self._width, width * (3 if excess < 1e-3 else 1.5 if excess < 0.1 else 1))
        if self._steady is not None and width > max(start / 4, 4 / self._steady[2]):
            gaps = np.abs(both[:, :_COUNT] - self._steady[:_COUNT, None])
            self._is_settled = bool((gaps <= _SETTLED * self._steady[:_COUNT, None]).all())

    def _collocate(self, edges: Floats) -> tuple[Floats, Floats]:
        """The values at the nodes of the last panel, from a new and from a failed start."""
        start, end = edges[-2:]
        times = inset(start + (end - start) * NODES, start, end)
        failing, mending = self._failing.moments(times, edges), self._mending.moments(times, edges)
        new = np.tensordot(failing[:, :-1], self._failed, 2)
        failed = np.tensordot(mending[:, :-1], self._new, 2)
        new[:, [_COUNT, _UP]] += np.transpose(self._life.split(times))
        failed[:, _DOWN] += self._repair.split(times).works
        to_new, to_failed = failing[:, -1] @ TO_COEFFICIENTS, mending[:, -1] @ TO_COEFFICIENTS
        solved = np.linalg.solve(np.eye(POINTS) - to_new @ to_failed, new + to_new @ failed)
        return solved.astype(float), failed + to_failed @ solved


_curves_of = lru_cache(maxsize=256)(_Curves)


def _typical(distribution: Distribution) -> float:
    times = distribution.quantile(np.array([0.5, 0.99, 0.01]))
    return float(next((time for time in times if 0 < time < math.inf), 1.0))


def _corners(life: Distribution, repair: Distribution) -> Floats:
    """Sums of corners, where the curves may jump or bend. Each cycle smooths them, as a rule."""
    up, down = corners(life), corners(repair)
    found, reached = [down], np.zeros(1)
    for _ in range(STEPS if life.atoms() and repair.atoms() else 6):
        failures = np.add.outer(reached, up).ravel()
        found += [failures, np.add.outer(reached, down).ravel()]
        reached = distinct(np.add.outer(failures, down).ravel())[:50]
        found.append(reached)
    return np.append(distinct(np.concatenate(found)), math.inf)
