"""Alignments, as the queries of a summary: each top in each phase.

A phase makes its changes to the model, and lasts for its share of the mission time.
"""

from collections.abc import Iterator
from decimal import Decimal

from rellang.diagnostics import Mistake, Span
from rellang.formats.openpsa.definitions import Definition
from rellang.formats.openpsa.elements import attribute, content, defined_twice, expect, truth
from rellang.formats.openpsa.event_trees import EventTrees, Shown
from rellang.formats.openpsa.instructions import Progress, WorkCounter
from rellang.formats.openpsa.terms import Term, call, listed, number
from rellang.formats.openpsa.translation import Translation
from rellang.formats.openpsa.values import decimal
from rellang.formats.openpsa.variants import Variant
from rellang.formats.xml import Element
from rellang.syntax import ast

_ROUNDING = Decimal("1e-3")
"""Shares such as three of 0.333 are meant to sum to 1."""


class Alignments:
    """`of_trees` is what a summary shows of the event trees, where a phase changes nothing."""

    def __init__(self, translation: Translation, trees: EventTrees, of_trees: list[Shown]) -> None:
        self._translation, self._trees, self._of_trees = translation, trees, of_trees
        self._steps = WorkCounter()

    def queries(self, alignment: Definition) -> Iterator[ast.Query]:
        phases: dict[str, Element] = {}
        for phase in content(alignment.element, 1):
            name = attribute(expect(phase, "define-phase"), "name")
            if phases.setdefault(name, phase) is not phase:
                raise defined_twice(name, phase, phases[name])
        shares = {name: _share(phase) for name, phase in phases.items()}
        if abs((summed := sum(shares.values(), Decimal(0))) - 1) > _ROUNDING:
            message = f"the phases of `{alignment.name}` sum to {summed} of the mission time"
            self._translation.warn(message, alignment.element.span, "make them sum to 1")
        for name, phase in phases.items():
            title, span = f"{alignment.name}: {name}", phase.span
            time = number(shares[name], span) * Term(self._translation.mission(span))
            shown, what_if = self._in_phase(phase, name)
            for query, subject in shown:
                asked = call(query, span, Term(subject), **what_if, at=time)
                yield ast.Query(asked.node, False, title, span)

    def _in_phase(self, phase: Element, name: str) -> tuple[list[Shown], dict[str, Term]]:
        """Return what to show, and its what-if. A phase that sets more than houses has copies."""
        translation, span = self._translation, phase.span
        progress = Progress(name, Variant(translation), self._steps)
        progress.perform(content(phase))
        if progress.collected or progress.links:
            message = "a phase can only set values"
            raise Mistake(message, span, "move what it collects, or links to, into an event tree")
        view, of_trees, what_if = progress.view, self._of_trees, {}
        latest = {changed: overrides[-1] for changed, overrides in view.changes.items()}
        if all(changed.kind == "house-event" and not x.guard for changed, x in latest.items()):
            houses = {house.name: truth(override.value) for house, override in latest.items()}
            view, what_if = Variant(translation), _what_if(houses, span)
        else:
            of_trees = [tree.shown() for tree in self._trees.walked(view, f"({name})")]
        tops = [("probability", view.reference(top, span)) for top in translation.tops]
        return [*tops, *of_trees], what_if


def _share(phase: Element) -> Decimal:
    share = decimal(phase, "time-fraction")
    if not 0 < share <= 1:
        message = f"a `time-fraction` must be above 0 and at most 1, not {share}"
        raise Mistake(message, phase.span, "give the phase's share of the mission time")
    return share


def _what_if(houses: dict[str, bool], span: Span) -> dict[str, Term]:
    held: dict[str, list[Term]] = {"failed": [], "working": []}
    for name, is_true in houses.items():
        held["failed" if is_true else "working"].append(Term(ast.Name(name, span)))
    return {keyword: listed(names, span) for keyword, names in held.items() if names}
