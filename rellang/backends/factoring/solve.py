"""A factoring tree as arithmetic, which gives its probabilities and its formula."""

from rellang.backends.factoring.tree import Branch, Tree, factor
from rellang.backends.network.solve import network_of
from rellang.backends.network.terms import Arrangement
from rellang.backends.products.circuit import FAILED, WORKING, Circuit, CircuitForm, Event
from rellang.ir.logic import Logic
from rellang.runtime.budget import Budget


def factoring_form(logic: Logic, budget: Budget) -> CircuitForm:
    """The logic's one gate is a network, with slots that are constant or distinct inputs."""
    tree = factor(*network_of(logic), logic.inputs, budget)
    budget.note(f"factoring: {tree.leaves():,} leaves, {len(tree.splits):,} distinct splits")
    circuit = Circuit(logic.inputs)
    return CircuitForm(circuit, tree_event(tree, circuit, circuit.inputs), "factoring")


def tree_event(tree: Tree, circuit: Circuit, inputs: list[Event]) -> Event:
    terms = [WORKING, FAILED, *inputs]
    for kind, left, right in tree.terms.operations:
        sides = (terms[right], FAILED) if kind is Arrangement.SERIES else (WORKING, terms[right])
        terms.append(circuit.choose(terms[left], *sides))
    splits: dict[int | None, Event] = {None: WORKING}

    def event(branch: Branch) -> Event:
        return circuit.choose(terms[branch.factor], splits[branch.split], FAILED)

    for number, (pivot, shorted, opened) in tree.splits.items():
        splits[number] = circuit.choose(terms[pivot], event(shorted), event(opened))
    return event(tree.root)
