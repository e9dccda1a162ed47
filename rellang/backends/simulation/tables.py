"""The flat tables that the net simulator reads and writes.

There are few of them because Numba passes each by value: with a table for each kind of row, the
kernels took twice as long to compile and to run. All that changes in a history is one stretch of
`reals`, of which `path`, `nodes` and `clocks` are views, so that one copy saves or restores it.

Take the transition `fail: up -> down rate 0.1`. The places `up` and `down` and the number 0.1 are
*nodes*, and `fail` is a *clock*. In `rows`, `up` has a reader's row, which names the clock AS_NEED,
and the clock has two arcs' rows, (up, -1) and (down, +1). When it fires, `up` falls to 0, and its
reader's row raises the clock's count of `missing` needs, which stops it.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rellang.ir.numbers import Floats, Integers
from rellang.runtime.jit import inline_kernel

Record: TypeAlias = Any
Records: TypeAlias = NDArray[Any]

NONE = -1


def _record(whole: str, real: str) -> np.dtype[np.void]:
    """Return the type of a record, given the names of its whole and of its real fields."""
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
    " is_on is_touched"
    " is_bad"  # whether it is enabled with a rate or weight that is negative or not finite
    " fired_at",  # the path's count of events at its latest firing
    "life age since speed"  # it had used up `age` of its `life` at the time `since`
    " due restart",  # when it fires, and when a schedule makes it start again
)
"""A transition. Delays come first, then calendar ones, then immediate ones, each by priority."""

FIRST, INTERVAL, LATENESS, SCHEDULE_WIDTH = range(4)
"""The cells of a schedule in `reals`."""
AGE, CUMULATIVE, HAZARD, KNOT_WIDTH = range(4)
"""The cells of a knot in a table of hazards: an age, its cumulative hazard and its hazard rate."""
NEXT_DRAW, LOW_WATER = range(2)
"""The columns of a pool's row. Its draws are in `reals`."""
UNIFORM = 0
"""The row of the pool of uniform draws."""

DAMAGE_NODE, BEFORE, MEMORY, SERIAL, ITS_BOOST, DAMAGE_WIDTH = range(6)
"""The cells of an open damage in `reals`. It lasts while its node is above the value before it.
The serial number is 0 unless it is a forced one. The memory is that of the net before it, or NaN
where that is not compared."""
LEVELS = 40
"""The most open damages that are followed. Beyond that, nothing more is forced."""
FORCING_ROWS = 2 * LEVELS
"""Each level has two: for paths whose damage all came by itself, and for the others."""


@inline_kernel
def forcing_row(level: int, has_forced_damage: bool) -> int:
    return 2 * level + has_forced_damage


@inline_kernel
def is_forced_row(row: int) -> bool:
    return row % 2 == 1


OBSERVING, PROBING, FORCING, CHOOSING = range(4)
"""What a path does next in the marking where it stands."""

PATH = _record(
    "phase"
    " mark"  # the next one at which the output is read
    " events"  # how many transitions have fired at this instant
    " has_turned"  # whether a calendar has had its turn yet, which only time 0 needs to know
    " was_failed"  # in the latest tangible marking
    " is_initiated is_sudden"  # since then, an initiating transition has fired; a fixed delay has
    " is_blurred"  # whether a delay has been so short that rounding may have reordered events
    " bad"  # how many clocks are bad
    " is_probe"
    " cursor"  # the clock that was last considered for a probe or an excursion
    " origin"  # the clock whose firing began this excursion
    " has_faded"  # whether only a trace is left of the damage that this did
    " level"  # how many damages are open
    " row"  # of the tables of forcing
    " serial"  # of the latest forced damage
    " first_own"  # the serial of the damage with which this excursion began
    " muted_by",  # the serial of the damage that another path stands for, or 0
    "now weight"
    " credit"  # the expected number of excursions that it has yet to send out
    " born"  # the time at which this excursion began
    " boost next_boost"  # with which this excursion was sent out, and those from it will be
    " early_share"  # of the next boost, which holds before the focus
    " interest",  # scales its boosts: high if it is brief, and low once earlier damage is undone
)
"""How one history, or one excursion from it, stands."""

BAD_NUMBER, NO_TIME_PASSES, NEVER_ENDS = 1, 2, 3
"""The faults with which a kernel stops. 0 is none."""

RUN = _record(
    # Where things are in `reals`.
    "state_size"  # the length of the stretch that changes in a history
    " delays calendars immediates"  # the three tournament trees
    " damages"
    # Where things are in `scratch`.
    " queue"  # a ring of the nodes that wait to be computed again
    " touched"  # the clocks that wait to be updated
    " turns"  # the calendar clocks of one instant
    " visits"  # room for the search of a network
    " lineage"  # for each depth, the row of forcing and the clock that led to the next
    " output memory"  # nodes
    " first_calendar first_immediate"  # clocks
    # What is asked.
    " trials until_failure is_probing is_forcing"
    # How far the trials have come.
    " is_prepared is_begun trial"
    " depth"  # how many paths wait for an excursion to end
    " front back touches"  # the ends of `queue`, and the length of `touched`
    " alive"  # trials that the horizon cut short
    " endless"  # trials that ended working, with nothing left to happen
    " is_hungry"  # whether a pool of draws has run low
    " fault culprit"  # the latter is a clock
    " hits excursions"  # how many failures have been found, and how many excursions sent out
    " lingering",  # excursions that set out early and were still open at the horizon
    "since horizon"  # the watched period
    " longest greatest_hazard"  # the longest delay, and the greatest weight of a probe, so far
    " found"  # the weight of the hits
    " work"  # steps so far
    " pause deadline"  # the work at which this call returns, and at which this trial is given up
    " allowance",  # the most work of one trial
)
"""What is asked of a batch of trials, and what lasts from one trial to the next."""

AREA, PASSAGES, SUDDEN, END, FIRST_MARK = range(5)
"""The columns of a trial's scores: the output's integral and the passages into failure since
`since`, the passages that a fixed delay caused, and the time of the first failure or else of the
event after the horizon. The values at the marks follow, and then the rates of failure there."""
BOOST, EXPOSURE, PLAIN_EXPOSURE, TRUE_EXPOSURE, GAIN, FORCING_TABLES = range(6)
"""The tables of `forcing`, with a column for each clock. An exposure is the expected number of
excursions at a boost of 1. The plain one leaves out a high interest, and the true one is the
expected number of firings under the true law."""
HASTE, FADING, FOCUS = range(3)
"""The first rows of `timing`, with a column for each clock: the interest with which its excursions
start, the share of that which they keep once their damage has faded, and the time from which they
matter most."""
LIVED, ENDED, LIVED_FRESH, ENDED_FRESH, FOURTH_POWERS, CUBES, TIMING_ROWS = range(3, 10)
"""The others are pairs of sums over those excursions, whose ratios are their durations."""


class Machine(NamedTuple):
    """All that it takes to run a net. The kernels call it `m`."""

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
    """The times at which the output is read."""
    scores: Floats
    """A row for each trial, or one for all of them."""
    saved: Floats
    """The state at the start, and then that of each path which waits for an excursion to end."""
    forcing: Floats
    timing: Floats


@inline_kernel
def at(index: int) -> int:
    """Return an index that is never negative, in a type that tells Numba so.

    Otherwise it allows for counting from the end, which takes up to a quarter of a history's time.
    """
    return np.uint32(index)  # type: ignore[return-value]
