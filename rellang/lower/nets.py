"""A user's Petri net joins the one net as it is. Its immediate transitions go before any gate's."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from rellang.ir.expressions import Expression, Tokens, Unknown, with_unknowns
from rellang.ir.items import PetriNet
from rellang.ir.net import Arcs, Clock, Delay, Immediate, Rate, Transition
from rellang.lower.builder import Conditions, NetBuilder, Stage
from rellang.lower.construct import Construct, Trend


def place_in(net: NetBuilder, own: PetriNet, number: int) -> Tokens:
    """Return the place of the one net that stands for a place of a user's."""
    return net.place(own, *own.places[number])


class EmbeddedNet(Construct[PetriNet]):
    """Copies a user's net into the one net, with its places renumbered."""

    kinds = (PetriNet,)
    stage = Stage.NETS

    def failure(self, failed: Conditions) -> Expression:
        for place in self.item.places:
            self.net.place(self.item, *place)
        return self.terms.apply("!=", self._moved(self.item.fails_when), 0.0)

    def add_transitions(self) -> None:
        by_priority: dict[int, list[Transition]] = defaultdict(list)
        for own in self.item.transitions:
            transition = replace(
                own,
                name=self.net.name(self.item, own.name),
                takes=self._arcs(own.takes),
                gives=self._arcs(own.gives),
                guard=self.terms.all(self._moved(own.guard), self.net.matters[self.item]),
                clock=self._clock(own.clock),
            )
            if own.is_immediate:
                by_priority[own.priority].append(transition)
            else:
                self.net.add_timed(self.item, transition)
        for priority in sorted(by_priority, reverse=True):
            self.net.add_immediate(self.stage, *by_priority[priority])

    def _moved(self, expression: Expression) -> Expression:
        def place(tokens: Unknown) -> Expression:
            assert isinstance(tokens, Tokens)
            return place_in(self.net, self.item, tokens.place)

        return with_unknowns(expression, place)

    def _arcs(self, arcs: Arcs) -> Arcs:
        return tuple((place_in(self.net, self.item, place).place, count) for place, count in arcs)

    def _clock(self, clock: Clock) -> Clock:
        match clock:
            case Immediate(weight):
                return Immediate(self._moved(weight))
            case Rate(rate):
                return Rate(self._moved(rate))
            case Delay(distribution):
                return self.net.clock(distribution)
        return clock

    @classmethod
    def trend(cls, item: PetriNet, inputs: Trend) -> Trend:
        return Trend.MIXED

    def forgotten(self) -> Mapping[str, float]:
        return {place.name: 0.0 for place in self.item.places}
