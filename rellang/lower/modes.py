"""The places of one failure mode, through which its token moves in a cycle.

    up -> down -> found -> queued -> in_repair -> up

It has `found` only if tests must find a failure before its repair, and the last two only if the
repair must wait for a crew or a part. A pool has a token for each member.
"""

from dataclasses import dataclass

from rellang.ir.distributions import constant_rate
from rellang.ir.expressions import Expression, Tokens
from rellang.ir.items import Component, Crew
from rellang.ir.laws import Lifetime, failure_modes
from rellang.ir.net import Assignments
from rellang.lower.builder import NetBuilder


@dataclass(frozen=True)
class Mode:
    """One failure mode of a component. Each of its places is made when it is first named."""

    net: NetBuilder
    component: Component
    law: Lifetime
    prefix: str
    """Sets its roles apart from those of the component's other modes."""

    def name(self, verb: str) -> str:
        return self.net.name(self.component, self.prefix + verb)

    def place(self, role: str, tokens: int = 0) -> Tokens:
        return self.net.place(self.component, self.prefix + role, tokens)

    @property
    def size(self) -> int:
        return self.net.size(self.component)

    @property
    def matters(self) -> Expression:
        return self.net.matters[self.component]

    @property
    def must_wait(self) -> bool:
        return self.law.repair is not None and self.component in self.net.tree.resources

    @property
    def up(self) -> Tokens:
        return self.place("up", self.size)

    @property
    def down(self) -> Tokens:
        return self.place("down")

    @property
    def found(self) -> Tokens:
        """The place of a failure that is known."""
        return self.place("found") if self.law.tests and self.law.repair else self.down

    @property
    def queued(self) -> Tokens:
        return self.place("queued")

    @property
    def in_repair(self) -> Tokens:
        return self.place("in_repair") if self.must_wait else self.found

    @property
    def benches(self) -> list[Tokens]:
        """A pool's places for one repair each, where those remember how long they have run."""
        if self.size == 1 or not self.law.repair or constant_rate(self.law.repair) is not None:
            return []
        (crew,) = (x for x in self.net.tree.resources[self.component] if isinstance(x, Crew))
        return [self.place(f"bench{n}") for n in range(1, min(self.size, crew.size) + 1)]

    @property
    def used(self) -> Tokens | None:
        """The place, if it has one, that is marked while its first life is an `aged` one."""
        return self.net.owned[self.component].get(f"{self.prefix}used")

    def ends_use(self) -> Assignments:
        """Return what makes its next life a new one."""
        return ((self.used.place, 0.0),) if self.used else ()

    def failures(self) -> Expression:
        """Return how many of its tokens are failed."""
        places = [self.down, self.found, self.in_repair, *self.benches]
        if self.must_wait:
            places.append(self.queued)
        return self.net.terms.fold("+", 0.0, dict.fromkeys(places))

    def servers(self, place: Tokens) -> Expression:
        """Return the factor of a rate that each token in the place has to itself."""
        return place if self.size > 1 else 1.0


def modes_of(net: NetBuilder, component: Component) -> list[Mode]:
    """Return the component's failure modes, which partial proof tests set apart."""
    assert isinstance(component.law, Lifetime)
    laws = failure_modes(component.law)
    prefixes = [f"mode{number}." for number in range(1, len(laws) + 1)] if len(laws) > 1 else [""]
    return [Mode(net, component, law, prefix) for law, prefix in zip(laws, prefixes, strict=True)]
