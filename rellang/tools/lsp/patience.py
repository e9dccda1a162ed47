"""Giving up on a check that would lag behind the typing."""

import _thread
import signal
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


class _Abandoned(BaseException):
    """It is no `Exception`, so that nothing inside the block catches it."""


@contextmanager
def abandoned_after(seconds: float) -> Iterator[None]:
    """Leave the block when its time is up. Unlike an alarm, this works on Windows too.

    A block that is importing just then gets as much time again: half an import of SciPy cannot be
    finished later, and its time says nothing about the model.
    """
    is_running = True
    finished = threading.Event()

    def interrupt_until_finished() -> None:
        while not finished.wait(seconds):
            _thread.interrupt_main()

    def abandon(_: int, frame: FrameType | None) -> None:
        nonlocal is_running
        if is_running and not _is_importing(frame):
            is_running = False
            raise _Abandoned

    timer = threading.Thread(target=interrupt_until_finished)
    usual = signal.signal(signal.SIGINT, abandon)
    try:
        timer.start()
        yield
    except _Abandoned:
        pass
    finally:
        is_running = False
        finished.set()
        timer.join()
        signal.signal(signal.SIGINT, usual)


def _is_importing(frame: FrameType | None) -> bool:
    files = (caller.f_code.co_filename for caller, _ in traceback.walk_stack(frame))
    return any(file.startswith("<frozen importlib") for file in files)
