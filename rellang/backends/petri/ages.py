"""The proof that a delay's age follows from the calendar, read off the reachability graph.

Its clock must run at one speed, and may start only at time 0 or at an instant that restarts it
anyway. Whenever it runs, its age is then the time since the latest of those.
"""

from collections.abc import Sequence

import numpy as np

from rellang.backends.markov.graphs import Mask
from rellang.backends.petri.explore import ReachabilityGraph
from rellang.backends.petri.search import instant_code
from rellang.backends.petri.stages import Ageing, has_memory
from rellang.ir.expressions import Expression, Tokens, Unknown, evaluate
from rellang.ir.net import Schedule
from rellang.ir.numbers import Floats


def checked_clock(
    graph: ReachabilityGraph, ageing: Ageing, instants: Sequence[frozenset[Schedule]]
) -> tuple[Mask, float]:
    """Return the markings in which the clock runs and its speed there, or else refuse."""
    running = _values(graph, ageing.running) != 0
    speeds = np.unique(_values(graph, ageing.delay.speed)[running & ~graph.vanishing])
    speed = float(speeds[0]) if len(speeds) else 1.0
    is_fixed = graph.net.transitions[ageing.transition].is_immediate
    was_running = running[graph.sources] & (graph.fired != ageing.transition)
    starts = running[graph.targets] & ~was_running
    restarting = [
        instant_code(len(graph.net.transitions), kind, is_initiating)
        for kind, schedules in enumerate(instants)
        if not schedules.isdisjoint(ageing.delay.restarts)
        for is_initiating in (False, True)
    ]
    at_other_times = ~graph.vanishing[graph.sources] & ~np.isin(graph.fired, restarting)
    starts_late = (starts & _with_sequels(graph, at_other_times)).any()
    if starts_late or len(speeds) > 1 or (is_fixed and speed != 1):
        raise has_memory(ageing.name)
    return running & (speed > 0), speed or 1.0


def _values(graph: ReachabilityGraph, expression: Expression) -> Floats:
    def tokens(unknown: Unknown) -> Floats:
        assert isinstance(unknown, Tokens)
        return graph.markings[:, unknown.place].astype(float)

    return np.broadcast_to(evaluate(expression, tokens), len(graph.markings))


def _with_sequels(graph: ReachabilityGraph, edges: Mask) -> Mask:
    """Return the edges, and all that can follow one of them before any time passes."""
    latest = edges
    while latest.any():
        reached = np.zeros_like(graph.vanishing)
        reached[graph.targets[latest]] = True
        latest = (reached & graph.vanishing)[graph.sources] & ~edges
        edges = edges | latest
    return edges
