"""From logic to a circuit: negations move down to the inputs, and gates get two arguments."""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from rellang.backends.simulation.circuit import Circuit, Reach, Vote, Wide
from rellang.backends.simulation.graph import ALWAYS_OPEN, Graph, graph_of
from rellang.ir.items import Topology
from rellang.ir.logic import FALSE, TRUE, Logic, Node, Op, variable

_SMALL_VOTE = 8
"""Up to this threshold, counting with gates is quicker than sorting."""
_SMALL_GRAPH = 400
"""Arcs."""
_GATES_FOR_AN_ARC = 12


def wire(logic: Logic, certain: Mapping[int, bool] | None = None) -> Circuit:
    """The circuit of the root. `certain` tells of some variables whether they have failed."""
    needed = {logic.root}
    for number, gate in reversed(list(logic.numbered())):
        for flip in (0, 1):
            if 2 * number + flip in needed:
                needed.update(argument ^ flip for argument in gate.arguments)
                if gate.op is Op.XOR:
                    needed.update(argument ^ flip ^ 1 for argument in gate.arguments)
    wiring = _Wiring(variable(logic.inputs))
    rows = {literal: literal for literal in range(variable(logic.inputs))}
    for index, failed in (certain or {}).items():
        rows[variable(index)], rows[variable(index) + 1] = int(failed), int(not failed)
    for number, gate in logic.numbered():
        for flip in (0, 1):
            if 2 * number + flip in needed:
                rows[2 * number + flip] = wiring.gate(gate, flip, rows)
    return wiring.finish(rows[logic.root])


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
        left, right = min(left, right), max(left, right)
        if left <= TRUE or left == right:
            return right if left == is_and else left
        if (is_and, left, right) not in self.known:
            self.known[is_and, left, right] = self.add(is_and, (left, right))
        return self.known[is_and, left, right]

    def join_all(self, is_and: bool, arguments: Sequence[int]) -> int:
        return reduce(lambda left, right: self.join(is_and, left, right), arguments, int(is_and))

    def gate(self, gate: Node, flip: int, rows: Mapping[int, int]) -> int:
        """The row of the gate, or with `flip` of its negation."""
        arguments = [rows[argument ^ flip] for argument in gate.arguments]
        if gate.topology:
            return self.network(gate.topology, arguments, broken=not flip)
        if gate.op is Op.ATLEAST:
            threshold = len(arguments) - gate.threshold + 1 if flip else gate.threshold
            return self.vote(threshold, arguments)
        if gate.op is Op.XOR:
            odd, even = FALSE, TRUE
            for argument in gate.arguments:
                yes, no = rows[argument], rows[argument ^ 1]
                odd, even = (
                    self.join(False, self.join(True, same, no), self.join(True, other, yes))
                    for same, other in ((odd, even), (even, odd))
                )
            return even if flip else odd
        return self.join_all((gate.op is Op.AND) != flip, arguments)

    def vote(self, threshold: int, arguments: list[int]) -> int:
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

    def unroll(self, graph: Graph, arguments: list[int], broken: bool) -> int | None:
        """Gaussian elimination of the vertices, with `and` and `or` for product and sum."""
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
        goals, left, order = graph.goals.tolist(), set(range(1, len(into))), []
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
        reached = {0: perfect}
        for vertex in reversed(order):
            ways = [self.join(series, reached[tail], row) for tail, row in into[vertex].items()]
            reached[vertex] = self.join_all(not series, ways)
        return self.join_all(series, [reached[goal] for goal in goals])

    def finish(self, root: int) -> Circuit:
        used = {FALSE, TRUE, root}
        for index in reversed(range(len(self.gates))):
            if self.first + index in used:
                used.update(self.gates[index][1])
        rows = {old: new for new, old in enumerate(sorted(used))}
        literals = np.array([old for old in rows if TRUE < old < self.first], np.int32)
        gates, wide = [], []
        for old in list(rows)[2 + len(literals) :]:
            rule, arguments = self.gates[old - self.first]
            renumbered = [rows[argument] for argument in arguments]
            if isinstance(rule, bool):
                gates.append([rows[old], rule, *renumbered])
            else:
                wide.append(Wide(rows[old], np.array(renumbered, np.int32), rule))
        table = np.array(gates, np.int32).reshape(-1, 4)
        return Circuit(literals // 2 - 1, literals % 2 == 1, table, tuple(wide), rows[root])
