"""Dropping the sets that include another: smaller sets go into a trie, and larger ones ask it."""

import numpy as np
from numpy.typing import NDArray

from rellang.backends.cutsets.tables import extents_of
from rellang.ir.numbers import Integers
from rellang.runtime.jit import compiled, inner_kernel, lean_kernel

_MEMBER, _CHILD, _SIBLING = range(3)
"""The columns of the trie. Row 0 is its root, so 0 also means "none". A leaf ends a set."""


def without_supersets(sets: Integers) -> Integers:
    """Return the minimal ones of distinct sets. In both arrays, `END` follows each set."""
    starts, lengths = extents_of(sets)
    if len(starts) < 2:
        return sets
    ends = starts + lengths - 1
    owners = np.repeat(np.arange(len(ends)), lengths)
    sets = sets[np.lexsort((-sets, owners))]  # Falling order leaves `END` last.
    is_kept = np.zeros(len(ends), bool)
    trie = np.zeros((len(sets) + 1, 3), np.int32)
    is_member, stack = np.zeros(sets.max() + 1, bool), np.zeros(len(trie), np.int32)
    shortest_first = np.argsort(lengths, kind="stable")
    compiled(_sift)(sets, starts, ends, shortest_first, trie, is_member, stack, is_kept)
    return sets[is_kept[owners]]


@lean_kernel
def _sift(
    sets: Integers,
    starts: Integers,
    ends: Integers,
    turns: NDArray[np.intp],
    trie: Integers,
    is_member: NDArray[np.bool_],
    stack: Integers,
    is_kept: NDArray[np.bool_],
) -> None:
    """Take the sets in their turns, and keep each that includes none of those kept before it."""
    rows = 1
    for number in turns:
        members = sets[starts[number] : ends[number]]
        for member in members:
            is_member[member] = True
        is_kept[number] = not _has_subset(trie, is_member, stack)
        for member in members:
            is_member[member] = False
        if is_kept[number]:
            rows = _insert(trie, rows, members)


@inner_kernel
def _has_subset(trie: Integers, is_member: NDArray[np.bool_], stack: Integers) -> bool:
    stack[0], waiting = 0, 1
    while waiting:
        waiting -= 1
        row = trie[stack[waiting], _CHILD]
        while row:
            if is_member[trie[row, _MEMBER]]:
                if not trie[row, _CHILD]:
                    return True
                stack[waiting] = row
                waiting += 1
            row = trie[row, _SIBLING]
    return False


@inner_kernel
def _insert(trie: Integers, rows: int, members: Integers) -> int:
    """Add a set, and return the number of rows in use."""
    parent = 0
    for member in members:
        row = trie[parent, _CHILD]
        while row and trie[row, _MEMBER] != member:
            row = trie[row, _SIBLING]
        if not row:
            row, rows = rows, rows + 1
            trie[row, _MEMBER], trie[row, _SIBLING] = member, trie[parent, _CHILD]
            trie[parent, _CHILD] = row
        parent = row
    return rows
