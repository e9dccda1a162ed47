"""Independent modules: parts that share nothing with the rest, and so are solved apart.

Dutuit and Rauzy, "A linear-time algorithm to find modules of fault trees", 1996. One depth-first
walk dates every visit of a node. A gate is a module if all the visits below it fall within its own.

In `top = g and h`, with `g = a or b` and `h = b or c`, the walk enters g at date 2 and leaves it at
5. It meets b at 4, and again at 7, so g is no module, and nor is h. The top, from 1 to 10, is one.
"""

from collections.abc import Callable, Iterable
from typing import Final, NamedTuple

from rellang.backends.logic.circuit import Circuit, copy, rebuild
from rellang.backends.logic.passes import flatten, simplify
from rellang.ir.logic import (
    FALSE,
    JUNCTIONS,
    TRUE,
    Logic,
    Node,
    both_signs,
    identity_table,
    is_constant,
    is_negated,
    literal_of,
    negated_if,
    node_of,
    signed_like,
    table_of,
    variable,
    variables,
)

_LEAVE: Final = None
"""On the stack of a walk, it lies under a gate's arguments, and closes the gate after them."""


class Module(NamedTuple):
    """A part of some logic that shares no input with the rest."""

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
    literals = identity_table(logic.inputs)
    refined: dict[Logic, Modules] = {}
    for module in first.modules:
        if module.logic not in refined:
            is_single = len(module.logic.gates) == 1
            refined[module.logic] = (
                whole(module.logic) if is_single else split(_untangled(simplify(module.logic)))
            )
        inner = refined[module.logic]
        local = table_of([literals[x] for x in module.sources])
        for part in inner.modules:
            found.append(Module(part.logic, tuple([local[x] for x in part.sources])))
            local += both_signs(literal_of(logic.inputs + len(found)))
        literals += both_signs(local[inner.root])
    return Modules(logic.inputs, tuple(found), literals[first.root])


def _untangled(logic: Logic) -> Logic:
    """Return the logic with those arguments of its top side by side that share anything.

    Dates cannot tell independent parts apart if they take turns, as the subsystems of a mission
    do when each phase lists them all.
    """
    top = logic.gate_of(logic.root)
    if top is None or top.op not in JUNCTIONS:
        return logic
    leaders = list(range(logic.node_count))

    def leader(node: int) -> int:
        while leaders[node] != node:
            leaders[node] = leaders[leaders[node]]
            node = leaders[node]
        return node

    for node, gate in logic.numbered():
        if gate is not top:
            for below in filter(None, map(node_of, gate.arguments)):
                leaders[leader(below)] = node
    parts: dict[int, list[int]] = {}
    for x in top.arguments:
        parts.setdefault(leader(node_of(x)), []).append(x)
    in_order = top._replace(arguments=tuple(x for part in parts.values() for x in part))
    return logic._replace(gates=tuple(in_order if gate is top else gate for gate in logic.gates))


def whole(logic: Logic) -> Modules:
    """Return the logic as one module."""
    module = Module(logic, tuple(variables(logic.inputs)))
    return Modules(logic.inputs, (module,), variable(logic.inputs))


def merged(modules: Modules, is_wanted: Callable[[Module], bool]) -> Modules:
    """Return the modules with the wanted ones, and all that stand above them, as one: the last.

    Neither the root nor a source of that last module is negated.
    """
    inside: dict[int, Module] = {}
    kept: list[Module] = []
    renamed = identity_table(modules.inputs)
    for node, module in enumerate(modules.modules, modules.inputs + 1):
        if any(node_of(x) in inside for x in module.sources) or is_wanted(module):
            inside[node] = module
        else:
            kept.append(Module(module.logic, tuple(renamed[x] for x in module.sources)))
        renamed += both_signs(variable(modules.inputs + len(kept) - 1))
    # Simplifying may have left a wanted module unused, so the root need not stand above it.
    read = [*(x for module in inside.values() for x in module.sources), modules.root]
    leaves = [node for node in map(node_of, read) if node and node not in inside]
    circuit = Circuit(len(leaves))
    literals = {0: FALSE} | {node: variable(index) for index, node in enumerate(leaves)}

    def inner(literal: int) -> int:
        return signed_like(literals[node_of(literal)], literal)

    for node, (logic, sources) in inside.items():
        local = table_of(map(inner, sources))
        for number, gate in logic.numbered():
            local += both_signs(copy(circuit, number, gate, local))
        literals[node] = local[logic.root]
    sources = tuple(renamed[literal_of(node)] for node in leaves)
    last = Module(circuit.finish(inner(modules.root)), sources)
    return Modules(modules.inputs, (*kept, last), variable(modules.inputs + len(kept)))


def split(logic: Logic) -> Modules:
    """Return the modules of the logic as it stands, each after those that it reads."""
    logic = _regroup(logic)
    dates = _Dates(logic)
    literals = dict(enumerate(variables(logic.inputs), 1))
    modules = []
    for node, gate in logic.numbered():
        if dates.encloses(node, gate.arguments):
            modules.append(_extract(logic, node, literals))
            literals[node] = variable(logic.inputs + len(modules) - 1)
    root = logic.root
    if not is_constant(root):
        root = signed_like(literals[node_of(root)], root)
    return Modules(logic.inputs, tuple(modules), root)


class _Dates:
    """When a depth-first walk enters and leaves each gate, and when it meets what lies below."""

    def __init__(self, logic: Logic) -> None:
        self.entered, self.left, last = ([0] * logic.node_count for _ in range(3))
        date = 0
        stack: list[int | None] = [node_of(logic.root)]
        open_gates: list[int] = []
        while stack:
            node = stack.pop()
            date += 1
            if node is _LEAVE:
                node = open_gates.pop()
                self.left[node] = date
            elif not self.entered[node]:
                self.entered[node] = date
                if node > logic.inputs:
                    open_gates.append(node)
                    stack.append(_LEAVE)
                    stack += [node_of(x) for x in reversed(logic.gate(node).arguments) if x > TRUE]
            last[node] = date
        self.earliest, self.latest = self.entered.copy(), last
        """Of the visits of a node and of everything below it."""
        # A constant ties nothing together, so it gets dates that every gate encloses.
        self.earliest[0], self.latest[0] = date, 0
        for node, gate in logic.numbered():
            below = [node, *(node_of(x) for x in gate.arguments)]
            self.earliest[node] = min(map(self.earliest.__getitem__, below))
            self.latest[node] = max(map(self.latest.__getitem__, below))

    def encloses(self, node: int, arguments: Iterable[int]) -> bool:
        """Is all that lies under these arguments met only while the gate is open?"""
        start, end = self.entered[node], self.left[node]
        return all(
            start < self.earliest[node_of(x)] and self.latest[node_of(x)] < end for x in arguments
        )

    def overlapping(self, arguments: Iterable[int]) -> list[list[int]]:
        """Return the arguments in runs whose dates overlap. Two runs share nothing."""
        runs: list[list[int]] = []
        end = -1
        for x in sorted(arguments, key=lambda x: self.earliest[node_of(x)]):
            if self.earliest[node_of(x)] > end:
                runs.append([])
            runs[-1].append(x)
            end = max(end, self.latest[node_of(x)])
        return runs


def _regroup(logic: Logic) -> Logic:
    """Within an AND or an OR, make a gate of each set of arguments that shares only with itself."""
    dates = _Dates(logic)
    plans: dict[int, tuple[list[int], list[list[int]]]] = {}
    for node, gate in logic.numbered():
        if gate.op not in JUNCTIONS or len(gate.arguments) < 3:
            continue
        runs = dates.overlapping(gate.arguments)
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
    """Return the gates from `top` down to the nodes in `outer`, numbered depth first."""
    leaves, inner = _walk(logic, top, outer)
    # An input that is negated everywhere is fed negated, and is plain inside.
    local = {0: FALSE}
    sources = []
    for literal, (node, is_always_negated) in zip(
        variables(len(leaves)), leaves.items(), strict=True
    ):
        local[node] = negated_if(literal, is_always_negated)
        sources.append(negated_if(outer[node], is_always_negated))
    gates = []
    for index, node in enumerate(inner, len(leaves)):
        local[node] = variable(index)
        op, arguments, threshold, topology = logic.gate(node)
        renamed = tuple([signed_like(local[node_of(x)], x) for x in arguments])
        gates.append(Node(op, renamed, threshold, topology))
    return Module(Logic(len(leaves), tuple(gates), local[top]), tuple(sources))


def _walk(logic: Logic, top: int, outer: dict[int, int]) -> tuple[dict[int, bool], list[int]]:
    """Return what lies under `top`: the outer nodes, and the gates above them, arguments first.

    With each outer node comes whether all its uses are negated.
    """
    leaves: dict[int, bool] = {}
    inner: list[int] = []
    seen = {node_of(FALSE)}
    stack: list[int | None] = [literal_of(top)]
    open_gates: list[int] = []
    while stack:
        literal = stack.pop()
        if literal is _LEAVE:
            inner.append(open_gates.pop())
        elif (node := node_of(literal)) in outer:
            leaves[node] = leaves.get(node, True) and is_negated(literal)
        elif node not in seen:
            seen.add(node)
            open_gates.append(node)
            stack += (_LEAVE, *reversed(logic.gate(node).arguments))
    return leaves, inner


def is_plain(logic: Logic) -> bool:
    """Is it one gate, on inputs that are all different and not negated?"""
    if len(logic.gates) != 1 or logic.root != variable(logic.inputs):
        return False
    live = [x for x in logic.gates[0].arguments if x > TRUE]
    return live == list(variables(logic.inputs))
