"""From logic to a circuit: negations move down to the inputs, and gates get two arguments."""

from collections.abc import Mapping, Sequence
from functools import reduce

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
        rows[variable(index)] = TRUE if failed else FALSE
        rows[negated(variable(index))] = FALSE if failed else TRUE
    for node, gate in logic.numbered():
        for literal in _both_ways(literal_of(node)):
            if literal in needed:
                rows[literal] = wiring.gate(gate, literal, rows)
    return wiring.finish(rows[logic.root])


def _both_ways(literal: int) -> tuple[int, int]:
    return literal, negated(literal)


def _needed_literals(logic: Logic) -> set[int]:
    """Return the literals that the root rests on, once each negation has moved down."""
    needed = {logic.root}
    for node, gate in reversed(list(logic.numbered())):
        for literal in needed.intersection(_both_ways(literal_of(node))):
            needed.update(signed_like(argument, literal) for argument in gate.arguments)
            if gate.op is Op.XOR:
                needed.update(gate.arguments, map(negated, gate.arguments))
    return needed


class _Wiring:
    """Rows start with every literal of every variable. `finish` drops what the root ignores."""

    def __init__(self, first: int) -> None:
        self.first = first
        self.gates: list[tuple[bool | Vote | Reach, tuple[int, ...]]] = []
        self.known: dict[tuple[bool, int, int], int] = {}

    def add(self, rule: bool | Vote | Reach, arguments: Sequence[int]) -> int:
        self.gates.append((rule, tuple(arguments)))
        return self.first + len(self.gates) - 1

    def join(self, is_and: bool, left: int, right: int) -> int:
        """Return the row of the `and` or the `or` of two rows, sharing equal gates."""
        left, right = min(left, right), max(left, right)
        if left <= TRUE or left == right:
            is_neutral = left == (TRUE if is_and else FALSE)
            return right if is_neutral else left
        if (is_and, left, right) not in self.known:
            self.known[is_and, left, right] = self.add(is_and, (left, right))
        return self.known[is_and, left, right]

    def join_all(self, is_and: bool, arguments: Sequence[int]) -> int:
        return reduce(lambda left, right: self.join(is_and, left, right), arguments, int(is_and))

    def either(self, a: int, b: int, c: int, d: int) -> int:
        """Return the row of `a and b or c and d`."""
        return self.join(False, self.join(True, a, b), self.join(True, c, d))

    def gate(self, gate: Node, literal: int, rows: Mapping[int, int]) -> int:
        """Return the row of a literal that names or negates the gate, by De Morgan's laws."""
        flip = is_negated(literal)
        arguments = [rows[signed_like(argument, literal)] for argument in gate.arguments]
        if gate.topology:
            return self.network(gate.topology, arguments, broken=not flip)
        if gate.op is Op.ATLEAST:
            threshold = len(arguments) - gate.threshold + 1 if flip else gate.threshold
            return self.vote(threshold, arguments)
        if gate.op is Op.XOR:
            odd, even = FALSE, TRUE
            for argument in gate.arguments:
                yes, no = rows[argument], rows[negated(argument)]
                odd, even = self.either(odd, no, even, yes), self.either(even, no, odd, yes)
            return even if flip else odd
        return self.join_all((gate.op is Op.AND) != flip, arguments)

    def vote(self, threshold: int, arguments: list[int]) -> int:
        """Return the row that holds when at least `threshold` of the arguments do."""
        threshold -= arguments.count(TRUE)
        arguments = [argument for argument in arguments if argument > TRUE]
        against = len(arguments) - threshold + 1
        if threshold <= 0 or against <= 0:
            return int(threshold <= 0)
        if min(threshold, against) > _SMALL_VOTE:
            return self.add(Vote(threshold), arguments)
        is_and = threshold <= against  # otherwise count the arguments that do not hold
        counts = [int(is_and)] + [int(not is_and)] * min(threshold, against)
        for argument in arguments:
            for count in range(len(counts) - 1, 0, -1):
                one_more = self.join(is_and, counts[count - 1], argument)
                counts[count] = self.join(not is_and, counts[count], one_more)
        return counts[-1]

    def network(self, topology: Topology, arguments: list[int], broken: bool) -> int:
        perfect = int(not broken)
        graph = graph_of(topology, [argument == perfect for argument in arguments])
        arguments = [argument for argument in arguments if argument != perfect]
        row = self.unroll(graph, arguments, broken) if len(graph.tails) <= _SMALL_GRAPH else None
        return self.add(Reach(graph, broken), arguments) if row is None else row

    def unroll(self, graph: ArcTable, arguments: list[int], broken: bool) -> int | None:
        """Return the row of a network as gates, or None if that takes too many.

        It is Gaussian elimination of the vertices, with `and` and `or` for product and sum.
        """
        series, perfect, missing = not broken, int(not broken), int(broken)
        most = len(self.gates) + _GATES_FOR_AN_ARC * len(graph.tails)
        into: list[dict[int, int]] = [{} for _ in graph.starts[1:]]
        out_of: list[set[int]] = [set() for _ in into]

        def connect(tail: int, head: int, row: int) -> None:
            if tail != head:
                into[head][tail] = self.join(not series, into[head].get(tail, missing), row)
                out_of[tail].add(head)

        for tail, head, slot in np.column_stack((graph.tails, graph.heads, graph.slots)).tolist():
            connect(tail, head, perfect if slot == ALWAYS_OPEN else arguments[slot])
        goals, left, order = graph.goals.tolist(), set(range(ORIGIN + 1, len(into))), []
        while left:
            vertex = min(left, key=lambda v: (v in goals, len(into[v]) * len(out_of[v]), v))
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
            reached[vertex] = self.join_all(not series, ways)
        return self.join_all(series, [reached[goal] for goal in goals])

    def finish(self, root: int) -> MonotoneCircuit:
        used = {FALSE, TRUE, root}
        for index in reversed(range(len(self.gates))):
            if self.first + index in used:
                used.update(self.gates[index][1])
        rows = {old: new for new, old in enumerate(sorted(used))}
        literals = [old for old in rows if TRUE < old < self.first]
        gates, wide = [], []
        for old in list(rows)[FIRST_INPUT_ROW + len(literals) :]:
            rule, arguments = self.gates[old - self.first]
            renumbered = [rows[argument] for argument in arguments]
            if isinstance(rule, bool):
                gates.append([rows[old], rule, *renumbered])
            else:
                wide.append(Wide(rows[old], np.array(renumbered, np.int32), rule))
        table = np.array(gates, np.int32).reshape(-1, 4)
        variables = np.array([input_index(literal) for literal in literals], np.int32)
        signs = np.array([is_negated(literal) for literal in literals], bool)
        return MonotoneCircuit(variables, signs, table, tuple(wide), rows[root])
