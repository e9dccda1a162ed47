"""The instructions of event trees and of phases."""

from dataclasses import dataclass, field
from typing import NamedTuple

from rellang.diagnostics import Mistake, listing
from rellang.formats.openpsa.definitions import TIMES, Definition
from rellang.formats.openpsa.deviates import is_deviate
from rellang.formats.openpsa.elements import attribute, content, only_child, subtree, unsupported
from rellang.formats.openpsa.probes import Probes
from rellang.formats.openpsa.terms import Term
from rellang.formats.openpsa.values import Numbers
from rellang.formats.openpsa.variants import Variant
from rellang.formats.xml import Element

_SETS = ("set-house-event", "set-gate", "set-basic-event", "set-parameter")
_COLLECTS = ("collect-formula", "collect-expression")
_DIRECTIONS = ("forward", "backward", "both")
DEEPEST = 90
"""A fork becomes a block of rellang, and those may be nested only a little deeper than this."""
_MOST_STEPS = 200_000
"""Named branches and rules are unrolled, so that a small file could ask for any number."""


class Collected(NamedTuple):
    """A `collect-formula` or a `collect-expression`, and the model as it was at that point."""

    instruction: Element
    view: Variant
    guard: Term | None


class Transfer(NamedTuple):
    """A link to another event tree, which is taken where its guard holds."""

    tree: Definition
    guard: Term | None


@dataclass
class WorkCounter:
    """Counts the work on one model."""

    taken: int = 0

    def take(self, element: Element, depth: int) -> None:
        self.taken += 1
        if depth > DEEPEST or self.taken > _MOST_STEPS:
            message = f"this event tree has over {_MOST_STEPS:,} steps, or is over {DEEPEST} deep"
            raise Mistake(message, element.span, "does a branch, a rule or a link lead to itself?")


@dataclass
class Progress:
    """What the instructions have done on the way to one point.

    An `if` whose condition rests on parameters is not decided here, since `--set` may change them.
    Both its sides are carried out, each under a guard.
    """

    owner: str
    view: Variant
    steps: WorkCounter
    depth: int = 0
    collected: list[Collected] = field(default_factory=list)
    links: list[Transfer] = field(default_factory=list)
    has_looked_back: bool = False
    """Whether an instruction has changed what was collected before it."""

    def perform(
        self, instructions: list[Element], guard: Term | None = None, level: int = 0
    ) -> None:
        definitions = self.view.translation.definitions
        for element in instructions:
            self.steps.take(element, self.depth + level)
            if element.tag in _COLLECTS:
                self.collected.append(Collected(element, self.view, guard))
            elif element.tag in _SETS:
                self._set(element, guard)
            elif element.tag == "block":
                self.perform(content(element), guard, level + 1)
            elif element.tag == "rule":
                rule = definitions.require("rule", element)
                self.perform(content(rule.element), guard, level + 1)
            elif element.tag == "if":
                self._choose(element, guard, level + 1)
            elif element.tag == "event-tree":
                self.links.append(Transfer(definitions.require("event-tree", element), guard))
            else:
                raise unsupported(element, (*_SETS, *_COLLECTS))

    def _set(self, element: Element, guard: Term | None) -> None:
        kind = element.tag.removeprefix("set-")
        changed = self.view.translation.definitions.require(kind, element)
        if changed.group:
            message = f"`{changed.name}` has its value from the CCF group `{changed.group.name}`"
            raise Mistake(message, element.span, "set a parameter of the group's distribution")
        direction, value = attribute(element, "direction", "forward"), only_child(element)
        if direction not in _DIRECTIONS:
            hint = f"choose {listing(_DIRECTIONS, 'or')}"
            raise Mistake(f"`{direction}` is no direction", element.span, hint)
        if direction != "backward":
            self.view = self.view.changed(changed, value, guard)
        if direction != "forward":
            self.has_looked_back = True
            self.collected = [
                earlier._replace(view=earlier.view.changed(changed, value, guard))
                for earlier in self.collected
            ]

    def _choose(self, element: Element, guard: Term | None, level: int) -> None:
        stated, then, *otherwise = content(element, 2, 3)
        numbers = Numbers(self.owner, "", self.view)
        condition = numbers.term(stated)
        if not any(x.tag in ("parameter", *TIMES) or is_deviate(x) for x in subtree(stated)):
            holds = Probes(self.view.translation).required(condition, "this condition")
            self.perform([then] if holds else otherwise, guard, level)
            return
        for side, holds_here in (([then], condition.is_true()), (otherwise, condition.is_false())):
            both = guard.join("and", holds_here) if guard else holds_here
            if side:
                self.perform(side, numbers.repeatable(both), level)
