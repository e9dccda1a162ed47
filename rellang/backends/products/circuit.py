"""Sums and products of the inputs' probabilities, with each subterm made once.

A node is a number: `ZERO`, `ONE`, then P(fails) and P(works) of each input, then the operations.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rellang.backends.bdd.diagram import Diagram
from rellang.backends.birnbaum import trusted_importances
from rellang.ir.numbers import Floats, Pair

ZERO = 0
ONE = 1
_FIRST_INPUT = 2

_NODE_VALUES_AT_ONCE = 2**23
"""Nodes times columns that are held at once, which is 64 MB."""


class SumOrProduct(NamedTuple):
    is_product: bool
    left: int
    right: int


class NodePair(NamedTuple):
    """The nodes that give the two probabilities of something that may fail."""

    fails: int
    works: int

    def opposite(self) -> "NodePair":
        return NodePair(self.works, self.fails)


WORKING = NodePair(ZERO, ONE)
FAILED = NodePair(ONE, ZERO)


class ArithmeticCircuit:
    """A growing set of sums and products. It has no subtraction, so nothing cancels."""

    def __init__(self, inputs: int) -> None:
        self.first_operation = _FIRST_INPUT + 2 * inputs
        self.inputs = [
            NodePair(node, node + 1) for node in range(_FIRST_INPUT, self.first_operation, 2)
        ]
        self.operations: list[SumOrProduct] = []
        self._known: dict[SumOrProduct, int] = {}

    def times(self, left: int, right: int) -> int:
        low, high = sorted((left, right))
        if low <= ONE:
            return high if low == ONE else ZERO
        return self._make(SumOrProduct(True, left, right))

    def plus(self, left: int, right: int) -> int:
        if ZERO in (left, right):
            return left or right
        return self._make(SumOrProduct(False, left, right))

    def _make(self, operation: SumOrProduct) -> int:
        if operation not in self._known:
            self._known[operation] = self.first_operation + len(self.operations)
            self.operations.append(operation)
        return self._known[operation]

    def choose(self, pivot: NodePair, if_works: NodePair, if_fails: NodePair) -> NodePair:
        """Return Shannon's expansion on the pivot, on which neither branch may depend."""

        def weighted(working: int, failed: int) -> int:
            return self.plus(self.times(pivot.works, working), self.times(pivot.fails, failed))

        return NodePair(*map(weighted, if_works, if_fails))

    def event_of(self, diagram: Diagram, inputs: Sequence[NodePair]) -> NodePair:
        """Add a diagram's arithmetic over the nodes of its inputs, and return its root."""
        edges = [WORKING, FAILED]
        nodes = np.stack((diagram.tested, diagram.high, diagram.low), axis=1)
        for index, high, low in nodes[1:].tolist():
            event = self.choose(inputs[index], edges[low], edges[high])
            edges += event, event.opposite()
        return edges[diagram.root]

    def needed_for(self, roots: Iterable[int]) -> dict[int, SumOrProduct]:
        """Return the operations under the roots, each after its operands."""
        needed = set(roots)
        found = []
        for node in range(max(needed), self.first_operation - 1, -1):
            if node in needed:
                operation = self.operations[node - self.first_operation]
                needed.update((operation.left, operation.right))
                found.append((node, operation))
        return dict(reversed(found))


@dataclass(frozen=True, eq=False)
class CircuitForm:
    """The `Form` that evaluates one pair of nodes of a circuit."""

    circuit: ArithmeticCircuit
    root: NodePair
    method: str

    @cached_property
    def _program(self) -> dict[int, SumOrProduct]:
        return self.circuit.needed_for(self.root)

    def evaluate(self, inputs: Pair) -> Pair:
        result = np.empty((2, inputs.fails.shape[1]))
        for columns in self._chunks(inputs):
            values = self._values(inputs.fails[:, columns], inputs.works[:, columns])
            result[0, columns], result[1, columns] = (values[node] for node in self.root)
        return Pair(*np.minimum(result, 1.0))

    def birnbaum(self, inputs: Pair) -> Floats:
        result = np.empty(inputs.fails.shape)
        for columns in self._chunks(inputs):
            chunk = Pair(inputs.fails[:, columns], inputs.works[:, columns])
            result[:, columns] = trusted_importances(self._birnbaum, chunk)
        return result

    def _chunks(self, inputs: Pair) -> Iterator[slice]:
        step = max(_NODE_VALUES_AT_ONCE // (len(self._program) + self.circuit.first_operation), 1)
        return (slice(start, start + step) for start in range(0, inputs.fails.shape[1], step))

    def _values(self, fails: NDArray[Any], works: NDArray[Any]) -> list[Any]:
        """Return a row for each node, or a plain number where there is one column."""
        leaves = np.stack((fails, works), axis=1).reshape(-1, fails.shape[1])
        values = [0, 1, *(leaves[:, 0].tolist() if fails.shape[1] == 1 else leaves)]
        values += [0] * len(self.circuit.operations)
        for node, (is_product, left, right) in self._program.items():
            values[node] = (
                values[left] * values[right] if is_product else values[left] + values[right]
            )
        return values

    def _birnbaum(
        self, fails: NDArray[Any], works: NDArray[Any]
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return each importance and the size of its terms, from the side on which less cancels."""
        values = self._values(fails, works)
        failing, working = (self._gradient(values, node, fails) for node in self.root)
        scales = failing.sum(axis=1), working.sum(axis=1)
        by_failing, by_working = failing[:, 0] - failing[:, 1], working[:, 1] - working[:, 0]
        return np.where(scales[0] < scales[1], by_failing, by_working), np.minimum(*scales)

    def _gradient(self, values: list[Any], root: int, like: NDArray[Any]) -> NDArray[Any]:
        """Return the root's derivatives by P(fails) and P(works): shape (inputs, 2, batch)."""
        derivatives: list[Any] = [0] * len(values)
        derivatives[root] = 1
        for node, (is_product, left, right) in reversed(self._program.items()):
            derivative = derivatives[node]
            to_left = derivative * values[right] if is_product else derivative
            to_right = derivative * values[left] if is_product else derivative
            # These may be arrays that other nodes share, so they are not added to in place.
            derivatives[left] = derivatives[left] + to_left
            derivatives[right] = derivatives[right] + to_right
        gradient = np.zeros((2 * len(like), like.shape[1]), like.dtype)
        for row in range(len(gradient)):
            gradient[row] = derivatives[_FIRST_INPUT + row]
        return gradient.reshape(len(like), 2, like.shape[1])
