"""Logic as flat arrays in which every literal of a gate is a vote, for the compiled search.

An AND of n arguments needs n of them, and an OR needs one. By De Morgan's law, a negated gate that
needs k of n is a vote that needs n - k + 1 of the negated arguments.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from rellang.backends.logic.circuit import Circuit, copy, rebuild
from rellang.ir.logic import Logic, Node, Op, is_negated, negated, variable
from rellang.ir.numbers import Floats, Integers


class Votes(NamedTuple):
    """Each array is indexed by literal. A list runs from its start to that of the next literal."""

    needed: Integers
    """How many true arguments make the literal true; 0 for an input, which has none."""
    argument_starts: Integers
    arguments: Integers
    reader_starts: Integers
    readers: Integers
    """The literals that have this one as an argument, once for each time that they do."""
    share: Floats
    """One over the number of readers."""
    root: int
    is_convex: bool
    """Whether any set between two solutions is plainly one too. Then a solution that needs each
    of its members is minimal; otherwise it may still do without two of them."""


def votes_of(logic: Logic) -> Votes:
    """Return the votes of logic that has no networks."""
    if any(gate.op is Op.XOR for gate in logic.gates):
        logic = rebuild(logic, _without_parity)
    needed = [0] * variable(logic.inputs)  # The constants and the inputs, of either sign.
    lists: list[tuple[int, ...]] = [()] * len(needed)
    for gate in logic.gates:
        count = len(gate.arguments)
        least = {Op.AND: count, Op.OR: 1}.get(gate.op, gate.threshold)
        needed += least, count - least + 1
        lists += gate.arguments, tuple(map(negated, gate.arguments))
    lengths = np.array([len(own) for own in lists])
    arguments = np.array([x for own in lists for x in own], dtype=np.int32)
    owners = np.repeat(np.arange(len(lists), dtype=np.int32), lengths)
    readings = np.bincount(arguments, minlength=len(lists))
    return Votes(
        np.array(needed, dtype=np.int32),
        _starts(lengths),
        arguments,
        _starts(readings),
        owners[np.argsort(arguments, kind="stable")],
        1 / np.maximum(readings, 1),
        logic.root,
        _is_convex(needed, lists, logic.root),
    )


def _is_convex(needed: list[int], lists: list[tuple[int, ...]], root: int) -> bool:
    """An AND of literals that failures only make true, or only make false, is convex."""
    only_rises: list[bool] = []
    is_convex: list[bool] = []
    for literal, arguments in enumerate(lists):
        rises = all(only_rises[x] for x in arguments) if arguments else not is_negated(literal)
        only_rises.append(rises)
    for literal, arguments in enumerate(lists):
        is_and = needed[literal] == len(arguments)
        is_monotone = only_rises[literal] or only_rises[negated(literal)]
        is_convex.append(is_monotone or (is_and and all(is_convex[x] for x in arguments)))
    return is_convex[root]


def _starts(lengths: np.ndarray) -> Integers:
    return np.append(0, np.cumsum(lengths)).astype(np.int32)


def _without_parity(circuit: Circuit, node: int, gate: Node, literals: list[int]) -> int:
    """Rewrite XOR, which is no vote, with AND and OR."""

    def differ(first: int, second: int) -> int:
        pairs = (first, negated(second)), (negated(first), second)
        return circuit.add(Op.OR, [circuit.add(Op.AND, pair) for pair in pairs])

    if gate.op is not Op.XOR:
        return copy(circuit, node, gate, literals)
    return reduce(differ, [literals[x] for x in gate.arguments])
