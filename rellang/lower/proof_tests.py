"""A proof test finds the failures of the modes that it covers, and renews those that work.

A failure that is found is repaired at once, or else its repair starts. A test during a repair does
nothing. A test that is `lasting` also stops the component, which changes nothing else.
"""

from rellang.ir.expressions import Expression, Tokens
from rellang.ir.items import Component
from rellang.ir.laws import Lifetime, ProofTest
from rellang.ir.net import Calendar, Transition
from rellang.lower.builder import NetBuilder, arcs
from rellang.lower.modes import Mode


def add_tests(mode: Mode) -> None:
    """Add what tests do to failures. The clock of a life that wears is restarted by them, too."""
    for number, test in enumerate(mode.law.tests, 1):
        _add_test(mode, test, "test" if number == 1 else f"test{number}")


def _add_test(mode: Mode, test: ProofTest, verb: str) -> None:
    net, terms, clock = mode.net, mode.net.terms, Calendar(test.schedule)
    after = mode.found if mode.law.repair else mode.up
    # A calendar transition fires once an instant, so a pool has one for each number of failures.
    for count in range(1, mode.size + 1):
        is_all = terms.apply("==", mode.down, float(count)) if mode.size > 1 else 1.0
        name = mode.name(verb if count == 1 else f"{verb}.finds{count}")
        takes, gives = arcs([mode.down], count), arcs([after], count)
        finds = Transition(name, takes, gives, terms.all(is_all, mode.matters), clock)
        net.add_timed(mode.component, finds)
    if mode.used:
        renews = Transition(mode.name(f"{verb}.renews"), arcs([mode.used]), (), clock=clock)
        net.add_timed(mode.component, renews)


def _stopping(net: NetBuilder, component: Component, law: Lifetime) -> dict[Tokens, ProofTest]:
    tests = (test for test in law.tests if test.lasting)
    return {net.place(component, f"in_test{n}"): test for n, test in enumerate(tests, 1)}


def stops(net: NetBuilder, component: Component, law: Lifetime) -> list[Expression]:
    """Return the conditions under which the component is stopped for a test."""
    return list(_stopping(net, component, law))


def add_stops(net: NetBuilder, component: Component, law: Lifetime) -> None:
    """Add the transitions that start and end the stop of each test that is `lasting`."""
    for place, test in _stopping(net, component, law).items():
        name, stop = net.places[place.place].name, arcs([place])
        is_free = net.terms.unless(net.matters[component], place)
        starts, ends = map(Calendar, test.stop_schedules)
        net.add_timed(component, Transition(f"{name}.start", (), stop, is_free, starts))
        net.add_timed(component, Transition(f"{name}.end", stop, (), clock=ends))
