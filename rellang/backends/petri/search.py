"""The kernels of a breadth-first search over markings."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rellang.backends.markov.graphs import Hashes, Indices
from rellang.ir.numbers import Floats
from rellang.runtime.jit import kernel

if TYPE_CHECKING:
    from rellang.backends.petri.program import Program

TOKENS = 10**9
"""The most tokens in one place."""

OPCODES = (
    *("and", "or", "not", "+", "*", ">=", "-", "/", "<", "<=", ">", "==", "!=", "xor"),
    *("min", "max", "neg", "abs", "%", "^", "exp", "expm1", "log", "sqrt", "floor", "ceil"),
    *("sin", "cos", "tan", "asin", "acos", "atan"),
)
VANISHING = -1
RESET = -1
NO_FAULT = -1


class Space(NamedTuple):
    """The markings found so far and the edges of those expanded, with room to spare."""

    markings: Indices
    hashes: Hashes
    labels: Indices
    """A bit for each failed output, or VANISHING."""
    starts: Indices
    targets: Indices
    values: Floats
    fired: Indices
    """The transition of each edge, or RESET."""
    table: Indices
    """Open addressing: the number of a marking, or -1."""


@kernel
def _compare(opcode: int, x: float, y: float) -> bool:
    if opcode == 8:
        return x < y
    if opcode == 9:
        return x <= y
    if opcode == 10:
        return x > y
    if opcode == 11:
        return x == y
    return x != y if opcode == 12 else (x != 0) != (y != 0)


@kernel
def _function(opcode: int, x: float, y: float) -> float:
    if opcode < 16:
        return float(np.minimum(x, y) if opcode == 14 else np.maximum(x, y))
    if opcode < 18:
        return -x if opcode == 16 else abs(x)
    if opcode < 20:
        return float(np.mod(x, y) if opcode == 18 else np.power(x, y))
    if opcode < 22:
        return float(np.exp(x) if opcode == 20 else np.expm1(x))
    if opcode < 24:
        return float(np.log(x) if opcode == 22 else np.sqrt(x))
    if opcode < 26:
        return float(np.floor(x) if opcode == 24 else np.ceil(x))
    if opcode < 29:
        return float(np.sin(x) if opcode == 26 else np.cos(x) if opcode == 27 else np.tan(x))
    return float(np.arcsin(x) if opcode == 29 else np.arccos(x) if opcode == 30 else np.arctan(x))


@kernel
def evaluate(code: Indices, registers: Floats, marking: Indices) -> None:
    for place in range(len(marking)):
        registers[place] = marking[place]
    for line in range(len(code)):
        opcode, x, y = int(code[line, 0]), registers[code[line, 2]], registers[code[line, 3]]
        if opcode == 0:
            value = 1.0 if x != 0 and y != 0 else 0.0
        elif opcode == 1:
            value = 1.0 if x != 0 or y != 0 else 0.0
        elif opcode == 2:
            value = 1.0 if x == 0 else 0.0
        elif opcode < 5:
            value = x + y if opcode == 3 else x * y
        elif opcode == 5:
            value = 1.0 if x >= y else 0.0
        elif opcode < 8:
            value = x - y if opcode == 6 else x / y
        elif opcode < 14:
            value = 1.0 if _compare(opcode, x, y) else 0.0
        else:
            value = _function(opcode, x, y)
        registers[code[line, 1]] = value


@kernel
def enabled(
    transitions: Indices, order: Indices, arcs: Indices, registers: Floats, chosen: Indices
) -> int:
    """Write the transitions that may fire in the evaluated marking to `chosen`, and count them."""
    count = 0
    for t in order:
        if count and transitions[t, 0] < transitions[chosen[0], 0]:
            break
        if registers[transitions[t, 1]] != 0 and registers[transitions[t, 2]] != 0:
            arc = transitions[t, 3]
            while arc < transitions[t, 4] and registers[arcs[arc, 0]] >= arcs[arc, 1]:
                arc += 1
            if arc == transitions[t, 4]:
                chosen[count] = t
                count += 1
    return count


@kernel
def index(markings: Indices, hashes: Hashes, table: Indices, row: int) -> int:
    """The number of the known marking that equals this row; or else the row, which is entered."""
    mask = len(table) - 1
    slot = np.int64(hashes[row] >> np.uint64(32)) & mask
    while table[slot] >= 0:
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
def reindex(space: Space, first: int, last: int) -> None:
    for row in range(first, last):
        index(space.markings, space.hashes, space.table, row)


@kernel
def expand(
    program: "Program", space: Space, done: int, found: int, stop: int
) -> tuple[int, int, int]:
    """Expand markings from `done` up to `stop`, or until room runs out.

    Returns how many are expanded and found now, and a transition that could not fire properly.
    """
    markings, hashes, labels, starts, targets, values, fired, table = space
    registers, transitions, arcs = program.registers, program.transitions, program.arcs
    resets, outputs = program.resets, program.outputs
    most = len(transitions) + 1
    chosen = np.empty(most, np.int64)
    while done < min(found, stop):
        edge = starts[done]
        if found + most > len(markings) or edge + most > len(targets):
            break
        evaluate(program.code, registers, markings[done])
        count = 0
        for k in range(len(resets)):
            if registers[resets[k, 1]] != registers[resets[k, 0]]:
                chosen[0], count = RESET, 1
        if count == 0:
            count = enabled(transitions, program.order, arcs, registers, chosen)
        labels[done] = VANISHING
        if count == 0 or (chosen[0] != RESET and transitions[chosen[0], 0] == 0):
            labels[done] = 0
            for bit in range(len(outputs)):
                labels[done] |= int(registers[outputs[bit]] != 0) << bit
        for t in chosen[:count]:
            for place in range(markings.shape[1]):
                markings[found, place] = markings[done, place]
            if t == RESET:
                values[edge], hashes[found] = 1.0, 0
                for k in range(len(resets)):
                    markings[found, resets[k, 0]] = int(registers[resets[k, 1]])
                for place in range(markings.shape[1]):
                    hashes[found] += np.uint64(markings[found, place]) * program.salts[place]
            else:
                values[edge] = registers[transitions[t, 2]]
                hashes[found] = hashes[done] + program.shifts[t]
                for arc in range(transitions[t, 4], transitions[t, 5]):
                    markings[found, arcs[arc, 0]] += arcs[arc, 1]
                    if markings[found, arcs[arc, 0]] > TOKENS:
                        return done, found + 1, int(t)
                if not 0 < values[edge] < np.inf:
                    return done, found, int(t)
            targets[edge], fired[edge] = index(markings, hashes, table, found), t
            found += int(targets[edge] == found)
            edge += 1
        done += 1
        starts[done] = edge
    return done, found, NO_FAULT
