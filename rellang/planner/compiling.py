"""From a system to its `Structure`, and to the `Curve` that evaluates it.

The modules that split dynamic logic are imported on use, since a static tree needs none of them.
"""

from rellang.diagnostics import Unsolvable
from rellang.ir.items import Component, Item
from rellang.ir.laws import BROKEN, PERFECT
from rellang.ir.logic import lower
from rellang.planner.curve import Curve
from rellang.planner.static import compile_logic
from rellang.planner.structure import Chains, Job, Structure


def structure(job: Job, first_passage: bool = False, fold: bool = False) -> Structure:
    """With `first_passage`, "failed" means "has failed at some moment so far".

    With `fold`, components that surely work or surely have failed are no leaves.
    """
    system = job.system
    top: Item = system.top
    chains: Chains = {}
    if job.method == "petri" or not system.is_static() or (first_passage and system.can_recover()):
        from rellang.planner.constants import without_decided_gates
        from rellang.planner.decompose import decompose

        system = without_decided_gates(system) if fold else system
        top, chains = decompose(system, first_passage, job.method == "petri", job.budget, job.store)
    logic, leaves = lower(top, chains)
    if fold:
        certain: dict[Item, bool] = {
            leaf: leaf.law == BROKEN
            for leaf in leaves
            if isinstance(leaf, Component)
            and leaf.law in (PERFECT, BROKEN)
            and leaf not in system.pinned
            and leaf not in chains
        }
        if certain:
            logic, leaves = lower(top, chains, certain)
    return Structure(logic, leaves, chains, job.budget)


def static_structure(job: Job) -> Structure:
    """Return the logic that sets and formulas are made of, less what a what-if holds.

    A dynamic part that shares nothing with the rest is one leaf.
    """
    system = job.system
    top: Item | None = system.top
    chains: Chains = {}
    if not system.is_static():
        from rellang.planner.decompose import named_parts

        top, chains = named_parts(system, job.budget, job.store)
    if top is None:
        raise Unsolvable(
            "this needs static logic, but here the order of failures matters",
            hint="ask for `probability` or `mttf`; a dynamic gate or Petri net that shares "
            "nothing with the rest can be one member of a set",
        )
    held: dict[Item, bool] = {
        item: item.law == BROKEN for item in system.pinned if isinstance(item, Component)
    }
    logic, leaves = lower(top, chains, held)
    return Structure(logic, leaves, chains, job.budget)


def curve(job: Job, first_passage: bool = False, fold: bool = True) -> Curve:
    """Compile a system's `structure`, by the static engine that its method names or the best."""
    found = structure(job, first_passage, fold)
    method = None if job.method == "petri" else job.method
    return Curve(found, compile_logic(found.logic, method, job.budget, job.store))
