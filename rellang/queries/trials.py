"""A query's answers over a block of trials, each with its own draw of the parameters."""

from dataclasses import replace
from typing import Any

import numpy as np

from rellang.backends.renewal.processes import has_closed_form, process_of
from rellang.backends.uncertainty.draws import Draws, in_trial
from rellang.catalog.queries import STATIC_METHODS
from rellang.diagnostics import Mistake
from rellang.ir.expressions import Uncertain, evaluate
from rellang.ir.items import Component, DynamicGate, Item, PetriNet, substitute
from rellang.ir.laws import Law, Profile
from rellang.ir.measures import Statistic
from rellang.ir.model import Dependency, Model
from rellang.ir.numbers import Floats, Pair
from rellang.planner.curve import curve
from rellang.queries.dispatch import answer
from rellang.queries.request import Request
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store

_NUMERIC_FIELDS: dict[type, tuple[str, ...]] = {
    Component: ("law",),
    PetriNet: ("transitions", "fails_when"),
}


def is_one_batch(request: Request) -> bool:
    """Is it the state of static logic, at known times, over laws in closed form?"""
    measure, system = request.measure, request.system
    if (
        measure is None
        or measure.statistic is not Statistic.VALUE
        or request.method not in (None, *STATIC_METHODS)
    ):
        return False
    at = request.options.get("at", request.model.mission)
    return (
        system.is_static()
        and not (measure.first_passage and system.can_recover())
        and not any(isinstance(time, Uncertain) for time in (at if type(at) is tuple else [at]))
        and all(has_closed_form(x.law) for x in system.items() if isinstance(x, Component))
    )


def as_one_batch(request: Request, draws: Draws) -> Floats:
    """A row for each time and a column for each trial, from one pass over the compiled form."""
    found = curve(request, fold=False)
    components = [leaf for leaf in found.structure.leaves if isinstance(leaf, Component)]
    laws = [draws.of(component.law, component.name) for component in components]
    inputs = np.empty((2, len(laws), draws.trials))
    rows = []
    for time in request.times():
        for row, (component, law) in enumerate(zip(components, laws, strict=True)):
            drawn = draws if law is not component.law else None
            inputs[0, row], inputs[1, row] = _state(law, np.array([time]), drawn, component.name)
        rows.append(found.form.evaluate(Pair(*inputs))[request.task.measure.works])
    return np.array(rows)


def _state(law: Law, time: Floats, draws: Draws | None, name: str) -> Pair:
    if draws and isinstance(law, Profile):
        sides = (
            evaluate(x, lambda _: time) + np.zeros(draws.trials) for x in (law.fails, law.works)
        )
        law = Profile(*draws.clip(tuple(sides), 1.0, name))
    return process_of(law).state(time)


def one_by_one(request: Request, draws: Draws, seeds: np.random.Generator) -> Floats:
    """The same, by asking the query of a model of its own for each trial."""
    varied = {item: fields for item in request.system.items() if (fields := _drawn(item, draws))}
    given = {k: v for k, v in request.options.items() if k not in ("failed", "working")}
    options = {name: draws.clip(draws.of(v, name), np.inf, name) for name, v in given.items()}
    mission = draws.clip(draws.of(request.model.mission, "mission"), np.inf, "mission")
    is_varied = draws.deviates or request.method == "simulation"
    columns, store = [], request.store
    for trial in range(draws.trials if is_varied else 1):
        request.budget.progress("trying draws of the parameters", trial / draws.trials)
        asked = {name: in_trial(value, trial) for name, value in options.items()}
        if request.method == "simulation":
            asked["seed"] = int(seeds.integers(2**62))
        items = {
            item: replace(item, **{name: in_trial(part, trial) for name, part in fields.items()})
            for item, fields in varied.items()
        }
        try:
            found = answer(_variant(request, items, asked, in_trial(mission, trial), store))
        except Mistake as mistake:
            raise _in_context(mistake, draws, trial) if trial else mistake from None
        columns.append(found.value)
        if found.method == "petri" and trial % 10 == 0:
            store = Store()  # No other trial can use these chains.
    rows = np.array(columns, dtype=float).reshape(len(columns), -1).T
    return np.broadcast_to(rows, (len(rows), draws.trials))


def _drawn(item: Item, draws: Draws) -> dict[str, Any]:
    """The item's uncertain fields."""
    names = _NUMERIC_FIELDS.get(type(item), ())
    fields = {name: draws.of(getattr(item, name), item.name) for name in names}
    return {name: part for name, part in fields.items() if part is not getattr(item, name)}


def _variant(
    request: Request,
    items: dict[Item, Item],
    options: dict[str, Any],
    mission: float | None,
    store: Store,
) -> Request:
    """Common causes and what-if are already written into the system that this starts from."""
    system = request.system
    new = substitute(system.roots(), items)
    dependencies = tuple(
        Dependency(new(d.trigger), tuple(map(new, d.dependents)), d.span)
        for d in system.dependencies
    )
    restraints = tuple(x for x in map(new, system.restraints) if isinstance(x, DynamicGate))
    model = Model({}, mission=mission, dependencies=dependencies, restraints=restraints)
    query = replace(request.query, subject=new(system.top), options=options)
    quiet = Budget(request.budget.memory, executor=request.budget.executor)
    return Request(query, model, quiet, store, warnings=request.warnings)


def _in_context(mistake: Mistake, draws: Draws, trial: int) -> Mistake:
    drawn = ", ".join(f"`{name}` = {values[trial]:.4g}" for name, values in draws.deviates[:5])
    found = mistake.diagnostic
    return Mistake(f"{found.message}, in the trial with {drawn}", found.span, found.hint)
