"""A net as flat arrays, which say nothing of names."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from rellang.backends.expressions import Code
from rellang.backends.markov.graphs import Hashes, Indices, Mask, scramble
from rellang.diagnostics import Mistake
from rellang.ir.net import Calendar, Net, Schedule
from rellang.ir.numbers import Floats, Integers

OUTPUTS = 62
"""The most outputs of one net, which share the bits of a label."""
TOKENS = 10**9
"""The most tokens in one place."""

RANK, GUARD, INTENSITY, IS_INITIATING, NEEDS, CHANGES, SETS, END = range(8)
"""The columns of a transition's row. The guard and the intensity are registers. The last four say
where its needs, its changes and its assignments start in `arcs`, and where they end."""
TIMED = 0
"""The rank of a timed transition. Immediate ones rank above it, by their priorities."""


class NetProgram(NamedTuple):
    """A net as the kernels read it. The first registers hold the tokens of the places."""

    initial: Indices
    registers: Floats
    code: Integers
    transitions: Indices
    order: Indices
    """The transitions by falling rank, less those that fire only in `turns`."""
    arcs: Indices
    """Rows of a place and a number of tokens, or for an assignment the register that holds it."""
    resets: Indices
    """Rows of a place and a register."""
    outputs: Indices
    turns: Mask
    """For each kind of instant, whether each transition has a turn at it."""
    salts: Hashes
    """A marking hashes to the sum of its tokens times these."""

    def key(self) -> Hashable:
        return tuple(array.tobytes() for array in self)


def assemble(net: Net, instants: Sequence[frozenset[Schedule]] | None = None) -> NetProgram:
    """Return the program of a net, given the sets of schedules that fall together.

    Without those, a calendar transition is taken to fire at any time, like any other timed one.
    """
    _check_sizes(net)
    code = Code(net.expressions(), len(net.places))
    lowest = min((transition.priority for transition in net.transitions), default=0)
    rows = []
    arcs: list[tuple[int, int]] = []
    for transition in net.transitions:
        rank = 1 + transition.priority - lowest if transition.is_immediate else TIMED
        guard, intensity = map(code.register, (transition.guard, transition.intensity))
        row = [rank, guard, intensity, transition.is_initiating, len(arcs)]
        sets = {place: code.register(value) for place, value in transition.sets}
        for part in (transition.needs, transition.changes, sets):
            arcs += part.items()
            row.append(len(arcs))
        rows.append(row)
    transitions = np.array(rows, np.int64).reshape(-1, END + 1)
    schedules = [
        t.clock.schedule if isinstance(t.clock, Calendar) else None for t in net.transitions
    ]
    turns = np.array([[own in kind for own in schedules] for kind in instants or ()], bool)
    by_rank = np.argsort(-transitions[:, RANK], kind="stable")
    order = [t for t in by_rank if instants is None or schedules[t] is None]
    resets = [(place, code.register(value)) for place, value in net.resets]
    return NetProgram(
        np.array([place.tokens for place in net.places], np.int32),
        code.registers(),
        code.table(),
        transitions,
        np.array(order, np.int64),
        np.array(arcs, np.int32).reshape(-1, 2),
        np.array(resets, np.int32).reshape(-1, 2),
        np.array([code.register(output) for output in net.outputs], np.int32),
        turns.reshape(len(instants or ()), len(schedules)),
        scramble(np.arange(len(net.places))),
    )


def _check_sizes(net: Net) -> None:
    counts = [(place.name, place.tokens) for place in net.places]
    counts += [
        (t.name, sum(n for _, n in arcs)) for t in net.transitions for arcs in (t.takes, t.gives)
    ]
    for name, count in counts:
        if count > TOKENS:
            raise Mistake(f"`{name}` has more than the limit of {TOKENS:,} tokens")
