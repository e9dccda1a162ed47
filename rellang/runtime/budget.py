"""What an engine may spend, and how it reports on its work."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

from rellang.diagnostics import TooLarge
from rellang.runtime import watch

if TYPE_CHECKING:
    from concurrent.futures import Executor

Progress: TypeAlias = Callable[[str, float | None], None]

_USUAL_MEMORY = 4 * 2**30
"""A laptop can spare so much, and one figure gives the same refusals on most machines."""


def default_memory() -> int:
    """Return 4 GB, or half of the machine's memory if that is less."""
    try:
        installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return _USUAL_MEMORY
    return min(_USUAL_MEMORY, installed // 2)


def cores() -> int:
    """Return how many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_bytes(size: float) -> str:
    """Return a size as a message gives it, such as `1.5 GB`."""
    return f"{size / 2**30:.3g} GB" if size >= 2**30 else f"{size / 2**20:.4g} MB"


@dataclass
class Budget:
    """The memory, time and workers that a query may use, and whom it tells of its progress."""

    memory: int = field(default_factory=default_memory)
    on_progress: Progress | None = None
    executor: "Executor | None" = None
    """Where simulations and studies run; by default, on this machine's cores."""
    notes: list[str] = field(default_factory=list)
    """Choices and sizes, for `:explain`."""
    timeout: float | None = None
    """The seconds that a query may take, unless it says otherwise."""
    on_notice: Callable[[str], None] | None = None
    cores: int = field(default_factory=cores)
    """How many processes a study may run. One that is itself such a process runs no more."""

    def progress(self, activity: str, fraction: float | None = None) -> None:
        """Report on the work. This is also where a query stops once its time is up."""
        watch.check_deadline()
        if self.on_progress:
            self.on_progress(activity, fraction)

    def seconds_left(self) -> float:
        """Return the time until the query's deadline, which is `inf` if it has none."""
        return watch.current().seconds_left()

    def notify(self, text: str) -> None:
        """Tell the user something at once. One query tells the same text only once."""
        told = watch.current().told
        if self.on_notice and text not in told:
            told.add(text)
            self.on_notice(text)

    def note(self, text: str) -> None:
        """Record a choice or a size, for `:explain`."""
        self.notes.append(text)

    def exceeded(self, what: str) -> TooLarge:
        """Return the refusal of something that does not fit in memory."""
        return TooLarge(
            f"{what} needs more than the memory budget of {in_bytes(self.memory)}",
            hint="raise `--max-memory`",
        )

    def require(self, size: float, what: str) -> None:
        """Raise `TooLarge` if so many bytes do not fit in memory."""
        if size > self.memory:
            raise self.exceeded(what)
