"""The watch that is kept on a running query: its deadline, and what it has told.

Compiled forms keep their `Budget` from one query to the next, so what belongs to one query cannot
live there. It lives in the context of the thread that asks, where every budget finds it.
"""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from types import FrameType

from rellang.diagnostics import TooLarge

POLL_SECONDS = 0.1
"""How often whoever waits for another thread or process looks at the deadline."""
_GRACE = 0.5
"""Seconds that an engine has to notice a deadline by itself, which is the tidier way to stop."""
_RETRY = 0.05
"""Seconds between alarms, while they ring in code that must not be interrupted."""
_LONGEST_ALARM = 1e7
"""Seconds. Some systems refuse a longer timer."""


class OutOfTime(Exception):
    """The deadline has passed.

    It becomes `TimedOut` only as it leaves the query. So no engine takes it for a reason to try
    another route, or remembers a part as too large for good.
    """


class TimedOut(TooLarge):
    """A query has no answer within its timeout."""

    seconds = 0.0
    """The timeout that has passed."""


@dataclass
class QueryWatch:
    """One running query's deadline, and the notices that it gave."""

    seconds: float = math.inf
    deadline: float = math.inf
    told: set[str] = field(default_factory=set)

    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def refusal(self) -> TimedOut:
        """Return the error for a deadline that has passed."""
        message = f"there is no answer within the timeout of {self.seconds:g} s"
        late = TimedOut(message, hint="raise `timeout`")
        late.seconds = self.seconds
        return late


_current: ContextVar[QueryWatch | None] = ContextVar("watch", default=None)


def current() -> QueryWatch:
    """Return the watch on this thread's query, or outside any query an idle one."""
    return _current.get() or QueryWatch()


def is_watching() -> bool:
    """Return whether this thread is inside a query."""
    return _current.get() is not None


def check_deadline() -> None:
    """Raise `OutOfTime` if this thread's query is past its deadline."""
    watch = _current.get()
    if watch and watch.seconds_left() < 0:
        raise OutOfTime


@contextmanager
def watching(seconds: float | None) -> Iterator[None]:
    """Run a query, which raises `TimedOut` after so long, or with the query around it."""
    outer = current()
    watch = QueryWatch(outer.seconds, outer.deadline, outer.told)
    is_sooner = seconds is not None and seconds < outer.seconds_left()
    if is_sooner and seconds is not None:
        watch.seconds, watch.deadline = seconds, time.monotonic() + seconds
    token = _current.set(watch)
    try:
        with _alarm(watch.seconds + _GRACE) if is_sooner else nullcontext():
            yield
    except OutOfTime:
        raise watch.refusal() from None
    finally:
        _current.reset(token)


@contextmanager
def _alarm(seconds: float) -> Iterator[None]:
    """Interrupt work that reports no progress, as Ctrl-C would, unless the timer is in use."""
    is_free = (
        hasattr(signal, "setitimer")
        and threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGALRM) is signal.SIG_DFL
        and not signal.getitimer(signal.ITIMER_REAL)[0]
    )
    if not is_free or seconds > _LONGEST_ALARM:
        yield
        return
    signal.signal(signal.SIGALRM, _ring)
    try:
        signal.setitimer(signal.ITIMER_REAL, seconds, _RETRY)
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)


def _ring(number: int, frame: FrameType | None) -> None:
    """Stop our own code, but no library, import or clean-up, which could be left half done."""
    frames = list(_frames_of_query(frame))
    is_importing = any(own.f_code.co_name == "<module>" for own in frames)
    if frames and not is_importing and not frames[0].f_globals["__name__"].startswith(__package__):
        signal.setitimer(signal.ITIMER_REAL, _GRACE, _RETRY)
        raise OutOfTime


def _frames_of_query(frame: FrameType | None) -> Iterator[FrameType]:
    """Yield the frames of our package, from the innermost out to the first that is not ours."""
    while frame and frame.f_globals.get("__name__", "").startswith("rellang."):
        yield frame
        frame = frame.f_back
