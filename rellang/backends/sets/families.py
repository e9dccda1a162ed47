"""The minimal sets of whole logic: each module's own, put in the place of its input.

Modules share no inputs, so the sets that this makes are minimal as they stand. If the top is
`m and c`, and the module m is `a or b`, the top's one set {m, c} becomes {a, c} and {b, c}.

Cut sets and path sets are the same problem. They are the least *changes* that change the top, from
the state in which all the inputs work, or from that in which all have failed.
"""

from collections.abc import Sequence
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from rellang.backends.cached import diagram_of, modules_of
from rellang.backends.logic.circuit import rebuild
from rellang.backends.logic.modules import Modules
from rellang.backends.sets import zdd
from rellang.backends.sets.family import EMPTY, UNIT, Family, singleton
from rellang.ir.logic import (
    TRUE,
    Logic,
    both_signs,
    is_negated,
    literal_of,
    negated,
    node_of,
    signed_like,
)
from rellang.ir.numbers import Pair
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store

Kind: TypeAlias = Literal["cuts", "paths", "primes"]


def minimal_sets(logic: Logic, kind: Kind, budget: Budget, store: Store) -> Family:
    """Return the sets of one kind.

    An element is an input's index. Among primes, `logic.inputs + index` says that the input works.
    """

    def make() -> Family:
        modules = modules_of(logic, store)
        if kind == "primes":
            return _primes(modules, budget, store)
        return _minimal(modules, kind == "paths", budget, store)

    return store.get((kind, logic), make)


def _graft(family: Family, found: zdd.Zdd, factors: list[int]) -> int:
    """Add a module's ZDD to the family, given the node of each event, and return its own."""
    nodes = [EMPTY, UNIT]
    for event, high, low in found.rows:
        nodes.append(family.add(factors[event], nodes[high], nodes[low]))
    return nodes[found.root]


class ModuleFromState(NamedTuple):
    """A module, seen from a state of all the inputs that its sets are changes of."""

    logic: Logic
    flipped: tuple[bool, ...]
    """Whether each of its inputs is failed in that state, so that a change makes it work."""
    is_failed: bool


def changes_of(
    modules: Modules, from_failed: bool, budget: Budget, store: Store
) -> tuple[list[ModuleFromState], bool]:
    """Return each module, and whether the root is failed, while all inputs are failed or none."""
    is_failed = [False] + [from_failed] * modules.inputs

    def holds(literal: int) -> bool:
        return is_failed[node_of(literal)] != is_negated(literal)

    changes = []
    for logic, sources in modules.modules:
        flipped = tuple(map(holds, sources))
        is_failed.append(_is_failed(logic, flipped, budget, store))
        changes.append(ModuleFromState(logic, flipped, is_failed[-1]))
    return changes, holds(modules.root)


def _is_failed(logic: Logic, inputs: Sequence[bool], budget: Budget, store: Store) -> bool:
    if not any(gate.topology for gate in logic.gates):
        return rebuild(logic, fixed=dict(enumerate(inputs))).root == TRUE
    fails = np.array(inputs, dtype=float).reshape(-1, 1)
    return bool(diagram_of(logic, budget, store).evaluate(Pair(fails, 1 - fails)).fails[0])


def least_changes(change: ModuleFromState, budget: Budget, store: Store) -> zdd.Zdd:
    """Return the minimal sets of a module's inputs whose change changes the module."""
    logic, flipped, is_failed = change
    diagram = diagram_of(logic, budget, store)
    all_change_alike = all(flipped) or not any(flipped)
    is_monotone = all_change_alike and logic.is_coherent()
    changed = negated(diagram.root) if is_failed else diagram.root
    make = partial(zdd.minimal, diagram, changed, flipped, is_monotone, budget)
    return store.get(("minimal", logic, *flipped), make)


def _minimal(modules: Modules, from_failed: bool, budget: Budget, store: Store) -> Family:
    family = Family(modules.inputs)
    changes, is_failed = changes_of(modules, from_failed, budget, store)
    # For each node of the logic, the family's node for the sets that change it.
    sets_of = [EMPTY, *map(singleton, range(modules.inputs))]
    for change, (_, sources) in zip(changes, modules.modules, strict=True):
        factors = [sets_of[node_of(x)] for source in sources for x in both_signs(source)]
        sets_of.append(_graft(family, least_changes(change, budget, store), factors))
    needs_no_change = is_failed != from_failed
    family.root = UNIT if needs_no_change else sets_of[node_of(modules.root)]
    return family


def _primes(modules: Modules, budget: Budget, store: Store) -> Family:
    """Where a parent's prime has a module failed or working, put the primes of that state."""
    family = Family(2 * modules.inputs)
    wanted = _literals_in_primes(modules)
    # For each literal of the logic, the family's node for its primes.
    primes_of = [EMPTY, UNIT]
    for index in range(modules.inputs):
        primes_of += singleton(index), singleton(modules.inputs + index)
    for node, (logic, sources) in enumerate(modules.modules, modules.inputs + 1):
        diagram = diagram_of(logic, budget, store)
        factors = [primes_of[x] for source in sources for x in both_signs(source)]
        # A module can turn out to be constant. Then the empty set is the prime of one of its sides.
        held = {
            index: primes_of[source] == UNIT
            for index, source in enumerate(sources)
            if UNIT in (primes_of[source], primes_of[negated(source)])
        }
        primes_of += EMPTY, EMPTY
        for literal in filter(wanted.__contains__, both_signs(literal_of(node))):
            works = is_negated(literal)
            if logic.is_coherent() and not held:  # Its primes are its cut sets or its path sets.
                root, flipped = signed_like(diagram.root, literal), [works] * len(sources)
                found = zdd.minimal(diagram, root, flipped, is_monotone=True, budget=budget)
            else:
                found = zdd.primes(diagram, works, held, budget)
            primes_of[literal] = _graft(family, found, factors)
            if found.root == EMPTY:
                primes_of[negated(literal)] = UNIT
    family.root = primes_of[modules.root]
    return family


def _literals_in_primes(modules: Modules) -> set[int]:
    """Return the literals whose primes the root's can be made of."""
    wanted = {modules.root}
    for node, (logic, sources) in reversed(list(enumerate(modules.modules, modules.inputs + 1))):
        for literal in wanted.intersection(both_signs(literal_of(node))):
            if logic.is_coherent():
                wanted.update(signed_like(source, literal) for source in sources)
            else:
                wanted.update(sources, map(negated, sources))
    return wanted
