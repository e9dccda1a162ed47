"""The moments at which importance is weighed: one, or those of a rule for a mean."""

from collections.abc import Callable

import numpy as np

from rellang.backends.task import Task
from rellang.ir.numbers import Floats
from rellang.planner.curve import Curve
from rellang.planner.integrals import period_rule


def times_and_weights(task: Task, make_curve: Callable[[], Curve]) -> tuple[Floats, Floats]:
    """Return the times whose values, so weighted, add up to the measure of a curve like this."""
    if task.measure.statistic.is_at_a_time:
        return task.times, np.ones(1)
    found = make_curve()

    def all_that_varies(times: Floats) -> Floats:
        """A rule for the top alone would miss a leaf that counts only under a what-if."""
        return np.asarray(
            found.state(times).fails + found.structure.inputs(times).fails.sum(axis=0)
        )

    times, weights = period_rule(found.processes, all_that_varies, task.period).nodes()
    return times, weights / task.period
