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
from rellang.backends.slopes import trusted_slopes
from rellang.ir.numbers import Floats, Pair

ZERO = 0
ONE = 1

_CELLS = 2**23
"""Nodes times columns that are held at once."""


class Operation(NamedTuple):
    is_product: bool
    left: int
    right: int


class Event(NamedTuple):
    """The nodes that give the two probabilities of something that may fail."""

    fails: int
    works: int

    def opposite(self) -> "Event":
        return Event(self.works, self.fails)


WORKING = Event(ZERO, ONE)
FAILED = Event(ONE, ZERO)


class Circuit:
    def __init__(self, inputs: int) -> None:
        self.first_operation = 2 * inputs + 2
        self.inputs = [Event(node, node + 1) for node in range(2, self.first_operation, 2)]
        self.operations: list[Operation] = []
        self._known: dict[Operation, int] = {}

    def times(self, left: int, right: int) -> int:
        low, high = sorted((left, right))
        if low <= ONE:
            return high if low == ONE else ZERO
        return self._make(Operation(True, left, right))

    def plus(self, left: int, right: int) -> int:
        if ZERO in (left, right):
            return left or right
        return self._make(Operation(False, left, right))

    def _make(self, operation: Operation) -> int:
        if operation not in self._known:
            self._known[operation] = self.first_operation + len(self.operations)
            self.operations.append(operation)
        return self._known[operation]

    def choose(self, pivot: Event, if_works: Event, if_fails: Event) -> Event:
        """Shannon's expansion. Neither branch may depend on the pivot."""
        sides = zip(if_works, if_fails, strict=True)
        return Event(
            *(self.plus(self.times(pivot.works, a), self.times(pivot.fails, b)) for a, b in sides)
        )

    def event_of(self, diagram: Diagram, inputs: Sequence[Event]) -> Event:
        edges = [WORKING, FAILED]
        nodes = np.stack((diagram.tested, diagram.high, diagram.low), axis=1)
        for index, high, low in nodes[1:].tolist():
            event = self.choose(inputs[index], edges[low], edges[high])
            edges += event, event.opposite()
        return edges[diagram.root]

    def needed_for(self, roots: Iterable[int]) -> dict[int, Operation]:
        """The operations under the roots, each after its operands."""
        needed = set(roots)
        found = []
        for node in range(max(needed), self.first_operation - 1, -1):
            if node in needed:
                operation = self.operations[node - self.first_operation]
                needed.update(operation[1:])
                found.append((node, operation))
        return dict(reversed(found))


@dataclass(frozen=True, eq=False)
class CircuitForm:
    circuit: Circuit
    root: Event
    method: str

    @cached_property
    def _program(self) -> dict[int, Operation]:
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
            result[:, columns] = trusted_slopes(self._slopes, chunk)
        return result

    def _chunks(self, inputs: Pair) -> Iterator[slice]:
        step = max(_CELLS // (len(self._program) + self.circuit.first_operation), 1)
        return (slice(start, start + step) for start in range(0, inputs.fails.shape[1], step))

    def _values(self, fails: NDArray[Any], works: NDArray[Any]) -> list[Any]:
        """A row for each node, or a plain number where there is one column."""
        leaves = np.stack((fails, works), axis=1).reshape(-1, fails.shape[1])
        values = [0, 1, *(leaves[:, 0].tolist() if fails.shape[1] == 1 else leaves)]
        values += [0] * len(self.circuit.operations)
        for node, (is_product, left, right) in self._program.items():
            values[node] = (
                values[left] * values[right] if is_product else values[left] + values[right]
            )
        return values

    def _slopes(
        self, fails: NDArray[Any], works: NDArray[Any]
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Each input's Birnbaum importance, from the side on which less of it cancels."""
        values = self._values(fails, works)
        failing, working = (self._gradient(values, node, fails) for node in self.root)
        scales = failing.sum(axis=1), working.sum(axis=1)
        by_failing, by_working = failing[:, 0] - failing[:, 1], working[:, 1] - working[:, 0]
        return np.where(scales[0] < scales[1], by_failing, by_working), np.minimum(*scales)

    def _gradient(self, values: list[Any], root: int, like: NDArray[Any]) -> NDArray[Any]:
        """The root's slope in each input's P(fails) and P(works): shape (inputs, 2, batch)."""
        slopes: list[Any] = [0] * len(values)
        slopes[root] = 1
        for node, (is_product, left, right) in reversed(self._program.items()):
            slope = slopes[node]
            slopes[left] = slopes[left] + (slope * values[right] if is_product else slope)
            slopes[right] = slopes[right] + (slope * values[left] if is_product else slope)
        gradient = np.zeros((2 * len(like), like.shape[1]), like.dtype)
        for row in range(len(gradient)):
            gradient[row] = slopes[row + 2]
        return gradient.reshape(len(like), 2, like.shape[1])
