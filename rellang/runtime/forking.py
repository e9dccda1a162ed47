"""Whether this process may fork.

A forked child has only the thread that forked, so a lock that another thread held stays locked for
good. macOS's own libraries start threads unseen, and Windows cannot fork.
"""

import ctypes
import os
import sys
import threading
from contextlib import suppress
from pathlib import Path


def may_fork() -> bool:
    """Return whether a fork is safe now. To make it so, this stops idle threads of OpenBLAS."""
    if sys.platform != "linux" or not hasattr(os, "fork") or threading.active_count() > 1:
        return False
    try:
        if _has_other_threads():
            _stop_blas_threads()
        return not _has_other_threads()
    except OSError:
        return False


def _has_other_threads() -> bool:
    """The system's count includes the threads that libraries start, which Python's does not."""
    return len(os.listdir("/proc/self/task")) > 1


def _stop_blas_threads() -> None:
    """NumPy's OpenBLAS starts idle threads as it loads, which would rule out every fork.

    This is the call that OpenBLAS itself makes before any fork. It starts them again on demand.
    """
    maps = Path("/proc/self/maps").read_bytes().splitlines()
    for library in {line.split(maxsplit=5)[-1] for line in maps if b"openblas" in line}:
        with suppress(AttributeError, OSError):
            ctypes.CDLL(os.fsdecode(library), os.RTLD_NOLOAD).blas_thread_shutdown_()
