"""What several queries compile from the same logic, and so keep in the store."""

from functools import partial

from rellang.backends.bdd.build import build_diagram
from rellang.backends.bdd.diagram import Diagram
from rellang.backends.budget import Budget
from rellang.backends.logic.modules import Modules, decompose
from rellang.backends.store import Store
from rellang.ir.logic import Logic


def modules_of(logic: Logic, store: Store) -> Modules:
    return store.get(("modules", logic), partial(decompose, logic))


def diagram_of(logic: Logic, budget: Budget, store: Store) -> Diagram:
    return store.get(("diagram", logic), partial(build_diagram, logic, budget))
