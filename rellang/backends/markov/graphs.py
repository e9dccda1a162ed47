"""Strongly connected components (Tarjan, 1972), and a hash for arrays of integers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rellang.runtime.jit import compiled, kernel

Indices: TypeAlias = NDArray[np.signedinteger[Any]]
Hashes: TypeAlias = NDArray[np.uint64]
Mask: TypeAlias = NDArray[np.bool_]

_WORTH_COMPILING = 200_000
"""Vertices and edges that Python gets through while Numba loads."""


def scramble(numbers: NDArray[np.integer[Any]]) -> Hashes:
    """Return a distinct, random-looking number for each distinct one (SplitMix64's finaliser)."""
    bits: Hashes = numbers.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return bits


def offsets(size: int, rows: Indices) -> Indices:
    """Return where each row starts in a list that is sorted by row, and where the last ends."""
    return np.concatenate([[0], np.cumsum(np.bincount(rows, minlength=size))])


@kernel
def _tarjan(starts: Indices, targets: Indices) -> Indices:
    """Tarjan's search, with `path` for its recursion and `unplaced` for his stack of vertices.

    The `cursor` of a vertex stays on an edge while the search is below it, so that the edge is
    looked at again on the way back.
    """
    size = len(starts) - 1
    component = np.full(size, -1)
    index, low = np.zeros(size, np.int64), np.zeros(size, np.int64)
    path, unplaced = np.empty(size, np.int64), np.empty(size, np.int64)
    cursor = starts.copy()
    visited = found = waiting = 0
    for root in range(size):
        depth = -1 if index[root] else 0
        path[0] = root
        while depth >= 0:
            vertex = path[depth]
            if index[vertex] == 0:
                visited += 1
                index[vertex] = low[vertex] = visited
                unplaced[waiting] = vertex
                waiting += 1
            if cursor[vertex] < starts[vertex + 1]:
                target = targets[cursor[vertex]]
                if index[target] == 0:
                    depth += 1
                    path[depth] = target
                    continue
                if component[target] < 0:
                    low[vertex] = min(low[vertex], low[target])
                cursor[vertex] += 1
                continue
            depth -= 1
            if low[vertex] == index[vertex]:
                while component[vertex] < 0:
                    waiting -= 1
                    component[unplaced[waiting]] = found
                found += 1
    return component


def strong_components(size: int, sources: Indices, targets: Indices) -> Indices:
    """Return the component of each vertex. `sources` must be sorted.

    No edge leads to a component with a higher number.
    """
    # scipy.sparse.csgraph takes three times as long on 4.7 million edges (0.22 s against 0.07 s).
    # Loading it would also add 0.3 s to the many small chains that need nothing else of SciPy.
    search = compiled(_tarjan) if size + len(targets) > _WORTH_COMPILING else _tarjan
    return search(offsets(size, sources), targets.astype(np.int32, copy=False))


def closed_classes(size: int, sources: Indices, targets: Indices) -> Indices:
    """Return each vertex's component if no edge leaves that, and otherwise -1."""
    component = strong_components(size, sources, targets)
    leaks = np.zeros(size, bool)
    is_crossing = component[sources] != component[targets]
    leaks[component[sources[is_crossing]]] = True
    return np.where(leaks[component], -1, component)
