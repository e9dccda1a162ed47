"""Compiled forms, kept between queries and between versions of a model."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")

_ENTRIES = 200_000


class Store:
    """Keys describe structure, never names, so equal parts share one entry."""

    def __init__(self) -> None:
        self._entries: dict[Hashable, Any] = {}

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """The value kept under the key, made now if there is none."""
        value: Value | None = self._entries.get(key)
        if value is None:
            if len(self._entries) >= _ENTRIES:
                self.clear()
            value = self._entries[key] = make()
        return value

    def has(self, key: Hashable) -> bool:
        return key in self._entries

    def clear(self) -> None:
        self._entries.clear()
