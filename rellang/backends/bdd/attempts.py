"""One attempt to build a BDD in one order, which can go on when it is given more memory."""

import os
import signal
import warnings
from collections.abc import Generator, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

from rellang.backends.bdd.diagram import Diagram
from rellang.backends.bdd.manager import DdManager, OutOfRoom, TableManager
from rellang.backends.logic.circuit import uses
from rellang.ir.logic import TRUE, Logic, Node, Op
from rellang.runtime.budget import Budget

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
                manager.negated(functions[x >> 1]) if x & 1 else functions[x >> 1]
                for x in gate.arguments
            ]
            for x in gate.arguments:
                remaining[x >> 1] -= 1
                if not remaining[x >> 1] and x > TRUE:
                    del functions[x >> 1]
            if gate.topology:
                functions[node] = yield from self._network(self.networks[node], operands)
            else:
                # From the bottom up, each operand mostly goes on top of what is there.
                operands.sort(key=lambda function: -manager.level(function))
                functions[node] = yield from self._gate(gate, operands)
        root = functions[logic.root >> 1]
        return manager.negated(root) if logic.root & 1 else root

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


class ForkedAttempt:
    """The attempt goes on in a child process, on a core of its own. Ctrl-C ends it at once."""

    def __init__(self, attempt: Attempt) -> None:
        from multiprocessing.connection import Pipe

        self._budget = attempt.budget
        self._pipe, other_end = Pipe()
        self._fraction: float | None = None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # the child takes no locks
            self._child = os.fork()
        if not self._child:
            self._pipe.close()
            _serve(attempt, other_end)
        other_end.close()

    def start(self, memory: int) -> None:
        self._pipe.send(memory)

    def result(self) -> Diagram | None:
        while True:
            try:
                message = self._pipe.recv() if self._pipe.poll(0.1) else self._fraction or 0.0
            except (EOFError, OSError):
                raise self._budget.exceeded("the BDD") from None
            if not isinstance(message, float):
                return message  # type: ignore[no-any-return]
            self._fraction = message
            self._budget.progress("building a BDD", message)

    def close(self) -> None:
        os.kill(self._child, signal.SIGKILL)
        self._pipe.close()
        with suppress(ChildProcessError):
            os.waitpid(self._child, 0)


def _serve(attempt: Attempt, pipe: Any) -> None:
    """The child's whole life. If the parent has gone, the next message ends it."""
    sent = -1.0

    def report(activity: str, fraction: float | None) -> None:
        nonlocal sent
        if fraction and fraction > sent + 0.01:
            pipe.send(sent := fraction)

    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        attempt.budget = Budget(on_progress=report)
        while True:
            attempt.start(pipe.recv())
            pipe.send(attempt.result())
    finally:
        os._exit(0)
