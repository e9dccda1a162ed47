"""A factoring tree as arithmetic, which gives its probabilities and its formula."""

from rellang.backends.factoring.tree import FactoringBranch, FactoringTree, factor
from rellang.backends.network.solve import network_of
from rellang.backends.network.terms import Arrangement
from rellang.backends.products.circuit import (
    FAILED,
    WORKING,
    ArithmeticCircuit,
    CircuitForm,
    NodePair,
)
from rellang.ir.logic import Logic
from rellang.runtime.budget import Budget


def factoring_form(logic: Logic, budget: Budget) -> CircuitForm:
    """Compile logic whose one gate is a network, with constants or distinct inputs as slots."""
    tree = factor(*network_of(logic), logic.inputs, budget)
    budget.note(f"factoring: {tree.leaves():,} leaves, {len(tree.splits):,} distinct splits")
    circuit = ArithmeticCircuit(logic.inputs)
    return CircuitForm(circuit, tree_event(tree, circuit, circuit.inputs), "factoring")


def tree_event(tree: FactoringTree, circuit: ArithmeticCircuit, inputs: list[NodePair]) -> NodePair:
    """Add the tree's arithmetic to the circuit, and return the nodes of the network's failure."""
    terms = [WORKING, FAILED, *inputs]
    for kind, left, right in tree.terms.operations:
        sides = (terms[right], FAILED) if kind is Arrangement.SERIES else (WORKING, terms[right])
        terms.append(circuit.choose(terms[left], *sides))
    splits: dict[int | None, NodePair] = {None: WORKING}

    def event(branch: FactoringBranch) -> NodePair:
        return circuit.choose(terms[branch.factor], splits[branch.split], FAILED)

    for number, (pivot, shorted, opened) in tree.splits.items():
        splits[number] = circuit.choose(terms[pivot], event(shorted), event(opened))
    return event(tree.root)
