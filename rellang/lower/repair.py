"""A repair takes a time that it draws, and leaves the component as good as new.

It starts as soon as the failure is known and, if it needs them, it has a crew and a part.
"""

from rellang.ir.distributions import Deterministic
from rellang.ir.expressions import Tokens
from rellang.ir.laws import Lifetime
from rellang.ir.net import Calendar, Clock, Schedule, Transition
from rellang.lower.builder import Stage, arcs
from rellang.lower.crews import crew_places
from rellang.lower.modes import Mode


def add_repair(mode: Mode) -> None:
    """Add the transition that ends the mode's repair and frees its crew, if it has a repair."""
    if mode.law.repair is None:
        return
    net = mode.net
    gives = arcs([mode.up, *crew_places(mode)])

    def add_end(verb: str, origin: Tokens, clock: Clock) -> None:
        repair = Transition(mode.name(verb), arcs([origin]), gives, mode.matters, clock)
        net.add_timed(mode.component, repair)

    # A transition has one clock, so each repair of a pool that is not exponential needs its own.
    for number, bench in enumerate(mode.benches, 1):
        name, is_unused = mode.name(f"mount{number}"), net.terms.negate(bench)
        net.add_move(Stage.QUEUES, name, [mode.in_repair], [bench], is_unused)
        verb = "repair" if number == 1 else f"repair{number}"
        add_end(verb, bench, net.clock(mode.law.repair, 1.0))
    if not mode.benches:
        clock = _known_ends(mode) or net.clock(mode.law.repair, mode.servers(mode.in_repair))
        add_end("repair", mode.in_repair, clock)


def _known_ends(mode: Mode) -> Calendar | None:
    """A fixed repair that starts at a test, and is over before the next, keeps to a calendar."""
    match mode.law:
        case Lifetime(repair=Deterministic(time), tests=(test,)) if 0 < time < test.interval:
            return None if mode.must_wait else Calendar(Schedule(test.first + time, test.interval))
    return None
