"""A component with a lifetime fails once it has used up a life that it draws when it is new.

It ages more slowly while it is dormant, and not at all while its failure is barred. A life that is
`aged` is the first one only. Repair, proof tests and replacement each have a file of their own.
"""

from collections.abc import Mapping
from functools import cached_property

from rellang.ir.distributions import Aged, Distribution, Stressed, constant_rate
from rellang.ir.expressions import Expression
from rellang.ir.items import Component
from rellang.ir.laws import Lifetime, can_recover
from rellang.ir.net import Transition
from rellang.lower import proof_tests, repair, replacement
from rellang.lower.builder import Conditions, Stage, arcs
from rellang.lower.construct import Construct, Trend
from rellang.lower.modes import Mode, modes_of
from rellang.lower.phases import stress


class Life(Construct[Component]):
    """Lowers a component with a lifetime, one failure mode at a time."""

    kinds = (Lifetime,)
    stage = Stage.CLOCKS
    is_restrained = True

    @property
    def law(self) -> Lifetime:
        assert isinstance(self.item.law, Lifetime)
        return self.item.law

    @cached_property
    def modes(self) -> list[Mode]:
        return modes_of(self.net, self.item)

    def failure(self, failed: Conditions) -> Expression:
        causes = []
        for mode in self.modes:
            mode.place("up", mode.size)
            causes.append(mode.failures())
        causes += proof_tests.stops(self.net, self.item, self.law)
        causes += replacement.stops(self.net, self.item, self.law)
        return causes[0] if len(causes) == 1 else self.terms.any(*causes)

    def add_transitions(self) -> None:
        for mode in self.modes:
            self._add_failure(mode)
            repair.add_repair(mode)
            proof_tests.add_tests(mode)
        proof_tests.add_stops(self.net, self.item, self.law)
        replacement.add_replacement(self.modes, self.law)

    def _add_failure(self, mode: Mode) -> None:
        net, life = self.net, mode.law.distribution
        speed = self.terms.times(*net.speeds[self.item], mode.servers(mode.up))
        is_renewed = can_recover(self.law) or self.law.replacement is not None
        # Where its age is the calendar time, a stressed life is a distribution like any other.
        ages_alone = speed == 1.0 and not is_renewed and self.item not in net.bars
        if isinstance(life, Stressed) and (not ages_alone or constant_rate(life.life) is not None):
            speed = self.terms.times(speed, stress(net, life))
            life = life.life
        if isinstance(life, Aged) and is_renewed:
            used = mode.place("used", 1)
            self._add_wear(mode, "fail_used", life, speed, used)
            self._add_wear(mode, "fail", life.life, speed, self.terms.negate(used))
        else:
            self._add_wear(mode, "fail", life, speed, 1.0)

    def _add_wear(
        self, mode: Mode, verb: str, life: Distribution, speed: Expression, guard: Expression
    ) -> None:
        net, allowed = self.net, self.net.allowed(self.item)
        if constant_rate(life) is None:
            speed = self.terms.times(speed, allowed)  # A guard would discard the age.
        else:
            guard = self.terms.all(guard, allowed)
        clock = net.clock(life, speed, (test.schedule for test in mode.law.tests))
        fail = Transition(
            mode.name(verb), arcs([mode.up]), arcs([mode.down]), guard, clock, sets=mode.ends_use()
        )
        net.add_timed(self.item, fail, Stage.CLOCKS if allowed == 1.0 else Stage.BARRED_CLOCKS)

    @classmethod
    def trend(cls, item: Component, inputs: Trend) -> Trend:
        return Trend.MIXED if can_recover(item.law) else Trend.RISING

    def forgotten(self) -> Mapping[str, float]:
        failed = {f"{mode.prefix}down": float(mode.size) for mode in self.modes}
        return dict.fromkeys(self.net.owned[self.item], 0.0) | failed
