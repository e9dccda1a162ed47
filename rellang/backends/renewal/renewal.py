"""A component that alternates between any lifetime F and any repair time G.

Let U(t) be its unavailability when it starts new, and V(t) when it starts just failed. Then

    U = V * dF        V = (1 - G) + U * dG

where * is convolution. The availability and the expected number of failures obey the same pair of
renewal equations with other free terms. Under replacement, F ends at the age T, and those that
reach it add their stop and U(t - T - D). All are solved together by collocation: a polynomial on
each panel, marching forward in time. A panel is narrowed until its polynomials have converged. The
counts only rise, so they betray any peak that falls between the nodes.
"""

import math
from functools import cached_property, lru_cache
from threading import RLock

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebval

from rellang.backends.curves.chebyshev import NODES, POINTS, TO_COEFFICIENTS, inset, roughness
from rellang.backends.process import Flux
from rellang.backends.renewal.breakpoints import corners, distinct
from rellang.backends.renewal.convolution import Convolver
from rellang.backends.renewal.service import COUNT, DOWN, UP, Service
from rellang.diagnostics import Mistake, Unsolvable
from rellang.ir.distributions import Aged, Distribution
from rellang.ir.laws import Replacement
from rellang.ir.net import Schedule
from rellang.ir.numbers import Floats, Pair
from rellang.runtime.budget import Budget

TOLERANCE = 1e-10
"""The relative error of a panel's polynomial, which is that of the quadrature that reads it."""
STEPS = 1500
"""Each step convolves with all earlier panels, so this many take some seconds."""
CYCLES = 1e6
"""Rounding adds up over the cycles, so an unsettled curve is followed no further."""
_SETTLED = 1e-9
"""A curve this close to its long-run level, over a long panel, is taken to stay there."""
_AT_ONCE = 64
"""Times that are convolved in one call. Each takes a row for every panel."""
_SHARP_CYCLES = 6
"""After this many cycles with a random time in them, a corner is too smooth to need an edge."""
_CORNERS_OF_A_CYCLE = 50
"""Their number multiplies with each cycle, so only the earliest are followed on."""


class Alternating:
    """The process of a component that fails and is repaired in turn. Threads may share it."""

    def __init__(
        self,
        life: Distribution,
        repair: Distribution,
        budget: Budget,
        replacement: Replacement | None = None,
    ) -> None:
        self._repair, self._budget = repair, budget
        self._first = Service.of(life, replacement)
        self._later = Service.of(life.life, replacement) if isinstance(life, Aged) else self._first
        self._steady = _steady_state(self._later, repair)

    def _long_run(self) -> Floats:
        """Return the unavailability, the availability and the frequency in the limit."""
        service, repair = self._later, self._repair
        if not service.wears or (_is_fixed(service.life) and _is_fixed(repair)):
            if service.age < math.inf and not service.lasting:
                return np.array([0.0, 1.0, 0.0])
            if service.wears or service.age < math.inf:
                raise Mistake(
                    "with a fixed time in service and out of it, a component never settles",
                    hint="ask for the mean over a period, `pfd_avg(x, over = 10 yr)`",
                )
        if self._steady is not None:
            return self._steady
        # Sooner or later, one lifetime or one repair never ends.
        survives = service.survives if service.age == math.inf else 0.0
        stuck = service.wears * repair.split(np.array(math.inf)).works
        if stuck + survives == 0:
            raise Mistake("a mean time is too long to be computed", hint="ask about a finite time")
        return np.array([stuck / (stuck + survives), survives / (stuck + survives), 0.0])

    @cached_property
    def _curves(self) -> "_Curves":
        return _curves_of(self._later, self._repair)

    def _values(self, times: Floats, rates: bool) -> Floats:
        """Return two rows: the rates of failure and repair, or else P(fails) and P(works)."""
        values = np.empty((len(times), 2))
        early = np.isfinite(times)
        if early.any():
            curves = self._curves
            with curves.lock:
                curves.extend(times[early].max(), self._budget)
                early &= times < curves.edges[-1]
                rows = np.flatnonzero(early)
                read = curves.rates if rates else curves.shares
                for first in range(0, len(rows), _AT_ONCE):
                    some = rows[first : first + _AT_ONCE]
                    values[some] = read(self._first, times[some])
        if not early.all():
            values[~early] = self._long_run()[[COUNT, COUNT] if rates else [DOWN, UP]]
        return np.maximum(values.T, 0.0)

    def state(self, times: Floats) -> Pair:
        values = self._values(times, rates=False)
        return Pair(*values / values.sum(axis=0))

    def flux(self, times: Floats) -> Flux:
        return Flux(*self._values(times, rates=True))

    @property
    def schedules(self) -> tuple[Schedule, ...]:
        return (*self._first.schedules, *self._later.stop_schedules(self._first.end))

    @property
    def is_continuous(self) -> bool:
        return not self.schedules

    def jumps(self, times: Floats, is_late: bool) -> Flux:
        """Only a component that has never failed keeps to known instants."""
        atoms = self._first.life.atoms(), self._later.life.atoms()
        if any(atoms) and (self._repair.atoms() or self._later.age < math.inf):
            raise Unsolvable("failures at fixed times that recur after repairs cannot be counted")
        return Flux.none(times) if is_late else self._first.jumps(times, self._later)

    def breakpoints(self, until: float) -> Floats:
        with self._curves.lock:
            self._curves.extend(until, self._budget)
            edges = self._curves.edges
        if self._first is not self._later:
            edges = np.concatenate([edges, edges + self._first.end, self._first.breakpoints])
        return edges[edges < until]


def _is_fixed(time: Distribution) -> bool:
    return sum(probability for _, probability in time.atoms()) > 1 - 1e-12


def _steady_state(service: Service, repair: Distribution) -> Floats | None:
    """Return the unavailability, the availability and the frequency, if the means are finite."""
    up, stopped = service.mean(), service.stops * service.lasting
    down = stopped + (service.wears * repair.expectation() if service.wears else 0.0)
    if up + down == 0:
        raise Mistake(
            "a component fails at once and is repaired at once, without end",
            hint="give its lifetime or its repair a time above 0",
        )
    outages = service.wears + service.stops
    return np.array([down, up, outages]) / (up + down) if up + down < math.inf else None


class _Curves:
    """The solution so far. It never depends on how far it has been asked to go."""

    def __init__(self, service: Service, repair: Distribution) -> None:
        self.lock = RLock()
        self._service, self._repair, self._repairing = service, repair, Convolver(repair)
        self._steady = _steady_state(service, repair)
        self._corners = _corners(service, repair)
        typical = np.array([min(_typical(service.life), service.age), _typical(repair)])
        self._shortest = float(typical.min())
        # Errors are relative to each quantity, but not to less than its typical long-run size.
        self._floors = np.append(typical[::-1] / typical.sum(), 1.0)
        self._floors[DOWN] *= 1.0 if service.age == math.inf else service.wears or 1.0
        self._width = self._shortest
        self._steps = 0
        self._is_settled = False
        self.edges = np.zeros(1)
        # Coefficients by panel, degree and quantity, from a new and from a failed start.
        self._new = self._failed = np.empty((0, POINTS, 3))

    def shares(self, first: Service, times: Floats) -> Floats:
        """Return P(fails) and P(works). One more convolution keeps early, tiny values precise."""
        values = first.onward(times, self.edges, self._failed, self._new) + first.own(times)
        return values[:, [DOWN, UP]]

    def rates(self, first: Service, times: Floats) -> Floats:
        """Return the rates of failure and of repair."""
        failed, new = (self._derivatives(values) for values in (self._failed, self._new))
        derivatives = first.onward(times, self.edges, failed, new)
        density = first.density(times)
        if first is self._service and first.age == math.inf:
            # The repairs from a new start are as many as the failures from a failed one.
            panels = np.searchsorted(self.edges, times, "right") - 1
            places = 2 * (times - self.edges[panels]) / np.diff(self.edges)[panels] - 1
            counts = failed[panels, :, COUNT].T
            return np.column_stack(
                (density + derivatives[:, COUNT], chebval(places, counts, False))
            )
        failing = density + derivatives[:, COUNT]
        return np.column_stack((failing, derivatives[:, COUNT] - derivatives[:, DOWN]))

    def _derivatives(self, coefficients: Floats) -> Floats:
        derivatives = chebder(coefficients, axis=1) * 2 / np.diff(self.edges)[:, None, None]
        return np.pad(derivatives, ((0, 0), (0, 1), (0, 0)))

    def extend(self, until: float, budget: Budget) -> None:
        """Add panels until they pass the time, or the curves have settled."""
        while self.edges[-1] <= until and not self._is_settled:
            start = float(self.edges[-1])
            cycles = self._new[-1:, :, COUNT].sum()
            if self._steps >= STEPS or cycles > CYCLES or self._width < 1e-13 * start:
                raise Unsolvable(
                    f"the availability of a repaired component cannot be solved past {start:.3g} h",
                    hint="ask for the steady state, `at = inf`",
                )
            budget.progress("following repairs", max(self._steps / STEPS, start / (until or 1.0)))
            self._steps += 1
            corner = self._corners[np.searchsorted(self._corners, start * (1 + 1e-12), "right")]
            # A panel is stretched a little to reach a corner, rather than leave a sliver.
            is_corner_near = corner < start + 1.1 * self._width
            self._step(start, corner if is_corner_near else start + self._width)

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
        self._width = max(self._width, width * _widening(excess))
        # Only a panel that is long beside both the past and a cycle can show that all has settled.
        if self._steady is not None and width > start / 4 and width * self._steady[COUNT] > 4:
            gaps = np.abs(both[:, :COUNT] - self._steady[:COUNT, None])
            self._is_settled = bool((gaps <= _SETTLED * self._steady[:COUNT, None]).all())

    def _collocate(self, edges: Floats) -> tuple[Floats, Floats]:
        """Return the values at the nodes of the last panel, from a new and from a failed start."""
        start, end = edges[-2:]
        times = inset(start + (end - start) * NODES, start, end)
        failing, replacing = self._service.moments(times, edges)
        repairing = self._repairing.moments(times, edges)
        new = self._service.own(times) + np.tensordot(failing[:, :-1], self._failed, 2)
        new += np.tensordot(replacing[:, :-1], self._new, 2)
        failed = np.tensordot(repairing[:, :-1], self._new, 2)
        failed[:, DOWN] += self._repair.split(times).works
        to_new, to_failed, to_itself = (
            moments[:, -1] @ TO_COEFFICIENTS for moments in (failing, repairing, replacing)
        )
        cycle = to_new @ to_failed + to_itself
        solved = np.linalg.solve(np.eye(POINTS) - cycle, new + to_new @ failed)
        return solved.astype(float), failed + to_failed @ solved


_curves_of = lru_cache(maxsize=32)(_Curves)


def _widening(excess: float) -> float:
    """Return the factor for the next panel's width, from the share of the tolerance just used."""
    if excess < 1e-3:
        return 3
    return 1.5 if excess < 0.1 else 1


def _typical(distribution: Distribution) -> float:
    """Return a time that sets the distribution's scale: its median, unless that is 0 or `inf`."""
    times = distribution.quantile(np.array([0.5, 0.99, 0.01]))
    return float(next((time for time in times if 0 < time < math.inf), 1.0))


def _corners(service: Service, repair: Distribution) -> Floats:
    """Return sums of corners, where the curves may jump or bend. Each cycle smooths them."""
    up, down = service.corners, corners(repair)
    found, reached = [down], np.zeros(1)
    for _ in range(STEPS if service.life.atoms() and repair.atoms() else _SHARP_CYCLES):
        failures = np.add.outer(reached, up).ravel()
        found += [failures, np.add.outer(reached, down).ravel()]
        reached = distinct(np.add.outer(failures, down).ravel())[:_CORNERS_OF_A_CYCLE]
        found.append(reached)
    sums = distinct(np.concatenate([[0.0], *found]))
    if service.age < math.inf:
        # Replacement repeats the first corners unsmoothed, in every cycle.
        first = distinct(np.add.outer([0.0, *up], [0.0, *down]).ravel())
        sums = distinct(np.append(sums, np.add.outer(service.end * np.arange(STEPS), first)))
    return np.append(sums, math.inf)
