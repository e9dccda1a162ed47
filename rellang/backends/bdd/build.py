"""From logic to a BDD: several variable orders, in rounds of growing memory.

The first order that fits a round wins, however fast the others are, so a run is repeatable.
"""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rellang.backends.bdd import orders
from rellang.backends.bdd.attempts import Attempt, ChildAttempt
from rellang.backends.bdd.diagram import Diagram, constant, from_nodes
from rellang.backends.bdd.manager import DdManager, TableManager, has_cudd
from rellang.backends.logic.circuit import rebuild
from rellang.backends.logic.modules import is_plain
from rellang.ir.logic import TRUE, Logic, Node, Op, variable
from rellang.runtime.budget import Budget


class _Entry(NamedTuple):
    """An attempt of a round: its place among the candidate orders, its bytes, and its manager."""

    order: int
    memory: int
    in_table: bool = False


QUICK, SHORT, MEDIUM, LONG = range(4)
"""The first rounds, which take up to about 0.05, 1, 3 and 10 s."""
_ROUNDS = (
    (_Entry(0, 3 << 20),),
    (_Entry(2, 4 << 20), _Entry(0, 48 << 20)),
    (_Entry(0, 256 << 20, in_table=True), _Entry(1, 24 << 20), _Entry(2, 24 << 20)),
    (_Entry(0, 1 << 30, in_table=True),),
    (_Entry(1, 512 << 20), _Entry(2, 512 << 20)),
    (_Entry(0, 1 << 60),),
)
"""For each round, the orders that are tried side by side and their memory. Most trees have a small
BDD in some order, so all get a little before any gets much."""
_WORTH_A_PROCESS = 16 << 20
"""Bytes. A smaller attempt is over before a child process would have started."""
_DEEPEST = 20_000
"""With more variables, the recursion of `dd` could overflow the stack."""
_BYTES_A_GATE = 2000
"""Added to each round's memory, so that a large but easy module still fits the first."""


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
        if order is None:
            self._orders = orders.candidates(logic)
        else:
            self._orders = {"given": list(dict.fromkeys([*order, *orders.depth_first(logic)]))}
        self._attempts: dict[tuple[str, bool], Attempt | ChildAttempt] = {}
        self._running: list[tuple[str, bool]] = []
        self._round = 0

    @cached_property
    def _networks(self) -> dict[int, Diagram]:
        gates = self.logic.numbered()
        return {node: _over_slots(gate, self.budget) for node, gate in gates if gate.topology}

    def start(self) -> None:
        """Begin the next round, which may then go on beside other work."""
        names = list(self._orders)
        must_use_table = self.logic.inputs > _DEEPEST or (self._round > QUICK and not has_cudd())
        limits = {
            (names[order], in_table or must_use_table): memory
            + _BYTES_A_GATE * len(self.logic.gates)
            for order, memory, in_table in _ROUNDS[self._round]
            if order < len(names)
        }
        self._running = list(limits)
        for key in set(self._attempts) - set(limits) if limits else ():
            self._attempts.pop(key).close()
        # The children go first, so that they work while a table is set up here.
        for key in sorted(limits, key=lambda key: key[1]):
            attempt = self._attempts.get(key) or self._attempt(*key)
            is_long = self._round > QUICK and limits[key] > _WORTH_A_PROCESS and not key[1]
            if is_long and isinstance(attempt, Attempt):
                with closing(attempt):
                    attempt = ChildAttempt(attempt)
            self._attempts[key] = attempt
            attempt.start(
                min(limits[key], limits[key] * self.budget.memory // sum(limits.values()))
            )

    def _attempt(self, name: str, in_table: bool) -> Attempt:
        order = self._orders[name]
        manager = TableManager(len(order), self.budget) if in_table else DdManager(len(order))
        return Attempt(manager, self.logic, order, self._networks, self.budget)

    def through(self, last: int) -> Diagram | None:
        """The diagram, if a round up to this one gives it."""
        while self._round <= last:
            if not self._running:
                self.start()
            running, self._running = self._running, []
            self._round += 1
            for name, in_table in running:
                if (diagram := self._attempts[name, in_table].result()) is not None:
                    self.budget.note(
                        f"a module of {self.logic.inputs:,} inputs: a BDD of {len(diagram):,} nodes"
                        f" in the order {name}"
                    )
                    return diagram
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
