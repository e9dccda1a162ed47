"""The instants of several schedules in order, and the stretches of time between them.

Stretch 0 runs from time 0 to instant 0, and stretch s from instant s - 1 to instant s. Schedules
that fall together make one instant, whose *kind* says which they are. Where schedules that are on
time meet late ones, there are two instants, with a stretch of no length between them.

Tests every 2 h and every 3 h make instants at 2, 3, 4, 6, 8, 9 and so on, of three kinds, with a
period of 6 h. Only the first few periods are listed: a later time is moved back by whole periods.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rellang.backends.markov.graphs import Indices, scramble
from rellang.diagnostics import TooLarge
from rellang.ir.net import Schedule
from rellang.ir.numbers import Floats
from rellang.ir.schedules import ROUNDING, common_period, instant_count, instants

INSTANTS = 300_000
"""The most instants that are listed. A chain steps through as many in a few seconds."""


class Position(NamedTuple):
    """Each time lies so far into a stretch, after some whole periods have been taken off it."""

    periods: Floats
    stretches: Indices
    offsets: Floats


class Timetable:
    """Numbers the instants of some schedules, and finds the stretch of any time."""

    def __init__(self, schedules: Sequence[Schedule]) -> None:
        self.schedules = tuple(schedules)
        self.period = common_period(schedules)
        """None if nothing repeats, or if the pattern is too long to be listed."""
        self._start = max((schedule.first for schedule in schedules), default=0.0)
        if self.period and any(schedule.interval == math.inf for schedule in schedules):
            self._start += self.period  # The first cycle must start at an instant that repeats.
        self.horizon = math.inf
        """The time up to which the instants are known."""
        # `locate` moves a time to within two periods of the start, and its stretch must end too.
        until = self._start + 2.5 * (self.period or 0.0)
        instants_an_hour = sum(1 / schedule.interval for schedule in schedules)
        if instants_an_hour and (not self.period or self._count(until) > 3 * INSTANTS):
            earliest = min(own.first for own in schedules if own.interval < math.inf)
            self.period, self.horizon = None, earliest + INSTANTS / instants_an_hour
            until = self.horizon
        self._list(until)
        self.lead = int(np.searchsorted(self._times, self._start * (1 + ROUNDING), "right"))
        """The first stretch from which all repeats."""
        end = (self._start + (self.period or 0.0)) * (1 + 2 * ROUNDING)
        self.cycle = int(np.searchsorted(self._times, end, "right")) - self.lead
        """The stretches in one period."""

    def _count(self, until: float) -> float:
        return sum(instant_count(schedule, until) for schedule in self.schedules)

    def _list(self, until: float) -> None:
        """Merge the instants of all schedules up to a time, and tell their kinds apart."""
        own = [instants(schedule, until) for schedule in self.schedules]
        times = np.concatenate([np.empty(0), *own])
        owners = np.repeat(np.arange(len(own)), [len(some) for some in own])
        order = np.argsort(times, kind="stable")
        times, owners = times[order], owners[order]
        is_new = np.diff(times, prepend=-np.inf) > ROUNDING * times
        is_late = np.array([schedule.is_late for schedule in self.schedules], bool)[owners]
        # Each distinct time has two slots, for what is on time and then for what is late.
        slots = 2 * (np.cumsum(is_new) - 1) + is_late
        _, firsts, instant = np.unique(slots, return_index=True, return_inverse=True)
        time_numbers, self._is_late = slots[firsts] // 2, is_late[firsts]
        self._times = times[is_new][time_numbers]
        # A sum of random words stands for the set of an instant's schedules.
        signatures = np.zeros(len(firsts), np.uint64)
        np.add.at(signatures, instant, scramble(owners))
        _, examples, self._kinds = np.unique(signatures, return_index=True, return_inverse=True)
        self.kinds = [
            frozenset(self.schedules[owner] for owner in owners[instant == example])
            for example in examples
        ]

    def kinds_in_order(self) -> list[frozenset[Schedule]]:
        """Return the kinds of instant by when each first comes."""
        _, firsts = np.unique(self._kinds, return_index=True)
        return [self.kinds[kind] for kind in np.argsort(firsts)]

    def _listed(self, instant: int) -> tuple[int, float]:
        """Return the listed instant that is like this one, and how much earlier it is."""
        if not self.period or instant < self.lead + self.cycle:
            return instant, 0.0
        periods, rest = divmod(instant - self.lead, self.cycle)
        return self.lead + rest, periods * self.period

    def kind(self, instant: int) -> int:
        """Return the position in `kinds` of the schedules that act at an instant."""
        return int(self._kinds[self._listed(instant)[0]])

    def span(self, stretch: int) -> tuple[float, float]:
        """Return the start of a stretch and its length, which is `inf` for the last."""
        listed, shift = self._listed(stretch)
        start = float(self._times[listed - 1]) if listed else 0.0
        end = float(self._times[listed]) if listed < len(self._times) else math.inf
        return start + shift, end - start

    def locate(self, times: Floats) -> Position:
        """Return the stretch of each finite time. What is late has not yet acted at its instant."""
        if (times > self.horizon).any():
            raise TooLarge(
                f"the schedules of this Markov chain have no common period, and over {INSTANTS:,} "
                "instants before that time",
                hint="ask about a shorter time, or make each interval a multiple of the shortest",
            )
        periods, local, blur = np.zeros_like(times), times, ROUNDING * times
        if self.period:
            periods = np.maximum(np.floor((times - self._start) / self.period - 0.5), 0.0)
            local = np.clip(times - periods * self.period, 0.0, self._start + 2 * self.period)
            # At a vast time, rounding may take off too much. Any place in the period will do.
            is_lost = (periods > 0) & (local < self._start)
            local = np.where(is_lost, self._start + self.period, local)
            blur = np.minimum(blur, self.period / 8)
        on_time = np.searchsorted(self._times[~self._is_late], local + blur, "right")
        stretches = on_time + np.searchsorted(self._times[self._is_late], local - blur, "left")
        edges = np.concatenate([[0.0], self._times, [math.inf]])
        offsets = np.clip(local, edges[stretches], edges[stretches + 1]) - edges[stretches]
        return Position(periods, stretches, offsets)

    def ending_at(self, times: Floats, is_late: bool) -> tuple[Position, Indices]:
        """Return the stretches that end at some of the times, and which of the times those are."""
        periods, stretches, offsets = self.locate(times)
        edges = np.concatenate([[0.0], self._times, [math.inf]])
        if is_late:
            offsets = edges[stretches + 1] - edges[stretches] - offsets
        else:
            stretches = stretches - 1
        # Stretch -1 and the last one end at no instant, and both read the entry that is added.
        matches = np.append(self._is_late == is_late, False)[stretches]
        found = np.flatnonzero(matches & (offsets <= 4 * ROUNDING * times))
        return Position(periods[found], stretches[found], offsets[found]), found
