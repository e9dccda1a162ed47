"""Logic as a product of small tables, whose sum over all variables is a probability.

Each node has a variable, its state. Each gate also has a tally of its arguments, so that a wide
gate needs no wide table: a table that has taken in some of a gate's arguments holds their tally,
and the one that has taken in the gate's own state holds the tally of the arguments still to come.
Thus the order of elimination decides how each gate is split into gates of two inputs.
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
    indices: tuple[int, ...]
    """A node's variable is the node's number, and a gate's tally is minus that."""
    table: Floats | None
    """None for the probabilities of an input."""
    is_output: bool = False


class Factors(NamedTuple):
    factors: list[Factor]
    tallies: dict[int, Tally]
    root: int

    def states(self, index: int) -> int:
        return self.tallies[index].states if index < 0 else 2


@cache
def _argument(states: int, negated: int) -> Floats:
    return np.eye(2, states)[:: -1 if negated else 1].copy()


@cache
def _output(states: int, negated: int) -> Floats:
    is_reached = np.arange(states) == states - 1
    return np.array([~is_reached, is_reached], dtype=float)[:: -1 if negated else 1].copy()


@cache
def addition(tally: Tally, total: int) -> Floats:
    """Over three tallies: 1 where the one on axis `total` is the sum of the other two."""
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
        dual = int(gate.op is Op.AND)
        factors += [
            Factor((node_of(x), -node), _argument(states, is_negated(x) != dual))
            for x in gate.arguments
        ]
        factors.append(Factor((node, -node), _output(states, dual), True))
    inputs = [Factor((node,), None) for node in range(1, logic.inputs + 1)]
    return Factors(inputs + factors, tallies, node_of(logic.root))
