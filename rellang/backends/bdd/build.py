"""From logic to a BDD: several variable orders, in rounds of growing memory.

The first order that fits a round wins, however fast the others are, so a run is repeatable.
"""

import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import cached_property

import numpy as np

from rellang.backends.bdd import orders
from rellang.backends.bdd.attempts import Attempt, ForkedAttempt
from rellang.backends.bdd.diagram import Diagram, constant, from_nodes
from rellang.backends.budget import Budget
from rellang.backends.logic.circuit import rebuild
from rellang.backends.logic.modules import is_plain
from rellang.ir.logic import TRUE, Logic, Node, Op, variable

QUICK, SHORT, MEDIUM, LONG = 0, 1, 2, 3
_ROUNDS = (
    (3 << 20, (0,)),
    (64 << 20, (0, 1)),
    (256 << 20, (0,)),
    (1 << 30, (0,)),
    (1 << 29, (1, 2)),
    (1 << 60, (0,)),
)
"""The memory of each attempt, and which of the orders take part."""


def build_diagram(logic: Logic, budget: Budget, order: Sequence[int] | None = None) -> Diagram:
    """`order` lists input indices from the root down; those that it leaves out come last."""
    logic = rebuild(logic)
    if logic.root <= TRUE:
        return constant(logic.root == TRUE)
    if order is None and is_plain(logic) and logic.gates[0].op is not Op.XOR:
        return _one_gate(logic, budget)
    with closing(Rounds(logic, budget, order)) as rounds:
        return rounds.to_the_end()


class Rounds:
    def __init__(self, logic: Logic, budget: Budget, order: Sequence[int] | None = None) -> None:
        self.logic, self.budget = logic, budget
        self._orders = orders.candidates(logic)
        if order is not None:
            self._orders = {"given": list(dict.fromkeys([*order, *orders.depth_first(logic)]))}
        self._attempts: dict[str, Attempt | ForkedAttempt] = {}
        self._running: list[str] = []
        self._round = 0

    @cached_property
    def _networks(self) -> dict[int, Diagram]:
        gates = self.logic.numbered()
        return {node: _over_slots(gate, self.budget) for node, gate in gates if gate.topology}

    def start(self) -> None:
        """Begin the next round, which may then go on beside other work."""
        memory, chosen = _ROUNDS[self._round]
        self._running = [name for number, name in enumerate(self._orders) if number in chosen]
        for name in self._running:
            attempt = self._attempts.get(name)
            if attempt is None:
                attempt = Attempt(self.logic, self._orders[name], self._networks, self.budget)
            if self._round > QUICK and isinstance(attempt, Attempt) and hasattr(os, "fork"):
                with closing(attempt):
                    attempt = ForkedAttempt(attempt)
            self._attempts[name] = attempt
            attempt.start(min(memory, self.budget.memory // (1 + (len(chosen) > 1) * 2)))

    def through(self, last: int) -> Diagram | None:
        """The diagram, if a round up to this one gives it."""
        while self._round <= last:
            if not self._running:
                self.start()
            running, self._running = self._running, []
            self._round += 1
            for position, name in enumerate(running):
                if (diagram := self._attempts[name].result()) is not None:
                    self.budget.note(
                        f"a module of {self.logic.inputs:,} inputs: a BDD of {len(diagram):,} nodes"
                        f" in the order {name}"
                    )
                    return diagram
                if position or self._round == len(_ROUNDS) - 1:
                    self._attempts.pop(name).close()
        return None

    def to_the_end(self) -> Diagram:
        if (diagram := self.through(len(_ROUNDS) - 1)) is None:
            raise self.budget.exceeded(f"the BDD of a part with {self.logic.inputs:,} components")
        return diagram

    def close(self) -> None:
        while self._attempts:
            self._attempts.popitem()[1].close()
        self._running = []


def _one_gate(logic: Logic, budget: Budget) -> Diagram:
    gate, count = logic.gates[0], logic.inputs
    if gate.op is Op.NETWORK:
        from rellang.backends.network.solve import network_diagram

        return network_diagram(logic, budget)
    threshold = {Op.AND: count, Op.OR: 1}.get(gate.op, gate.threshold)
    budget.require(200 * threshold * (count - threshold + 1), f"a vote of {count:,} inputs")
    nodes = []
    # The edge for each number of failures that is still wanted of the inputs below.
    below = {0: TRUE}
    for index in reversed(range(count)):
        layer = {0: TRUE}
        for wanted in range(max(threshold - index, 1), min(threshold, count - index) + 1):
            nodes.append((index, below.get(wanted - 1, 0), below.get(wanted, 0)))
            layer[wanted] = 2 * len(nodes)
        below = layer
    return from_nodes(nodes, below[threshold])


def _over_slots(gate: Node, budget: Budget) -> Diagram:
    live = [slot for slot, x in enumerate(gate.arguments) if x > TRUE]
    places = {slot: variable(index) for index, slot in enumerate(live)}
    alone = gate._replace(arguments=tuple(places.get(s, x) for s, x in enumerate(gate.arguments)))
    diagram = build_diagram(Logic(len(live), (alone,), variable(len(live))), budget)
    return replace(diagram, variables=np.array(live, dtype=np.int32)[diagram.variables])
