"""Roughly how much memory some objects hold, with all that they refer to."""

import gc
import sys
from types import FunctionType, ModuleType

import numpy as np

from rellang.runtime.budget import Budget

_BYTES_A_FACTOR = 16
"""Of SciPy's sparse LU factors, which lie outside Python's view: a value, an index and slack."""


class Scales:
    """Weighs one object after another, and counts what they share only for the first."""

    def __init__(self, *left_out: object) -> None:
        self._seen = set(map(id, left_out))

    def weigh(self, *objects: object) -> int:
        """Return the bytes that the objects hold, less all that was weighed before."""
        size, pending = 0, list(objects)
        while pending:
            part = pending.pop()
            if id(part) in self._seen or isinstance(part, type | ModuleType | Budget):
                continue
            self._seen.add(id(part))
            if isinstance(part, np.ndarray):
                if isinstance(part.base, np.ndarray):
                    pending.append(part.base)
                else:
                    size += part.nbytes
            elif isinstance(part, FunctionType):
                pending += part.__closure__ or ()
            elif type(part).__name__ == "SuperLU":
                size += _BYTES_A_FACTOR * getattr(part, "nnz", 0)
            else:
                size += sys.getsizeof(part, 0)
                pending += gc.get_referents(part)
        return size


def peak_memory() -> float:
    """Return the most bytes that this process has ever held, or `inf` if the system won't say."""
    try:
        import resource
    except ImportError:
        return float("inf")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024
