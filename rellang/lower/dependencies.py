"""An `fdep` holds each dependent failed while any of its triggers is.

Dependents change after their trigger, one in each step, in the order of the `fdep` lines and then
from left to right. Beneath the hold, a dependent goes on ageing and being repaired.
"""

from collections.abc import Container, Iterator, Mapping

from rellang.diagnostics import Mistake, TooLarge, listing
from rellang.ir.expressions import Expression
from rellang.ir.items import NEVER, Connective, DynamicGate, Item
from rellang.lower.builder import Conditions, Stage
from rellang.lower.construct import Construct, Trend
from rellang.lower.tree import Hold, Tree, joined, with_inputs
from rellang.lower.trends import trends

UNROLLED_GATES = 2_000_000
"""The most gates that stand for a cycle of dependencies: as many as a model may declare."""


class FunctionalDependency(Construct[Hold]):
    """Lowers a hold to one place, which its triggers mark and unmark."""

    kinds = (Hold,)
    stage = Stage.HOLDS
    is_restrained = True

    def failure(self, failed: Conditions) -> Expression:
        return self.net.place(self.item, "held")

    def add_transitions(self) -> None:
        net, terms, hold = self.net, self.terms, self.item
        triggers = net.tree.triggers[hold]
        is_released = terms.negate(terms.any(*(net.failed[trigger] for trigger in triggers)))
        for trigger in triggers:
            is_pulled = terms.all(net.failed[trigger], net.allowed(hold))
            net.add_switch(hold, "held", is_pulled, is_released, net.tree.turns[trigger, hold])

    @classmethod
    def check(cls, tree: Tree) -> None:
        cycles = [layer for layer in tree.layers if len(layer) > 1]
        trend = trends(tree) if cycles else {}
        for cycle in cycles:
            holds = [item for item in cycle if isinstance(item, Hold)]
            if any(trend[hold] is Trend.MIXED for hold in holds):
                raise Mistake(
                    f"the `fdep` cycle through {listing(hold.name for hold in holds)} has a "
                    "trigger that can work again, so it is unclear when the dependents do",
                    holds[0].span,
                    "break the cycle, or write these dependencies as `or` gates",
                )

    @classmethod
    def made_static(cls, tree: Tree) -> Tree:
        """A hold that no dynamic gate can see, even through others, is the OR of its triggers."""
        seen: set[Item] = set()
        pending: list[Item] = [item for item in tree.items if isinstance(item, DynamicGate)]
        while pending:
            item = pending.pop()
            if item not in seen:
                seen.add(item)
                pending.extend(tree.causes(item))
        new: dict[Item, Item] = {}
        for layer in tree.layers:
            if layer[0] not in seen:
                _unroll(tree, layer, new, seen)
        return tree.mapped(lambda item: new.get(item, item))

    def side_effects(self, doomed: Conditions) -> Iterator[tuple[Item, Expression]]:
        for trigger in self.net.tree.triggers[self.item]:
            yield trigger, doomed(self.item)

    def forgotten(self) -> Mapping[str, float]:
        return {"held": 1.0}


def _unroll(tree: Tree, layer: list[Item], new: dict[Item, Item], kept: Container[Item]) -> None:
    """Enter the least fixed point of a cycle into `new`: no failure is its own cause.

    Each round but the last fails at least one more of the cycle's holds and of its triggers.
    """
    members = set(layer)
    holds = [item for item in layer if isinstance(item, Hold)]
    triggers = {trigger for hold in holds for trigger in tree.triggers[hold]} & members
    rounds = 1 + min(len(holds), len(triggers))
    if rounds * len(layer) > UNROLLED_GATES:
        raise TooLarge(f"the `fdep` cycle through `{holds[0].name}` has too many dependents")
    new.update(dict.fromkeys(triggers, NEVER))
    for _ in range(rounds):
        for item in layer:
            causes = [part if part in kept else new[part] for part in tree.causes(item)]
            if isinstance(item, Hold):
                new[item] = joined(Connective.OR, causes, item)
            else:
                new[item] = with_inputs(item, causes)
