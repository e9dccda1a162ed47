"""Logic as a product of small tables, whose sum over all variables is a probability.

Each node has a variable, its state. Each gate also has a tally of its arguments, so that a wide
gate needs no wide table: a table that has taken in some of a gate's arguments holds their tally,
and the one that has taken in the gate's own state holds the tally of the arguments still to come.
Thus the order of elimination decides how each gate is split into gates of two inputs.

`g = a or b` has five factors: P(a) and P(b); one over (a, tally of g) that is 1 where the two are
equal, and another for b; and one over (g, tally of g). Joining the two arguments' tables adds their
tallies. Summing out all but g then leaves P(g works) and P(g fails).
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from rellang.ir.logic import (
    Logic,
    Op,
    is_negated,
    node_of,
)
from rellang.ir.numbers import Floats


class Tally(NamedTuple):
    """Counts up to `states - 1` and stays there, or for a parity wraps round."""

    states: int
    wraps: bool

    def add(self, first: int, second: int) -> int:
        return (first + second) % 2 if self.wraps else min(first + second, self.states - 1)


class Factor(NamedTuple):
    """One of the tables that elimination starts from, with an axis for each index."""

    indices: tuple[int, ...]
    """A node's variable is the node's number, and a gate's tally is minus that."""
    table: Floats | None
    """None for the probabilities of an input."""
    is_output: bool = False
    """Whether it ties a gate's own state to its tally."""


class Factors(NamedTuple):
    """All the factors of some logic, with those of its inputs first."""

    factors: list[Factor]
    tallies: dict[int, Tally]
    root: int

    def states(self, index: int) -> int:
        return self.tallies[index].states if is_tally(index) else 2


def is_tally(index: int) -> bool:
    """Is this index that of a gate's tally, and not that of a node's state?"""
    return index < 0


@cache
def _argument(states: int, counts_working: bool) -> Floats:
    """Return the table by which an argument adds 1 to a tally if it has failed, or if it works."""
    table = np.eye(2, states)
    return table[::-1].copy() if counts_working else table


@cache
def _output(states: int, counts_working: bool) -> Floats:
    """Return the table by which a gate has failed at its tally's last state, or works there."""
    is_reached = np.arange(states) == states - 1
    table = np.array([~is_reached, is_reached], dtype=float)
    return table[::-1].copy() if counts_working else table


@cache
def addition(tally: Tally, total: int) -> Floats:
    """Return the table over three tallies that is 1 where axis `total` has the others' sum."""
    table = np.zeros((tally.states,) * 3)
    for first in range(tally.states):
        for second in range(tally.states):
            table[first, second, tally.add(first, second)] = 1.0
    return np.moveaxis(table, 2, total).copy()


def factors_of(logic: Logic) -> Factors:
    factors, tallies = [], {}
    for node, gate in logic.numbered():
        states = gate.threshold + 1 if gate.op is Op.ATLEAST else 2
        tallies[-node] = Tally(states, gate.op is Op.XOR)
        # An AND tallies its working arguments, and works once there is one.
        is_and = gate.op is Op.AND
        factors += [
            Factor((node_of(x), -node), _argument(states, is_negated(x) != is_and))
            for x in gate.arguments
        ]
        factors.append(Factor((node, -node), _output(states, is_and), True))
    inputs = [Factor((node,), None) for node in range(1, logic.inputs + 1)]
    return Factors(inputs + factors, tallies, node_of(logic.root))
