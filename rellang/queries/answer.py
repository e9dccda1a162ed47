"""What a query returns, before any rendering."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

SetRow: TypeAlias = tuple[float, list[str]]
"""The probability or frequency of a set, and the names of its members."""


class Answer(NamedTuple):
    """The value of a query, with how it was found and what is shown beside it."""

    value: Any
    """Plain Python: a number, a list of numbers, of sets of names or of rows, or a record."""
    method: str
    exact: bool = True
    beside: Mapping[str, Any] = {}
    """What stands beside the value in JSON, such as `low`, `high`, `trials` and `seed`."""
    total: int | None = None
    """The length of a whole list, where `value` holds only its start."""
    listing: str | None = None
    """Plain text that a terminal shows in place of the value, such as an indented tree."""
    sum_of_sets: float | None = None
    """The probabilities or frequencies of all the sets together, of which tables give shares."""
    all_sets: Callable[[], Iterator[SetRow]] | None = None
    """Yields a whole list of sets, for a reader who wants more of it than `value` can hold."""
