"""The kernels of a breadth-first search over markings.

The markings are numbered as they are found, so the list is its own queue. Each successor is built
in the first free row, and stays there only if the hash table does not know it.
"""

from typing import NamedTuple

import numpy as np

from rellang.backends.expressions import run
from rellang.backends.markov.graphs import Hashes, Indices
from rellang.backends.petri.program import (
    CHANGES,
    END,
    GUARD,
    INTENSITY,
    IS_INITIATING,
    NEEDS,
    RANK,
    SETS,
    TIMED,
    TOKENS,
    NetProgram,
)
from rellang.ir.numbers import Floats, Integers
from rellang.runtime.jit import kernel

VANISHING = -1
"""The label of a marking that lasts no time."""
RESET = -1
"""Stands for the transition of an edge that applies the net's resets."""
NO_FAULT = -1
"""In place of a transition that could not fire properly."""
EMPTY = -1
"""A free slot of the hash table."""


class Space(NamedTuple):
    """The markings found so far and the edges of those expanded, with room to spare."""

    markings: Indices
    hashes: Hashes
    labels: Indices
    """A bit for each failed output, or VANISHING."""
    levels: Floats
    """The value of the first output."""
    starts: Indices
    targets: Indices
    values: Floats
    fired: Indices
    """The transition of each edge, or RESET, or an `instant_code`."""
    table: Indices
    """The numbers of the markings, in a hash table with open addressing."""


@kernel
def instant_code(transitions: int, kind: int, is_initiating: bool) -> int:
    """Return what stands for an instant in `fired`. These numbers follow the transitions'."""
    return transitions + 2 * kind + int(is_initiating)


@kernel
def evaluate(code: Integers, registers: Floats, marking: Indices) -> None:
    """Fill the registers with the values of the net's expressions in a marking."""
    for place in range(len(marking)):
        registers[place] = marking[place]
    run(code, registers)


@kernel
def is_enabled(transitions: Indices, arcs: Indices, registers: Floats, t: int) -> bool:
    if registers[transitions[t, GUARD]] == 0 or registers[transitions[t, INTENSITY]] == 0:
        return False
    arc = transitions[t, NEEDS]
    while arc < transitions[t, CHANGES] and registers[arcs[arc, 0]] >= arcs[arc, 1]:
        arc += 1
    return bool(arc == transitions[t, CHANGES])


@kernel
def enabled(program: NetProgram, registers: Floats, chosen: Indices) -> int:
    """Write the transitions that may fire in the evaluated marking to `chosen`, and count them."""
    transitions, arcs = program.transitions, program.arcs
    count = 0
    for t in program.order:
        if count and transitions[t, RANK] < transitions[chosen[0], RANK]:
            break
        if is_enabled(transitions, arcs, registers, t):
            chosen[count] = t
            count += 1
    return count


@kernel
def needs_reset(resets: Indices, registers: Floats) -> bool:
    """Would any of the net's resets change the evaluated marking?"""
    changed = 0
    for row in range(len(resets)):
        changed += registers[resets[row, 0]] != registers[resets[row, 1]]
    return changed > 0


@kernel
def _fire(transitions: Indices, arcs: Indices, registers: Floats, t: int, marking: Indices) -> bool:
    """Change the marking, and return whether it is still within the limit on tokens."""
    for arc in range(transitions[t, SETS], transitions[t, END]):
        marking[arcs[arc, 0]] = int(registers[arcs[arc, 1]])
    for arc in range(transitions[t, CHANGES], transitions[t, SETS]):
        marking[arcs[arc, 0]] += arcs[arc, 1]
        if marking[arcs[arc, 0]] > TOKENS:
            return False
    return True


@kernel
def _take_turns(program: NetProgram, kind: int, marking: Indices, chosen: Indices) -> int:
    """Fire the calendar transitions of an instant. Return its code, or RESET if none fired."""
    transitions, arcs, registers = program.transitions, program.arcs, program.registers
    evaluate(program.code, registers, marking)
    count = 0
    for t in range(len(transitions)):
        if program.turns[kind, t] and is_enabled(transitions, arcs, registers, t):
            chosen[count] = t
            count += 1
    is_initiating = False
    for t in chosen[:count]:
        if is_enabled(transitions, arcs, registers, t):
            _fire(transitions, arcs, registers, t, marking)
            evaluate(program.code, registers, marking)
            is_initiating |= transitions[t, IS_INITIATING] != 0
    return instant_code(len(transitions), kind, is_initiating) if count else RESET


@kernel
def _number(markings: Indices, hashes: Hashes, table: Indices, row: int) -> int:
    """Return the number of the known marking that equals this row, or else enter the row."""
    mask = len(table) - 1
    slot = np.int64(hashes[row] >> np.uint64(32)) & mask
    while table[slot] != EMPTY:
        other = table[slot]
        if hashes[other] == hashes[row]:
            place = markings.shape[1] - 1
            while place >= 0 and markings[other, place] == markings[row, place]:
                place -= 1
            if place < 0:
                return int(other)
        slot = (slot + 1) & mask
    table[slot] = row
    return row


@kernel
def _rehash(markings: Indices, hashes: Hashes, salts: Hashes, row: int) -> None:
    total = np.uint64(0)
    for place in range(len(salts)):
        total += np.uint64(markings[row, place]) * salts[place]
    hashes[row] = total


@kernel
def reindex(space: Space, first: int, last: int) -> None:
    """Enter known markings into a new hash table."""
    for row in range(first, last):
        _number(space.markings, space.hashes, space.table, row)


@kernel
def most_edges(program: NetProgram) -> int:
    """Return how many edges one marking can have."""
    return len(program.transitions) + len(program.turns) + 1


@kernel
def expand(
    program: NetProgram, space: Space, done: int, found: int, stop: int
) -> tuple[int, int, int]:
    """Expand markings from `done` up to `stop`, or until room runs out.

    Return how many are expanded and found now, and a transition that could not fire properly.
    """
    markings, hashes, labels, levels, starts, targets, values, fired, table = space
    registers, transitions, arcs = program.registers, program.transitions, program.arcs
    resets, outputs, most = program.resets, program.outputs, most_edges(program)
    chosen = np.empty(most, np.int64)
    while done < min(found, stop):
        edge = starts[done]
        if found + most > len(markings) or edge + most > len(targets):
            break
        evaluate(program.code, registers, markings[done])
        if needs_reset(resets, registers):
            chosen[0], count, is_tangible = RESET, 1, False
        else:
            count = enabled(program, registers, chosen)
            is_tangible = count == 0 or transitions[chosen[0], RANK] == TIMED
        labels[done], levels[done] = 0 if is_tangible else VANISHING, registers[outputs[0]]
        for bit in range(len(outputs) if is_tangible else 0):
            labels[done] |= int(registers[outputs[bit]] != 0) << bit
        # The options are the chosen transitions, and then each kind of instant.
        for option in range(count + (len(program.turns) if is_tangible else 0)):
            for place in range(markings.shape[1]):
                markings[found, place] = markings[done, place]
            values[edge] = 1.0
            if option >= count:
                fired[edge] = _take_turns(program, option - count, markings[found], chosen)
                if fired[edge] == RESET:
                    continue
            elif chosen[option] == RESET:
                fired[edge] = RESET
                for row in range(len(resets)):
                    markings[found, resets[row, 0]] = int(registers[resets[row, 1]])
            else:
                fired[edge] = t = chosen[option]
                values[edge] = registers[transitions[t, INTENSITY]]
                if not _fire(transitions, arcs, registers, t, markings[found]):
                    return done, found + 1, int(t)
                if not 0 < values[edge] < np.inf:
                    return done, found, int(t)
            _rehash(markings, hashes, program.salts, found)
            targets[edge] = _number(markings, hashes, table, found)
            found += int(targets[edge] == found)
            edge += 1
        done += 1
        starts[done] = edge
    return done, found, NO_FAULT
