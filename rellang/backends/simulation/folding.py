"""Events that only one gate uses become one event, whose probability is known exactly.

That leaves far fewer cuts to find: ten gates of ten events each, all needed, have 1e10 cuts
before and one after.

Each gate gets a new variable for its private events. In `a or b or s`, where s is shared, that
stands for `a or b`, and the gate becomes `s or` the variable. A gate with nothing shared is left
without arguments, and its readers take the variable in its place.
"""

from collections import Counter
from functools import reduce
from typing import TypeAlias

import numpy as np

from rellang.ir.logic import Logic, Node, Op, is_constant, is_negated, literal_of, node_of
from rellang.ir.numbers import Pair

_YesNo: TypeAlias = tuple[float, float]
"""P(true) and P(false)."""
_NEVER: _YesNo = (0.0, 1.0)
_ALWAYS: _YesNo = (1.0, 0.0)


def fold(logic: Logic, state: Pair) -> tuple[Logic, Pair]:
    """Return equivalent logic, where a gate's old number is a variable for its private events."""
    uses = Counter(node_of(argument) for gate in logic.gates for argument in gate.arguments)
    known = [_NEVER, *zip(state.fails.tolist(), state.works.tolist(), strict=True)]
    shift = literal_of(len(logic.gates))  # Gates move up, past the variables that they become.
    gates: list[Node] = []

    def remains(literal: int) -> Node | None:
        """Return the literal's folded gate, unless nothing is left of it but a variable."""
        node = node_of(literal)
        gate = gates[node - logic.inputs - 1] if node > logic.inputs else None
        return gate if gate and gate.arguments else None

    for number, gate in logic.numbered():
        private: list[_YesNo] = []
        shared: list[int] = []
        for literal in gate.arguments:
            child = remains(literal)
            alone = is_constant(literal) or uses[node_of(literal)] == 1
            if alone and not child:
                yes, no = known[node_of(literal)]
                private.append((no, yes) if is_negated(literal) else (yes, no))
                continue
            shared.append(literal + shift if child else literal)
            if alone and child and child.op is gate.op and child.arguments[-1] == literal:
                # A nested gate of the same kind hands its private events up.
                private.append(known[node_of(literal)])
                known[node_of(literal)] = _combine(gate, [])
        if gate.op is Op.NETWORK or (gate.op is Op.ATLEAST and shared):
            # One variable cannot stand for a part of these, so they keep all their arguments.
            shared = [x + shift if remains(x) else x for x in gate.arguments]
            known.append(_NEVER)
        else:
            known.append(_combine(gate, private))
            shared += [literal_of(number)] if shared else []
        gates.append(gate._replace(arguments=tuple(shared)))
    root = logic.root + shift if remains(logic.root) else logic.root
    table = np.array(known[1:]).reshape(-1, 2)
    return Logic(len(table), tuple(gates), root), Pair(table[:, 0], table[:, 1])


def _both(first: _YesNo, second: _YesNo) -> _YesNo:
    (yes, no), (also_yes, also_no) = first, second
    return yes * also_yes, no + yes * also_no


def _either(first: _YesNo, second: _YesNo) -> _YesNo:
    (yes, no), (also_yes, also_no) = first, second
    return yes + no * also_yes, no * also_no


def _combine(gate: Node, parts: list[_YesNo]) -> _YesNo:
    """Return the probabilities of a gate over independent parts."""
    if gate.op is Op.AND:
        return reduce(_both, parts, _ALWAYS)
    if gate.op is Op.OR:
        return reduce(_either, parts, _NEVER)
    counts = reduce(np.convolve, ((no, yes) for yes, no in parts), np.ones(1))
    number = np.arange(len(counts))
    holds = number % 2 == 1 if gate.op is Op.XOR else number >= gate.threshold
    return float(counts[holds].sum()), float(counts[~holds].sum())
