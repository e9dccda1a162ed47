"""Passes that make logic smaller. Each keeps its function and the numbering of its inputs."""

from collections import Counter

from rellang.backends.logic.circuit import Circuit, copy, rebuild, size, uses
from rellang.ir.logic import (
    FALSE,
    TRUE,
    Logic,
    Node,
    Op,
    is_negated,
    literal_of,
    negated,
    negated_if,
    node_of,
)

_MOST_ROUNDS = 12
_LEAST_GAIN = 0.02
"""Rounds go on while each removes this share of the arguments, which real trees do for a few."""
_MOST_MASKED = 12_000
"""Nodes. `absorb` keeps a set of literals for each, so its cost is quadratic."""
_DUAL = {Op.AND: Op.OR, Op.OR: Op.AND}
"""The gates that the passes rearrange, and what each becomes under De Morgan's law."""


def simplify(logic: Logic) -> Logic:
    """Run all the passes, for as long as that pays."""
    for _ in range(_MOST_ROUNDS):
        before = size(logic)
        for step in (absorb, flatten, factor, flatten, group):
            logic = step(logic) if len(logic.gates) > 1 else logic
        if size(logic) > (1 - _LEAST_GAIN) * before:
            break
    return logic


def _private_kinds(logic: Logic) -> dict[int, Op]:
    """Return AND or OR for each literal of such a gate that has only one use.

    A negated AND counts as an OR.
    """
    counts, kinds = uses(logic), {}
    for node, gate in logic.numbered():
        if counts[node] == 1 and gate.op in _DUAL:
            literal = literal_of(node)
            kinds[literal], kinds[negated(literal)] = gate.op, _DUAL[gate.op]
    return kinds


def _operands(logic: Logic, literal: int) -> list[int]:
    """Return the arguments of an AND or an OR, with a negation of the gate moved onto them."""
    arguments = logic.gate(node_of(literal)).arguments
    return list(map(negated, arguments) if is_negated(literal) else arguments)


def flatten(logic: Logic) -> Logic:
    """Merge a gate into its only parent, where they are of one kind."""
    kinds = _private_kinds(logic)
    merged = {node_of(x) for gate in logic.gates for x in gate.arguments if kinds.get(x) is gate.op}

    def rewrite(circuit: Circuit, node: int, gate: Node, literals: list[int]) -> int:
        if node in merged:
            return FALSE  # Nothing will read it.
        arguments = []
        stack = list(reversed(gate.arguments))
        while stack:
            literal = stack.pop()
            if literal in kinds and node_of(literal) in merged:
                stack += reversed(_operands(logic, literal))
            else:
                arguments.append(literals[literal])
        return circuit.add(gate.op, arguments, gate)

    return rebuild(logic, rewrite) if merged else logic


def group(logic: Logic) -> Logic:
    """Give a gate of their own to arguments that always occur together, in gates of one kind."""
    leaders = _group_leaders(logic)

    def rewrite(circuit: Circuit, node: int, gate: Node, literals: list[int]) -> int:
        if gate.op not in _DUAL:
            return copy(circuit, node, gate, literals)
        parts: dict[int, list[int]] = {}
        for x in gate.arguments:
            parts.setdefault(leaders.get(own := node_of(x), own), []).append(x)
        return circuit.add(gate.op, [joined(circuit, gate.op, x, literals) for x in parts.values()])

    def joined(circuit: Circuit, op: Op, part: list[int], literals: list[int]) -> int:
        """The first member is never negated inside, so that all uses come to the same gate."""
        if len(part) == 1:
            return literals[part[0]]
        if is_negated(min(part)):
            return negated(circuit.add(_DUAL[op], [literals[negated(x)] for x in part]))
        return circuit.add(op, [literals[x] for x in part])

    return rebuild(logic, rewrite) if leaders else logic


def _group_leaders(logic: Logic) -> dict[int, int]:
    """Return, for each node that has just the same uses as another, the first of its group."""
    # A use is the gate's literal, negated if the node is so as seen from an OR: `a and b` is
    # `not (not a or not b)`.
    places: dict[int, list[int]] = {}
    barred: set[int] = set()
    for node, gate in logic.numbered():
        if gate.op not in _DUAL:
            barred.update(map(node_of, gate.arguments))
        use = negated_if(literal_of(node), gate.op is Op.AND)
        for x in gate.arguments:
            places.setdefault(node_of(x), []).append(negated_if(use, is_negated(x)))
    together: dict[tuple[int, ...], list[int]] = {}
    for node, own in places.items():
        if len(own) > 1 and node not in barred:
            key = map(negated, own) if is_negated(own[0]) else own
            together.setdefault(tuple(key), []).append(node)
    return {node: nodes[0] for nodes in together.values() if len(nodes) > 1 for node in nodes}


def absorb(logic: Logic) -> Logic:
    """Use what is known wherever a gate matters: under `a or g`, g may take a to be false.

    An argument relies only on arguments of lower number, so no two rely on each other.
    """
    nodes = logic.node_count
    if nodes > _MOST_MASKED:
        return logic
    then_true, then_false = _implications(logic)
    # For each gate, the bit set of the literals that are false wherever it matters.
    known = {node_of(logic.root): 0}
    changed: dict[int, list[int]] = {}
    for node in range(nodes - 1, logic.inputs, -1):
        if node not in known:
            continue
        gate, excluded = logic.gate(node), known.pop(node)
        decided = {}
        for x in sorted(gate.arguments):
            if excluded & then_true[x] or excluded & then_true[negated(x)]:
                decided[x] = FALSE if excluded & then_true[x] else TRUE
                continue
            if (below := node_of(x)) > logic.inputs:
                known[below] = known.get(below, excluded) & excluded
            if gate.op in _DUAL:
                excluded |= then_false[negated_if(x, gate.op is Op.OR)]
        if decided:
            changed[node] = [decided.get(x, x) for x in gate.arguments]

    def rewrite(circuit: Circuit, node: int, gate: Node, literals: list[int]) -> int:
        return circuit.add(gate.op, [literals[x] for x in changed.get(node, gate.arguments)], gate)

    return rebuild(logic, rewrite) if changed else logic


def _implications(logic: Logic) -> tuple[list[int], list[int]]:
    """Return for each literal the bit sets of those that are true when it is, and of the false."""
    literals = range(literal_of(logic.node_count))
    then_true = [1 << literal for literal in literals]
    then_false = [then_true[negated(literal)] for literal in literals]
    for node, gate in logic.numbered():
        if gate.op in _DUAL:
            # A true AND, or a false OR, settles each of its arguments.
            settling = negated_if(literal_of(node), gate.op is Op.OR)
            for x in _operands(logic, settling):
                then_true[settling] |= then_true[x]
                then_false[settling] |= then_false[x]
    return then_true, then_false


def factor(logic: Logic) -> Logic:
    """Take out common factors: `a and b or a and c` is `a and (b or c)`."""
    kinds = _private_kinds(logic)
    plans: dict[int, dict[int, list[int]]] = {}
    for node, gate in logic.numbered():
        if gate.op not in _DUAL:
            continue
        terms = [x for x in gate.arguments if kinds.get(x) is _DUAL[gate.op]]
        if len(terms) > 1 and (plan := _sharing({x: _operands(logic, x) for x in terms})):
            plans[node] = plan
    # A term that is taken apart here must not have been rearranged itself.
    for plan in list(plans.values()):
        for term in plan:
            plans.pop(node_of(term), None)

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
    """Return, for each term that shares a factor, all the terms that it goes with."""
    frequency = Counter(x for operands in terms.values() for x in operands)
    holders: dict[int, list[int]] = {}
    for term, operands in terms.items():
        holders.setdefault(max(operands, key=lambda x: (frequency[x], x)), []).append(term)
    return {term: held for held in holders.values() if len(held) > 1 for term in held}
