"""What an engine is asked to measure, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rellang.ir.measures import Measure
from rellang.ir.numbers import Floats
from rellang.ir.system import System
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store


@dataclass(frozen=True, eq=False)
class Task:
    """One measure of one system."""

    system: System
    measure: Measure
    budget: Budget
    store: Store
    warn: Callable[[str, str | None], None]
    """Takes a message and its hint."""
    method: str | None = None
    times: Floats = field(default_factory=lambda: np.empty(0))
    """For a statistic at a time, in any order. They may include 0 and `inf`."""
    period: float = 1.0
    """For a statistic over a period, which starts at 0."""
    fraction: float = 0.1
    """For a life."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The query's named arguments, among them those of the method, such as `seed` or `cutoff`."""


class ConfidenceInterval(NamedTuple):
    """How far a simulated solution may be off, and how to repeat it."""

    low: Floats
    high: Floats
    trials: int
    seed: int


class Solution(NamedTuple):
    """An engine's answer to a task."""

    values: Floats
    """One for each time of the task, or else just one."""
    method: str
    exact: bool = True
    interval: ConfidenceInterval | None = None
