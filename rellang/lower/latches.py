"""A latch is failed from the first stable state in which its input is, and stays failed.

It turns a first passage into a value at a time. A failure that lasts no time does not set it.
"""

from collections.abc import Mapping
from typing import ClassVar

from rellang.ir.expressions import Expression
from rellang.ir.items import Item
from rellang.lower.builder import Conditions, Stage
from rellang.lower.construct import Construct, Trend
from rellang.lower.tree import Latch


class Latching(Construct[Item]):
    """Lowers a latch to one place, which is marked once and never cleared."""

    kinds: ClassVar[tuple[object, ...]] = (Latch,)
    stage = Stage.LATCHES

    def is_watching(self) -> Expression:
        """Return whether a failure of the input counts now."""
        return 1.0

    def failure(self, failed: Conditions) -> Expression:
        return self.net.place(self.item, "has_failed")

    def add_transitions(self) -> None:
        is_seen = self.terms.all(self.net.failed[self.item.inputs[0]], self.is_watching())
        self.net.add_switch(self.item, "has_failed", is_seen, 0.0)

    @classmethod
    def trend(cls, item: Item, inputs: Trend) -> Trend:
        return Trend.RISING

    def safety(self, safe: Conditions, is_lasting: bool) -> Expression:
        return safe(self.item.inputs[0])

    def forgotten(self) -> Mapping[str, float]:
        return {"has_failed": 1.0}
