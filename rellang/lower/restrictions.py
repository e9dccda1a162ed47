"""`seq` and `mutex` bar each failure of a component, and each hold, that would break their rule.

No input of a `seq` may become failed while its left neighbour ends the step working. No input of a
`mutex` may become failed while another ends the step failed. Repairs and failures from the start
are never barred.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Self

from rellang.diagnostics import Mistake
from rellang.ir.expressions import Expression
from rellang.ir.items import Component, Dynamic, DynamicGate, Item, PetriNet, postorder
from rellang.lower.builder import Conditions, NetBuilder
from rellang.lower.construct import Construct
from rellang.lower.tree import Hold, Tree, is_gate


class _Restriction(Construct[DynamicGate]):
    def violations(self, after: "_Outcome") -> Iterator[Expression]:
        """Yield the conditions under which a step would break the rule."""
        raise NotImplementedError

    @classmethod
    def restrain(cls, net: NetBuilder, constructs: Sequence[Self]) -> None:
        below = list(postorder(item for own in constructs for item in own.item.inputs))
        readers: dict[Item, list[Self]] = defaultdict(list)
        for construct in constructs:
            for item in construct.item.inputs:
                readers[item].append(construct)
        for leaf in below:
            if isinstance(leaf, Component | Hold) and net.size(leaf):
                after = _Outcome(net, leaf, below)
                affected = (reader for item in after.changed for reader in readers[item])
                for construct in dict.fromkeys(affected):
                    net.bars[leaf] += construct.violations(after)

    @classmethod
    def check(cls, tree: Tree) -> None:
        for gate in tree.restraints:
            if not isinstance(gate, DynamicGate) or not is_gate(gate, *cls.kinds):
                continue
            for item in postorder(gate.inputs):
                if isinstance(item, PetriNet) or tree.shares_spares(item):
                    is_net = isinstance(item, PetriNet)
                    what = "a Petri net" if is_net else "a gate with shared spares"
                    named = f", `{item.name}`" if item.name else ""
                    raise Mistake(
                        f"`{gate.kind}` cannot hold back {what}{named}",
                        gate.span,
                        f"put the `{gate.kind}` on components, or ask for the order with `pand`",
                    )


class _Outcome:
    """Which items would be failed if one leaf failed now."""

    def __init__(self, net: NetBuilder, leaf: Item, items: Sequence[Item]) -> None:
        self._net = net
        one_more = net.terms.apply("+", net.failed[leaf], 1.0) if net.size(leaf) > 1 else 1.0
        self.changed = {leaf: one_more}
        for item in items:
            if any(part in self.changed for part in item.inputs):
                self.changed[item] = net.failure(item, self.failed)

    def failed(self, item: Item) -> Expression:
        return self.changed[item] if item in self.changed else self._net.failed[item]


class SequenceEnforcer(_Restriction):
    """Lowers `seq`, which is failed while all of its inputs are."""

    kinds = (Dynamic.SEQ,)

    def failure(self, failed: Conditions) -> Expression:
        return self.terms.all(*map(failed, self.item.inputs))

    def violations(self, after: _Outcome) -> Iterator[Expression]:
        for left, right in pairwise(self.item.inputs):
            if right in after.changed:
                is_excused = self.terms.any(self.net.failed[right], after.failed(left))
                yield self.terms.unless(after.failed(right), is_excused)

    def side_effects(self, doomed: Conditions) -> Iterator[tuple[Item, Expression]]:
        for left, right in pairwise(self.item.inputs):
            yield left, doomed(right)
            if right.inputs:
                yield right, doomed(left)


class MutualExclusion(_Restriction):
    """Lowers `mutex`, which itself never fails."""

    kinds = (Dynamic.MUTEX,)

    def failure(self, failed: Conditions) -> Expression:
        return 0.0

    def violations(self, after: _Outcome) -> Iterator[Expression]:
        terms, inputs = self.terms, self.item.inputs
        for item in inputs:
            if item in after.changed:
                is_new = terms.unless(after.failed(item), self.net.failed[item])
                others = (after.failed(other) for other in inputs if other is not item)
                yield terms.all(is_new, terms.any(*others))

    def side_effects(self, doomed: Conditions) -> Iterator[tuple[Item, Expression]]:
        yield self.item, 0.0
