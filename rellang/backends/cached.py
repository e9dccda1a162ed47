"""What several queries compile from the same logic, and so keep in the store."""

from contextlib import closing
from functools import partial

from rellang.backends.bdd.build import Rounds, build_diagram
from rellang.backends.bdd.diagram import Diagram
from rellang.backends.logic.modules import Modules, decompose
from rellang.ir.logic import Logic
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store


def modules_of(logic: Logic, store: Store) -> Modules:
    return store.get(("modules", logic), partial(decompose, logic))


def diagram_within(logic: Logic, last_round: int, budget: Budget, store: Store) -> Diagram | None:
    """Return the diagram, if it is known or if a round up to this one builds it."""
    if len(logic.gates) > 1 and not store.has(("diagram", logic)):
        if store.has(("too large", logic, last_round)):
            return None
        with closing(Rounds(logic, budget)) as rounds:
            found = rounds.through(last_round)
        if found is None:
            store.get(("too large", logic, last_round), lambda: True)
            return None
        store.get(("diagram", logic), lambda: found)
    return diagram_of(logic, budget, store)


def diagram_of(logic: Logic, budget: Budget, store: Store) -> Diagram:
    return store.get(("diagram", logic), partial(build_diagram, logic, budget))
