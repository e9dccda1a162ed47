"""A net as flat arrays, which say nothing of names.

All its expressions become one straight-line program over a file of registers: first the tokens in
each place, then constants and results.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from rellang.backends.markov.graphs import Hashes, Indices, scramble
from rellang.backends.petri.search import OPCODES, TOKENS
from rellang.diagnostics import Mistake
from rellang.ir.expressions import Expression, Operation, Tokens, subexpressions
from rellang.ir.net import Delay, Immediate, Net, Rate, Transition
from rellang.ir.numbers import Floats

OUTPUTS = 62
"""The most outputs of one net, which share the bits of a label."""


class Program(NamedTuple):
    initial: Indices
    registers: Floats
    code: Indices
    """Rows of an opcode, the register of the result and those of two operands."""
    transitions: Indices
    """Rows of a rank (0 for timed), the registers of the guard and of the rate or weight, and
    where the needs start, the changes start and the changes end in `arcs`."""
    order: Indices
    """The transitions by falling rank."""
    arcs: Indices
    """Rows of a place and a number of tokens."""
    resets: Indices
    outputs: Indices
    salts: Hashes
    """A marking hashes to the sum of its tokens times these."""
    shifts: Hashes
    """What each transition adds to the hash."""

    def key(self) -> Hashable:
        return ("chain", *(array.tobytes() for array in self))


def _rate_or_weight(transition: Transition) -> Expression:
    match transition.clock:
        case Immediate(value) | Rate(value) | Delay(speed=value):
            return value
    return 1.0


def assemble(net: Net) -> Program:
    """A general delay is assembled as a rate of 1."""
    _check_sizes(net)
    values = list(map(_rate_or_weight, net.transitions))
    roots = (*values, *(t.guard for t in net.transitions), *net.outputs, *dict(net.resets).values())
    register, registers, code = _compile(roots, len(net.places))
    salts = scramble(np.arange(len(net.places)))
    lowest = min((t.priority for t in net.transitions), default=0)
    rows, shifts = [], []
    arcs: list[tuple[int, int]] = []
    for transition, value in zip(net.transitions, values, strict=True):
        needs, change, start = transition.needs, transition.changes, len(arcs)
        arcs += [*needs.items(), *change.items()]
        rank = 1 + transition.priority - lowest if transition.is_immediate else 0
        guard = register[id(transition.guard)]
        rows.append((rank, guard, register[id(value)], start, start + len(needs), len(arcs)))
        shifts.append(sum(int(salts[place]) * count for place, count in change.items()) % 2**64)
    transitions = np.array(rows, np.int64).reshape(-1, 6)
    return Program(
        np.array([place.tokens for place in net.places], np.int32),
        np.array(registers, float),
        np.array(code, np.int32).reshape(-1, 4),
        transitions,
        np.argsort(-transitions[:, 0], kind="stable"),
        np.array(arcs, np.int32).reshape(-1, 2),
        np.array([(place, register[id(x)]) for place, x in net.resets], np.int32).reshape(-1, 2),
        np.array([register[id(output)] for output in net.outputs], np.int32),
        salts,
        np.array(shifts, np.uint64),
    )


def _check_sizes(net: Net) -> None:
    counts = [(place.name, place.tokens) for place in net.places]
    counts += [
        (t.name, sum(n for _, n in arcs)) for t in net.transitions for arcs in (t.takes, t.gives)
    ]
    for name, count in counts:
        if count > TOKENS:
            raise Mistake(f"`{name}` has more than the limit of {TOKENS:,} tokens")


def _compile(
    roots: tuple[Expression, ...], places: int
) -> tuple[dict[int, int], list[float], list[tuple[int, int, int, int]]]:
    """The register of each expression by its `id`, the registers' first values, and the code."""
    register: dict[int, int] = {}
    shared: dict[Hashable, int] = {}
    registers = [0.0] * places
    code = []
    *nodes, _ = subexpressions(Operation("", roots))
    for node in nodes:
        if isinstance(node, Tokens):
            register[id(node)] = node.place
            continue
        key: Hashable = node
        if isinstance(node, Operation):
            left, right = register[id(node.operands[0])], register[id(node.operands[-1])]
            key = (node.operator, left, right)
            if key not in shared:
                code.append((OPCODES.index(node.operator), len(registers), left, right))
        if key not in shared:
            shared[key] = len(registers)
            registers.append(0.0 if isinstance(node, Operation) else float(node))  # type: ignore[arg-type]
        register[id(node)] = shared[key]
    return register, registers, code
