"""Early notice of an unbounded net.

As in the Karp-Miller tree, a firing sequence that leads to a marking with no fewer tokens anywhere
can be repeated. Guards and priorities may still stop it, so it is replayed on far fuller markings,
and on those around every constant that a guard could compare with.
"""

import numpy as np

from rellang.backends.markov.graphs import Indices
from rellang.backends.petri.program import Program
from rellang.backends.petri.search import RESET, TOKENS, Space, enabled, evaluate
from rellang.diagnostics import Unsolvable, listing
from rellang.ir.net import Net

_LONGEST_SEQUENCE = 64


def refuse_unbounded(net: Net, program: Program, space: Space, done: int, found: int) -> None:
    markings = space.markings[:found]
    fullest = current = int(np.argmax(markings.sum(axis=1)))
    # Markings are numbered as they are found, so each is first reached where the maximum rises.
    highest = np.maximum.accumulate(space.targets[: space.starts[done]])
    sequence: list[int] = []
    while current and len(sequence) < _LONGEST_SEQUENCE:
        edge = np.searchsorted(highest, np.int32(current))
        current = int(np.searchsorted(space.starts[: done + 1], edge, side="right")) - 1
        if space.fired[edge] == RESET:
            return
        sequence.insert(0, int(space.fired[edge]))
        gain = markings[fullest].astype(np.int64) - markings[current]
        if gain.min() < 0:
            continue
        if all(
            _can_fire(net, program, markings[current] + laps * gain, sequence)
            for laps in _trial_laps(program, markings[current], gain)
        ):
            places = listing(net.places[place].name for place in np.flatnonzero(gain))
            names = listing(dict.fromkeys(net.transitions[t].name for t in sequence))
            raise Unsolvable(
                f"the Petri net is unbounded: firing {names} again and again fills {places}",
                hint="bound it with a `when` guard",
            )


def _trial_laps(program: Program, start: Indices, gain: Indices) -> list[int]:
    """Numbers of repetitions, the largest first since they are the likeliest to be stopped."""
    growing = gain > 0
    constants = np.delete(program.registers, [*range(len(start)), *program.code[:, 1]])
    near = (np.abs(constants)[:, np.newaxis] - start[growing]) // gain[growing]
    laps = np.concatenate(
        [2.0 ** np.arange(31), np.arange(16), (near.reshape(-1, 1) + np.arange(-1, 2)).ravel()]
    )
    return [int(n) for n in np.unique(laps[(laps >= 0) & (laps < 2 * TOKENS)])[::-1]]


def _can_fire(net: Net, program: Program, marking: Indices, sequence: list[int]) -> bool:
    registers, chosen = program.registers.copy(), np.empty(len(net.transitions), np.int64)
    for transition in sequence:
        evaluate(program.code, registers, marking)
        count = enabled(program.transitions, program.order, program.arcs, registers, chosen)
        is_reset = np.any(registers[program.resets[:, 0]] != registers[program.resets[:, 1]])
        if is_reset or transition not in chosen[:count]:
            return False
        for place, change in net.transitions[transition].changes.items():
            marking[place] += change
    return True
