"""From a system to the tables of the event-driven kernel."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from rellang.backends.simulation import tables
from rellang.backends.simulation.events import OPCODES
from rellang.backends.simulation.graph import ALWAYS_OPEN, graph_of
from rellang.backends.simulation.tables import NONE, Records
from rellang.ir.distributions import Distribution, Exponential, Uniform
from rellang.ir.expressions import Expression, Operation, Tokens, subexpressions, unknowns
from rellang.ir.items import (
    Component,
    Connective,
    Dynamic,
    DynamicGate,
    Gate,
    Item,
    Network,
    PetriNet,
    postorder,
)
from rellang.ir.laws import Fixed, Law, Lifetime
from rellang.ir.net import Delay, Immediate, Rate, Transition
from rellang.ir.numbers import Floats
from rellang.ir.system import System

_KINDS = {
    Connective.NOT: tables.NOT,
    Connective.XOR: tables.XOR,
    Dynamic.PAND: tables.PAND,
    Dynamic.POR: tables.POR,
    Dynamic.SPARE: tables.SPARE,
    Dynamic.SEQ: tables.SEQ,
}


class Pool(NamedTuple):
    distribution: Distribution
    row: int
    users: int


class Blueprint(NamedTuple):
    """A machine before its first trial, without its draws."""

    run: Records
    nodes: Records
    rows: Records
    reals: Floats
    pools: tuple[Pool, ...]
    names: tuple[str, ...]
    """Of each node."""


def assemble(system: System) -> Blueprint:
    assembly = _Assembly({item for d in system.dependencies for item in d.dependents})
    for item in postorder([*system.restraints, *system.roots()]):  # the order of claims
        assembly.add(item)
    return assembly.finish(system)


class _Assembly:
    def __init__(self, dependents: set[Item]) -> None:
        self.dependents = dependents
        self.numbers: dict[Item, int] = {}
        self.nodes: list[dict[str, Any]] = []
        self.names: list[str] = []
        self.cells: list[int] = []
        self.readers: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        self.pools: dict[Distribution | None, int] = {None: self.row()}
        self.users: Counter[int] = Counter()
        self.registers: list[float] = []
        self.most_vertices = 0

    @property
    def end(self) -> int:
        """The number of the next row."""
        return len(self.cells) // tables.WIDTH

    def row(self, **fields: int) -> int:
        cells = [0] * tables.WIDTH
        for name, value in fields.items():
            cells[tables.COLUMNS[name]] = value
        self.cells += cells
        return self.end - 1

    def listed(self, nodes: Iterable[int]) -> tuple[int, int]:
        first = self.end
        for node in nodes:
            self.row(node=node)
        return first, self.end

    def add(self, item: Item) -> None:
        number = self.numbers[item] = len(self.nodes)
        first, last = self.listed(self.numbers[part] for part in item.inputs)
        for row, part in enumerate(item.inputs, first):
            self.readers[self.numbers[part]].append((number, row))
        node = {"kind": tables.VOTE, "threshold": 1, "first": first, "last": last}
        self.nodes.append(node)
        self.names.append(item.name)
        if isinstance(item, Component):
            node.update(self.component(item.law))
        elif isinstance(item, PetriNet):
            node.update(self.net(item, number))
        elif isinstance(item, Network):
            node.update(self.network(item, first))
        elif isinstance(item, DynamicGate):
            needed = 1 if item.kind is Dynamic.POR else len(item.inputs)
            node.update(kind=_KINDS[item.kind], threshold=needed)
        elif isinstance(item, Gate) and item.connective is not Connective.OR:
            needed = len(item.inputs) if item.connective is Connective.AND else item.threshold
            node.update(kind=_KINDS.get(item.connective, tables.VOTE), threshold=needed)

    def pool(self, distribution: Distribution | None) -> int:
        """None stands for the kernel's own uniform draws."""
        if distribution not in self.pools:
            self.pools[distribution] = self.row()
        self.users[self.pools[distribution]] += 1
        return self.pools[distribution]

    def scaled(self, field: str, distribution: Distribution) -> dict[str, Any]:
        """All constant rates share one pool."""
        scale = 1.0
        if isinstance(distribution, Exponential) and 0 < distribution.expectation() < math.inf:
            distribution, scale = Exponential(1.0), distribution.expectation()
        return {field: self.pool(distribution), f"{field}_scale": scale}

    def component(self, law: Law) -> dict[str, Any]:
        if isinstance(law, Fixed):
            fails = law.fails if law.works else math.inf  # an extreme draw can round to 1
            return {"kind": tables.FIXED, "life": self.pool(None), "life_scale": fails}
        assert isinstance(law, Lifetime)
        node = {"kind": tables.COMPONENT, "mend": NONE, "dormancy": law.dormancy}
        if law.tests:
            (test,) = law.tests
            ages = not isinstance(law.distribution, Exponential)
            node.update(first_test=test.first, interval=test.interval, ages=ages)
        elif law.repair:
            node.update(self.scaled("mend", law.repair))
        return node | self.scaled("life", law.distribution)

    def network(self, network: Network, first: int) -> dict[str, Any]:
        is_perfect = [_is_never(part) and part not in self.dependents for part in network.inputs]
        graph = graph_of(network.topology, is_perfect)
        positions = [row for row, perfect in enumerate(is_perfect, first) if not perfect]
        origin, goals, vertices = self.end, set(graph.goals.tolist()), len(graph.starts) - 1
        for vertex, (start, end) in enumerate(pairwise(origin + vertices + graph.starts)):
            self.row(first=start, last=end, is_goal=vertex in goals)
        for tail, head, slot in np.column_stack((graph.tails, graph.heads, graph.slots)).tolist():
            position = NONE if slot == ALWAYS_OPEN else positions[slot]
            self.row(tail=origin + tail, head=origin + head, position=position)
        self.most_vertices = max(self.most_vertices, vertices)
        return {"kind": tables.NETWORK, "origin": origin, "threshold": len(goals)}

    def net(self, net: PetriNet, number: int) -> dict[str, Any]:
        first = len(self.nodes)
        places = [self.register(place.tokens) for place in net.places]
        watchers: list[list[int]] = [[] for _ in places]
        for transition in net.transitions:
            condition = _condition(transition)
            match transition.clock:
                case Rate(intensity):
                    life = self.pool(Exponential(1.0))
                case Immediate(intensity):
                    life = self.pool(None)
                case Delay(distribution, intensity):
                    life = self.pool(distribution)
            for unknown in unknowns(Operation("+", (condition, intensity))):
                assert isinstance(unknown, Tokens)
                watchers[unknown.place].append(len(self.nodes))
            node = {"kind": tables.TRANSITION, "net": number, "priority": transition.priority}
            node["condition"] = self.formula(condition, places)
            node["intensity"] = self.formula(intensity, places)
            self.nodes.append(node | {"life": life})
            self.names.append(transition.name)
        stretches = [self.listed(nodes) for nodes in watchers]
        for node, transition in zip(self.nodes[first:], net.transitions, strict=True):
            changes = _totals(transition.gives)
            changes.subtract(_totals(transition.takes))
            node["first"] = self.end
            for place, added in changes.items():
                start, end = stretches[place]
                self.row(place=places[place], added=added, first=start, last=end)
            node["last"] = self.end
        fails = self.formula(net.fails_when, places)
        return {"kind": tables.NET, "first": first, "last": len(self.nodes), "condition": fails}

    def formula(self, expression: Expression, places: list[int]) -> int:
        first = self.end
        registers: dict[int, int] = {}
        for part in subexpressions(expression):
            if isinstance(part, Tokens):
                registers[id(part)] = places[part.place]
            elif isinstance(part, Operation):
                operands = [registers[id(operand)] for operand in part.operands]
                registers[id(part)] = self.operation(part.operator, operands[0], operands[-1])
            else:
                assert isinstance(part, int | float)
                registers[id(part)] = self.register(part)
        return self.row(result=registers[id(expression)], first=first, last=self.end)

    def operation(self, operator: str, left: int, right: int) -> int:
        if operator in (">", ">="):
            operator, left, right = operator.replace(">", "<"), right, left
        elif operator in ("neg", "not"):
            operator, left = "-" if operator == "neg" else "==", self.register(0.0)
        result = self.register(0.0)
        self.row(result=result, opcode=OPCODES.index(operator), left=left, right=right)
        return result

    def register(self, value: float) -> int:
        self.registers += [float(value)] * 2
        return len(self.registers) - 2

    def governed(self) -> list[int]:
        """Mark what spare and seq gates act on, and list it from the top down."""
        gates = [item for item in self.numbers if isinstance(item, DynamicGate)]
        found = set()
        for kind, field, free in (Dynamic.SPARE, "inside", 0), (Dynamic.SEQ, "guarded", 1):
            parts = (part for gate in gates if gate.kind is kind for part in gate.inputs[free:])
            for item in postorder(parts):
                self.nodes[self.numbers[item]][field] = 1
                found.add(self.numbers[item])
        return sorted(found, reverse=True)

    def finish(self, system: System) -> Blueprint:
        size, run = len(self.nodes), np.zeros(1, tables.RUN)
        run["size"], run["top"], run["dependencies"] = size, self.numbers[system.top], self.end
        for trigger, dependents, _ in system.dependencies:
            for dependent in dependents:
                self.row(node=self.numbers[dependent], trigger=self.numbers[trigger])
                self.readers[self.numbers[trigger]].append((self.numbers[dependent], NONE))
        run["last_dependency"] = self.end
        run["governed"], run["last_governed"] = self.listed(self.governed())
        run["queue"], _ = self.listed([NONE] * self.most_vertices)
        for number, node in enumerate(self.nodes):
            node.update(number=number, first_reader=self.end)
            for gate, position in self.readers[number]:
                self.row(node=gate, position=position)
            node["last_reader"] = self.end
        nodes = np.zeros(size * (2 if any("guarded" in n for n in self.nodes) else 1), tables.NODE)
        for field in {field for node in self.nodes for field in node}:
            nodes[field][:size] = [node.get(field, 0) for node in self.nodes]
        leaves = 1 << (size - 1).bit_length()
        run["leaves"], run["agenda"] = leaves, len(self.registers)
        run["pending"] = run["agenda"] + 2 * leaves
        reals = np.append(self.registers, np.full(4 * leaves, np.inf))
        pools = tuple(
            Pool(distribution or Uniform(0.0, 1.0), row, self.users[row])
            for distribution, row in self.pools.items()
            if self.users[row]
        )
        return Blueprint(
            run, nodes, np.array(self.cells, np.int64), reals, pools, tuple(self.names)
        )


def _is_never(item: Item) -> bool:
    return isinstance(item, Gate) and item.connective is Connective.OR and not item.inputs


def _totals(arcs: tuple[tuple[int, int], ...]) -> Counter[int]:
    totals: Counter[int] = Counter()
    for place, multiplicity in arcs:
        totals[place] += multiplicity
    return totals


def _condition(transition: Transition) -> Expression:
    """When it is enabled."""
    condition = None if transition.guard == 1 else transition.guard
    for place, needed in _totals(transition.takes).items():
        enough = Operation("<=", (float(needed), Tokens(place)))
        condition = enough if condition is None else Operation("and", (condition, enough))
    return 1.0 if condition is None else condition
