"""The minimal sets of whole logic: each module's own, put in the place of its input."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from rellang.backends.bdd.build import MEDIUM
from rellang.backends.bdd.diagram import Diagram
from rellang.backends.cached import diagram_of, diagram_within, modules_of
from rellang.backends.logic.circuit import rebuild
from rellang.backends.logic.modules import Modules
from rellang.backends.logic.passes import simplify
from rellang.backends.sets import zdd
from rellang.backends.sets.family import EMPTY, UNIT, Family
from rellang.diagnostics import TooLarge
from rellang.ir.logic import Logic
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store

Kind: TypeAlias = Literal["cuts", "paths", "primes"]


def minimal_sets(logic: Logic, kind: Kind, budget: Budget, store: Store) -> Family:
    """An element is an input's index; among primes, `inputs + index` is the working input."""

    def make() -> Family:
        modules = modules_of(logic, store)
        if kind == "primes":
            return _primes(modules, budget, store)
        return _minimal(modules, kind == "paths", budget, store)

    return store.get((kind, logic), make)


def heavy_cut_sets(
    logic: Logic, weights: Sequence[float], threshold: float, budget: Budget, store: Store
) -> Family:
    """A family whose sets, as far as their weights multiply to the threshold, are the cut sets.

    That much can be found for a tree that is too large for its whole BDD.
    """
    is_tree = not any(gate.topology for gate in logic.gates)
    modules = modules_of(logic, store).modules if is_tree else ()
    if not all(diagram_within(module.logic, MEDIUM, budget, store) for module in modules):
        from rellang.backends.bounds.truncation import Restriction

        with suppress(TooLarge):
            simple = simplify(rebuild(logic))
            diagram = Restriction(simple, np.array(weights), threshold, budget).diagram()
            found = zdd.minimal(diagram, diagram.root, [False] * logic.inputs, False, budget)
            family = Family(logic.inputs)
            family.root = _graft(family, found, [2 + x // 2 for x in range(2 * logic.inputs)])
            return family
    return minimal_sets(logic, "cuts", budget, store)


def _graft(family: Family, found: zdd.Zdd, factors: list[int]) -> int:
    """Add a module's ZDD to the family. `factors` holds the node of each of its literals."""
    nodes = [EMPTY, UNIT]
    for literal, high, low in found.rows:
        nodes.append(family.add(factors[literal], nodes[high], nodes[low]))
    return nodes[found.root]


def _value(diagram: Diagram, inputs: list[bool]) -> bool:
    edge = diagram.root
    while edge > 1:
        side = diagram.high if inputs[diagram.tested[edge >> 1]] else diagram.low
        edge = int(side[edge >> 1]) ^ (edge & 1)
    return bool(edge)


def _minimal(modules: Modules, start: bool, budget: Budget, store: Store) -> Family:
    """From the state in which all inputs are `start`, the least changes that change each module."""
    family = Family(modules.inputs)
    initial = [False] + [start] * modules.inputs
    changes = [EMPTY, *range(2, modules.inputs + 2)]
    for logic, sources in modules.modules:
        diagram = diagram_of(logic, budget, store)
        flipped = [initial[x >> 1] != x & 1 for x in sources]
        value = _value(diagram, flipped)
        is_monotone = logic.is_coherent() and len(set(flipped)) < 2
        make = partial(zdd.minimal, diagram, diagram.root ^ value, flipped, is_monotone, budget)
        found = store.get(("minimal", logic, *flipped), make)
        initial.append(value)
        changes.append(_graft(family, found, [changes[x >> 1] for x in sources for _ in (0, 1)]))
    is_met = (initial[modules.root >> 1] != modules.root & 1) != start
    family.root = UNIT if is_met else changes[modules.root >> 1]
    return family


def _primes(modules: Modules, budget: Budget, store: Store) -> Family:
    family = Family(2 * modules.inputs)
    wanted = {modules.root}
    for node, (logic, sources) in reversed(list(enumerate(modules.modules, modules.inputs + 1))):
        for side in (0, 1):
            if 2 * node + side in wanted:
                signs = (side,) if logic.is_coherent() else (0, 1)
                wanted.update(x ^ sign for x in sources for sign in signs)

    implicants = [EMPTY, UNIT]
    for index in range(modules.inputs):
        implicants += 2 + index, 2 + modules.inputs + index
    for logic, sources in modules.modules:
        diagram = diagram_of(logic, budget, store)
        factors = [implicants[x ^ side] for x in sources for side in (0, 1)]
        held = {
            i: factors[2 * i] == UNIT
            for i in range(len(sources))
            if UNIT in factors[2 * i : 2 * i + 2]
        }
        sides = [EMPTY, EMPTY]
        for side in (side for side in (0, 1) if len(implicants) + side in wanted):
            if logic.is_coherent() and not held:
                flipped = [bool(side)] * len(sources)
                found = zdd.minimal(diagram, diagram.root ^ side, flipped, True, budget)
            else:
                found = zdd.primes(diagram, bool(side), held, budget)
            sides[side] = _graft(family, found, factors)
            if found.root == EMPTY:
                sides[side ^ 1] = UNIT
        implicants += sides
    family.root = implicants[modules.root]
    return family
