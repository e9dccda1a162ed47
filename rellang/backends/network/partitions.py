"""States of a search over two-way links: which frontier nodes are joined to each other.

After Hardy, Lucet and Limnios, "K-terminal network reliability measures with binary decision
diagrams", 2007. A state is one word with four bits a seat. The lowest seat of each block leads it
and holds 0, or `_MARKED` if the block has a terminal; the others hold their leader's seat plus 2.
So equal partitions are equal words. All is done without branches, on the whole word at once,
which lets the same functions take one state in a compiled loop or an array of them in NumPy.
"""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rellang.backends.network.plan import Plan, Step
from rellang.runtime.jit import compiled, kernel

States: TypeAlias = NDArray[np.int64]
"""A row of words for each state."""
_Word: TypeAlias = Any

CONNECTED = -1
"""In place of a state's first word: the network works, whatever is still undecided."""
CUT_OFF = -2
CHUNK = 2**13
"""States that are expanded at once, few enough to stay in the cache."""

_MARKED = 1
_FAILED = 15
"""A failed node. It takes the code of the last leader, and so costs a seat."""
_ONES = 0x0111_1111_1111_1111
_SEAT_OF_BIT = 0x0123_4567_89AB_CDEF


def capacity(plan: Plan) -> int:
    return 14 if plan.nodes_fail else 15


def successors(states: States, step: Step, plan: Plan, jit: bool) -> Iterator[States]:
    """Chunk by chunk, what each state becomes if the step fails (row 0) and if it works (row 1)."""
    marks = sum(_MARKED << 4 * seat for seat in step.new_source + step.new_targets)
    first, second = (*step.leaving, -1, -1)[:2]
    complete = step.has_source and step.has_targets
    link = step.tail, step.head, marks, first, second, int(complete), int(plan.nodes_fail)
    for start in range(0, len(states), CHUNK):
        words = states[start : start + CHUNK, 0]
        children = np.empty((2, len(words)), np.int64)
        if step.tail == step.head:
            children[0], children[1] = words | _FAILED << 4 * step.tail, words
        elif jit:
            compiled(_decide_each)(words, link, children[0], children[1])
        else:
            children[0], children[1] = _decide(words, link)
        yield children[:, :, None]


@kernel
def _decide_each(words: States, link: tuple[int, ...], failed: States, working: States) -> None:
    for index in range(len(words)):
        failed[index], working[index] = _decide(words[index], link)


@kernel
def _decide(word: _Word, link: tuple[int, ...]) -> tuple[_Word, _Word]:
    tail, head, marks, first, second, complete, nodes_fail = link
    apart = word | marks
    joined = _join(apart, tail, head, nodes_fail)
    marked = _holding(joined, _MARKED)
    connected = (marked & (marked - 1) == 0) * complete
    if first >= 0:
        apart, joined = _leave(apart, first), _leave(joined, first)
    if second >= 0:
        apart, joined = _leave(apart, second), _leave(joined, second)
    return apart, joined + connected * (CONNECTED - joined)


@kernel
def _holding(word: _Word, code: _Word) -> _Word:
    """The lowest bit of each seat that holds the code."""
    different = word ^ code * _ONES
    different |= different >> 1
    return ~(different | different >> 2) & _ONES


@kernel
def _followers(word: _Word, leader: _Word) -> _Word:
    return _holding(word, leader + 2) & -16 << 4 * leader


@kernel
def _join(word: _Word, tail: int, head: int, nodes_fail: int) -> _Word:
    at_tail, at_head = word >> 4 * tail & 15, word >> 4 * head & 15
    one = tail + (at_tail > _MARKED) * (at_tail - 2 - tail)
    other = head + (at_head > _MARKED) * (at_head - 2 - head)
    low, high = np.minimum(one, other), np.maximum(one, other)
    mark = word >> 4 * high & 15
    joined = word - _followers(word, high) * (high - low) + (low + 2 - mark << 4 * high)
    joins = low != high
    if nodes_fail:
        joins &= (at_tail != _FAILED) & (at_head != _FAILED)
    return word + joins * ((joined | mark << 4 * low) - word)


@kernel
def _leave(word: _Word, seat: int) -> _Word:
    """The next in its block takes over. A terminal whose block closes is cut off."""
    code = word >> 4 * seat & 15
    followers = _followers(word, seat)
    heir_bit = followers & -followers
    heir = heir_bit * _SEAT_OF_BIT >> 60 & 15
    left = word - (code << 4 * seat) + followers * (heir - seat) + heir_bit * (code - heir - 2)
    lost = (word == CUT_OFF) | (code == _MARKED) & (followers == 0)
    return left + lost * (CUT_OFF - left)
