"""States of a search over one-way and mixed links: which frontier nodes reach which.

After Maehara, Suzuki and Ishihata, "Exact computation of influence spread by binary decision
diagrams", 2017. A state has a set for each frontier position: the positions that reach it, or else
just the flag `reached` once the source does. After those come its *debts*, one for each target that
was met and is not reached yet: the positions that would reach it. What no later link can use is
forgotten at once.

Say that a -> b and b -> target work, and the target has left the frontier. The set of b is {a}, and
the debt is {a, b}. If source -> a then works, a, b and the debt all become `reached`.

Sets are bit masks, and each operation runs across a whole chunk of states.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rellang.backends.network.partitions import CHUNK, CONNECTED, CUT_OFF, States
from rellang.backends.network.plan import SearchPlan, Step

_Sets: TypeAlias = NDArray[Any]
"""A row for each position and each debt, and a column for each state."""

CAPACITY = 30
"""The most positions: a set has 32 bits, of which two are flags."""


class _Encoding(NamedTuple):
    """The two flags are the top bits. No set has both, so no state looks like an outcome."""

    positions: int
    dtype: np.dtype[Any]
    reached: int
    failed: int


def _encoding(plan: SearchPlan) -> _Encoding:
    bits = next(bits for bits in (8, 16, 32) if plan.positions + 2 <= bits)
    reached, failed = 1 << (bits - 1), 1 << (bits - 2)
    return _Encoding(plan.positions, np.dtype(f"uint{bits}"), reached, failed)


def _has(mask: Any, position: int) -> Any:
    """Return 1 if the set holds the position, and otherwise 0."""
    return (mask >> position) & 1


def successors(states: States, step: Step, plan: SearchPlan) -> Iterator[States]:
    """Yield, in chunks, what each state becomes if the step fails (row 0) and works (row 1)."""
    encoding = _encoding(plan)
    table = states.view(encoding.dtype)
    known = plan.positions + np.count_nonzero(table[:, plan.positions :].any(axis=0))
    rows = known + len(step.new_targets)
    words = math.ceil(rows * encoding.dtype.itemsize / states.itemsize)
    for start in range(0, len(states), CHUNK):
        chunk = table[start : start + CHUNK, :known].T
        sets = np.zeros((rows, 2, chunk.shape[1]), encoding.dtype)
        sets[: len(chunk)] = chunk[:, None]
        outcomes = _decide(sets, step, encoding)
        children = np.zeros((2, chunk.shape[1], words), np.int64)
        children.view(encoding.dtype)[:, :, :rows] = sets.transpose(1, 2, 0)
        np.copyto(children[:, :, 0], outcomes, where=outcomes < 0)
        yield children


def _decide(sets: _Sets, step: Step, encoding: _Encoding) -> States:
    """Change the sets in place, and return the outcome of each state, or 0 where it is open."""
    if step.decides_node:
        sets[step.tail, 0] = encoding.failed
        return np.zeros(sets.shape[1:], np.int64)
    for position in step.new_source:
        sets[position] = encoding.reached
    for row, position in enumerate(step.new_targets, len(sets) - len(step.new_targets)):
        sets[row] = 1 << position
    if step.forward:
        _connect(sets[:, 1], step.tail, step.head, encoding)
    if step.backward:
        _connect(sets[:, 1], step.head, step.tail, encoding)
    return _settle(sets[: encoding.positions], sets[encoding.positions :], step, encoding)


def _connect(sets: _Sets, tail: int, head: int, encoding: _Encoding) -> None:
    """Add an arc: whatever the head reaches is now reached by all that reaches the tail."""
    both_work = ((sets[tail] | sets[head]) & encoding.failed) == 0
    origins = (sets[tail] | (1 << tail)) * both_work
    sets |= _has(sets, head) * origins
    sets[head] |= origins
    np.minimum(sets, encoding.reached, out=sets)  # The top flag alone replaces any set that has it.


def _settle(positions: _Sets, debts: _Sets, step: Step, encoding: _Encoding) -> States:
    """Forget what is of no more use, so that states with the same future are equal."""
    owed = (debts != 0) & (debts != encoding.reached)
    debts &= step.entries
    lost = (owed & (debts == 0)).any(axis=0)
    kept = [_still_of_use(position, step, encoding) for position in range(encoding.positions)]
    positions &= np.array(kept, encoding.dtype)[:, None, None]
    if len(debts) > 1:
        _keep_minimal(debts)
    elif len(debts) and step.has_targets:
        positions &= ~debts[0]  # no path need go on from a position that settles the last debt
    connected = ~owed.any(axis=0) & step.has_targets
    stranded = (positions.max(axis=0) != encoding.reached) & step.has_source
    return np.where(connected, CONNECTED, (lost | stranded) * CUT_OFF)


def _still_of_use(position: int, step: Step, encoding: _Encoding) -> int:
    """Return the bits of a position's set that a later link can make a difference to."""
    if not _has(step.exits, position):
        return 0
    other_entries = step.entries & ~(1 << position)
    failed = encoding.failed if _has(step.entries, position) else 0
    return other_entries | encoding.reached | failed


def _keep_minimal(debts: _Sets) -> None:
    """Drop each debt that is settled along with a subset of it, and sort the largest first."""
    for index, debt in enumerate(debts):
        implied = ((debts & debt) == debt) & (debt != 0)
        implied[index] = False
        debts *= ~implied
    # An odd-even transposition sort, whose comparisons run across all states at once.
    for phase in range(len(debts)):
        upper, lower = debts[phase % 2 : -1 : 2], debts[phase % 2 + 1 :: 2]
        upper[:], lower[:] = np.maximum(upper, lower), np.minimum(upper, lower)
