"""Names for a file whose format allows fewer than rellang does."""

from collections import Counter
from collections.abc import Callable, Iterable


class Names:
    """Gives out each name once. Two names are the same if `key` makes them so."""

    def __init__(self, longest: int | None = None, key: Callable[[str], str] = str) -> None:
        self._longest, self._key = longest, key
        self._taken: set[str] = set()
        self._counts: Counter[str] = Counter()

    def __contains__(self, name: str) -> bool:
        return self._key(name) in self._taken

    def take(self, names: Iterable[str]) -> None:
        self._taken.update(map(self._key, names))

    def release(self, name: str) -> None:
        self._taken.discard(self._key(name))

    def fresh(self, wanted: str) -> str:
        """Return the name, or else one with a number, within the longest that is allowed."""
        name = stem = wanted[: self._longest]
        while name in self:
            self._counts[stem] += 1
            suffix = f"_{self._counts[stem] + 1}"
            room = None if self._longest is None else self._longest - len(suffix)
            name = stem[:room] + suffix
        self.take([name])
        return name
