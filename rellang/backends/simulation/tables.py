"""The flat tables that the net simulator reads and writes.

There are few of them because Numba passes each by value: with a table for each kind of row, the
kernels took twice as long to compile and to run. All that changes in a history is one stretch of
`reals`, of which `path`, `nodes` and `clocks` are views, so that one copy saves or restores it.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rellang.ir.numbers import Floats, Integers

Record: TypeAlias = Any
Records: TypeAlias = NDArray[Any]

NONE = -1


def _record(whole: str, real: str) -> np.dtype[np.void]:
    fields = [(name, "f8") for name in real.split()] + [(name, "i4") for name in whole.split()]
    return np.dtype(fields, align=True)


SOURCE, SUM, SUM_AT_LEAST, VOTE, OPERATION, NETWORK = range(6)
"""The kinds of node. A source is a place or a constant. A vote counts inputs that are not 0."""

NODE = _record(
    "kind opcode"
    " left right"  # the operands of an operation; the rows of a network's vertices
    " first_reader last_reader is_queued",
    "value"  # as its readers know it
    " total threshold",  # for a source, the threshold is its value at the start
)
"""A part of an expression, which is kept up to date as places change."""

TARGET, ROLE, MARK = range(3)
"""The columns of a reader's row. The mark, in `reals`, tells whether a network relies on a slot."""
AS_TERM, AS_VOTER, AS_OPERAND, AS_SLOT, AS_SELECTOR, AS_NEED, AS_SPEED = range(7)
"""The roles in which a node is read. In the last two, the target is a clock."""
CASES = MARK
"""A selector is compared with many whole numbers below this one. Its target is the first of as
many rows, each of which has as its target the comparison with its number, or NONE."""
PLACE, AMOUNT = range(2)
"""The columns of an arc's row. For an assignment, the amount is the node that holds the value."""
FIRST_ARC, LAST_ARC, IS_GOAL = range(3)
"""The columns of a vertex's row."""
TAIL, HEAD, SLOT, SLOT_MARK = range(4)
"""The columns of the row of an arc of a network. The slot is a node, or NONE."""
WIDTH = 4
"""Of the widest kind of row."""

DELAY, CALENDAR, IMMEDIATE = range(3)
"""The kinds of clock. A rate is a delay that uses up a standard exponential draw at that speed."""

CLOCK = _record(
    "kind priority is_initiating"
    " tree"  # where in `reals` the tournament tree of its kind starts
    " leaf"  # its place in that tree
    " speed_node pool"
    " first_arc first_set last_set"  # rows
    " first_schedule last_schedule"  # in `reals`: its instants, or those of its restarts
    " first_knot last_knot"  # in `reals`: its table of hazards, which is empty if they are all 1
    " has_hazard"  # whether its time has a density, and no atoms
    " damage"  # the node that counts the harm that it does, or NONE
    " rivals_end"  # the clock after the last immediate one of its priority
    " missing"  # how many of its needs are not met
    " is_on is_touched is_bad fired_at",
    "life age since speed"  # it had used up `age` of its `life` at the time `since`
    " due restart",
)
"""A transition. Delays come first, then calendar ones, then immediate ones, each by priority."""

FIRST, INTERVAL, LATENESS, SCHEDULE_WIDTH = range(4)
AGE, CUMULATIVE, HAZARD, KNOT_WIDTH = range(4)
NEXT_DRAW, LOW_WATER = range(2)
"""The columns of a pool's row. Its draws are in `reals`."""
UNIFORM = 0
"""The row of the pool of uniform draws."""

DAMAGE_NODE, BEFORE, MEMORY, SERIAL, ITS_BOOST, DAMAGE_WIDTH = range(6)
"""An open damage in `reals`. The serial number is 0 unless it is a forced one. The memory is
that of the net before it, or NaN where that is not compared."""
LEVELS = 40
"""The most open damages that are followed. Beyond that, nothing more is forced."""
FORCING_ROWS = 2 * LEVELS
"""Each level has two: for paths whose damage all came by itself, and for the others."""

OBSERVING, PROBING, FORCING, CHOOSING = range(4)
"""What a path does next in the marking where it stands."""

PATH = _record(
    "phase mark events has_turned was_failed is_initiated is_sudden is_blurred bad"
    " is_probe cursor origin"
    " level"  # how many damages are open
    " row"  # of the tables of forcing
    " serial"  # of the latest forced damage
    " first_own"  # the serial of the damage with which this excursion began
    " muted_by",  # the serial of the damage that another path stands for, or 0
    "now weight credit born"
    " boost next_boost"  # with which this excursion was sent out, and those from it will be
    " interest",  # scales its boosts: high if it is brief, and low once earlier damage is undone
)
"""How one history, or one excursion from it, stands."""

BAD_NUMBER, NO_TIME_PASSES, NEVER_ENDS = 1, 2, 3
"""The faults with which a kernel stops. 0 is none."""

RUN = _record(
    # Where things are, in `reals` and then in `scratch`.
    "state_size delays calendars immediates damages"
    " queue touched turns visits lineage"
    " output memory first_calendar first_immediate"
    # What is asked.
    " trials until_failure is_probing is_forcing"
    # How far the trials have come.
    " is_prepared is_begun trial depth front back touches alive endless is_hungry fault culprit"
    " hits excursions lingering",
    "since horizon longest greatest_hazard found work pause deadline allowance",
)

AREA, PASSAGES, SUDDEN, END, FIRST_MARK = range(5)
"""The columns of a trial's scores: the output's integral and the passages into failure since
`since`, the passages that a fixed delay caused, and the time of the first failure or else of the
event after the horizon. The values at the marks follow, and then the rates of failure there."""
BOOST, EXPOSURE, PLAIN_EXPOSURE, TRUE_EXPOSURE, GAIN, FORCING_TABLES = range(6)
"""The tables of `forcing`, with a column for each clock. An exposure is the expected number of
excursions at a boost of 1. The plain one leaves out all other factors, and the true one is the
expected number of firings under the true law."""
HASTE, FOCUS, LIVED, ENDED, TIMING_ROWS = range(5)
"""The rows of `timing`, with a column for each clock: the interest with which its excursions start,
the time from which they matter most, how long they have lasted in all, and how many have ended."""


class Machine(NamedTuple):
    run: Record
    path: Record
    nodes: Records
    clocks: Records
    rows: Integers
    reals: Floats
    scratch: Integers


class Ledger(NamedTuple):
    """What only observations and excursions need."""

    marks: Floats
    scores: Floats
    """A row for each trial, or one for all of them."""
    saved: Floats
    """The state at the start, and then that of each path which waits for an excursion to end."""
    forcing: Floats
    timing: Floats
