"""Passes that make logic smaller. Each keeps its function and the numbering of its inputs."""

from collections import Counter

from rellang.backends.logic.circuit import Circuit, copy, rebuild, size, uses
from rellang.ir.logic import FALSE, TRUE, Logic, Node, Op

_MOST_ROUNDS = 12
_MOST_MASKED = 12_000
"""`absorb` keeps a set of literals for each node, so its cost is quadratic."""


def simplify(logic: Logic) -> Logic:
    for _ in range(_MOST_ROUNDS):
        before = size(logic)
        for step in (absorb, flatten, factor, flatten, group):
            logic = step(logic) if len(logic.gates) > 1 else logic
        if size(logic) > 0.98 * before:
            break
    return logic


def _effective(logic: Logic, literal: int) -> Op | None:
    """AND or OR, if the literal is one, with De Morgan's law applied to a negated gate."""
    if literal >> 1 <= logic.inputs:
        return None
    op = logic.gates[(literal >> 1) - logic.inputs - 1].op
    return None if op > Op.OR else _DUAL[op] if literal & 1 else op


_DUAL = {Op.AND: Op.OR, Op.OR: Op.AND}


def _operands(logic: Logic, literal: int) -> list[int]:
    return [x ^ (literal & 1) for x in logic.gate(literal >> 1).arguments]


def flatten(logic: Logic) -> Logic:
    """Merge a gate into its only parent, where they are of one kind."""
    counts = uses(logic)
    first = 2 * logic.inputs + 2
    merged = {
        x >> 1
        for gate in logic.gates
        for x in gate.arguments
        if x >= first and counts[x >> 1] == 1 and _effective(logic, x) is gate.op
    }

    def rewrite(circuit: Circuit, node: int, gate: Node, literals: list[int]) -> int:
        if node in merged:
            return FALSE
        arguments = []
        stack = list(reversed(gate.arguments))
        while stack:
            literal = stack.pop()
            if literal >> 1 in merged:
                stack += reversed(_operands(logic, literal))
            else:
                arguments.append(literals[literal])
        return circuit.add(gate.op, arguments, gate)

    return rebuild(logic, rewrite) if merged else logic


def group(logic: Logic) -> Logic:
    """Give a gate of their own to arguments that always occur together, in gates of one kind."""
    places: dict[int, list[int]] = {}
    for node, gate in logic.numbered():
        for literal in gate.arguments:
            # As seen from an OR: `a and b` is `not (not a or not b)`.
            mark = -literal if gate.op > Op.OR else 2 * node + ((literal & 1) ^ (gate.op is Op.AND))
            places.setdefault(literal >> 1, []).append(mark)
    together: dict[tuple[int, ...], list[int]] = {}
    for node, marks in places.items():
        if len(marks) > 1 and min(marks) > 0:
            together.setdefault(tuple([mark ^ (marks[0] & 1) for mark in marks]), []).append(node)
    groups = {node: nodes for nodes in together.values() if len(nodes) > 1 for node in nodes}

    def rewrite(circuit: Circuit, node: int, gate: Node, literals: list[int]) -> int:
        if gate.op > Op.OR:
            return copy(circuit, node, gate, literals)
        parts: dict[int, list[int]] = {}
        for x in gate.arguments:
            parts.setdefault(groups[x >> 1][0] if x >> 1 in groups else x >> 1, []).append(x)
        return circuit.add(gate.op, [joined(circuit, gate.op, x, literals) for x in parts.values()])

    def joined(circuit: Circuit, op: Op, part: list[int], literals: list[int]) -> int:
        if len(part) == 1:
            return literals[part[0]]
        negated = min(part) & 1
        return (
            circuit.add(_DUAL[op] if negated else op, [literals[x ^ negated] for x in part])
            ^ negated
        )

    return rebuild(logic, rewrite) if groups else logic


def absorb(logic: Logic) -> Logic:
    """Use what is known wherever a gate matters: under `a or g`, g may take a to be false.

    An argument relies only on arguments of lower number, so no two rely on each other.
    """
    nodes = logic.inputs + len(logic.gates) + 1
    if nodes > _MOST_MASKED:
        return logic
    # For each literal, as bit sets: the literals that are true when it is, and the false ones.
    true = [1 << literal for literal in range(2 * nodes)]
    false = [true[literal ^ 1] for literal in range(2 * nodes)]
    for node, gate in logic.numbered():
        if gate.op <= Op.OR:
            for x in gate.arguments:
                true[2 * node + gate.op] |= true[x ^ gate.op]
                false[2 * node + gate.op] |= false[x ^ gate.op]

    known = {logic.root >> 1: 0}
    changed: dict[int, list[int]] = {}
    for node in range(nodes - 1, logic.inputs, -1):
        if node not in known:
            continue
        gate, excluded = logic.gate(node), known.pop(node)
        decided = {}
        for x in sorted(gate.arguments):
            if excluded & true[x] or excluded & true[x ^ 1]:
                decided[x] = FALSE if excluded & true[x] else TRUE
                continue
            if x >> 1 > logic.inputs:
                known[x >> 1] = known.get(x >> 1, -1) & excluded
            if gate.op <= Op.OR:
                excluded |= false[x ^ gate.op]
        if decided:
            changed[node] = [decided.get(x, x) for x in gate.arguments]

    def rewrite(circuit: Circuit, node: int, gate: Node, literals: list[int]) -> int:
        return circuit.add(gate.op, [literals[x] for x in changed.get(node, gate.arguments)], gate)

    return rebuild(logic, rewrite) if changed else logic


def factor(logic: Logic) -> Logic:
    """Take out common factors: `a and b or a and c` is `a and (b or c)`."""
    counts = uses(logic)
    first = 2 * logic.inputs + 2
    plans: dict[int, dict[int, list[int]]] = {}
    for node, gate in logic.numbered():
        terms = [
            x
            for x in gate.arguments
            if x >= first and counts[x >> 1] == 1 and _effective(logic, x) is _DUAL.get(gate.op, 0)
        ]
        if len(terms) > 1 and (plan := _sharing({x: _operands(logic, x) for x in terms})):
            plans[node] = plan
    # A term that is taken apart here must not have been rearranged itself.
    for plan in list(plans.values()):
        for term in plan:
            plans.pop(term >> 1, None)

    def rewrite(circuit: Circuit, node: int, gate: Node, literals: list[int]) -> int:
        if node not in plans:
            return copy(circuit, node, gate, literals)
        arguments, dual = [], _DUAL[gate.op]
        for x in gate.arguments:
            terms = plans[node].get(x)
            if terms is None:
                arguments.append(literals[x])
            elif x == terms[0]:
                operands = [_operands(logic, term) for term in terms]
                common = set(operands[0]).intersection(*operands)
                rests = [
                    circuit.add(dual, [literals[y] for y in o if y not in common]) for o in operands
                ]
                shared = [literals[y] for y in operands[0] if y in common]
                arguments.append(circuit.add(dual, [*shared, circuit.add(gate.op, rests)]))
        return circuit.add(gate.op, arguments)

    return rebuild(logic, rewrite) if plans else logic


def _sharing(terms: dict[int, list[int]]) -> dict[int, list[int]]:
    """For each term that shares a factor, all the terms that it goes with."""
    frequency = Counter(x for operands in terms.values() for x in operands)
    holders: dict[int, list[int]] = {}
    for term, operands in terms.items():
        holders.setdefault(max(operands, key=lambda x: (frequency[x], x)), []).append(term)
    return {term: held for held in holders.values() if len(held) > 1 for term in held}
