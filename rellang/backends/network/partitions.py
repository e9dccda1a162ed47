"""States of a search over two-way links: which frontier nodes are joined to each other.

After Hardy, Lucet and Limnios, "K-terminal network reliability measures with binary decision
diagrams", 2007. The working links so far part the frontier into blocks. A state is one word, with
a hexadecimal digit for each frontier position, and position 0 rightmost. The lowest position of a
block is its *leader*, and the others are its *followers*:

    0        leads a block without a terminal, or is vacant
    1        leads a block that has a terminal, and so is *marked*
    2 + p    follows the leader at position p
    F        is a failed node

So equal partitions are equal words. The blocks {0, 2}, with a terminal, and {1, 3} are 0x3201. A
working link between positions 0 and 1 makes that 0x2221. If instead the node at 0 leaves the
frontier, position 2 takes over its block and its mark: 0x3100.

A set of positions is a word with the digit 1 at each member, so adding n times a set adds n to the
digit of every member. Nothing branches on a state, which lets the same functions take one state in
a compiled loop or an array of them in NumPy.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rellang.backends.network.plan import SearchPlan, Step
from rellang.runtime.jit import compiled, inner_kernel, kernel

States: TypeAlias = NDArray[np.int64]
"""A row of words for each state."""
_Word: TypeAlias = Any
"""One integer, or an array of them."""

CONNECTED = -1
"""In place of a state's first word: the network works, whatever is still undecided."""
CUT_OFF = -2
"""In place of a state's first word: the network has failed."""
CHUNK = 2**13
"""States that are expanded at once, few enough to stay in the cache."""

_DIGIT_BITS = 4
_DIGIT_MASK = 0xF
_POSITIONS = 15
"""The sixteenth digit has the sign, which tells the two outcomes from the states."""
_EVERY_POSITION = 0x0111_1111_1111_1111
"""The set of all positions."""
_POSITION_TABLE = 0x0123_4567_89AB_CDEF
"""Shifted left by p digits, it has p as its top digit."""
_NOBODY = -1

_MARKED = 1
_FOLLOWS = 2
_FAILED = 0xF


class _Decision(NamedTuple):
    """What the kernels need of a step that decides a link, as plain integers."""

    tail: int
    head: int
    new_marks: int
    """The set of positions that terminals take at this step."""
    first_leaving: int
    second_leaving: int
    has_all_terminals: int
    nodes_fail: int


def capacity(plan: SearchPlan) -> int:
    """Return how many positions a word holds. `_FAILED` takes the code of the last leader."""
    return _POSITIONS - 1 if plan.nodes_fail else _POSITIONS


def successors(states: States, step: Step, plan: SearchPlan, jit: bool) -> Iterator[States]:
    """Yield, in chunks, what each state becomes if the step fails (row 0) and works (row 1)."""
    first_leaving, second_leaving, *_ = *step.leaving, _NOBODY, _NOBODY
    decision = _Decision(
        step.tail,
        step.head,
        sum(_placed(_MARKED, position) for position in step.new_source + step.new_targets),
        first_leaving,
        second_leaving,
        int(step.has_source and step.has_targets),
        int(plan.nodes_fail),
    )
    for start in range(0, len(states), CHUNK):
        words = states[start : start + CHUNK, 0]
        children = np.empty((2, len(words)), np.int64)
        if step.decides_node:
            children[0], children[1] = words | _placed(_FAILED, step.tail), words
        elif jit:
            compiled(_decide_each)(words, decision, children[0], children[1])
        else:
            children[0], children[1] = _decide(words, decision)
        yield children[:, :, None]


@kernel
def _decide_each(words: States, decision: _Decision, failed: States, working: States) -> None:
    for index in range(len(words)):
        failed[index], working[index] = _decide(words[index], decision)


@inner_kernel
def _decide(word: _Word, decision: _Decision) -> tuple[_Word, _Word]:
    """Return the state after the link has failed, and after it has worked."""
    tail, head, new_marks, first_leaving, second_leaving, has_all_terminals, nodes_fail = decision
    apart = word | new_marks
    joined = _join(apart, tail, head, nodes_fail)
    is_connected = _is_at_most_one(_holding(joined, _MARKED)) * has_all_terminals
    if first_leaving != _NOBODY:
        apart, joined = _leave(apart, first_leaving), _leave(joined, first_leaving)
    if second_leaving != _NOBODY:
        apart, joined = _leave(apart, second_leaving), _leave(joined, second_leaving)
    return apart, _select(is_connected, CONNECTED, joined)


@inner_kernel
def _join(word: _Word, tail: int, head: int, nodes_fail: int) -> _Word:
    """Merge the blocks of two positions under the lower of their leaders."""
    at_tail, at_head = _digit(word, tail), _digit(word, head)
    one, other = _leader(at_tail, tail), _leader(at_head, head)
    winner, loser = np.minimum(one, other), np.maximum(one, other)
    mark = _digit(word, loser)
    joined = word + _followers(word, loser) * (winner - loser)  # They follow the winner,
    joined += _placed(_FOLLOWS + winner - mark, loser)  # as does the loser,
    joined |= _placed(mark, winner)  # who hands over any mark.
    does_join = winner != loser
    if nodes_fail:
        does_join &= (at_tail != _FAILED) & (at_head != _FAILED)
    return _select(does_join, joined, word)


@inner_kernel
def _leave(word: _Word, position: int) -> _Word:
    """Vacate a position. If it led a block, its lowest follower is the heir."""
    code = _digit(word, position)
    followers = _followers(word, position)
    heir_alone = _lowest(followers)
    heir = _position_of(heir_alone)
    left = word - _placed(code, position)
    left += followers * (heir - position)  # They follow the heir,
    left += heir_alone * (code - _FOLLOWS - heir)  # who leads, with any mark.
    strands_a_terminal = (code == _MARKED) & (followers == 0)
    return _select(strands_a_terminal | (word == CUT_OFF), CUT_OFF, left)


@inner_kernel
def _leader(code: _Word, position: int) -> _Word:
    return _select(code >= _FOLLOWS, code - _FOLLOWS, position)


@inner_kernel
def _followers(word: _Word, leader: _Word) -> _Word:
    # Only higher positions are looked at, since the last leaders' codes mean something else.
    higher = _placed(~_DIGIT_MASK, leader)
    return _holding(word, _FOLLOWS + leader) & higher


@inner_kernel
def _holding(word: _Word, code: _Word) -> _Word:
    """Return the set of positions whose digit is the code."""
    different = word ^ (code * _EVERY_POSITION)
    # Gather the four bits of each digit in its lowest one.
    different |= different >> 1
    different |= different >> 2
    return ~different & _EVERY_POSITION


@inner_kernel
def _digit(word: _Word, position: _Word) -> _Word:
    return (word >> (_DIGIT_BITS * position)) & _DIGIT_MASK


@inner_kernel
def _placed(code: _Word, position: _Word) -> _Word:
    return code << (_DIGIT_BITS * position)


@inner_kernel
def _lowest(positions: _Word) -> _Word:
    """Return the set of only the lowest member."""
    return positions & -positions


@inner_kernel
def _is_at_most_one(positions: _Word) -> _Word:
    return (positions & (positions - 1)) == 0


@inner_kernel
def _position_of(alone: _Word) -> _Word:
    """Return the member of a set of one, or 0 for the empty set."""
    return _digit(alone * _POSITION_TABLE, _POSITIONS)


@inner_kernel
def _select(condition: _Word, if_true: _Word, if_false: _Word) -> _Word:
    return if_false + condition * (if_true - if_false)
