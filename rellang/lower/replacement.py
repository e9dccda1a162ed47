"""A component that reaches the age of `replaced after` unfailed is down for a time, and then new.

It needs no crew or part. Its age runs as its wear does in dormancy, but takes no notice of stress.
A repair sets the age back to 0, and so does a proof test that covers every mode.
"""

from collections.abc import Sequence

from rellang.ir.distributions import Deterministic, starting_age
from rellang.ir.expressions import Expression
from rellang.ir.items import Component
from rellang.ir.laws import Lifetime, is_ever_replaced
from rellang.ir.net import Delay, Transition
from rellang.lower.builder import NetBuilder, arcs
from rellang.lower.modes import Mode


def stops(net: NetBuilder, component: Component, law: Lifetime) -> list[Expression]:
    """Return the conditions under which the component is down to be replaced."""
    is_stopped = law.replacement is not None and law.replacement.lasting > 0
    return [net.place(component, "replacing")] if is_stopped else []


def add_replacement(modes: Sequence[Mode], law: Lifetime) -> None:
    """Add the transitions that start and end a replacement, if one can change anything."""
    policy, net, component = law.replacement, modes[0].net, modes[0].component
    if policy is None or not is_ever_replaced(law):
        return
    working, replacing = arcs(mode.up for mode in modes), arcs([net.place(component, "replacing")])
    speed = net.terms.times(*net.speeds[component])
    restarts = tuple(test.schedule for test in modes[-1].law.tests)
    renewal = tuple(assignment for mode in modes for assignment in mode.ends_use())

    def add_stop(verb: str, age: float, guard: Expression) -> None:
        clock = Delay(Deterministic(max(age, 0.0)), speed, restarts)
        stop = Transition(net.name(component, verb), working, replacing, guard, clock, sets=renewal)
        net.add_timed(component, stop)

    if used := modes[-1].used:
        add_stop("replace_used", policy.age - starting_age(law.distribution), used)
    add_stop("replace", policy.age, net.terms.negate(used) if used else 1.0)
    clock = Delay(Deterministic(policy.lasting))
    replaced = Transition(net.name(component, "replaced"), replacing, working, clock=clock)
    net.add_timed(component, replaced)
