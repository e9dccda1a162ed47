"""Two BDDs for each gate, one that implies it and one that it implies.

After Jung, Han and Ha, "A fast BDD algorithm for large coherent fault trees analysis", 2004. A
conjunction is not followed down a branch that is less likely than a threshold. There the lower
diagram takes false, and the upper one takes the less likely operand. A negation swaps the two.
"""

from typing import Any, NamedTuple

import numpy as np

from rellang.backends.bdd import orders
from rellang.backends.bdd.edges import complement, edge_to
from rellang.backends.bdd.table import AND_AT_LEAST, AND_AT_MOST, NodeTable, Weighing, apply
from rellang.ir.logic import FALSE, TRUE, Logic, Node, Op, is_negated, node_of
from rellang.ir.numbers import Pair
from rellang.runtime.budget import Budget
from rellang.runtime.jit import lean_kernel


class _Edges(NamedTuple):
    """The roots of a diagram that implies a gate, and of one that the gate implies."""

    lower: int
    upper: int

    def negated(self) -> "_Edges":
        return _Edges(complement(self.upper), complement(self.lower))


_NEVER, _ALWAYS = _Edges(FALSE, FALSE), _Edges(TRUE, TRUE)
_BYTES_OF_WEIGHTS = 24
"""For each node: the probabilities of its two edges, and the reach of one entry of the cache."""


class Truncation:
    """The two diagrams of one logic, at one threshold."""

    def __init__(self, logic: Logic, inputs: Pair, threshold: float, budget: Budget) -> None:
        self.logic = logic
        self.order = next(iter(orders.candidates(logic).values()))[::-1]
        self.table = NodeTable(logic.inputs, budget, "bounding", 10**9, _BYTES_OF_WEIGHTS)
        probabilities = np.hstack([inputs.works, inputs.fails])[self.order]
        reaches = np.zeros(2 * len(self.order) + 5)
        self._weighing = Weighing(
            threshold, probabilities, np.array([0.0, 1.0]), reaches, np.zeros(0)
        )

    def limits(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """Return P(fails) and P(works) of the lower diagram, and of the upper one."""
        root = self._root()
        values = self._weighing.values
        lower, upper = ((values[edge], values[complement(edge)]) for edge in root)
        return lower, upper

    def _root(self) -> _Edges:
        edges = [_NEVER] * (self.logic.inputs + 1)
        for level, index in enumerate(self.order):
            edge = self.table.node(level, TRUE, FALSE, False)
            weighing = self._with_room()
            weighing.values[[complement(edge), edge]] = weighing.probabilities[level]
            edges[index + 1] = _Edges(edge, edge)

        def edges_of(literal: int) -> _Edges:
            own = edges[node_of(literal)]
            return own.negated() if is_negated(literal) else own

        def level_of(operand: _Edges) -> int:
            return self.table.edges(operand.upper)[0]

        for _, gate in self.logic.numbered():
            edges.append(self._gate(gate, sorted(map(edges_of, gate.arguments), key=level_of)))
        return edges_of(self.logic.root)

    def _gate(self, gate: Node, operands: list[_Edges]) -> _Edges:
        if gate.op is Op.ATLEAST:
            # Entry k says that at least k of the operands so far have failed.
            least = [_ALWAYS] + [_NEVER] * gate.threshold
            for operand in operands:
                for k in range(gate.threshold, 0, -1):
                    least[k] = self._or(least[k], self._and(operand, least[k - 1]))
            return least[-1]
        result = operands[0]
        for operand in operands[1:]:
            if gate.op is Op.XOR:
                result = self._or(
                    self._and(result, operand.negated()), self._and(result.negated(), operand)
                )
            else:
                result = (self._and if gate.op is Op.AND else self._or)(result, operand)
        return result

    def _or(self, first: _Edges, second: _Edges) -> _Edges:
        return self._and(first.negated(), second.negated()).negated()

    def _and(self, first: _Edges, second: _Edges) -> _Edges:
        lower = self._conjunction(AND_AT_MOST, first.lower, second.lower)
        return _Edges(lower, self._conjunction(AND_AT_LEAST, first.upper, second.upper))

    def _conjunction(self, op: int, first: int, second: int) -> int:
        return self.table.run(_conjoin, lambda: (op, first, second, self._with_room()))

    def _with_room(self) -> Weighing:
        """Return the weighing, grown to the size of the table."""
        capacity, weighing = self.table.capacity, self._weighing
        if len(weighing.cached_reaches) != capacity:
            values = np.resize(weighing.values, edge_to(capacity))
            self._weighing = weighing._replace(values=values, cached_reaches=np.zeros(capacity))
        return self._weighing


@lean_kernel
def _conjoin(
    op: int,
    a: int,
    b: int,
    weighing: Weighing,
    nodes: Any,
    buckets: Any,
    cache: Any,
    stack: Any,
    state: Any,
) -> int:
    return apply(op, a, b, nodes, buckets, cache, stack, state, weighing)
