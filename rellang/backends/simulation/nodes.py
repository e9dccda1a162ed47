"""From compiled expressions to the nodes that the simulator keeps up to date.

Chains of `and`, of `or` and of whole sums become one node each, and so does a sum with the constant
that it is compared with. `down1 + down2 + down3 >= 2` is then one node with three terms.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from rellang.backends.expressions import Code, Connectivity, Opcode
from rellang.backends.simulation import tables as t
from rellang.ir.net import Net

_CONDITIONS = {
    *(Opcode.AND, Opcode.OR, Opcode.NOT, Opcode.XOR, Opcode.EQUAL, Opcode.UNEQUAL),
    *(Opcode.LESS, Opcode.AT_MOST, Opcode.GREATER, Opcode.AT_LEAST),
}
_KEEPS_WHOLE = {Opcode.ADD, Opcode.SUBTRACT, Opcode.MULTIPLY, Opcode.MIN, Opcode.MAX}


@dataclass
class Signal:
    """A node before it has a number and a record in the tables."""

    kind: int
    inputs: list[int] = field(default_factory=list)
    """Registers."""
    opcode: Opcode = Opcode.AND
    threshold: float = 0.0
    network: Connectivity | None = None

    @property
    def role(self) -> int:
        """The role in which it reads its inputs."""
        roles = {t.VOTE: t.AS_VOTER, t.OPERATION: t.AS_OPERAND, t.NETWORK: t.AS_SLOT}
        return roles.get(self.kind, t.AS_TERM)


def nodes_of(code: Code, net: Net, roots: Iterable[int]) -> dict[int, Signal]:
    """Return the node of each register that is still needed, inputs first."""
    values = [place.tokens for place in net.places] + code.registers().tolist()[len(net.places) :]
    nodes = {register: Signal(t.SOURCE, threshold=value) for register, value in enumerate(values)}
    readers = Counter(roots)
    for network in code.networks:
        nodes[network.result] = Signal(t.NETWORK, list(network.slots), network=network)
        readers.update(network.slots)
    for opcode, _, left, right in code.lines:
        readers.update([left] if opcode is Opcode.NOT else [left, right])
    # Only whole sums can be updated by differences, since others would drift by rounding.
    whole = {register for register, value in enumerate(values) if float(value).is_integer()}

    def absorbed(register: int, kind: int, opcode: Opcode) -> list[int]:
        """Return the inputs of a like node that nothing else reads, or else the register."""
        node = nodes[register]
        is_like = node.kind == kind and node.opcode is opcode
        return nodes.pop(register).inputs if is_like and readers[register] == 1 else [register]

    for opcode, result, left, right in code.lines:
        is_whole = {left, right} <= whole
        if opcode not in _CONDITIONS and not (is_whole and opcode in _KEEPS_WHOLE):
            whole.discard(result)
        is_constant = right >= len(net.places) and nodes[right].kind == t.SOURCE
        if opcode in (Opcode.AND, Opcode.OR) or (opcode is Opcode.ADD and is_whole):
            kind = t.SUM if opcode is Opcode.ADD else t.VOTE
            inputs = absorbed(left, kind, opcode)
            inputs += absorbed(right, kind, opcode)
            threshold = len(inputs) if opcode is Opcode.AND else 1
            nodes[result] = Signal(kind, inputs, opcode, threshold)
        elif opcode is Opcode.AT_LEAST and left in whole and is_constant:
            terms = absorbed(left, t.SUM, Opcode.ADD)
            nodes[result] = Signal(t.SUM_AT_LEAST, terms, opcode, nodes[right].threshold)
        else:
            nodes[result] = Signal(t.OPERATION, [left, right], opcode)
    return nodes
