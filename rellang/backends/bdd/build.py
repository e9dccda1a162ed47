"""From logic to a BDD, gate by gate."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

from rellang.backends.bdd import manager, orders
from rellang.backends.bdd.diagram import Diagram, constant, from_nodes
from rellang.backends.budget import Budget
from rellang.backends.logic.circuit import rebuild, uses
from rellang.backends.logic.modules import is_plain
from rellang.ir.logic import TRUE, Logic, Node, Op, variable


def build_diagram(logic: Logic, budget: Budget, order: Sequence[int] | None = None) -> Diagram:
    """`order` lists input indices from the root down; those that it leaves out come last."""
    if logic.root <= TRUE:
        return constant(logic.root == TRUE)
    if order is None and is_plain(logic):
        gate = logic.gates[0]
        if gate.op is Op.NETWORK:
            from rellang.backends.network.solve import network_diagram

            return network_diagram(logic, budget)
        if gate.op <= Op.OR:
            return _chain(gate)
    logic = rebuild(logic)
    chosen = (
        next(orders.candidates(logic))[1] if order is None else [*order, *orders.depth_first(logic)]
    )
    chosen = list(dict.fromkeys(chosen))
    with manager.manager(len(chosen), budget.memory) as bdd:
        return manager.flatten(_build(bdd, logic, chosen, budget), chosen)


def _chain(gate: Node) -> Diagram:
    last = len(gate.arguments) - 1
    if gate.op is Op.OR:
        nodes = [(last - n, 1, 2 * n) for n in range(last + 1)]
    else:
        nodes = [(last - n, 2 * n or 1, 0) for n in range(last + 1)]
    return from_nodes(nodes, 2 * len(nodes))


def _build(bdd: Any, logic: Logic, order: Sequence[int], budget: Budget) -> Any:
    functions = {index + 1: bdd.var(f"v{level}") for level, index in enumerate(order)}
    functions[0] = bdd.false
    remaining = uses(logic)
    for node, gate in logic.numbered():
        operands = [~functions[x >> 1] if x & 1 else functions[x >> 1] for x in gate.arguments]
        for x in gate.arguments:
            remaining[x >> 1] -= 1
            if not remaining[x >> 1] and x > TRUE:
                del functions[x >> 1]
        if gate.topology:
            functions[node] = _network(bdd, gate, operands, budget)
            continue
        operands.sort(key=lambda f: -f.level)
        if gate.op is Op.ATLEAST:
            least = [bdd.true] + [bdd.false] * gate.threshold
            for position, operand in enumerate(operands):
                lowest = max(gate.threshold - (len(operands) - position - 1), 1)
                for k in range(min(position + 1, gate.threshold), lowest - 1, -1):
                    least[k] = bdd.ite(operand, least[k - 1], least[k])
            functions[node] = least[-1]
        else:
            word = {Op.AND: "and", Op.OR: "or", Op.XOR: "xor"}[gate.op]
            functions[node] = reduce(lambda f, g: bdd.apply(word, f, g), operands)
    root = functions[logic.root >> 1]
    return ~root if logic.root & 1 else root


def _network(bdd: Any, gate: Node, operands: list[Any], budget: Budget) -> Any:
    live = [slot for slot, x in enumerate(gate.arguments) if x > TRUE]
    places = {slot: variable(index) for index, slot in enumerate(live)}
    alone = gate._replace(arguments=tuple(places.get(s, x) for s, x in enumerate(gate.arguments)))
    diagram = build_diagram(Logic(len(live), (alone,), variable(len(live))), budget)
    edges = [bdd.false, bdd.true]
    for index, high, low in diagram._nodes:
        function = bdd.ite(operands[live[index]], edges[high], edges[low])
        edges += function, ~function
    return edges[diagram.root]
