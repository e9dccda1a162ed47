"""Which engine solves each independent module."""

from bisect import bisect_right
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING

from rellang.backends.bdd.build import LONG, MEDIUM, QUICK, SHORT, Rounds
from rellang.backends.bdd.diagram import Diagram
from rellang.backends.cached import diagram_of, diagram_within, modules_of
from rellang.backends.form import Form
from rellang.backends.logic.conditioning import Conditioned, as_tree, paths
from rellang.backends.logic.forms import Composite, Junction
from rellang.backends.logic.modules import is_plain
from rellang.backends.sets.families import minimal_sets
from rellang.diagnostics import TooLarge, Unsolvable
from rellang.ir.logic import JUNCTIONS, Logic, Op, node_of, variable
from rellang.planner.patience import after
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store

if TYPE_CHECKING:
    from rellang.backends.elimination.plan import Plan

_SMALL_TABLE = 2**21
"""Entries. A plan whose largest table is no larger runs sooner than a BDD could be tried."""
_FAIR, _DEAR = 4e8, 3e10
"""Costs of elimination: about a second, and about a minute."""
_ROUND_COSTS = (1e7, 1e8, 1e9, 5e9, 3e10, 1e11)
"""The cost of elimination that is worth each round of building a BDD."""
_SILENT_SECONDS = 7.0
"""Of looking for a way to solve one module. With loading, the user hears within about 10 s."""
_NONE_IN_SIGHT = (
    "no exact answer is in sight yet, and the search goes on; `bounds(...)` gives guaranteed limits"
    ' on the probability, and `method = "rare_event"` with a `cutoff` approximates it'
)
_MOST_CONDITIONS = 10
"""Shared components that a network is conditioned on: each doubles the batch."""
_MOST_COPIES = 20
"""Of each node on average, once the logic above those components is written out as a tree."""
_MANY_SLOTS = 60
"""A network with fewer nodes and links is as quickly composed into one BDD."""


def compile_logic(logic: Logic, method: str | None, budget: Budget, store: Store) -> Form:
    """Return a form of the logic, by the named engine or by the best for each module."""
    if method == "factoring" and not _has_network(logic):
        raise Unsolvable('`method = "factoring"` is for networks')
    return _compile(logic, method, budget, store)


def _has_network(logic: Logic) -> bool:
    return any(gate.topology for gate in logic.gates)


def _compile(logic: Logic, method: str | None, budget: Budget, store: Store) -> Form:
    def make() -> Form:
        modules = modules_of(logic, store)
        forms = [
            store.get((method, "module", m.logic), partial(_module, m.logic, method, budget, store))
            for m in modules.modules
        ]
        hard = {form.method for form in forms if not isinstance(form, Junction)}
        budget.note(
            f"{logic.inputs:,} inputs and {len(logic.gates):,} gates simplify to"
            f" {len(forms):,} independent modules"
        )
        return Composite(modules, forms, method or min(hard, default="bdd"))

    return store.get((method, "form", logic), make)


def _module(logic: Logic, method: str | None, budget: Budget, store: Store) -> Form:
    if is_plain(logic) and logic.gates[0].op in JUNCTIONS:
        return Junction(logic.gates[0].op is Op.AND)
    if method == "sdp":
        return _disjoint_products(logic, budget, store)
    if _has_network(logic):
        return _network(logic, method, budget, store)
    if method == "elimination":
        return _eliminated(logic, budget, store)
    if method == "bdd" or len(logic.gates) == 1 or store.has(("diagram", logic)):
        return diagram_of(logic, budget, store)
    notice = partial(budget.notify, _NONE_IN_SIGHT)
    with (
        after(_SILENT_SECONDS, notice, budget) as watched,
        closing(Rounds(logic, watched)) as rounds,
    ):
        found = _cheaper(rounds, watched)
    if isinstance(found, Diagram):
        return store.get(("diagram", logic), lambda: found)
    return _elimination(found, logic, budget, store, is_chosen=False)


def _cheaper(rounds: Rounds, budget: Budget) -> "Diagram | Plan":
    """A BDD's cost is known only afterwards, and a plan's beforehand; so they take turns."""
    if (diagram := rounds.through(QUICK)) is not None:
        return diagram
    rounds.start()
    from rellang.backends.elimination.search import PlanSearch

    budget.note(f"a module of {rounds.logic.inputs:,} inputs has no small BDD")
    search = PlanSearch(rounds.logic, budget)
    plan = search.quick()
    if plan and plan.largest <= _SMALL_TABLE:
        return plan
    if (diagram := rounds.through(SHORT)) is not None:
        return diagram
    for better in search.annealed():
        plan = min(filter(None, (plan, better)), key=lambda own: own.cost, default=None)
        if plan and plan.cost < _FAIR:
            return plan
        if (diagram := rounds.through(MEDIUM if plan and plan.cost < _DEAR else LONG)) is not None:
            return diagram
    return plan or rounds.to_the_end()


def _eliminated(logic: Logic, budget: Budget, store: Store) -> Form:
    from rellang.backends.elimination.search import PlanSearch

    search = PlanSearch(logic, budget)
    plan = search.quick()
    if not plan or plan.cost > _FAIR:
        plan = min(filter(None, (plan, *search.annealed())), key=lambda own: own.cost, default=None)
    if not plan:
        raise TooLarge(f"a part with {logic.inputs:,} components is too wide for elimination")
    return _elimination(plan, logic, budget, store, is_chosen=True)


def _elimination(plan: "Plan", logic: Logic, budget: Budget, store: Store, is_chosen: bool) -> Form:
    from rellang.backends.elimination.form import Elimination

    budget.note(
        f"a module of {logic.inputs:,} inputs: elimination at a cost of {plan.cost:.2g} entries,"
        f" {plan.largest:,} in the largest table, in {2 ** len(plan.sliced):,} slice(s)"
    )

    def diagram(cost: float) -> Diagram | None:
        return diagram_within(logic, bisect_right(_ROUND_COSTS, cost) - 1, budget, store)

    return Elimination(plan, budget, diagram, is_chosen)


def _disjoint_products(logic: Logic, budget: Budget, store: Store) -> Form:
    from rellang.backends.products.abraham import check_sets, sdp_form

    if not logic.is_coherent():
        raise Unsolvable('`method = "sdp"` cannot take `not` or `xor`')
    found = minimal_sets(logic, "paths", budget, store)
    check_sets(found.count())
    return sdp_form(found.members(), logic.inputs, budget)


def _network(logic: Logic, method: str | None, budget: Budget, store: Store) -> Form:
    if method == "elimination":
        raise Unsolvable('`method = "elimination"` cannot take a network')
    if is_plain(logic) and method == "factoring":
        from rellang.backends.factoring.solve import factoring_form

        return factoring_form(logic, budget)
    if is_plain(logic):
        from rellang.backends.network.solve import network_form

        return network_form(logic, budget)

    # Its links share components. Holding those frees it, at twice the cost for each.
    counts = paths(logic)
    shared = [index for index in range(logic.inputs) if counts[node_of(variable(index))] > 1]
    is_few = 0 < len(shared) <= _MOST_CONDITIONS and sum(counts) < _MOST_COPIES * len(counts)
    is_large = any(len(gate.arguments) >= _MANY_SLOTS for gate in logic.gates if gate.topology)
    if is_few and (is_large or method == "factoring"):
        budget.note(f"a network is solved for each state of {len(shared)} shared component(s)")
        tree, origins = as_tree(logic)
        return Conditioned(_compile(tree, method, budget, store), origins, shared)
    if method == "factoring":
        message = f"factoring takes {_MOST_CONDITIONS} shared components at most, not {len(shared)}"
        raise Unsolvable(message)
    return diagram_of(logic, budget, store)
