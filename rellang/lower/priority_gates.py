"""`pand` and `por`, which ask in which order their inputs failed.

`pand` is failed while all of its inputs are, and their latest failures came from left to right.
`por` fails with its first input, unless another was failed just before, and recovers with it.
Simultaneous failures are in order, unless the gate is exclusive.
"""

from collections.abc import Mapping
from itertools import pairwise

from rellang.ir.expressions import Expression, Tokens
from rellang.ir.items import Dynamic, DynamicGate
from rellang.lower.builder import Conditions
from rellang.lower.construct import Construct


class _PriorityGate(Construct[DynamicGate]):
    def matters(self, needed: Expression, undecided: Expression) -> Expression:
        return self.terms.all(needed, undecided)


class PriorityAnd(_PriorityGate):
    """Each later input has a place, which notes that it failed early or, if exclusive, will not."""

    kinds = (Dynamic.PAND,)

    @property
    def _roles(self) -> list[str]:
        stem = "in_order" if self.item.is_exclusive else "early"
        return [f"{stem}{number}" for number in range(2, len(self.item.inputs) + 1)]

    def _disorders(self, failed: Conditions) -> list[Expression]:
        """Return, for each later input, whether it is failed out of order."""
        places: list[Expression] = [self.net.place(self.item, role) for role in self._roles]
        if not self.item.is_exclusive:
            return places
        return list(map(self.terms.unless, map(failed, self.item.inputs[1:]), places))

    def failure(self, failed: Conditions) -> Expression:
        terms = self.terms
        has_all = terms.all(*map(failed, self.item.inputs))
        return terms.unless(has_all, terms.any(*self._disorders(failed)))

    def add_transitions(self) -> None:
        neighbours = pairwise(self.net.failed[item] for item in self.item.inputs)
        for role, (left, right) in zip(self._roles, neighbours, strict=True):
            ahead, behind = (left, right) if self.item.is_exclusive else (right, left)
            is_ahead = self.terms.unless(ahead, behind)
            self.net.add_switch(self.item, role, is_ahead, self.terms.negate(ahead))

    def safety(self, safe: Conditions, is_lasting: bool) -> Expression:
        disorders = self._disorders(self.net.failed.__getitem__) if is_lasting else []
        return self.terms.any(*disorders, *map(safe, self.item.inputs))

    def forgotten(self) -> Mapping[str, float]:
        return dict.fromkeys(self._roles, float(self.item.is_exclusive))


class PriorityOr(_PriorityGate):
    """One place notes that another input came early. If exclusive, one notes that none came."""

    kinds = (Dynamic.POR,)

    @property
    def _early(self) -> Tokens:
        return self.net.place(self.item, "early2")

    def _is_overtaken(self, failed: Conditions) -> Expression:
        """Return whether another input is failed, and the first has not failed in time."""
        first, *later = map(failed, self.item.inputs)
        in_time = self.net.place(self.item, "alone") if self.item.is_exclusive else first
        return self.terms.unless(self.terms.any(*later), in_time)

    def failure(self, failed: Conditions) -> Expression:
        is_tied = self._is_overtaken(failed) if self.item.is_exclusive else 0.0
        return self.terms.unless(failed(self.item.inputs[0]), self.terms.any(self._early, is_tied))

    def add_transitions(self) -> None:
        net, terms, gate = self.net, self.terms, self.item
        inputs = [net.failed[item] for item in gate.inputs]
        is_overtaken = self._is_overtaken(net.failed.__getitem__)
        net.add_switch(gate, "early2", is_overtaken, terms.negate(terms.any(*inputs)))
        if gate.is_exclusive:
            net.add_switch(gate, "alone", net.failed[gate], terms.negate(inputs[0]))

    def safety(self, safe: Conditions, is_lasting: bool) -> Expression:
        return self.terms.any(self._early if is_lasting else 0.0, safe(self.item.inputs[0]))

    def forgotten(self) -> Mapping[str, float]:
        return {"early2": 0.0, "alone": 1.0}
