"""An item's exact state over time: a compiled form, fed by independent processes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from rellang.backends.curves.quadrature import PANELS, too_many_panels
from rellang.backends.form import Form
from rellang.backends.process import Process
from rellang.backends.renewal.breakpoints import distinct
from rellang.ir.numbers import Floats, Pair
from rellang.planner.structure import Structure

_BATCH_CELLS = 2**22
"""Rows times times that are evaluated at once: 32 MB an array, which amortises each call."""


@dataclass(frozen=True)
class Curve:
    """The processes of some leaves, and the compiled logic that they feed."""

    structure: Structure
    form: Form

    @property
    def method(self) -> str:
        return "petri" if self.structure.chains else self.form.method

    @property
    def only_process(self) -> Process | None:
        """The process of the one leaf, if the top is failed exactly while that is."""
        if len(self.structure.leaves) != 1:
            return None
        each_state = Pair(np.array([[1.0, 0.0]]), np.array([[0.0, 1.0]]))
        is_same = self.form.evaluate(each_state).fails.tolist() == [1.0, 0.0]
        return self.structure.processes[0] if is_same else None

    def state(self, times: Floats) -> Pair:
        def evaluate(some: Floats) -> Pair:
            return self.form.evaluate(self.structure.inputs(some))

        return Pair(*self.in_batches(evaluate, times))

    def in_batches(
        self, function: Callable[[Floats], Floats | Pair], times: Floats, rows: int = 0
    ) -> Floats:
        """Return a function's values, where each time takes `rows` of memory, or one a leaf."""
        step = max(_BATCH_CELLS // max(rows, len(self.structure.leaves), 1), 1)
        found = []
        for start in range(0, len(times), step):
            self.structure.budget.progress("evaluating over time", start / len(times))
            found.append(function(times[start : start + step]))
        return np.concatenate(found, axis=-1) if found else np.asarray(function(times))

    @property
    def processes(self) -> list[Process]:
        return self.structure.distinct_processes


def breakpoints_of(processes: Iterable[Process], until: float) -> Floats:
    """Return those of all the processes, in order, strictly between 0 and `until`."""
    found: set[float] = set()
    for process in processes:
        found.update(process.breakpoints(until).tolist())
        if len(found) > 2 * PANELS:
            raise too_many_panels()
    marks = distinct(np.fromiter(found, float))
    return marks[(marks > 0) & (marks < until)]
