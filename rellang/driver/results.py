"""The result of a question, as users of the Python API see it."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from rellang.diagnostics import Diagnostic
from rellang.driver.members import Legend
from rellang.queries.answer import SetRow


@dataclass(frozen=True)
class Result:
    """The answer to a question, and how it was obtained. The API adds ways to show it."""

    query: str
    value: Any
    """A number, a bool, a list of numbers, of sets of names or of rows, or a record."""
    unit: str | None
    """`"h"`, `"/h"` or None."""
    method: str | None
    exact: bool
    details: Mapping[str, Any] = field(default_factory=dict)
    """What stands beside the value in JSON: `at`, `total`, `label`, `quantiles` and the like."""
    warnings: tuple[Diagnostic, ...] = ()
    _listing: str | None = field(default=None, repr=False)
    _legend: Legend = field(default=Legend(), repr=False, compare=False)
    _all_sets: Callable[[], Iterator[SetRow]] | None = field(
        default=None, repr=False, compare=False
    )

    @property
    def low(self) -> Any:
        return self.details.get("low")

    @property
    def high(self) -> Any:
        return self.details.get("high")

    @property
    def trials(self) -> int | None:
        return self.details.get("trials")

    @property
    def seed(self) -> int | None:
        return self.details.get("seed")

    def __float__(self) -> float:
        return float(self.value)

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `--json` prints, with infinity as `"inf"`."""
        fields = {
            name: getattr(self, name) for name in ("query", "value", "unit", "method", "exact")
        }
        return {name: _plain(value) for name, value in (fields | dict(self.details)).items()}


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        if math.isnan(value):
            return None
        return value if math.isfinite(value) else str(value)
    if isinstance(value, list | tuple):
        return [x if isinstance(x, str) else _plain(x) for x in value]
    if isinstance(value, Mapping):
        return {key: _plain(x) for key, x in value.items()}
    return value
