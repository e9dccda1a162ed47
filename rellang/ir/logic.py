"""Static logic as an indexed graph, which is all that the static engines see.

Node 0 is the constant false, nodes 1 to `inputs` are independent variables, and gates follow,
each after its arguments. A literal is twice a node, plus one if it is negated. True is "failed".

With two inputs, `a and not b` is node 3. Its arguments are the literals 2 and 5, and the root is 6.

A pass that renumbers logic keeps a *literal table*: a list that gives the new literal for each old
one. It starts as `identity_table`, and grows by `both_signs` for each gate. An argument then costs
one look-up, whatever its sign.
"""

from collections.abc import Container, Iterable, Mapping
from enum import IntEnum
from typing import NamedTuple

from rellang.ir import items
from rellang.ir.items import Connective, Item, Topology

FALSE = 0
TRUE = 1
"""These two are the literals of node 0."""


class Op(IntEnum):
    AND = 0
    OR = 1
    XOR = 2
    ATLEAST = 3
    NETWORK = 4

    @property
    def dual(self) -> "Op":
        """OR for AND, and AND for OR."""
        return {Op.AND: Op.OR, Op.OR: Op.AND}[self]


JUNCTIONS = (Op.AND, Op.OR)


class Node(NamedTuple):
    """One gate of the logic."""

    op: Op
    arguments: tuple[int, ...]
    """Literals. A network has one for each slot of its topology, and they may be constant."""
    threshold: int = 0
    topology: Topology | None = None


class Logic(NamedTuple):
    """A Boolean function of independent inputs. It is hashable, so equal logic compiles once."""

    inputs: int
    gates: tuple[Node, ...]
    root: int

    @property
    def node_count(self) -> int:
        """The number of its nodes, with the constant."""
        return 1 + self.inputs + len(self.gates)

    def gate(self, node: int) -> Node:
        return self.gates[node - self.inputs - 1]

    def gate_of(self, literal: int) -> Node | None:
        """Return the gate that a literal names or negates, or None for an input or a constant."""
        node = node_of(literal)
        return self.gate(node) if node > self.inputs else None

    def numbered(self) -> Iterable[tuple[int, Node]]:
        """Return each gate with its node, arguments first."""
        return enumerate(self.gates, self.inputs + 1)

    def is_coherent(self) -> bool:
        """Is it plain from the gates that no failure can ever make the root work again?"""
        if any(gate.op is Op.XOR for gate in self.gates):
            return False
        arguments = {literal for gate in self.gates for literal in gate.arguments}
        return not any(is_negated(x) and not is_constant(x) for x in {self.root, *arguments})


def variable(index: int) -> int:
    """Return the literal of the input with this index, counted from 0."""
    return literal_of(index + 1)


def input_index(literal: int) -> int:
    """Return the index, counted from 0, of the input that this literal names or negates."""
    return node_of(literal) - 1


def literal_of(node: int) -> int:
    """Return the literal that is true when the node is."""
    return 2 * node


def node_of(literal: int) -> int:
    """Return the node that a literal names or negates."""
    return literal >> 1


def negated(literal: int) -> int:
    return literal ^ 1


def negated_if(literal: int, condition: bool) -> int:
    return literal ^ condition


def is_negated(literal: int) -> bool:
    return bool(literal & 1)


def is_constant(literal: int) -> bool:
    return literal <= TRUE


def unsigned(literal: int) -> int:
    """Return the literal without its negation, if it has one."""
    return literal & ~1


def signed_like(literal: int, model: int) -> int:
    """Return the literal, negated if the model is. This carries a sign to a node's stand-in."""
    return literal ^ (model & 1)


def both_signs(literal: int) -> tuple[int, int]:
    """Return the literal and its negation, which are one node's entries in a literal table."""
    return literal, literal ^ 1


def identity_table(last_node: int) -> list[int]:
    """Return the literal table in which each node up to this one stands for itself."""
    return list(range(literal_of(last_node + 1)))


def table_of(literals: Iterable[int]) -> list[int]:
    """Return the literal table in which the inputs stand for these literals, in order."""
    table = [FALSE, TRUE]
    for literal in literals:
        table += both_signs(literal)
    return table


def variables(inputs: int) -> range:
    """Return the literals of so many inputs, in order."""
    return range(variable(0), variable(inputs), 2)


_OPS = {
    Connective.AND: Op.AND,
    Connective.OR: Op.OR,
    Connective.XOR: Op.XOR,
    Connective.ATLEAST: Op.ATLEAST,
}


def lower(
    top: Item, opaque: Container[Item] = (), constants: Mapping[Item, bool] | None = None
) -> tuple[Logic, list[Item]]:
    """Return the logic of `top`, gate for gate, and the item of each input.

    Inputs are the `opaque` items and all that are not static logic, less the `constants`. They are
    numbered depth first, from the left.
    """
    literals = {item: int(failed) for item, failed in (constants or {}).items()}
    order = [item for item in items.postorder([top], opaque) if item not in literals]
    leaves = [
        item
        for item in order
        if item in opaque or not isinstance(item, items.Gate | items.Network | items.Flow)
    ]
    literals.update((item, variable(index)) for index, item in enumerate(leaves))
    gates: list[Node] = []
    for item in order:
        if item in literals:
            continue
        arguments = tuple([literals[part] for part in item.inputs])
        if isinstance(item, items.Network):
            gates.append(Node(Op.NETWORK, arguments, topology=item.topology))
        elif not isinstance(item, items.Gate):
            gates.append(Node(Op.OR, arguments))
        elif item.connective is Connective.NOT:
            literals[item] = negated(arguments[0])
            continue
        elif not arguments and item.connective is not Connective.ATLEAST:
            literals[item] = int(item.connective is Connective.AND)
            continue
        else:
            gates.append(Node(_OPS[item.connective], arguments, item.threshold))
        literals[item] = literal_of(len(leaves) + len(gates))
    return Logic(len(leaves), tuple(gates), literals[top]), leaves
