"""Components without a lifetime. One that `fails p` is drawn once, in the first step."""

from collections.abc import Mapping

from rellang.diagnostics import Mistake
from rellang.ir.expressions import Expression
from rellang.ir.items import Component
from rellang.ir.laws import Fixed, NoData, Occurs, Profile, can_recover
from rellang.ir.net import Immediate, Transition
from rellang.lower.builder import Conditions, Stage, arcs
from rellang.lower.construct import Construct, Trend
from rellang.lower.tree import is_constant


class FailureFromTheStart(Construct[Component]):
    """Lowers `fails p` to an immediate choice between the places `down` and `up`."""

    kinds = (Fixed,)
    stage = Stage.START

    @property
    def law(self) -> Fixed:
        assert isinstance(self.item.law, Fixed)
        return self.item.law

    def failure(self, failed: Conditions) -> Expression:
        size = self.net.size(self.item)
        if is_constant(self.item):
            return float(size if self.law.fails else 0)
        self.net.place(self.item, "new", size)
        return self.net.place(self.item, "down")

    def add_transitions(self) -> None:
        if not is_constant(self.item):
            fail = self._outcome("fail", "down", self.law.fails)
            self.net.add_immediate(self.stage, fail, self._outcome("work", "up", self.law.works))

    def _outcome(self, verb: str, role: str, probability: float) -> Transition:
        net, item = self.net, self.item
        new, drawn = arcs([net.place(item, "new")]), arcs([net.place(item, role)])
        return Transition(net.name(item, verb), new, drawn, clock=Immediate(probability))

    def safety(self, safe: Conditions, is_lasting: bool) -> Expression:
        if is_constant(self.item):
            return float(0 if self.law.fails else self.net.size(self.item))
        return self.net.place(self.item, "up")

    def forgotten(self) -> Mapping[str, float]:
        return {"new": 0.0, "up": 0.0, "down": float(self.net.size(self.item))}


class NoHistory(Construct[Component]):
    """A law that does not say when the component fails. Only static logic can read it."""

    kinds = (Profile, Occurs, NoData)

    def failure(self, failed: Conditions) -> Expression:
        is_profile = isinstance(self.item.law, Profile)
        given = "only an unavailability over time" if is_profile else "no lifetime"
        raise Mistake(
            f"`{self.item.name}` has {given}, so it is not known when it fails",
            hint="give it a lifetime, such as `~ exponential(rate = 1e-4 /h)`",
        )

    @classmethod
    def trend(cls, item: Component, inputs: Trend) -> Trend:
        return Trend.MIXED if can_recover(item.law) else Trend.STEADY
