"""The array types that every stage shares."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int32]


class Pair(NamedTuple):
    """P(failed) and P(works). Both are carried, since 1 - p loses whichever is tiny."""

    fails: Floats
    works: Floats
