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
from rellang.backends.bdd.edges import edge_to
from rellang.backends.bdd.manager import DdManager, TableManager, has_cudd
from rellang.backends.logic.circuit import rebuild
from rellang.backends.logic.modules import is_plain
from rellang.ir.logic import FALSE, TRUE, Logic, Node, Op, is_constant, variable
from rellang.runtime.budget import Budget


class _Entrant(NamedTuple):
    """An attempt of a round: its place among the candidate orders, its bytes, and its manager."""

    order: int
    memory: int
    in_table: bool = False


class _Way(NamedTuple):
    """An order's name and a manager. An attempt of the same way goes on in the next round."""

    order: str
    in_table: bool


_MB, _ALL_THERE_IS = 2**20, 2**60
QUICK, SHORT, MEDIUM, LONG = range(4)
"""The first rounds, which take up to about 0.05, 1, 3 and 10 s."""
_ROUNDS = (
    (_Entrant(0, 3 * _MB),),
    (_Entrant(2, 4 * _MB), _Entrant(0, 48 * _MB)),
    (_Entrant(0, 256 * _MB, in_table=True), _Entrant(1, 24 * _MB), _Entrant(2, 24 * _MB)),
    (_Entrant(0, 1024 * _MB, in_table=True),),
    (_Entrant(1, 512 * _MB), _Entrant(2, 512 * _MB)),
    (_Entrant(0, _ALL_THERE_IS),),
)
"""For each round, the orders that are tried side by side and their memory. Most trees have a small
BDD in some order, so all get a little before any gets much."""
_WORTH_A_PROCESS = 16 * _MB
"""Bytes. A smaller attempt is over before a child process would have started."""
_DEEPEST = 20_000
"""With more variables, the recursion of `dd` could overflow the stack."""
_BYTES_A_GATE = 2000
"""Added to each round's memory, so that a large but easy module still fits the first."""
_BYTES_A_LISTED_NODE = 200
"""What a node takes as a tuple of Python integers."""


def build_diagram(logic: Logic, budget: Budget, order: Sequence[int] | None = None) -> Diagram:
    """`order` lists input indices from the root down; those that it leaves out come last."""
    logic = rebuild(logic)
    if is_constant(logic.root):
        return constant(logic.root == TRUE)
    if order is None and is_plain(logic) and logic.gates[0].op is not Op.XOR:
        return _one_gate(logic, budget)
    with closing(Rounds(logic, budget, order)) as rounds:
        return rounds.to_the_end()


class Rounds:
    """Builds one BDD a round at a time, so that a caller can try other engines in between."""

    def __init__(self, logic: Logic, budget: Budget, order: Sequence[int] | None = None) -> None:
        self.logic, self.budget = logic, budget
        if order is None:
            self._orders = orders.candidates(logic)
        else:
            self._orders = {"given": list(dict.fromkeys([*order, *orders.depth_first(logic)]))}
        self._attempts: dict[_Way, Attempt | ChildAttempt] = {}
        self._running: list[_Way] = []
        self._round = 0

    @cached_property
    def _networks(self) -> dict[int, Diagram]:
        gates = self.logic.numbered()
        return {node: _over_slots(gate, self.budget) for node, gate in gates if gate.topology}

    def start(self) -> None:
        """Begin the next round, which may then go on beside other work."""
        limits = self._limits()
        self._running = list(limits)
        for key in set(self._attempts) - set(limits) if limits else ():
            self._attempts.pop(key).close()
        # The children go first, so that they work while a table is set up here.
        for key in sorted(limits, key=lambda key: key.in_table):
            attempt = self._attempts.get(key) or self._attempt(*key)
            is_long = self._round > QUICK and limits[key] > _WORTH_A_PROCESS and not key.in_table
            if is_long and isinstance(attempt, Attempt):
                with closing(attempt):
                    attempt = ChildAttempt(attempt)
            self._attempts[key] = attempt
            share_of_budget = limits[key] * self.budget.memory // sum(limits.values())
            attempt.start(min(limits[key], share_of_budget))

    def _limits(self) -> dict[_Way, int]:
        """Return the bytes that each attempt of the next round may use."""
        names = list(self._orders)
        must_use_table = self.logic.inputs > _DEEPEST or (self._round > QUICK and not has_cudd())
        for_gates = _BYTES_A_GATE * len(self.logic.gates)
        return {
            _Way(names[order], in_table or must_use_table): memory + for_gates
            for order, memory, in_table in _ROUNDS[self._round]
            if order < len(names)
        }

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
            for way in running:
                if (diagram := self._attempts[way].result()) is not None:
                    self.budget.note(
                        f"a module of {self.logic.inputs:,} inputs: a BDD of {len(diagram):,} nodes"
                        f" in the order {way.order}"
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
    size = threshold * (count - threshold + 1)
    budget.require(_BYTES_A_LISTED_NODE * size, f"a vote of {count:,} inputs")
    nodes = []
    # The edge for each number of failures that is still wanted of the inputs below.
    below = {0: TRUE}
    for index in reversed(range(count)):
        layer = {0: TRUE}
        for wanted in range(max(threshold - index, 1), min(threshold, count - index) + 1):
            nodes.append((index, below.get(wanted - 1, FALSE), below.get(wanted, FALSE)))
            layer[wanted] = edge_to(len(nodes))
        below = layer
    return from_nodes(nodes, below[threshold])


def _over_slots(gate: Node, budget: Budget) -> Diagram:
    """Return the BDD of a network gate alone, whose inputs are its slots."""
    live = [slot for slot, x in enumerate(gate.arguments) if not is_constant(x)]
    places = {slot: variable(index) for index, slot in enumerate(live)}
    alone = gate._replace(arguments=tuple(places.get(s, x) for s, x in enumerate(gate.arguments)))
    diagram = build_diagram(Logic(len(live), (alone,), variable(len(live))), budget)
    return replace(diagram, variables=np.array(live, dtype=np.int32)[diagram.variables])
