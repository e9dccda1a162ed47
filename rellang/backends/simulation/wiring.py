"""From logic to a circuit: negations move down to the inputs, and gates get two arguments.

`not (a or b or c)` becomes `(a' and b') and c'`, in which a' is an input of its own. While it is
being wired, the rows of the constants and the inputs are their literals, and the gates follow.
"""

from collections.abc import Mapping, Sequence
from functools import partial, reduce

import numpy as np

from rellang.backends.simulation.circuit import FIRST_INPUT_ROW, MonotoneCircuit, Reach, Vote, Wide
from rellang.backends.simulation.graph import ALWAYS_OPEN, ORIGIN, ArcTable, graph_of
from rellang.ir.items import Topology
from rellang.ir.logic import (
    FALSE,
    TRUE,
    Logic,
    Node,
    Op,
    both_signs,
    input_index,
    is_negated,
    literal_of,
    negated,
    signed_like,
    variable,
)

_SMALL_VOTE = 8
"""Up to this threshold, counting with gates is quicker than sorting."""
_SMALL_GRAPH = 400
"""Arcs. Up to this many, a network is tried as gates, which need no search for each trial."""
_GATES_FOR_AN_ARC = 12
"""With more gates than this for each arc, the search is cheaper after all."""


def wire(logic: Logic, certain: Mapping[int, bool] | None = None) -> MonotoneCircuit:
    """Return the circuit of the root. `certain` tells whether some variables have failed."""
    needed = _needed_literals(logic)
    wiring = _Wiring(variable(logic.inputs))
    rows = {literal: literal for literal in range(variable(logic.inputs))}
    for index, failed in (certain or {}).items():
        rows[variable(index)], rows[negated(variable(index))] = both_signs(_constant(failed))
    for node, gate in logic.numbered():
        for literal in both_signs(literal_of(node)):
            if literal in needed:
                rows[literal] = wiring.gate(gate, literal, rows)
    return wiring.finish(rows[logic.root])


def _constant(holds: bool) -> int:
    return TRUE if holds else FALSE


def _neutral(op: Op) -> int:
    """Return the row that an AND or an OR ignores, and so its value without arguments."""
    return _constant(op is Op.AND)


def _needed_literals(logic: Logic) -> set[int]:
    """Return the literals that the root rests on, once each negation has moved down."""
    needed = {logic.root}
    for node, gate in reversed(list(logic.numbered())):
        for literal in needed.intersection(both_signs(literal_of(node))):
            needed.update(signed_like(argument, literal) for argument in gate.arguments)
            if gate.op is Op.XOR:
                needed.update(gate.arguments, map(negated, gate.arguments))
    return needed


class _Wiring:
    """A circuit while it grows. `finish` drops the rows that the root ignores."""

    def __init__(self, first_gate: int) -> None:
        self.first_gate = first_gate
        self.gates: list[tuple[Op | Vote | Reach, tuple[int, ...]]] = []
        self.known: dict[tuple[Op, int, int], int] = {}

    def add(self, rule: Op | Vote | Reach, arguments: Sequence[int]) -> int:
        self.gates.append((rule, tuple(arguments)))
        return self.first_gate + len(self.gates) - 1

    def join(self, op: Op, left: int, right: int) -> int:
        """Return the row of the AND or the OR of two rows, sharing equal gates."""
        left, right = min(left, right), max(left, right)
        if left <= TRUE or left == right:
            return right if left == _neutral(op) else left
        if (op, left, right) not in self.known:
            self.known[op, left, right] = self.add(op, (left, right))
        return self.known[op, left, right]

    def join_all(self, op: Op, arguments: Sequence[int]) -> int:
        return reduce(partial(self.join, op), arguments, _neutral(op))

    def either(self, a: int, b: int, c: int, d: int) -> int:
        """Return the row of `a and b or c and d`."""
        return self.join(Op.OR, self.join(Op.AND, a, b), self.join(Op.AND, c, d))

    def gate(self, gate: Node, literal: int, rows: Mapping[int, int]) -> int:
        """Return the row of a literal that names or negates the gate, by De Morgan's laws."""
        is_negation = is_negated(literal)
        arguments = [rows[signed_like(argument, literal)] for argument in gate.arguments]
        if gate.topology:
            return self.network(gate.topology, arguments, broken=not is_negation)
        if gate.op is Op.ATLEAST:
            threshold = len(arguments) - gate.threshold + 1 if is_negation else gate.threshold
            return self.vote(threshold, arguments)
        if gate.op is Op.XOR:
            odd, even = FALSE, TRUE
            for argument in gate.arguments:
                yes, no = rows[argument], rows[negated(argument)]
                odd, even = self.either(odd, no, even, yes), self.either(even, no, odd, yes)
            return even if is_negation else odd
        return self.join_all(gate.op.dual if is_negation else gate.op, arguments)

    def vote(self, threshold: int, arguments: list[int]) -> int:
        """Return the row that holds when at least `threshold` of the arguments do."""
        threshold -= arguments.count(TRUE)
        arguments = [argument for argument in arguments if argument > TRUE]
        against = len(arguments) - threshold + 1  # So many that do not hold defeat the vote.
        if threshold <= 0 or against <= 0:
            return _constant(threshold <= 0)
        if min(threshold, against) > _SMALL_VOTE:
            return self.add(Vote(threshold), arguments)
        # Row k of `counts` is "at least k of the arguments so far hold". With AND and OR swapped it
        # is "fewer than k do not", which is the shorter count for a high threshold.
        both, either = (Op.AND, Op.OR) if threshold <= against else (Op.OR, Op.AND)
        counts = [_neutral(both)] + [_neutral(either)] * min(threshold, against)
        for argument in arguments:
            for count in reversed(range(1, len(counts))):
                one_more = self.join(both, counts[count - 1], argument)
                counts[count] = self.join(either, counts[count], one_more)
        return counts[-1]

    def network(self, topology: Topology, arguments: list[int], broken: bool) -> int:
        """Return the row for `broken` given failed slots, or else for connected given open ones."""
        perfect = _constant(not broken)
        graph = graph_of(topology, [argument == perfect for argument in arguments])
        arguments = [argument for argument in arguments if argument != perfect]
        row = self.unroll(graph, arguments, broken) if len(graph.tails) <= _SMALL_GRAPH else None
        return self.add(Reach(graph, broken), arguments) if row is None else row

    def unroll(self, graph: ArcTable, arguments: list[int], broken: bool) -> int | None:
        """Return the row of a network as gates, or None if that takes too many.

        It is Gaussian elimination, with series and parallel for product and sum. A vertex is taken
        out by joining each arc into it to each arc out of it. Substituting back then tells which
        vertices are reached.
        """
        series, parallel = (Op.OR, Op.AND) if broken else (Op.AND, Op.OR)
        perfect, missing = _neutral(series), _neutral(parallel)
        most = len(self.gates) + _GATES_FOR_AN_ARC * len(graph.tails)
        # For each vertex, the row of the arc from each tail, and the heads of its own arcs.
        into: list[dict[int, int]] = [{} for _ in graph.starts[1:]]
        out_of: list[set[int]] = [set() for _ in into]
        goals = graph.goals.tolist()

        def connect(tail: int, head: int, row: int) -> None:
            if tail != head:
                into[head][tail] = self.join(parallel, into[head].get(tail, missing), row)
                out_of[tail].add(head)

        def turn(vertex: int) -> tuple[bool, int, int]:
            """Goals go last, and otherwise the vertex that makes the fewest new arcs goes first."""
            return vertex in goals, len(into[vertex]) * len(out_of[vertex]), vertex

        for tail, head, slot in np.column_stack((graph.tails, graph.heads, graph.slots)).tolist():
            connect(tail, head, perfect if slot == ALWAYS_OPEN else arguments[slot])
        left, order = set(range(ORIGIN + 1, len(into))), []
        while left:
            vertex = min(left, key=turn)
            left.remove(vertex)
            order.append(vertex)
            for head in sorted(out_of[vertex]):
                onward = into[head].pop(vertex)
                for tail, row in into[vertex].items():
                    connect(tail, head, self.join(series, row, onward))
            for tail in into[vertex]:
                out_of[tail].remove(vertex)
            if len(self.gates) > most:
                return None
        reached = {ORIGIN: perfect}
        for vertex in reversed(order):
            ways = [self.join(series, reached[tail], row) for tail, row in into[vertex].items()]
            reached[vertex] = self.join_all(parallel, ways)
        return self.join_all(series, [reached[goal] for goal in goals])

    def finish(self, root: int) -> MonotoneCircuit:
        """Return the circuit of the rows that the root uses, numbered without gaps."""
        used = {FALSE, TRUE, root}
        for index in reversed(range(len(self.gates))):
            if self.first_gate + index in used:
                used.update(self.gates[index][1])
        rows = {old: new for new, old in enumerate(sorted(used))}
        literals = [old for old in rows if TRUE < old < self.first_gate]
        gates, wide = [], []
        for old in list(rows)[FIRST_INPUT_ROW + len(literals) :]:
            rule, arguments = self.gates[old - self.first_gate]
            renumbered = [rows[argument] for argument in arguments]
            if isinstance(rule, Op):
                gates.append([rows[old], rule is Op.AND, *renumbered])
            else:
                wide.append(Wide(rows[old], np.array(renumbered, np.int32), rule))
        table = np.array(gates, np.int32).reshape(-1, 4)
        variables = np.array([input_index(literal) for literal in literals], np.int32)
        signs = np.array([is_negated(literal) for literal in literals], bool)
        return MonotoneCircuit(variables, signs, table, tuple(wide), rows[root])
