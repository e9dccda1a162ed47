"""A rare event of static logic, in the terms that the search for cuts and splitting share."""

from dataclasses import dataclass

import numpy as np

from rellang.backends.simulation.circuit import Flags, MonotoneCircuit
from rellang.backends.simulation.folding import fold
from rellang.backends.simulation.wiring import wire
from rellang.ir.logic import Logic
from rellang.ir.numbers import Floats, Integers, Pair


@dataclass(frozen=True, eq=False)
class RareEvent:
    """Independent *causes* bring the event about: failures or, if success is rare, survivals.

    Where the logic needs a variable both ways, the cause is the less likely way. The *envelope*
    takes the other way for granted, so it contains the event and no cause can undo it.
    """

    circuit: MonotoneCircuit
    probabilities: Floats
    """Of each cause, strictly between 0 and 1."""
    causes: Integers
    """For each input of the circuit."""
    opposed: Flags
    """For each input, whether it is the absence of its cause."""

    def occurs(self, present: Flags) -> Flags:
        """Return whether the event occurs in each trial, given which causes are present."""
        return self.circuit.holds(present[self.causes] ^ self.opposed[:, None])

    def envelops(self, present: Flags) -> Flags:
        """Return whether each trial lies in the envelope."""
        if self.opposed.any():
            present = present[self.causes] | self.opposed[:, None]
        return self.circuit.holds(present)

    def strength(self, strengths: Floats) -> Floats:
        """Return the strength of the envelope, given that of each cause."""
        if self.opposed.any():
            strengths = np.where(self.opposed[:, None], np.inf, strengths[self.causes])
        return self.circuit.strength(strengths)


def target_of(logic: Logic, state: Pair) -> RareEvent:
    """Return the event that the root is true, given the state of each variable."""
    logic, state = fold(logic, state)
    sure = np.flatnonzero((state.fails == 0) | (state.works == 0))
    has_failed = state.works[sure] == 0
    circuit = wire(logic, dict(zip(sure.tolist(), has_failed.tolist(), strict=True)))
    _, causes, ways = np.unique(circuit.variables, return_inverse=True, return_counts=True)
    fails, works = (side[circuit.variables] for side in state)
    is_needed_both_ways = ways[causes] == 2
    is_likelier_way = circuit.negated == (fails <= works)
    opposed = is_needed_both_ways & is_likelier_way
    probabilities = np.minimum(np.where(circuit.negated, works, fails), np.nextafter(1.0, 0.0))
    return RareEvent(circuit, probabilities[~opposed], causes.astype(np.int32), opposed)
