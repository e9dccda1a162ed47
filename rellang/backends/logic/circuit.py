"""Builds logic gate by gate, folding constants and sharing equal gates."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from rellang.ir.logic import (
    FALSE,
    JUNCTIONS,
    TRUE,
    Logic,
    Node,
    Op,
    both_signs,
    identity_table,
    is_negated,
    literal_of,
    negated,
    negated_if,
    node_of,
    unsigned,
    variable,
)


class Circuit:
    """Logic under construction, in which no two gates are equal and no gate is trivial."""

    def __init__(self, inputs: int) -> None:
        self.inputs = inputs
        self.gates: list[Node] = []
        self._known: dict[object, int] = {}

    def add(self, op: Op, arguments: Iterable[int], like: Node | None = None) -> int:
        """Return the literal of a gate. `like` gives its threshold or its topology."""
        if op in JUNCTIONS:
            deciding = TRUE if op is Op.OR else FALSE
            unique = dict.fromkeys(arguments)
            unique.pop(negated(deciding), None)
            if deciding in unique or any(negated(x) in unique for x in unique if is_negated(x)):
                return deciding
            if len(unique) < 2:
                return next(iter(unique), negated(deciding))
            return self._shared((op, frozenset(unique)), Node(op, tuple(unique)))
        if op is Op.XOR:
            return self._parity(arguments)
        assert like
        if op is Op.ATLEAST:
            return self._vote(list(arguments), like.threshold)
        network = like._replace(arguments=tuple(arguments))
        return self._shared(network, network)

    def _parity(self, arguments: Iterable[int]) -> int:
        """An argument that comes twice cancels, and each negation moves out to the gate."""
        odd: dict[int, None] = {}
        is_inverted = False
        for literal in arguments:
            is_inverted ^= is_negated(literal)
            if (plain := unsigned(literal)) in odd:
                del odd[plain]
            elif plain != FALSE:
                odd[plain] = None
        if len(odd) < 2:
            return negated_if(next(iter(odd), FALSE), is_inverted)
        gate = self._shared((Op.XOR, frozenset(odd)), Node(Op.XOR, tuple(odd)))
        return negated_if(gate, is_inverted)

    def _vote(self, arguments: list[int], threshold: int) -> int:
        threshold -= arguments.count(TRUE)
        live = tuple(x for x in arguments if x > TRUE)
        if not 0 < threshold <= len(live):
            return TRUE if threshold <= 0 else FALSE
        if threshold in (1, len(live)):
            return self.add(Op.OR if threshold == 1 else Op.AND, live)
        return self._shared((threshold, *sorted(live)), Node(Op.ATLEAST, live, threshold))

    def _shared(self, key: object, gate: Node) -> int:
        fresh = literal_of(self.inputs + len(self.gates) + 1)
        literal = self._known.setdefault(key, fresh)
        if literal == fresh:
            self.gates.append(gate)
        return literal

    def finish(self, root: int) -> Logic:
        """Return the logic of the root, without the gates that it does not need."""
        first = self.inputs + 1
        needed = {node_of(root)}
        kept = []
        for node in range(node_of(root), self.inputs, -1):
            if node in needed:
                kept.append(node)
                needed.update([node_of(x) for x in self.gates[node - first].arguments])
        if len(kept) == len(self.gates):
            return Logic(self.inputs, tuple(self.gates), root)
        literals = identity_table(self.inputs + len(self.gates))
        gates = []
        for new, node in enumerate(reversed(kept), first):
            old = literal_of(node)
            literals[old], literals[negated(old)] = both_signs(literal_of(new))
            op, arguments, threshold, topology = self.gates[node - first]
            gates.append(Node(op, tuple([literals[x] for x in arguments]), threshold, topology))
        return Logic(self.inputs, tuple(gates), literals[root])


Rewrite = Callable[[Circuit, int, Node, list[int]], int]
"""From a node, its gate and the literal table so far, to the node's new literal."""


def copy(circuit: Circuit, node: int, gate: Node, literals: list[int]) -> int:
    """Add the gate as it is. This is the `Rewrite` that changes nothing."""
    return circuit.add(gate.op, [literals[x] for x in gate.arguments], gate)


def rebuild(
    logic: Logic, rewrite: Rewrite = copy, fixed: Mapping[int, bool] | None = None
) -> Logic:
    """Return the logic with each gate rewritten, and some inputs, by index, held failed or not."""
    circuit = Circuit(logic.inputs)
    literals = identity_table(logic.inputs)
    for index, failed in (fixed or {}).items():
        held = variable(index)
        literals[held], literals[negated(held)] = both_signs(TRUE if failed else FALSE)
    for node, gate in logic.numbered():
        literals += both_signs(rewrite(circuit, node, gate, literals))
    return circuit.finish(literals[logic.root])


def uses(logic: Logic) -> list[int]:
    """Return how many arguments name each node."""
    counts = [0] * logic.node_count
    for gate in logic.gates:
        for literal in gate.arguments:
            counts[node_of(literal)] += 1
    return counts


def size(logic: Logic) -> int:
    """Return the number of arguments of all its gates."""
    return sum(len(gate.arguments) for gate in logic.gates)


def with_inputs_merged(logic: Logic, originals: Mapping[int, int]) -> Logic:
    """Return the logic in which some inputs, by index, are replaced by others."""
    literals = identity_table(logic.node_count)
    for index, original in originals.items():
        merged = variable(index)
        literals[merged], literals[negated(merged)] = both_signs(variable(original))
    gates = (x._replace(arguments=tuple(literals[y] for y in x.arguments)) for x in logic.gates)
    return rebuild(Logic(logic.inputs, tuple(gates), literals[logic.root]))


def with_inputs_negated(logic: Logic, flags: Sequence[bool]) -> Logic:
    """Return the logic over inputs that, where they are flagged, are the negations of its own."""
    signs = [False, *flags, *[False] * len(logic.gates)]

    def signed(literal: int) -> int:
        return negated(literal) if signs[node_of(literal)] else literal

    gates = (gate._replace(arguments=tuple(map(signed, gate.arguments))) for gate in logic.gates)
    return Logic(logic.inputs, tuple(gates), signed(logic.root))
