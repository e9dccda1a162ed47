"""Forgetting what can no longer matter.

This is the don't-care propagation of Volk, Junges and Katoen, "Fast dynamic fault tree analysis
by model checking techniques", 2018. An item is *doomed* once it is failed for good, and *safe*
once it can never fail. It is *needed* while an undecided item that is needed reads it, or while it
can act on others. Whatever is not needed is reset to failed, so markings that differ only there
become one. That keeps a doomed gate doomed; a safe gate gets a place to remember that it is.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise

from rellang.backends.petri.dynamics import Hold, Latch, Trend, failures_needed, is_gate, trends
from rellang.backends.petri.nets.layout import Layout
from rellang.ir.expressions import Expression, Tokens
from rellang.ir.items import Component, Dynamic, Item, PetriNet, postorder
from rellang.ir.laws import Fixed


class Status:
    """The conditions on each item, with nothing ever forgotten."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.terms = layout.terms
        self.failed: dict[Item, Expression] = {}
        for item in layout.items:
            self._add(item)

    def _add(self, item: Item) -> None:
        self.failed[item] = self.failure(item, self.failed.__getitem__)

    def failure(self, item: Item, failed: Callable[[Item], Expression]) -> Expression:
        return self.layout.failure(item, failed)

    def matters(self, item: Item) -> Expression:
        """The guard of the item's transitions."""
        return 1.0

    def resets(self) -> Iterator[tuple[Tokens, Expression]]:
        """Places, and the tokens that they are given in each new marking."""
        yield from ()


class PrunedStatus(Status):
    def __init__(self, layout: Layout) -> None:
        trend = trends(layout.tree, fixed=Trend.RISING)
        self._lasting = {item for item in layout.items if Trend.FALLING not in trend[item]}
        self._doomed: dict[Item, Expression] = {}
        self._safe: dict[Item, Expression] = {}
        super().__init__(layout)
        self._needed = self._find_needed()

    def _add(self, item: Item) -> None:
        safe = self._safety(item)
        if item.inputs and not isinstance(safe, float):
            safe = self.terms.any(self.layout.place(item, "safe"), safe)
        self._safe[item] = safe
        super()._add(item)
        if item in self._lasting:
            self._doomed[item] = self.failed[item]
        elif failures_needed(item) is not None:
            self._doomed[item] = self.failure(item, self._doomed.__getitem__)
        else:
            self._doomed[item] = 0.0

    def _safety(self, item: Item) -> Expression:
        layout, terms = self.layout, self.terms
        if (least := failures_needed(item)) is not None:
            return layout.count(item, len(item.inputs) - least + 1, self._safe.__getitem__)
        if isinstance(item, Component) and isinstance(item.law, Fixed):
            layout.failure(item, self.failed.__getitem__)
            if item not in layout.owned:
                return 0.0 if item.law.fails else float(layout.size(item))
            return layout.place(item, "up")
        if is_gate(item, Dynamic.PAND, Dynamic.POR):
            awaited = item.inputs if is_gate(item, Dynamic.PAND) else item.inputs[:1]
            blocks = layout.blocks(item) if item in self._lasting else []
            return terms.any(*blocks, *(self._safe[part] for part in awaited))
        return self._safe[item.inputs[0]] if isinstance(item, Latch) else 0.0

    def failure(self, item: Item, failed: Callable[[Item], Expression]) -> Expression:
        value = super().failure(item, failed)
        if not item.inputs:
            return value
        return self.terms.unless(value, self.layout.owned[item].get("safe", self._safe[item]))

    def _undecided(self, item: Item) -> Expression:
        return self.terms.negate(self.terms.any(self._doomed[item], self._safe[item]))

    def _find_needed(self) -> dict[Item, Expression]:
        tree, terms = self.layout.tree, self.terms
        is_open = terms.any(*map(self._undecided, tree.outputs))
        reasons = defaultdict[Item, list[Expression]](list, {x: [1.0] for x in tree.outputs})
        for item, until in self._side_effects():
            reasons[item].append(terms.unless(is_open, until))
        needed = {}
        for item in reversed(self.layout.items):
            needed[item] = terms.any(*reasons[item])
            for part in item.inputs:
                reasons[part].append(terms.all(needed[item], self._undecided(item)))
        return needed

    def _side_effects(self) -> Iterator[tuple[Item, Expression]]:
        """Items that act on others than their readers, and the condition that ends that."""
        tree = self.layout.tree
        for trigger, hold in tree.holds:
            yield trigger, self._doomed[hold]
        for gate in tree.restraints:
            if is_gate(gate, Dynamic.SEQ):
                for left, right in pairwise(gate.inputs):
                    yield left, self._doomed[right]
                    if right.inputs:
                        yield right, self._doomed[left]
            elif not self._is_private(gate):
                yield gate, 0.0

    def _is_private(self, gate: Item) -> bool:
        tree = self.layout.tree
        inside = set(postorder([gate]))
        return all(
            item is gate or (item not in tree.outputs and inside.issuperset(tree.parents[item]))
            for item in inside
        )

    def matters(self, item: Item) -> Expression:
        if is_gate(item, Dynamic.PAND, Dynamic.POR):
            return self.terms.all(self._needed[item], self._undecided(item))
        return self._needed[item]

    def resets(self) -> Iterator[tuple[Tokens, Expression]]:
        terms = self.terms
        for item in self.layout.items:
            has_state = isinstance(item, Component | Hold | Latch | PetriNet)
            forgets = has_state or is_gate(item, Dynamic.PAND, Dynamic.POR)
            for role, place in self.layout.owned[item].items():
                if role == "safe" and item.inputs:
                    yield place, terms.all(self._needed[item], self._safe[item])
                elif forgets and role != "active" and self.matters(item) != 1.0:
                    is_failure = role in ("down", "held", "has_failed")
                    full = is_failure and not isinstance(item, PetriNet)
                    tokens = float(self.layout.size(item) if full else 0)
                    yield place, terms.choose(self.matters(item), place, tokens)
