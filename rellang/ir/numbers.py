"""The array types that every stage shares."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int32]

UNDERFLOW = 1e-305
"""Smaller numbers count as 0. A little further down they lose digits, and slow arithmetic down."""
LARGEST_EXPONENT = 709
"""Below this, `math.exp` does not overflow."""


class Pair(NamedTuple):
    """P(failed) and P(works). Both are carried, since 1 - p loses whichever is tiny."""

    fails: Floats
    works: Floats

    def batches(self, columns: int) -> list["Pair"]:
        """Cut arrays of the shape (inputs, batch) into so many columns each, and at least one."""
        step = max(columns, 1)
        starts = range(0, self.fails.shape[1], step)
        return [Pair(*(side[:, start : start + step] for side in self)) for start in starts]
