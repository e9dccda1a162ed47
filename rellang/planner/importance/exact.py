"""Exact importance: one backward pass over the form that gives the probability.

The probability P is linear in that of each input, p. So the pass's Birnbaum importance B gives both
what-ifs: P1 = P + (1 - p) B with the input failed, and P0 = P - p B with it working. For `a or b`,
each at 0.1, P is 0.19 and B is 0.9, so P1 is 1 and P0 is 0.1.

The form has certain inputs folded away, those of probability 0 or 1, and without folding a real
plant's BDD is out of reach. So the rows that vary a certain input get forms of their own, in which
a few such inputs at a time are unfolded.

A whole member of a common-cause group is a gate. To hold it like an input, it is rewritten as
`gate and on or off`, where `on` is certainly failed and `off` certainly works.
"""

import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rellang.backends.form import Form
from rellang.backends.logic.circuit import rebuild, with_inputs_merged
from rellang.backends.sets.union import cut_set_unions
from rellang.backends.task import Task
from rellang.diagnostics import TooLarge
from rellang.ir.items import Component, Connective, Gate, Item
from rellang.ir.laws import BROKEN, PERFECT
from rellang.ir.numbers import Floats, Pair
from rellang.ir.system import System
from rellang.lower.segments import name_before_cutting
from rellang.planner.compiling import curve, structure
from rellang.planner.importance.effects import (
    TRUSTED,
    Amount,
    Effect,
    Effects,
    Wholes,
    each_alone,
    effect_between,
    members_in,
    own_probability,
    what_ifs,
)
from rellang.planner.importance.moments import times_and_weights
from rellang.planner.patience import within
from rellang.planner.static import compile_logic
from rellang.planner.structure import Structure, originals_of_copies
from rellang.runtime.budget import Budget

_BATCH_CELLS = 2**22
"""Inputs times columns that are evaluated at once: 32 MB an array."""
_FEWEST_TOGETHER = 6
_SHARE_TOGETHER = 0.25
"""So many rows or more try for one form, within this share of the time that they would take one
by one. On plant models larger shares mostly went to waste."""


class _Row(NamedTuple):
    """The inputs, by index, that are made to fail for P1, and to work for P0."""

    name: str
    failing: tuple[int, ...]
    working: tuple[int, ...]
    probability: float | None

    @property
    def is_one_input(self) -> bool:
        return len(self.failing) == 1 and self.failing == self.working


def exact_effects(task: Task, wholes: Wholes) -> Effects:
    """Return the effects on a probability, or on its mean over a period."""
    system, members = task.system, members_in(task.system, wholes)
    is_static = system.is_static() and task.method != "petri"
    gates = [gate for own in members.values() for gate in own] if is_static else []
    switches = {gate: _Switches(Component(law=BROKEN), Component(law=PERFECT)) for gate in gates}
    switched = system.replaced({gate: own.around(gate) for gate, own in switches.items()})
    found = structure(replace(task, system=switched))
    weighted = _WeightedStates(task, found, *times_and_weights(task, partial(curve, task)))
    rows = _rows_of_leaves(weighted, system)
    rows += _rows_of_cut_lives(weighted, system)
    if switches:
        rows += _rows_of_wholes(weighted, members, switches)
    form = weighted.form_for([], task.budget)
    top = Amount.exactly(float(form.evaluate(weighted.inputs).fails @ weighted.weights))
    effects = weighted.effects(form, rows, top)
    if not is_static:
        inside = each_alone(system.items(), system) | members
        effects |= what_ifs(task, top, {x: own for x, own in inside.items() if x not in effects})
    method = "petri" if found.chains else form.method
    return _with_cut_sets(Effects(top, effects, method), weighted, system)


class _Switches(NamedTuple):
    """Two certain inputs that hold a gate: it fails if `off` does, and works if `on` does."""

    on: Component
    off: Component

    def around(self, gate: Item) -> Gate:
        enabled = Gate(connective=Connective.AND, inputs=(gate, self.on))
        return Gate(connective=Connective.OR, inputs=(enabled, self.off))


def _rows_of_leaves(weighted: "_WeightedStates", system: System) -> list[_Row]:
    """Return a row for each named leaf that no what-if holds. Its copies change along with it."""
    leaves = weighted.found.leaves
    inputs: dict[int, tuple[int, ...]] = {}
    for index, leaf in enumerate(leaves):
        if leaf.name and leaf not in system.pinned:
            original = weighted.originals.get(index, index)
            inputs[original] = (*inputs.get(original, ()), index)
    return [_Row(leaves[x].name, own, own, float(weighted.own[x])) for x, own in inputs.items()]


def _rows_of_cut_lives(weighted: "_WeightedStates", system: System) -> list[_Row]:
    """Return a row for each life that phases cut into segments, all of which change together."""
    if system.is_static() or system.dependencies:  # A what-if would also lift an `fdep`.
        return []
    segments: dict[str, tuple[int, ...]] = {}
    for leaf, index in weighted.index.items():
        if name := name_before_cutting(leaf):
            segments[name] = (*segments.get(name, ()), index)
    quiet = replace(weighted.task, warn=lambda message, hint: None)
    return [
        _Row(name, segments[name], segments[name], own_probability(quiet, component))
        for name, (component,) in each_alone(system.items(), system).items()
        if name in segments
    ]


def _rows_of_wholes(
    weighted: "_WeightedStates", members: dict[str, list[Item]], switches: dict[Item, _Switches]
) -> Iterator[_Row]:
    """Yield a row for each whole. That of one member has the probability of any of its events."""
    index = weighted.index
    for name, gates in members.items():
        on, off = zip(*(switches[gate] for gate in gates), strict=True)
        probability = None
        if len(gates) == 1:
            events = weighted.inputs.fails[[index[x] for x in gates[0].inputs if x in index]]
            with np.errstate(divide="ignore"):
                none_fails = np.log1p(-events).sum(axis=0)
            # Subtracting from 0.0 avoids a -0.0.
            probability = 0.0 - float(np.expm1(none_fails) @ weighted.weights)
        yield _Row(name, tuple(index[x] for x in off), tuple(index[x] for x in on), probability)


@dataclass
class _WeightedStates:
    """Logic, the states of its inputs at some times, and the weight of each time."""

    task: Task
    found: Structure
    times: Floats
    weights: Floats

    def __post_init__(self) -> None:
        self.inputs = self.found.inputs(self.times)
        self.own = self.inputs.fails @ self.weights
        self.index = {leaf: number for number, leaf in enumerate(self.found.leaves)}
        copies = originals_of_copies(self.found.leaves)
        self.originals = {self.index[x]: self.index[original] for x, original in copies.items()}
        self.certain = {
            index: leaf.law == BROKEN
            for index, leaf in enumerate(self.found.leaves)
            if isinstance(leaf, Component) and leaf.law in (PERFECT, BROKEN)
        }

    def form_for(self, rows: Collection[_Row], budget: Budget) -> Form:
        """Return a form with every certain input folded, but for those that the rows vary."""
        varied = {index for row in rows for index in (*row.failing, *row.working)}
        folded = {index: state for index, state in self.certain.items() if index not in varied}
        logic = rebuild(self.found.logic, fixed=folded) if folded else self.found.logic
        method = None if self.task.method == "petri" else self.task.method
        return compile_logic(logic, method, budget, self.task.store)

    def effects(self, folded: Form, rows: list[_Row], top: Amount) -> dict[str, Effect]:
        """Return the effect of each row, in their order."""
        plain = [row for row in rows if row.failing[0] not in self.certain]
        effects = dict(self._from_form(folded, plain, top))
        for form, some in self._unfolded([row for row in rows if row.name not in effects]):
            effects.update(self._from_form(form, some, top))
            self.task.budget.progress("importance", len(effects) / len(rows))
        return {row.name: effects[row.name] for row in rows}

    def _unfolded(self, rows: list[_Row]) -> Iterator[tuple[Form, list[_Row]]]:
        """Yield forms and the rows that each serves. Rows share one wherever that is quicker."""
        budget = self.task.budget
        pending = [rows[1:], rows[:1]]  # One row goes first, to tell how long each takes alone.
        spent, singles = 0.0, 0
        while pending:
            some = pending.pop()
            if len(some) < _FEWEST_TOGETHER:
                for row in some:
                    start = time.monotonic()
                    yield self.form_for([row], budget), [row]
                    spent, singles = spent + time.monotonic() - start, singles + 1
                continue
            seconds = _SHARE_TOGETHER * len(some) * spent / singles
            if form := within(seconds, partial(self.form_for, some), budget):
                yield form, some
            else:
                pending += some[len(some) // 2 :], some[: len(some) // 2]

    def _from_form(self, form: Form, rows: list[_Row], top: Amount) -> Iterator[tuple[str, Effect]]:
        """Yield the effects of rows, from a form that has all the inputs which they vary."""
        several = [row for row in rows if not row.is_one_input]
        if_failed = self._given(form, [row.failing for row in several], failed=True)
        if_working = self._given(form, [row.working for row in several], failed=False)
        for row, failed, working in zip(several, if_failed, if_working, strict=True):
            ends = Amount.exactly(failed), Amount.exactly(working)
            yield row.name, effect_between(top, row.probability, *ends)
        if single := [row for row in rows if row.is_one_input]:
            yield from self._by_birnbaum(form, single, top.value)

    def _by_birnbaum(
        self, form: Form, rows: list[_Row], top: float
    ) -> Iterator[tuple[str, Effect]]:
        indices = np.array([row.failing[0] for row in rows])
        birnbaum = form.birnbaum(self.inputs)[indices]
        reduction = (self.inputs.fails[indices] * birnbaum) @ self.weights
        failed = top + (self.inputs.works[indices] * birnbaum) @ self.weights
        working = top - reduction
        for values, state in ((failed, True), (working, False)):
            cancelled = np.flatnonzero(values < TRUSTED * top)
            values[cancelled] = self._given(form, indices[cancelled, np.newaxis].tolist(), state)
        mean_birnbaum = birnbaum @ self.weights
        for at, row in enumerate(rows):
            ends = Amount.exactly(failed[at]), Amount.exactly(working[at])
            differences = float(mean_birnbaum[at]), float(reduction[at])
            yield row.name, Effect(row.probability, *ends, *differences)

    def _given(self, form: Form, changes: Sequence[Sequence[int]], failed: bool) -> list[float]:
        """Return the measure with each of these lists of inputs failed, or working."""
        width = len(self.times)
        step = max(_BATCH_CELLS // max(self.inputs.fails.size, 1), 1)
        values: list[float] = []
        for start in range(0, len(changes), step):
            some = changes[start : start + step]
            fails, works = (np.tile(side, len(some)) for side in self.inputs)
            for place, indices in enumerate(some):
                cells = list(indices), slice(place * width, (place + 1) * width)
                fails[cells], works[cells] = failed, not failed
            tops = form.evaluate(Pair(fails, works)).fails
            values += (tops.reshape(len(some), width) @ self.weights).tolist()
        return values


def _with_cut_sets(effects: Effects, weighted: _WeightedStates, system: System) -> Effects:
    """Add the part of the measure that each component's cut sets hold, if that is quick.

    An input of probability 1 stays in its sets, unless a what-if holds it, so it is not folded.
    """
    found, task = weighted.found, weighted.task
    stand_in = "`criticality` is its usual stand-in, and nearly equal where failures are rare"
    if found.chains:
        cause = "it needs cut sets, which a dynamic part does not have"
        return effects._replace(unknown_sets=(cause, stand_in))
    folded = {
        index: failed
        for index, failed in weighted.certain.items()
        if not failed or found.leaves[index] in system.pinned or not found.leaves[index].name
    }
    logic = rebuild(found.logic, fixed=folded) if folded else found.logic
    if weighted.originals:
        logic = with_inputs_merged(logic, weighted.originals)
    is_patient = task.method == "bdd"
    try:
        unions = cut_set_unions(logic, weighted.inputs, is_patient, task.budget, task.store)
    except TooLarge:
        others = '`method = "rare_event"` with a `cutoff` gives it from the likely cut sets'
        if not is_patient:
            others += ', and `method = "bdd"` tries for longer'
        cause = "joining the cut sets of each component exactly would take too long"
        return effects._replace(unknown_sets=(cause, f"{stand_in}; {others}"))
    by_name = dict(effects.by_name)
    for index, union in enumerate((unions @ weighted.weights).tolist()):
        name = found.leaves[index].name
        if name in by_name and index not in weighted.originals:
            by_name[name] = by_name[name]._replace(in_cut_sets=union)
    return effects._replace(by_name=by_name)
