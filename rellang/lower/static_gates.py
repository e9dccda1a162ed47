"""Gates, flows and networks, which have no memory and so need no place."""

from collections.abc import Hashable, Mapping

from rellang.ir.expressions import Expression
from rellang.ir.items import Connective, Disconnected, Flow, Gate, Item, Network
from rellang.lower.builder import Conditions
from rellang.lower.construct import Construct, Trend
from rellang.lower.tree import failures_needed, is_gate


class StaticGate(Construct[Item]):
    """Lowers a gate or a flow to a condition on its inputs."""

    kinds = (Gate, Flow)

    def failure(self, failed: Conditions) -> Expression:
        gate = self.item
        if (least := failures_needed(gate)) is not None:
            return self.net.count(gate, least, failed)
        if is_gate(gate, Connective.NOT):
            return self.terms.negate(failed(gate.inputs[0]))
        return self.terms.fold("xor", 0.0, map(failed, gate.inputs))

    @classmethod
    def trend(cls, item: Item, inputs: Trend) -> Trend:
        if is_gate(item, Connective.NOT):
            return inputs.negated()
        return inputs | inputs.negated() if is_gate(item, Connective.XOR) else inputs

    @classmethod
    def roles(cls, item: Item) -> Mapping[Item, Hashable]:
        return {} if failures_needed(item) is None else dict.fromkeys(item.inputs)

    def safety(self, safe: Conditions, is_lasting: bool) -> Expression:
        if (least := failures_needed(self.item)) is None:
            return 0.0
        return self.net.count(self.item, len(self.item.inputs) - least + 1, safe)


class Connection(Construct[Network]):
    """Lowers a network to the condition that its terminals are cut apart."""

    kinds = (Network,)

    def failure(self, failed: Conditions) -> Expression:
        slots = tuple(map(failed, self.item.inputs))
        if self.net.searches:
            return Disconnected("disconnected", slots, self.item.topology)
        return self.terms.disconnected(self.item.topology, slots)

    @classmethod
    def trend(cls, item: Network, inputs: Trend) -> Trend:
        return inputs
