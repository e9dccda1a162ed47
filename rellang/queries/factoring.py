"""A network's factoring tree, with its reductions and the term of each leaf."""

import math
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from rellang.backends.factoring.listing import TreeListing, conditions
from rellang.backends.factoring.solve import tree_event
from rellang.backends.factoring.tree import FactoringTree, PlacedBranch, factor
from rellang.backends.logic.circuit import Circuit
from rellang.backends.network.terms import Arrangement
from rellang.backends.products.circuit import ArithmeticCircuit, CircuitForm
from rellang.backends.products.notation import subscripts
from rellang.backends.task import Task
from rellang.diagnostics import Mistake, Unsolvable
from rellang.ir.carriers import carriers
from rellang.ir.items import Network
from rellang.ir.logic import FALSE, TRUE, Logic, Op, is_constant, negated, node_of, variable
from rellang.ir.measures import RELIABILITY
from rellang.ir.numbers import Pair
from rellang.planner import engines
from rellang.planner.compiling import curve, static_structure
from rellang.planner.static import compile_logic
from rellang.planner.structure import Structure
from rellang.queries.answer import Answer
from rellang.queries.request import Request

LISTED_LEAVES = 2_000
"""A tree can have billions of leaves, and with shared components each one is solved alone."""


def factoring(request: Request) -> Answer:
    """Factor a network, and list the tree with the term and the probability of each leaf."""
    network = request.item
    if not isinstance(network, Network) or not isinstance(request.system.top, Network):
        raise Mistake("there is no network to factor", hint="name a network that no what-if holds")
    if any(request.system.top in own.dependents for own in request.system.dependencies):
        raise Mistake(
            f"an `fdep` can fail `{network.name}` as a whole, so it is more than a network",
            hint=f"ask for `formula({network.name})`, which has the trigger in it",
        )
    found = static_structure(request)
    literals = found.logic.gate(node_of(found.logic.root)).arguments
    live = [slot for slot, literal in enumerate(literals) if not is_constant(literal)]
    places = {slot: variable(index) for index, slot in enumerate(live)}
    alone = [places.get(slot, literal) for slot, literal in enumerate(literals)]
    tree = factor(network.topology, alone, len(live), request.budget)
    all_leaves = (placed for placed in tree.walk() if placed.branch.split is None)
    leaves = list(islice(all_leaves, LISTED_LEAVES))

    is_shared = _share_components(found.logic, [literals[slot] for slot in live])
    names = _names(network, live, is_shared)
    endings = subscripts(names)
    listing = TreeListing(tree, endings, network.node_names)
    rows: list[dict[str, Any]] = [{"term": listing.term(leaf)} for leaf in leaves]
    count = tree.leaves()
    value: dict[str, Any] = {"leaves": count, "pivots": count - 1}
    summary = f"{count:,} {'leaf' if count == 1 else 'leaves'}"
    probabilities: list[float] = []
    if request.knows_time():
        solve = _with_sharing if is_shared else _independently
        works, probabilities = solve(request, found, live, tree, leaves)
        summary += f", which sum to {works:.12g}"
        if request.system.can_recover():
            value |= {"reliability": _reliability(request), "availability": works}
            summary += ", the availability"
        else:
            value["reliability"] = works
        for row, probability in zip(rows, probabilities, strict=True):
            row["probability"] = probability
    if is_shared:
        hint = "the probabilities allow for that; `formula(...)` gives symbols that multiply"
        request.warn("links or nodes share components, so a term is not a plain product", hint)
    if count > len(rows):
        request.warn(f"only the terms of the first {len(rows):,} leaves are listed")
    value["terms"] = rows
    value["symbols"] = {f"p_{ending}": name for ending, name in zip(endings, names, strict=True)}
    return Answer(value, "factoring", listing=f"{listing.text(probabilities)}\n{summary}")


def _reliability(request: Request) -> float | None:
    """The tree gives the state at a moment. Where the network can work again, more is needed."""
    task = Task(request.system, RELIABILITY, request.budget, request.store, request.warn)
    try:
        return float(engines.solve(replace(task, times=request.times())).values[0])
    except Unsolvable as refusal:
        hint = f"ask `reliability({request.item.name})` for other ways to get it"
        request.warn(f"`reliability` is left empty: {refusal}", hint)
        return None


def _names(network: Network, live: list[int], is_shared: bool) -> list[str]:
    """A slot goes by the item that it stands on, where that tells it from the others."""
    own = [*network.link_names, *(f"{network.name}.{node}" for node in network.node_names)]
    if is_shared:
        return [own[slot] for slot in live]
    items = carriers(network)
    return [items[slot].name or own[slot] for slot in live]


def _share_components(logic: Logic, literals: list[int]) -> bool:
    """Does any node of the logic lie under two of the literals?"""
    owners: dict[int, int] = {}
    for owner, literal in enumerate(literals):
        pending = [node_of(literal)]
        while pending:
            node = pending.pop()
            if node not in owners:
                owners[node] = owner
                if node > logic.inputs:
                    arguments = logic.gate(node).arguments
                    pending += (node_of(x) for x in arguments if not is_constant(x))
            elif owners[node] != owner:
                return True
    return False


def _independently(
    request: Request,
    found: Structure,
    live: list[int],
    tree: FactoringTree,
    leaves: list[PlacedBranch],
) -> tuple[float, list[float]]:
    """Return the probability that it works, and that of each leaf."""
    times = request.times()
    states = [curve(request.about(request.item.inputs[slot])).state(times) for slot in live]
    by_slot = np.array(states).reshape(len(live), 2, 1)
    slots = Pair(fails=by_slot[:, 0], works=by_slot[:, 1])
    sides = np.hstack(tree.terms.evaluate(slots)).tolist()
    probabilities = [
        math.prod((sides[term][works] for term, works in conditions(leaf)), start=1.0)
        for leaf in leaves
    ]
    circuit = ArithmeticCircuit(len(live))
    form = CircuitForm(circuit, tree_event(tree, circuit, circuit.inputs), "factoring")
    return form.evaluate(slots).works.item(), probabilities


def _with_sharing(
    request: Request,
    found: Structure,
    live: list[int],
    tree: FactoringTree,
    leaves: list[PlacedBranch],
) -> tuple[float, list[float]]:
    """Do as `_independently`. The leaves are still disjoint, and each is solved as logic."""
    logic, inputs = found.logic, found.inputs(request.times())
    gates = Circuit(logic.inputs)
    gates.gates += logic.gates
    literals = logic.gate(node_of(logic.root)).arguments
    terms = [FALSE, TRUE, *(literals[slot] for slot in live)]
    for kind, left, right in tree.terms.operations:
        op = Op.OR if kind is Arrangement.SERIES else Op.AND
        terms.append(gates.add(op, (terms[left], terms[right])))

    def works(root: int) -> float:
        form = compile_logic(gates.finish(root), None, request.budget, request.store)
        return form.evaluate(inputs).works.item()

    def misses(leaf: PlacedBranch) -> int:
        """Return the literal that is true when some condition of the leaf is not met."""
        unmet = (terms[t] if is_up else negated(terms[t]) for t, is_up in conditions(leaf))
        return gates.add(Op.OR, unmet)

    missed = [misses(leaf) for leaf in leaves]
    return works(logic.root), [works(literal) for literal in missed]
