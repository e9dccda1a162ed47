"""A repair takes a time that it draws, and leaves the component as good as new.

It starts as soon as the failure is known and, if it needs them, it has a crew and a part.
"""

from rellang.ir.distributions import Deterministic
from rellang.ir.laws import Lifetime
from rellang.ir.net import Calendar, Schedule, Transition
from rellang.lower.builder import arcs
from rellang.lower.crews import crew_places
from rellang.lower.modes import Mode


def add_repair(mode: Mode) -> None:
    """Add the transition that ends the mode's repair and frees its crew, if it has a repair."""
    if mode.law.repair is None:
        return
    net = mode.net
    clock = _known_ends(mode) or net.clock(mode.law.repair, mode.servers(mode.in_repair))
    gives = arcs([mode.up, *crew_places(mode)])
    repair = Transition(mode.name("repair"), arcs([mode.in_repair]), gives, mode.matters, clock)
    net.add_timed(mode.component, repair)


def _known_ends(mode: Mode) -> Calendar | None:
    """A fixed repair that starts at a test, and is over before the next, keeps to a calendar."""
    match mode.law:
        case Lifetime(repair=Deterministic(time), tests=(test,)) if 0 < time < test.interval:
            return None if mode.must_wait else Calendar(Schedule(test.first + time, test.interval))
    return None
