"""One attempt to build a BDD in one order, which can go on when it is given more memory."""

from collections.abc import Generator, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

from rellang.backends.bdd.diagram import Diagram
from rellang.backends.bdd.manager import DdManager, OutOfRoom, TableManager
from rellang.backends.logic.circuit import uses
from rellang.ir.logic import (
    TRUE,
    Logic,
    Node,
    Op,
    is_negated,
    node_of,
)
from rellang.runtime.budget import Budget
from rellang.runtime.children import Child

Steps: TypeAlias = Generator[tuple[Any, ...], Any, Any]
"""Yields the operations that it needs, and is sent their results."""

_WORDS = {Op.AND: "and", Op.OR: "or", Op.XOR: "xor"}


class Attempt:
    """`networks` holds the diagram of each network gate, over its slots."""

    def __init__(
        self,
        manager: DdManager | TableManager,
        logic: Logic,
        order: Sequence[int],
        networks: Mapping[int, Diagram],
        budget: Budget,
    ) -> None:
        self.logic, self.order, self.networks, self.budget = logic, order, networks, budget
        self._manager = manager
        self._steps = self._build()
        self._waiting: tuple[Any, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        """The nodes of `dd` cannot travel, so in another process the attempt starts again."""
        return _afresh, (self.logic, self.order, self.networks)

    def start(self, memory: int) -> None:
        self._manager.limit(memory)

    def result(self) -> Diagram | None:
        """None if it needs more memory."""
        try:
            self._waiting = self._waiting or next(self._steps)
            while True:
                self._waiting = self._steps.send(self._manager.apply(*self._waiting))
        except OutOfRoom:
            return None
        except StopIteration as end:
            return self._manager.flatten(end.value, self.order)

    def close(self) -> None:
        self._steps.close()
        self._waiting = ()

    def _build(self) -> Steps:
        logic, manager = self.logic, self._manager
        functions = {index + 1: manager.variable(level) for level, index in enumerate(self.order)}
        functions[0] = manager.false
        remaining = uses(logic)
        for done, (node, gate) in enumerate(logic.numbered()):
            self.budget.progress("building a BDD", done / len(logic.gates))
            operands = [
                manager.negated(functions[node_of(x)]) if is_negated(x) else functions[node_of(x)]
                for x in gate.arguments
            ]
            for x in gate.arguments:
                remaining[node_of(x)] -= 1
                if not remaining[node_of(x)] and x > TRUE:
                    del functions[node_of(x)]
            if gate.topology:
                functions[node] = yield from self._network(self.networks[node], operands)
            else:
                # From the bottom up, each operand mostly goes on top of what is there.
                operands.sort(key=lambda function: -manager.level(function))
                functions[node] = yield from self._gate(gate, operands)
        root = functions[node_of(logic.root)]
        return manager.negated(root) if is_negated(logic.root) else root

    def _gate(self, gate: Node, operands: list[Any]) -> Steps:
        if gate.op is not Op.ATLEAST:
            result = operands[0]
            for operand in operands[1:]:
                result = yield _WORDS[gate.op], result, operand
            return result
        least = [self._manager.true] + [self._manager.false] * gate.threshold
        for taken, operand in enumerate(operands, 1):
            lowest = max(gate.threshold - (len(operands) - taken), 1)
            for k in range(min(taken, gate.threshold), lowest - 1, -1):
                least[k] = yield "ite", operand, least[k - 1], least[k]
        return least[-1]

    def _network(self, diagram: Diagram, operands: list[Any]) -> Steps:
        edges = [self._manager.false, self._manager.true]
        for slot, high, low in diagram.nodes:
            function = yield "ite", operands[slot], edges[high], edges[low]
            edges += function, self._manager.negated(function)
        return edges[diagram.root]


class ChildAttempt:
    """An attempt in `dd` that goes on in a child process, on a core of its own.

    One call into CUDD can take minutes. This way Ctrl-C or a timeout ends it at once.
    """

    def __init__(self, attempt: Attempt) -> None:
        self._budget = attempt.budget
        self._child = Child("the BDD", partial(_continued, attempt))

    def start(self, memory: int) -> None:
        self._child.start(memory)

    def result(self) -> Diagram | None:
        return self._child.result(self._budget)

    def close(self) -> None:
        self._child.close()


def _continued(attempt: Attempt, memory: int, budget: Budget) -> Diagram | None:
    attempt.budget = budget
    attempt.start(memory)
    return attempt.result()


def _afresh(logic: Logic, order: Sequence[int], networks: Mapping[int, Diagram]) -> Attempt:
    return Attempt(DdManager(len(order)), logic, order, networks, Budget())
