"""A query's answers over a block of trials, each with its own draw of the parameters.

The state of static logic, and a frequency that sums such states, is one batch over the compiled
form. Any other query is asked anew of each trial's model, and so is every query in its arguments.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from rellang.backends.renewal.processes import has_closed_form, process_of
from rellang.backends.task import Task
from rellang.backends.uncertainty.draws import Draws, has_uncertain_fields, in_trial, is_uncertain
from rellang.catalog.entries import Kind
from rellang.catalog.queries import STATIC_METHODS
from rellang.diagnostics import Mistake
from rellang.ir.expressions import Unknown, evaluate
from rellang.ir.items import Component, Item
from rellang.ir.laws import BROKEN, PERFECT, Law, Lifetime, Profile
from rellang.ir.measures import Statistic
from rellang.ir.model import Field, Query
from rellang.ir.numbers import Floats, Pair
from rellang.ir.system import constant_gate
from rellang.planner.compiling import curve
from rellang.planner.data import check_data
from rellang.queries.answer import Answer
from rellang.queries.arguments import awaited, number_in, settled
from rellang.queries.dispatch import answer
from rellang.queries.frequencies import Summand, terms
from rellang.queries.request import Request
from rellang.runtime.store import Store

_TRIALS_A_STORE = 10
"""No trial can use the chains of another, so they are dropped this often."""


def batch_terms(request: Request) -> list[Summand] | None:
    """Return the terms of the query's measure if each can be one batch, and otherwise None."""
    if request.measure is None or request.method not in (None, *STATIC_METHODS):
        return None
    at = request.options.get("at", request.model.mission)
    if awaited(request.query) or is_uncertain(at):
        return None
    found = terms(request)
    if not all(_is_one_batch(term.task) for term in found):
        return None
    return [term._replace(task=_folded(term.task)) for term in found]


def _is_one_batch(task: Task) -> bool:
    """Return whether it asks for the state of static logic whose laws take arrays of draws."""
    system, measure = task.system, task.measure
    gates = (item for item in system.items() if not isinstance(item, Component))
    return (
        measure.statistic is Statistic.VALUE
        and system.is_static()
        and not any(map(has_uncertain_fields, gates))
        and not (measure.first_passage and system.can_recover())
        and all(_takes_arrays(item.law) for item in system.items() if isinstance(item, Component))
    )


def _takes_arrays(law: Law) -> bool:
    if not isinstance(law, Lifetime):
        return True
    if law.replacement or len(law.tests) > 1 or (law.tests and law.repair):
        return False
    for test in law.tests:
        if test.coverage < 1 or test.lasting or is_uncertain((test.coverage, test.lasting)):
            return False
    return has_closed_form(law)


def _folded(task: Task) -> Task:
    """Return the task with constants for the components that no draw can move from 0 or 1."""
    check_data(task.system)
    constants: dict[Item, Item] = {
        item: constant_gate(item, item.law == BROKEN)
        for item in task.system.items()
        if isinstance(item, Component)
        and item.law in (PERFECT, BROKEN)
        and not is_uncertain(item.law)
    }
    return replace(task, system=task.system.replaced(constants))


def as_one_batch(parts: list[Summand], draws: Draws, at: Floats | None = None) -> Floats:
    """Return a row for each time and a column for each trial. `at` gives each trial one time."""
    rows = []
    for weight, task, initiator in parts:
        name = initiator or ""
        times = task.times[:, np.newaxis] if at is None else at[np.newaxis]
        states = _states(task, draws, times)
        rows.append(draws.clip(draws.of(weight, name), np.inf, name) * states)
    return np.asarray(sum(rows))


def _states(task: Task, draws: Draws, times: Floats) -> Floats:
    found = curve(task, fold=False)
    components = [leaf for leaf in found.structure.leaves if isinstance(leaf, Component)]
    laws = [draws.of(component.law, component.name) for component in components]
    inputs = np.empty((2, len(laws), draws.trials))
    rows = []
    for time in times:
        for row, (component, law) in enumerate(zip(components, laws, strict=True)):
            drawn = draws if law is not component.law else None
            inputs[0, row], inputs[1, row] = _state(law, time, drawn, component.name)
        rows.append(found.form.evaluate(Pair(*inputs))[task.measure.works])
    return np.array(rows)


def _state(law: Law, time: Floats, draws: Draws | None, name: str) -> Pair:
    if draws and isinstance(law, Profile):
        sides = (
            evaluate(x, lambda _: time) + np.zeros(draws.trials) for x in (law.fails, law.works)
        )
        law = Profile(*draws.clip(tuple(sides), 1.0, name))
    return process_of(law).state(time)


def one_by_one(request: Request, draws: Draws, seeds: np.random.Generator) -> Floats:
    """Return a row for each time and a column for each trial, by asking each trial's model."""
    drawn = _DrawnQuery(request, draws, seeds)
    is_varied = draws.deviates or drawn.is_simulated
    columns, store = [], request.store
    for trial in range(draws.trials if is_varied else 1):
        request.budget.progress("trying draws of the parameters", trial / draws.trials)
        try:
            found = drawn.answer(trial, store)
        except Mistake as mistake:
            if trial == 0:
                raise mistake from None
            raise _in_context(mistake, draws, trial) from None
        columns.append(found.value)
        if (found.method == "petri" or drawn.inner) and trial % _TRIALS_A_STORE == 0:
            store = Store(request.budget.memory)
    rows = np.array(columns, dtype=float).reshape(len(columns), -1).T
    return np.broadcast_to(rows, (len(rows), draws.trials))


class _DrawnQuery:
    """A query with arrays of draws in its system, in its arguments and in the queries there."""

    def __init__(self, request: Request, draws: Draws, seeds: np.random.Generator) -> None:
        self.request, self.seeds = request, seeds
        query = request.query
        # `count` has its item and its arguments in the query that it counts.
        self.asked = query.subject if isinstance(query.subject, Query) else query
        own = replace(request, query=self.asked)
        self.system = own.whole
        self.trees = own.initiators.trees
        self.order = [*self.system.items(), *own.initiators.trees_read()]
        self.fields = {item: fields for item in self.order if (fields := draws.fields_of(item))}
        self.options = {name: draws.argument(x, name) for name, x in self.asked.options.items()}
        self.mission = draws.argument(request.model.mission, "mission")
        self.inner: dict[Query, _DrawnQuery] = {}
        self.studies: dict[Query, Answer] = {}
        """The inner queries that vary the parameters by themselves, and so have one answer."""
        for inner in awaited(self.asked):
            about = replace(request, query=inner)
            if about.entry.is_study or about.entry.positional[0].kind is Kind.NUMERIC_QUERY:
                self.studies[inner] = answer(about)
            else:
                self.inner[inner] = _DrawnQuery(about, draws, seeds)

    @property
    def is_simulated(self) -> bool:
        is_own = self.options.get("method") == "simulation"
        return is_own or any(inner.is_simulated for inner in self.inner.values())

    def answer(self, trial: int, store: Store) -> Answer:
        items = self._items(trial)
        system = self.system.replaced(items)
        query = self._query(trial, system.top, store)
        model = self.request.model._replace(
            items={tree.name: items.get(tree, tree) for tree in self.trees},
            mission=in_trial(self.mission, trial),
        )
        quiet = replace(self.request.budget, on_progress=None, notes=[])
        request = replace(self.request, query=query, model=model, budget=quiet, store=store)
        return answer(request.with_system(system))

    def _items(self, trial: int) -> dict[Item, Item]:
        """Return what replaces each item that is uncertain, or that reads one that is."""
        items: dict[Item, Item] = {}
        for item in self.order:
            fields = {name: in_trial(x, trial) for name, x in self.fields.get(item, {}).items()}
            if any(part in items for part in item.inputs):
                fields["inputs"] = tuple(items.get(part, part) for part in item.inputs)
            if fields:
                items[item] = replace(item, **fields)
        return items

    def _query(self, trial: int, top: Item, store: Store) -> Query:
        options = {name: in_trial(value, trial) for name, value in self.options.items()}
        if options.get("method") == "simulation":
            options["seed"] = int(self.seeds.integers(2**62))
        answers = self.studies | {key: own.answer(trial, store) for key, own in self.inner.items()}

        def value_of(unknown: Unknown) -> Any:
            if isinstance(unknown, Field):
                return number_in(answers[unknown.query], unknown)
            assert isinstance(unknown, Query)
            return answers[unknown].value

        asked = settled(replace(self.asked, subject=top, options=options), value_of)
        outer = self.request.query
        return asked if outer is self.asked else replace(outer, subject=asked)


def _in_context(mistake: Mistake, draws: Draws, trial: int) -> Mistake:
    drawn = ", ".join(f"`{name}` = {values[trial]:.4g}" for name, values in draws.deviates[:5])
    found = mistake.diagnostic
    return Mistake(f"{found.message}, in the trial with {drawn}", found.span, found.hint)
