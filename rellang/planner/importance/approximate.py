"""Importance from one list of cut sets, as plant risk tools find it.

The list is chosen once. A component that fails makes its sets in the list likelier, but brings back
none that the cutoff has dropped.

Either approximation adds up one term for each set. For a component, that sum splits into the sets
`holding` it and those `lacking` it. P0 comes from the second part alone, and P1 from both, with the
component's own probability taken as 1.
"""

import numpy as np

from rellang.backends.cutsets import tables
from rellang.backends.cutsets.selection import Selection
from rellang.backends.logic.forms import Junction
from rellang.backends.task import Task
from rellang.ir.numbers import Floats
from rellang.planner.approximations import (
    Approximation,
    narrowing_of,
    selected,
    warn_of_likely_sets,
)
from rellang.planner.compiling import static_structure
from rellang.planner.curve import Curve
from rellang.planner.importance.effects import TRUSTED, Amount, Effect, Effects
from rellang.planner.importance.moments import times_and_weights


def approximate_effects(task: Task) -> Effects:
    """Return the effects by the task's method. Over a period, `cutoff` takes each at its worst."""
    assert task.method
    found, rule = static_structure(task), Approximation.of(task)
    # The exact curve may be out of reach, and that of any failure changes where it does.
    times, weights = times_and_weights(task, lambda: Curve(found, Junction(is_and=False)))
    probabilities = found.inputs(times).fails
    selection = selected(task, found, probabilities.max(axis=1), narrowing_of(task.options))
    total, holding, if_failed = _sums(selection, rule, probabilities)
    lacking = total - holding
    has_cancelled = lacking @ weights < TRUSTED * (total @ weights)
    for index in np.flatnonzero(has_cancelled):
        without = probabilities.copy()
        without[index] = 0.0
        lacking[index] = _sums(selection, rule, without)[0]
    top = float(rule.answer(total) @ weights)
    if top > 1:
        warn_of_likely_sets(task, top)
    own = probabilities @ weights
    failed = rule.answer(lacking + if_failed) @ weights
    working = rule.answer(lacking) @ weights
    birnbaum = (rule.slope(lacking) * rule.answer(if_failed)) @ weights
    reduction = (rule.slope(lacking) * rule.answer(holding)) @ weights
    in_cut_sets = rule.answer(holding) @ weights
    effects = {
        leaf.name: Effect(
            float(own[index]),
            Amount.exactly(failed[index]),
            Amount.exactly(working[index]),
            float(birnbaum[index]),
            float(reduction[index]),
            float(in_cut_sets[index]),
        )
        for index, leaf in enumerate(found.leaves)
    }
    return Effects(Amount.exactly(top), effects, task.method, exact=False)


def _sums(
    selection: Selection, rule: Approximation, probabilities: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the sum of the terms at each time, and two more sums for each element and time.

    Those are over the sets that hold the element: as they are, and given that it has failed.
    """
    elements, times = probabilities.shape
    total = np.zeros(times)
    holding, if_failed = np.zeros_like(probabilities), np.zeros_like(probabilities)
    for table in selection.batches():
        for time, column in enumerate(probabilities.T):
            terms = rule.terms(tables.products(table, column))
            others = rule.terms(tables.products_of_others(table, column))
            total[time] += terms.sum()
            holding[:, time] += tables.by_element(table, terms[:, np.newaxis], elements)
            if_failed[:, time] += tables.by_element(table, others, elements)
    return total, holding, if_failed
