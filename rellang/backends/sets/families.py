"""The minimal sets of whole logic: each module's own, put in the place of its input."""

from collections.abc import Iterable
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

from rellang.backends.bdd.diagram import Diagram
from rellang.backends.cached import diagram_of, modules_of
from rellang.backends.logic.modules import Module, Modules
from rellang.backends.sets import zdd
from rellang.backends.sets.family import EMPTY, UNIT, Family
from rellang.ir.logic import Logic, is_negated, negated, node_of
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


class Changes(NamedTuple):
    """What the least changes of the inputs are that change each node."""

    family: Family
    initial: list[bool]
    """For each node of the modules, whether it is failed before any change."""
    nodes: list[int]
    """For each node of the modules, the node of the family that holds its changes."""


def least_changes(
    inputs: int, modules: Iterable[Module], start: bool, budget: Budget, store: Store
) -> Changes:
    """Start from the state in which all inputs are failed, or with False all work."""
    family = Family(inputs)
    initial = [False] + [start] * inputs
    changes = [EMPTY, *range(2, inputs + 2)]
    for logic, sources in modules:
        diagram = diagram_of(logic, budget, store)
        flipped = [initial[node_of(x)] != is_negated(x) for x in sources]
        value = _value(diagram, flipped)
        is_monotone = logic.is_coherent() and len(set(flipped)) < 2
        changed = negated(diagram.root) if value else diagram.root
        make = partial(zdd.minimal, diagram, changed, flipped, is_monotone, budget)
        found = store.get(("minimal", logic, *flipped), make)
        initial.append(value)
        factors = [changes[node_of(x)] for x in sources for _ in ("fails", "works")]
        changes.append(_graft(family, found, factors))
    return Changes(family, initial, changes)


def _minimal(modules: Modules, start: bool, budget: Budget, store: Store) -> Family:
    family, initial, changes = least_changes(modules.inputs, modules.modules, start, budget, store)
    top = node_of(modules.root)
    is_met = (initial[top] != is_negated(modules.root)) != start
    family.root = UNIT if is_met else changes[top]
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
