"""The unavailability of each built-in law, as arithmetic on its arguments."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from rellang.formats.openpsa.terms import Term

Namer: TypeAlias = Callable[[str, Term], Term]
"""Makes a parameter of a value that is used several times, and returns its name."""

ARITIES = {"exponential": (2,), "GLM": (4,), "Weibull": (4, 3), "periodic-test": (4, 5, 11)}
"""XFTA's `Weibull` has no shift, and so three arguments."""

_LEAST_GAP = 1e-16
"""Eigenvalues are kept apart by its root, which costs that much relative error where they meet."""


def unavailability(tag: str, arguments: list[Term], name: Namer) -> Term:
    """Return the value of a built-in law, whose last argument is the time."""
    *terms, time = arguments
    if tag == "exponential":
        return _failed(terms[0], time)
    if tag == "Weibull":
        scale, shape, *shift = terms
        age = (time - shift[0]).call("max", 0) if shift else time
        return 1 - (-((age / scale) ** shape)).exp()
    if tag == "GLM":
        initial, rate, repair = terms
        settled = _failed(rate + repair, time)
        return initial * (1 - settled) + rate / (rate + repair).nonzero() * settled
    if len(terms) == len(_Tested._fields):
        tested = _Tested(*terms)
        # Tests that find nothing start no repair. Any rate will do then, and 0 has no fixed point.
        repair = name("repair", tested.repair + tested.coverage.is_false())
        return tested._replace(repair=repair).unavailability(time, name)
    return _instant_test(terms, time)


def _failed(rate: Term, time: Term) -> Term:
    """Return the probability that an exponential time has ended."""
    return 1 - (-(rate * time)).exp()


def _restored(rate: Term, repair: Term, time: Term) -> Term:
    """Return the probability that a repair has ended in this time, and no failure has followed."""
    gap = (repair - rate).call("abs").nonzero()
    return repair * (-(rate.call("min", repair) * time)).exp() * (_failed(gap, time) / gap)


def _instant_test(terms: list[Term], time: Term) -> Term:
    """Return the forms with 4 and 5 arguments. At the instant of a test, it is not yet renewed."""
    rate, *repair, interval, first = terms
    passed = (((time - first) / interval).call("ceil") - 1).call("max", 0)
    since = (time - first - passed * interval).call("max", 0)
    later = _failed(rate, since)
    if repair:
        # What is failed at a test is then under repair. Over the tests, a geometric series.
        def carried(time: Term) -> Term:
            return (-(rate * time)).exp() - _restored(rate, repair[0], time)

        ratio = carried(interval)
        series = (1 - ratio**passed) / (1 - ratio).nonzero()
        at_test = _failed(rate, first) * ratio**passed + _failed(rate, interval) * series
        later = at_test * carried(since) + later
    return time.join("<=", first).choose(_failed(rate, time), later)


class _DownStates(NamedTuple):
    """The probabilities of a tested component's two down states."""

    hidden: Term
    in_repair: Term

    @property
    def down(self) -> Term:
        return self.hidden + self.in_repair

    def named(self, stem: str, name: Namer) -> "_DownStates":
        return _DownStates(
            name(f"{stem}_hidden", self.hidden), name(f"{stem}_in_repair", self.in_repair)
        )


class _Tested(NamedTuple):
    """The `periodic-test` with 11 arguments, which is the specification's multi-phase graph.

    One period takes the state x at the start of a test to M x + b. With the fixed point x*, the
    state after n periods is x* + M^n (x0 - x*). A 2 by 2 matrix has the power
    M^n = u(n) M + (u(n + 1) - trace u(n)) I, where u is the Lucas sequence of its eigenvalues.
    """

    rate: Term
    rate_in_test: Term
    repair: Term
    interval: Term
    first: Term
    failure_at_start: Term
    duration: Term
    is_available: Term
    coverage: Term
    bad_restart: Term

    def unavailability(self, time: Term, name: Namer) -> Term:
        elapsed = name("elapsed", (time - self.first).call("max", 0))
        periods = name("periods", (elapsed / self.interval).call("floor"))
        since = name("since_test", (elapsed - periods * self.interval).call("max", 0))
        start = self._after(periods, name).named("start", name)
        in_test = name("in_test", since.call("min", self.duration))
        now = self._wait(self._test(start, in_test).named("tested", name), since - in_test)
        is_out = since.join("<=", self.duration) * self.is_available.is_false()
        out_for_test = is_out * (1 - start.down) * (1 - self._broken_by_test(in_test))
        later = (now.down + out_for_test).call("max", 0).call("min", 1)
        return time.join("<=", self.first).choose(_failed(self.rate, time), later)

    def _broken_by_test(self, time: Term) -> Term:
        at_start = self.failure_at_start
        return at_start + (1 - at_start) * _failed(self.rate_in_test, time)

    def _repaired(self, in_repair: Term, time: Term) -> _DownStates:
        """Return what becomes of a share that is in repair."""
        sound = (1 - self.bad_restart) * _restored(self.rate, self.repair, time)
        ended = _failed(self.repair, time)
        return _DownStates(in_repair * (ended - sound), in_repair * (1 - ended))

    def _test(self, state: _DownStates, time: Term) -> _DownStates:
        """A component that is in repair is not tested."""
        failed = state.hidden + (1 - state.down) * self._broken_by_test(time)
        rest = self._repaired(state.in_repair, time)
        found = self.coverage * failed
        return _DownStates(rest.hidden + (1 - self.coverage) * failed, rest.in_repair + found)

    def _wait(self, state: _DownStates, time: Term) -> _DownStates:
        rest = self._repaired(state.in_repair, time)
        failing = (1 - state.down) * _failed(self.rate, time)
        return _DownStates(state.hidden + failing + rest.hidden, rest.in_repair)

    def _period(self, stem: str, hidden: float, in_repair: float, name: Namer) -> _DownStates:
        state = _DownStates(self.rate.lift(hidden), self.rate.lift(in_repair))
        tested = self._test(state, self.duration).named(f"{stem}_tested", name)
        return self._wait(tested, self.interval - self.duration).named(stem, name)

    def _after(self, periods: Term, name: Namer) -> _DownStates:
        """Return the state at the start of a test, so many periods after the first."""
        # A period from each pure state gives b, and the columns of M.
        b = self._period("new", 0, 0, name)
        failed, repairing = self._period("failed", 1, 0, name), self._period("mending", 0, 1, name)
        m11, m12 = failed.hidden - b.hidden, repairing.hidden - b.hidden
        m21, m22 = failed.in_repair - b.in_repair, repairing.in_repair - b.in_repair
        pivot = name("pivot", ((1 - m11) * (1 - m22) - m12 * m21).nonzero())
        fixed = _DownStates(
            ((1 - m22) * b.hidden + m12 * b.in_repair) / pivot,
            (m21 * b.hidden + (1 - m11) * b.in_repair) / pivot,
        ).named("limit", name)
        # These are x0 - x*.
        x, y = _failed(self.rate, self.first) - fixed.hidden, -fixed.in_repair
        trace = name("trace", m11 + m22)
        gap = name("discriminant", (m11 - m22) ** 2 + m12 * m21 * 4)
        of_m = name("of_matrix", _lucas(trace, gap, periods))
        of_identity = name("of_identity", _lucas(trace, gap, periods + 1) - trace * of_m)
        return _DownStates(
            fixed.hidden + of_m * (m11 * x + m12 * y) + of_identity * x,
            fixed.in_repair + of_m * (m21 * x + m22 * y) + of_identity * y,
        )


def _lucas(trace: Term, discriminant: Term, n: Term) -> Term:
    """Return (r^n - s^n) / (r - s) for the eigenvalues r and s, which may be real or complex."""
    gap = discriminant.call("abs").call("max", _LEAST_GAP).call("sqrt")
    is_real, is_complex = discriminant.join(">=", 0), discriminant.join("<", 0)
    # The side that is not chosen must stay finite, so its power is 0.
    real = (((trace + gap) / 2) ** (n * is_real) - ((trace - gap) / 2) ** (n * is_real)) / gap
    modulus = (trace**2 + gap**2).call("sqrt") / 2
    angle = math.pi / 2 - (trace / gap).call("atan")
    turns = n * is_complex
    return real + modulus**turns * (turns * angle).call("sin") * 2 / gap
