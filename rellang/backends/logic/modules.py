"""Independent modules: parts that share nothing with the rest, and so are solved apart.

Dutuit and Rauzy, "A linear-time algorithm to find modules of fault trees", 1996. One depth-first
walk dates every visit of a node. A gate is a module if all the visits below it fall within its own.
"""

from collections.abc import Callable
from typing import NamedTuple

from rellang.backends.logic.circuit import Circuit, copy, rebuild
from rellang.backends.logic.passes import flatten, simplify
from rellang.ir.logic import (
    FALSE,
    TRUE,
    Logic,
    Node,
    Op,
    is_negated,
    negated,
    node_of,
    signed_like,
    variable,
)


class Module(NamedTuple):
    logic: Logic
    """Numbered from its own shape alone, so that equal modules have equal logic."""
    sources: tuple[int, ...]
    """For each of its inputs, a literal of the whole."""


class Modules(NamedTuple):
    """Numbered like a `Logic` whose gates are modules. Each node is used once at most."""

    inputs: int
    modules: tuple[Module, ...]
    root: int


def decompose(logic: Logic) -> Modules:
    """Simplify each module apart, and split again what that loosens."""
    first = split(flatten(rebuild(logic)))
    found: list[Module] = []
    literals = list(range(2 * logic.inputs + 2))
    refined: dict[Logic, Modules] = {}
    for module in first.modules:
        if module.logic not in refined:
            is_single = len(module.logic.gates) == 1
            refined[module.logic] = (
                whole(module.logic) if is_single else split(simplify(module.logic))
            )
        inner = refined[module.logic]
        local = [0, 1, *(literals[x] ^ side for x in module.sources for side in (0, 1))]
        for part in inner.modules:
            found.append(Module(part.logic, tuple([local[x] for x in part.sources])))
            local += 2 * (logic.inputs + len(found)), 2 * (logic.inputs + len(found)) + 1
        literals += local[inner.root], local[negated(inner.root)]
    return Modules(logic.inputs, tuple(found), literals[first.root])


def whole(logic: Logic) -> Modules:
    """The logic as one module."""
    module = Module(logic, tuple(map(variable, range(logic.inputs))))
    return Modules(logic.inputs, (module,), variable(logic.inputs))


def merged(modules: Modules, is_wanted: Callable[[Module], bool]) -> Modules:
    """Return the modules with the wanted ones, and all that stand above them, as one: the last.

    Neither the root nor a source of that last module is negated.
    """
    first = modules.inputs + 1
    inside: dict[int, Module] = {}
    kept: list[Module] = []
    renamed = list(range(2 * first))
    for node, module in enumerate(modules.modules, first):
        if any(node_of(x) in inside for x in module.sources) or is_wanted(module):
            inside[node] = module
        else:
            kept.append(Module(module.logic, tuple(renamed[x] for x in module.sources)))
        renamed += _both_signs(variable(modules.inputs + len(kept) - 1))
    # Simplifying may have left a wanted module unused, so the root need not stand above it.
    read = [*(x for module in inside.values() for x in module.sources), modules.root]
    leaves = [node for node in map(node_of, read) if node and node not in inside]
    circuit = Circuit(len(leaves))
    literals = {0: FALSE} | {node: variable(index) for index, node in enumerate(leaves)}

    def inner(literal: int) -> int:
        return literals[node_of(literal)] ^ is_negated(literal)

    for node, (logic, sources) in inside.items():
        local = [FALSE, TRUE, *(side for x in sources for side in _both_signs(inner(x)))]
        for number, gate in logic.numbered():
            local += _both_signs(copy(circuit, number, gate, local))
        literals[node] = local[logic.root]
    last = Module(circuit.finish(inner(modules.root)), tuple(renamed[2 * x] for x in leaves))
    return Modules(modules.inputs, (*kept, last), variable(modules.inputs + len(kept)))


def _both_signs(literal: int) -> tuple[int, int]:
    return literal, negated(literal)


def split(logic: Logic) -> Modules:
    logic = _regroup(logic)
    dates = _Dates(logic)
    literals = {index + 1: variable(index) for index in range(logic.inputs)}
    modules = []
    for node, gate in logic.numbered():
        if dates.encloses(node, gate.arguments):
            modules.append(_extract(logic, node, literals))
            literals[node] = variable(logic.inputs + len(modules) - 1)
    root = (
        logic.root if logic.root <= TRUE else signed_like(literals[node_of(logic.root)], logic.root)
    )
    return Modules(logic.inputs, tuple(modules), root)


class _Dates:
    def __init__(self, logic: Logic) -> None:
        count = logic.inputs + len(logic.gates) + 1
        self.entered, self.left, last = [0] * count, [0] * count, [0] * count
        date = 0
        stack = [node_of(logic.root)]
        while stack:
            node = stack.pop()
            date += 1
            if node < 0:
                node = -node
                self.left[node] = date
            elif not self.entered[node]:
                self.entered[node] = date
                if node > logic.inputs:
                    stack.append(-node)
                    stack += [node_of(x) for x in reversed(logic.gate(node).arguments) if x > TRUE]
            last[node] = date
        self.earliest, self.latest = self.entered.copy(), last
        """Of the visits of a node and of everything below it."""
        self.earliest[0], self.latest[0] = date, 0
        for node, gate in logic.numbered():
            below = [node, *(node_of(x) for x in gate.arguments)]
            self.earliest[node] = min(map(self.earliest.__getitem__, below))
            self.latest[node] = max(map(self.latest.__getitem__, below))

    def encloses(self, node: int, arguments: tuple[int, ...] | list[int]) -> bool:
        start, end = self.entered[node], self.left[node]
        return all(
            start < self.earliest[node_of(x)] and self.latest[node_of(x)] < end for x in arguments
        )


def _regroup(logic: Logic) -> Logic:
    """Within an AND or an OR, make a gate of each set of arguments that shares only with itself."""
    dates = _Dates(logic)
    plans: dict[int, tuple[list[int], list[list[int]]]] = {}
    for node, gate in logic.numbered():
        if gate.op > Op.OR or len(gate.arguments) < 3:
            continue
        runs: list[list[int]] = []
        end = -1
        for x in sorted(gate.arguments, key=lambda x: dates.earliest[node_of(x)]):
            if dates.earliest[node_of(x)] > end:
                runs.append([])
            runs[-1].append(x)
            end = max(end, dates.latest[node_of(x)])
        free = [run for run in runs if dates.encloses(node, run)]
        taken = {x for run in free for x in run}
        if len(runs) > 1 and len(taken) > 1 and len(free) < len(gate.arguments):
            plans[node] = [x for x in gate.arguments if x not in taken], free

    def rewrite(circuit: Circuit, node: int, gate: Node, literals: list[int]) -> int:
        if node not in plans:
            return copy(circuit, node, gate, literals)
        bound, free = plans[node]
        place = {x: position for position, x in enumerate(gate.arguments)}
        parts = [
            circuit.add(gate.op, [literals[x] for x in sorted(run, key=place.__getitem__)])
            for run in free
        ]
        return circuit.add(gate.op, [*(literals[x] for x in bound), circuit.add(gate.op, parts)])

    return rebuild(logic, rewrite) if plans else logic


def _extract(logic: Logic, top: int, outer: dict[int, int]) -> Module:
    """The gates from `top` down to the nodes in `outer`, numbered depth first."""
    leaves: dict[int, int] = {}
    inner: list[int] = []
    seen = {0}
    stack = [2 * top]
    while stack:
        literal = stack.pop()
        node = node_of(literal)
        if literal < 0:
            inner.append(-node)
        elif node in outer:
            # An input that is negated everywhere is fed negated, and is plain inside.
            leaves[node] = leaves.get(node, 1) & literal
        elif node not in seen:
            seen.add(node)
            stack += (-2 * node, *reversed(logic.gate(node).arguments))
    local = {node: variable(index) ^ sign for index, (node, sign) in enumerate(leaves.items())}
    local |= {node: variable(index) for index, node in enumerate(inner, len(leaves))} | {0: 0}
    gates = []
    for node in inner:
        op, arguments, threshold, topology = logic.gate(node)
        gates.append(
            Node(
                op,
                tuple([signed_like(local[node_of(x)], x) for x in arguments]),
                threshold,
                topology,
            )
        )
    sources = tuple([outer[node] ^ sign for node, sign in leaves.items()])
    return Module(Logic(len(leaves), tuple(gates), local[top]), sources)


def is_plain(logic: Logic) -> bool:
    """Is it one gate, on inputs that are all different and not negated?"""
    if len(logic.gates) != 1 or logic.root != variable(logic.inputs):
        return False
    live = [x for x in logic.gates[0].arguments if x > TRUE]
    return live == list(range(2, 2 * logic.inputs + 2, 2))
