"""The flat tables that the event-driven kernel reads and writes.

There are few of them because Numba passes each by value: with a table for each kind of row, the
kernel took twice as long to compile and to run.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rellang.ir.numbers import Floats

Record: TypeAlias = Any
Records: TypeAlias = NDArray[Any]

COMPONENT, FIXED, NET, TRANSITION, VOTE, NOT, XOR, PAND, POR, SPARE, SEQ, NETWORK = range(12)
NONE = -1
BAD_NUMBER, NO_TIME_PASSES, NEVER_ENDS = 1, 2, 3


def _record(whole: str, real: str) -> np.dtype[np.void]:
    fields = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype(fields, align=True)


NODE = _record(
    # What it is.
    "kind number threshold"
    " first last"  # its rows of inputs; a transition's rows of changes; a net's transitions
    " first_reader last_reader"
    " life mend"  # the pools that it draws from
    " ages"  # whether a test that finds it working changes anything
    " guarded"  # whether a seq may bar its failure
    " inside"  # whether it is, or lies within, an input of a spare gate
    " origin"  # a network's first vertex
    " net priority condition intensity"  # the last two are formulas
    # How it stands in the trial.
    " own held failed"  # by itself; by an fdep; either
    " changed"  # the step in which `failed` last changed; when a transition last fired
    " count threats"  # its failed inputs; its failed triggers
    " using users"  # the input that a spare gate uses; the gates that use an input
    " woken active barred stale"
    " search"  # the search that last found a network connected
    " saved",  # the attempt for which the journal holds it
    "life_scale mend_scale dormancy first_test interval"
    " left speed due"  # `left` is what its clock had to use up when the speed last changed
    " test"  # the time of the next test that matters
    " amount",  # a transition's present rate or weight
)
"""An item, or a transition. Each comes after its inputs, and a net's transitions after the net."""

_LAYOUTS = {
    "input": "node search",
    "reader": "node position",  # the row of the input that it reads; NONE for a dependent
    "dependency": "node trigger",
    "vertex": "arc search first last is_goal",
    "arc": "head position tail",
    "change": "place added first last",  # the rows of the transitions that watch the place
    "formula": "result _ first last",
    "line": "result opcode left right",
    "pool": "next end",
}
COLUMNS = {name: i for layout in _LAYOUTS.values() for i, name in enumerate(layout.split())}
WIDTH = max(COLUMNS.values()) + 1
_OFFSETS = [8 * column for column in COLUMNS.values()]
ROW = np.dtype({"names": [*COLUMNS], "formats": ["i8"] * len(COLUMNS), "offsets": _OFFSETS}, True)
"""All the layouts at once, as in a union. A row in a plain list of nodes has only `node`."""

RUN = _record(
    # Where things are.
    "size top leaves agenda pending dependencies last_dependency governed last_governed queue"
    # How far the trials have come.
    " until_failure trial begun unsettled roused violated step attempt journaled searches mark"
    " instant blurred endless hungry alive fault culprit",
    "now since horizon longest work pause deadline allowance",
)


class Machine(NamedTuple):
    run: Record
    nodes: Records
    """`size` nodes, then the journal of those that an attempted step has overwritten."""
    rows: Records
    reals: Floats
    """Registers (each followed by its value at the start), two tournament trees, and draws.

    The `agenda` holds the time at which each node is due, and `pending` the nodes to evaluate.
    """
