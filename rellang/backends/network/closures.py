"""States of a search over one-way and mixed links: which frontier nodes reach which.

After Maehara, Suzuki and Ishihata, "Exact computation of influence spread by binary decision
diagrams", 2017. A state has a set for each seat: the seats that reach it, or else just the flag
`reached` once the source does. After those come its debts, one for each target that was met and is
not reached yet: the seats that would reach it. What no later link can use is forgotten at once.
Sets are bit masks, and each operation runs across a whole chunk of states.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rellang.backends.network.partitions import CHUNK, CONNECTED, CUT_OFF, States
from rellang.backends.network.plan import Plan, Step

_Sets: TypeAlias = NDArray[Any]
"""A row for each seat and each debt, and a column for each state."""

CAPACITY = 30


class _Layout(NamedTuple):
    """The two flags are the top bits. No set has both, so no state looks like an outcome."""

    seats: int
    dtype: np.dtype[Any]
    reached: int
    failed: int


def _layout(plan: Plan) -> _Layout:
    bits = next(bits for bits in (8, 16, 32) if plan.seats + 2 <= bits)
    return _Layout(plan.seats, np.dtype(f"uint{bits}"), 1 << bits - 1, 1 << bits - 2)


def successors(states: States, step: Step, plan: Plan) -> Iterator[States]:
    """Chunk by chunk, what each state becomes if the step fails (row 0) and if it works (row 1)."""
    layout = _layout(plan)
    table = states.view(layout.dtype)
    known = plan.seats + np.count_nonzero(table[:, plan.seats :].any(axis=0))
    rows = known + len(step.new_targets)
    words = -(-rows * layout.dtype.itemsize // 8)
    for start in range(0, len(states), CHUNK):
        chunk = table[start : start + CHUNK, :known].T
        sets = np.zeros((rows, 2, chunk.shape[1]), layout.dtype)
        sets[: len(chunk)] = chunk[:, None]
        outcomes = _decide(sets, step, layout)
        children = np.zeros((2, chunk.shape[1], words), np.int64)
        children.view(layout.dtype)[:, :, :rows] = sets.transpose(1, 2, 0)
        np.copyto(children[:, :, 0], outcomes, where=outcomes < 0)
        yield children


def _decide(sets: _Sets, step: Step, layout: _Layout) -> States:
    """Change the sets in place, and return the outcome of each state, or 0 where it is open."""
    if step.tail == step.head:
        sets[step.tail, 0] = layout.failed
        return np.zeros(sets.shape[1:], np.int64)
    for seat in step.new_source:
        sets[seat] = layout.reached
    for row, seat in enumerate(step.new_targets, len(sets) - len(step.new_targets)):
        sets[row] = 1 << seat
    if step.forward:
        _connect(sets[:, 1], step.tail, step.head, layout)
    if step.backward:
        _connect(sets[:, 1], step.head, step.tail, layout)
    return _settle(sets[: layout.seats], sets[layout.seats :], step, layout)


def _connect(sets: _Sets, tail: int, head: int, layout: _Layout) -> None:
    alive = (sets[tail] | sets[head]) & layout.failed == 0
    origins = (sets[tail] | 1 << tail) * alive
    sets |= (sets >> head & 1) * origins
    sets[head] |= origins
    np.minimum(sets, layout.reached, out=sets)


def _settle(seats: _Sets, debts: _Sets, step: Step, layout: _Layout) -> States:
    """Forget what is of no more use, so that states with the same future are equal."""
    owed = (debts != 0) & (debts != layout.reached)
    debts &= step.entries
    lost = (owed & (debts == 0)).any(axis=0)
    kept = [
        step.entries & ~(1 << seat) | layout.reached | layout.failed * (step.entries >> seat & 1)
        if step.exits >> seat & 1
        else 0
        for seat in range(layout.seats)
    ]
    seats &= np.array(kept, layout.dtype)[:, None, None]
    if len(debts) > 1:
        _keep_minimal(debts)
    elif len(debts) and step.has_targets:
        seats &= ~debts[0]  # no path need go on from a seat that settles the last debt
    connected = ~owed.any(axis=0) & step.has_targets
    stranded = (seats.max(axis=0) != layout.reached) & step.has_source
    return np.where(connected, CONNECTED, (lost | stranded) * CUT_OFF)


def _keep_minimal(debts: _Sets) -> None:
    """A debt is settled along with any subset of it. The rest are sorted, the largest first."""
    for index, debt in enumerate(debts):
        implied = (debts & debt == debt) & (debt != 0)
        implied[index] = False
        debts *= ~implied
    for phase in range(len(debts)):
        upper, lower = debts[phase % 2 : -1 : 2], debts[phase % 2 + 1 :: 2]
        upper[:], lower[:] = np.maximum(upper, lower), np.minimum(upper, lower)
