"""Phases of a mission: `during`, and the speeds of a `stressed` life.

`during(x, from, until)` is a latch that watches x only in that period, both ends included.
"""

import math
from collections.abc import Mapping
from itertools import pairwise

from rellang.ir.distributions import Stressed
from rellang.ir.expressions import Expression
from rellang.ir.items import During
from rellang.ir.net import Calendar, Schedule, Transition
from rellang.lower.builder import Conditions, NetBuilder, arcs
from rellang.lower.latches import Latching
from rellang.lower.segments import with_static_phases
from rellang.lower.tree import Tree


class Phase(Latching):
    """Lowers `during` to a latch, and a token that moves from `ahead` to `open` to `over`."""

    kinds = (During,)
    item: During

    def is_watching(self) -> Expression:
        return self.net.place(self.item, "open", int(self.item.start == 0))

    def add_transitions(self) -> None:
        super().add_transitions()
        if self.item.start > 0:
            self.net.place(self.item, "ahead", 1)
            self._add_change("begin", "ahead", "open", Schedule(self.item.start))
        if self.item.end < math.inf:
            self._add_change("end", "open", "over", Schedule(self.item.end, is_late=True))

    def _add_change(self, verb: str, before: str, after: str, instant: Schedule) -> None:
        net, item = self.net, self.item
        takes, gives = arcs([net.place(item, before)]), arcs([net.place(item, after)])
        net.add_timed(item, Transition(net.name(item, verb), takes, gives, 1.0, Calendar(instant)))

    @classmethod
    def made_static(cls, tree: Tree) -> Tree:
        return with_static_phases(tree)

    def safety(self, safe: Conditions, is_lasting: bool) -> Expression:
        never_again = self.terms.any(self.net.place(self.item, "over"), safe(self.item.inputs[0]))
        return self.terms.unless(never_again, self.failure(safe))

    def forgotten(self) -> Mapping[str, float]:
        return {"has_failed": 1.0, "ahead": 0.0, "open": 0.0, "over": 0.0}


def stress(net: NetBuilder, life: Stressed) -> Expression:
    """Return the present factor of a stressed life. Lives with the same changes share places."""
    is_new = life.changes not in net.calendars
    owner = net.calendar(life.changes)
    phases = [net.place(owner, f"phase{n + 1}", int(n == 0)) for n in range(len(life.factors))]
    if is_new:
        steps = zip(life.changes, pairwise(phases), strict=True)
        for number, (change, (before, after)) in enumerate(steps, 2):
            name, clock = net.name(owner, f"begin{number}"), Calendar(Schedule(change))
            net.add_timed(owner, Transition(name, arcs([before]), arcs([after]), clock=clock))
    speeds = map(net.terms.times, map(float, life.factors), phases)
    return net.terms.fold("+", 0.0, speeds)
