"""Instants that come only once are explored in the order in which they come.

The search of a net's markings tries every kind of instant in every marking. Ten phases would then
begin and end in any order, with 3^10 markings where 20 can occur. So one more place counts the
instants that have passed, and each waits for those before it.
"""

import math
from dataclasses import replace

from rellang.backends.markov.timetable import Timetable
from rellang.ir.expressions import Operation, Tokens
from rellang.ir.net import Calendar, Net, Place, Transition

_FEW = 3
"""So few instants have hardly any more orders than the count has values."""


def in_succession(net: Net, timetable: Timetable) -> Net:
    """Return the net in which no single instant can come before an earlier one."""
    instants = [
        once
        for kind in timetable.kinds_in_order()
        if (once := [schedule for schedule in kind if schedule.interval == math.inf])
    ]
    if len(instants) <= _FEW:
        return net
    passed = Tokens(len(net.places))
    ranks = {schedule: float(rank) for rank, once in enumerate(instants) for schedule in once}

    def waiting(transition: Transition) -> Transition:
        clock = transition.clock
        if not isinstance(clock, Calendar) or clock.schedule not in ranks:
            return transition
        has_come = Operation(">=", (passed, ranks[clock.schedule]))
        return replace(transition, guard=Operation("and", (transition.guard, has_come)))

    counting = (
        Transition(
            f"calendar.pass{rank + 1}",
            takes=(),
            gives=((passed.place, 1),),
            guard=Operation("==", (passed, float(rank))),
            clock=Calendar(once[0]),
            is_initiating=False,
        )
        for rank, once in enumerate(instants)
    )
    return net._replace(
        places=(*net.places, Place("calendar.passed")),
        transitions=(*map(waiting, net.transitions), *counting),
    )
