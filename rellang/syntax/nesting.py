"""The order in which scopes are searched for a name, which the elaborator and the editors share."""

from collections.abc import Iterator
from typing import Self


class Nested:
    """A scope sees its own names, then those that it imports, and then its parent's likewise."""

    imported: list[Self]

    @property
    def enclosing(self) -> Self | None:
        raise NotImplementedError

    def with_imports(self) -> list[Self]:
        """Return it and all that it imports, directly or not, nearest first."""
        scopes = [self]
        for scope in scopes:
            scopes += [other for other in scope.imported if other not in scopes]
        return scopes

    def outwards(self) -> Iterator[Self]:
        """Yield every scope that it sees, in the order of the search."""
        scope: Self | None = self
        while scope:
            yield from scope.with_imports()
            scope = scope.enclosing
