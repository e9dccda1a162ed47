"""Work that is given up, or remarked on, when it takes long."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

from rellang.diagnostics import TooLarge
from rellang.runtime.budget import Budget

Value = TypeVar("Value")


class _GivenUp(Exception):
    """It is no `TooLarge`, so that no engine remembers the part as too large for good."""


@contextmanager
def after(seconds: float, action: Callable[[], None], budget: Budget) -> Iterator[Budget]:
    """Yield a budget under which each report of progress, after so long, also does the action."""
    due = time.monotonic() + seconds

    def report(activity: str, fraction: float | None) -> None:
        budget.progress(activity, fraction)
        if time.monotonic() > due:
            action()

    watched = replace(budget, on_progress=report)
    try:
        yield watched
    finally:
        # What was compiled keeps this budget, and must not act in a later query.
        watched.on_progress = budget.progress


def within(seconds: float, work: Callable[[Budget], Value], budget: Budget) -> Value | None:
    """Return the result of the work, or None if it takes longer or is too large."""

    def give_up() -> None:
        raise _GivenUp

    try:
        # The work has a way out, so the user need not hear that it is slow.
        with after(seconds, give_up, replace(budget, on_notice=None)) as watched:
            return work(watched)
    except (_GivenUp, TooLarge):
        return None
