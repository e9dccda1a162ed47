"""The minimal sets of whole logic: each module's own, put in the place of its input."""

from collections.abc import Sequence
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from rellang.backends.cached import diagram_of, modules_of
from rellang.backends.logic.circuit import rebuild
from rellang.backends.logic.modules import Modules
from rellang.backends.sets import zdd
from rellang.backends.sets.family import EMPTY, UNIT, Family
from rellang.ir.logic import TRUE, Logic, is_negated, negated, node_of
from rellang.ir.numbers import Pair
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


class ModuleFromState(NamedTuple):
    """A module, seen from a state of all the inputs that its sets are changes of."""

    logic: Logic
    flipped: tuple[bool, ...]
    """Whether each of its inputs is failed in that state, so that a change makes it work."""
    is_failed: bool


def changes_of(
    modules: Modules, start: bool, budget: Budget, store: Store
) -> tuple[list[ModuleFromState], bool]:
    """Return each module, and whether the root is failed, while all the inputs are `start`."""
    is_failed = [False] + [start] * modules.inputs
    changes = []
    for logic, sources in modules.modules:
        flipped = tuple(is_failed[node_of(x)] != is_negated(x) for x in sources)
        is_failed.append(_is_failed(logic, flipped, budget, store))
        changes.append(ModuleFromState(logic, flipped, is_failed[-1]))
    return changes, is_failed[node_of(modules.root)] != is_negated(modules.root)


def _is_failed(logic: Logic, inputs: Sequence[bool], budget: Budget, store: Store) -> bool:
    if not any(gate.topology for gate in logic.gates):
        return rebuild(logic, fixed=dict(enumerate(inputs))).root == TRUE
    fails = np.array(inputs, dtype=float).reshape(-1, 1)
    return bool(diagram_of(logic, budget, store).evaluate(Pair(fails, 1 - fails)).fails[0])


def least_changes(change: ModuleFromState, budget: Budget, store: Store) -> zdd.Zdd:
    """Return the minimal sets of a module's inputs whose change changes the module."""
    logic, flipped, is_failed = change
    diagram = diagram_of(logic, budget, store)
    is_monotone = logic.is_coherent() and len(set(flipped)) < 2
    changed = negated(diagram.root) if is_failed else diagram.root
    make = partial(zdd.minimal, diagram, changed, flipped, is_monotone, budget)
    return store.get(("minimal", logic, *flipped), make)


def _minimal(modules: Modules, start: bool, budget: Budget, store: Store) -> Family:
    family = Family(modules.inputs)
    changes, is_failed = changes_of(modules, start, budget, store)
    nodes = [EMPTY, *range(2, modules.inputs + 2)]
    for change, (_, sources) in zip(changes, modules.modules, strict=True):
        factors = [nodes[node_of(x)] for x in sources for _ in ("fails", "works")]
        nodes.append(_graft(family, least_changes(change, budget, store), factors))
    family.root = UNIT if is_failed != start else nodes[node_of(modules.root)]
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
                sides[1 - side] = UNIT
        implicants += sides
    family.root = implicants[modules.root]
    return family
