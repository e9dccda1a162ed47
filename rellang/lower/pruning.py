"""Forgetting what can no longer matter.

This is the don't-care propagation of Volk, Junges and Katoen, "Fast dynamic fault tree analysis
by model checking techniques", 2018. An item is *doomed* once it is failed for good, and *safe*
once it can never fail. It is *needed* while an undecided item that is needed reads it, or while it
can act on others. Whatever is not needed is reset to failed, so markings that differ only there
become one. That keeps a doomed gate doomed; a safe gate gets a place to remember that it is.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from rellang.ir.expressions import Expression
from rellang.ir.items import Item
from rellang.lower.builder import NetBuilder
from rellang.lower.construct import Construct, Trend
from rellang.lower.tree import failures_needed
from rellang.lower.trends import trends

_SAFE = "safe"
"""The role of the place in which a gate remembers that it is safe."""


class Pruning:
    """Works out what matters in a net: `enter` each item, `narrow_guards`, then take `resets`."""

    def __init__(self, net: NetBuilder, constructs: Mapping[Item, Construct[Any]]) -> None:
        self._net, self._terms, self._constructs = net, net.terms, constructs
        trend = trends(net.tree, fixed=Trend.RISING)
        self._lasting = {item for item in net.items if Trend.FALLING not in trend[item]}
        self._safe: dict[Item, Expression] = {}
        self._doomed: dict[Item, Expression] = {}
        self._needed: dict[Item, Expression] = {}

    def enter(self, item: Item) -> None:
        """Work out when the item is safe. Its inputs must have been entered."""
        net = self._net
        safe = self._constructs[item].safety(self._safe.__getitem__, item in self._lasting)
        if item.inputs and isinstance(safe, float):
            net.safe[item] = safe
        elif item.inputs:
            net.safe[item] = net.place(item, _SAFE)
            safe = self._terms.any(net.safe[item], safe)
        self._safe[item] = safe

    def narrow_guards(self) -> None:
        """Let each item's transitions fire only while they matter."""
        net, terms = self._net, self._terms
        for item in net.items:
            self._doomed[item] = self._doom(item)
        is_open = terms.any(*map(self._undecided, net.tree.outputs))
        reasons = defaultdict[Item, list[Expression]](list, {x: [1.0] for x in net.tree.outputs})
        for construct in self._constructs.values():
            for item, until in construct.side_effects(self._doomed.__getitem__):
                reasons[item].append(terms.unless(is_open, until))
        for item in reversed(net.items):
            needed = self._needed[item] = terms.any(*reasons[item])
            undecided = self._undecided(item)
            net.matters[item] = self._constructs[item].matters(needed, undecided)
            for part in item.inputs:
                reasons[part].append(terms.all(needed, undecided))

    def resets(self) -> Iterator[tuple[int, Expression]]:
        """Yield places, and the tokens that they are given in each new marking."""
        net, terms = self._net, self._terms
        for item in net.items:
            places, matters = net.owned[item], net.matters[item]
            if item.inputs and _SAFE in places:
                yield places[_SAFE].place, terms.all(self._needed[item], self._safe[item])
            if matters == 1.0:
                continue
            for role, tokens in self._constructs[item].forgotten().items():
                if role in places:
                    yield places[role].place, terms.choose(matters, places[role], tokens)

    def _doom(self, item: Item) -> Expression:
        if item in self._lasting:
            return self._net.failed[item]
        if failures_needed(item) is not None:
            return self._net.failure(item, self._doomed.__getitem__)
        return 0.0

    def _undecided(self, item: Item) -> Expression:
        return self._terms.negate(self._terms.any(self._doomed[item], self._safe[item]))
