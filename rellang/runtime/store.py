"""Compiled forms, kept between queries and between versions of a model."""

import gc
import time
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from rellang.runtime.budget import default_memory
from rellang.runtime.sizes import Scales, peak_memory

Value = TypeVar("Value")

_ENTRIES = 200_000
"""The store is emptied at so many entries, since weighing them all would take seconds."""
_SHARE = 0.5
"""Of the memory budget. The rest is for the query that is running."""
_PAUSE = 20
"""After a weighing, so many times its duration pass before the next. It then costs 5% at most."""


class Store:
    """A cache of compiled forms, which stays within a share of the memory budget.

    Keys describe structure, never names, so equal parts share one entry. Entries grow after they
    are stored, as a chain does when it keeps its solvers. So all of them are weighed from time to
    time, and those that have gone unused for longest make room.
    """

    def __init__(self, memory: int | None = None) -> None:
        self._limit = _SHARE * (memory or default_memory())
        self._entries: dict[Hashable, _Stored] = {}
        self._clock = 0
        self._next_weighing = self._next_collection = 0.0

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """Return the value kept under the key, made now if there is none."""
        entry = self._entries.get(key)
        if entry is None:
            self._make_room()
            entry = self._entries[key] = _Stored(make())
        self._clock += 1
        entry.last_use = self._clock
        value: Value = entry.value
        return value

    def has(self, key: Hashable) -> bool:
        return key in self._entries

    def clear(self) -> None:
        self._entries.clear()

    def _make_room(self) -> None:
        if len(self._entries) >= _ENTRIES:
            self.clear()
        start = time.monotonic()
        if start < self._next_weighing or peak_memory() < self._limit:
            return
        has_dropped = self._drop_the_stalest()
        self._next_weighing = start + _PAUSE * (time.monotonic() - start)
        if has_dropped:
            self._collect_cycles()

    def _collect_cycles(self) -> None:
        """Some forms are cycles, which would linger. In a large process this is slow as well."""
        start = time.monotonic()
        if start >= self._next_collection:
            gc.collect()
            self._next_collection = start + _PAUSE * (time.monotonic() - start)

    def _drop_the_stalest(self) -> bool:
        scales, size = Scales(self), 0
        latest_first = sorted(self._entries.items(), key=lambda pair: -pair[1].last_use)
        for key, entry in latest_first:
            if size <= self._limit:
                size += scales.weigh(key, entry.value)
            if size > self._limit:
                self._entries.pop(key, None)
        return size > self._limit


class _Stored:
    __slots__ = ("last_use", "value")

    def __init__(self, value: Any) -> None:
        self.value, self.last_use = value, 0
