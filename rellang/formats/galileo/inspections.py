"""DFTCalc's inspections, as proof tests where they are such, and otherwise as Petri nets.

`insp4` comes every 4 h, and `2insp1.5` after two exponential stages of rate 1.5. It calls for the
repair of each of its events that has passed `interval` of its `phases`, or has failed. The repair
takes no time, or has the rate `repair`; the event wears on meanwhile, and is new afterwards.

A net counts the stages that each event has passed. For `walk 2insp1 rail`, with
`rail lambda=0.6 phases=3 interval=2`:

    rail wears:       -> rail            rate 0.6   when rail < 3
    walk nears:       -> walk            rate 1
    walk finds rail:  -> rail renewing   immediate  when walk == 2 and rail >= 2
    rail sheds:       rail ->            immediate  when rail renewing
    walk ends:        2 * walk ->        immediate, after all the others
"""

from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from rellang.diagnostics import Diagnostic, Mistake, Span, did_you_mean, listing
from rellang.formats import building
from rellang.formats.building import binary, call, literal, number, suffixed
from rellang.formats.galileo.elements import (
    EVENT,
    INSPECTION,
    INSPECTION_WORD,
    GalileoElement,
    GalileoTree,
)
from rellang.formats.galileo.events import GalileoDialect, GalileoEvent
from rellang.syntax import ast


class _Inspection(NamedTuple):
    name: ast.Name
    stages: int
    """0 if it is periodic."""
    value: ast.Expression
    """Its period, or the rate of each stage."""
    events: dict[str, GalileoEvent]
    """Those for whose repair it can call."""

    @property
    def is_random(self) -> bool:
        return self.stages > 0


class Inspections:
    """The inspections of a tree, and the statements of the events that they maintain."""

    def __init__(
        self,
        tree: GalileoTree,
        events: dict[str, GalileoEvent],
        values: GalileoDialect,
        warnings: list[Diagnostic],
    ) -> None:
        self._tree, self._events, self._values, self._warnings = tree, events, values, warnings
        self._inspections = [self._read(element) for element in tree.of_kind(INSPECTION)]
        self.of_event: dict[str, list[_Inspection]] = {}
        for inspection in self._inspections:
            for name in inspection.events:
                self.of_event.setdefault(name, []).append(inspection)
        if self.of_event:
            self._check_dynamic_gates()

    def _warn(self, message: str, span: Span, hint: str) -> None:
        self._warnings.append(Diagnostic("warning", message, span, hint))

    def _read(self, element: GalileoElement) -> _Inspection:
        name, word = element.name, INSPECTION_WORD.fullmatch(element.word)
        assert word
        stages = int(word["stages"] or 0)
        value = self._values.read(word["value"], f"the timing of `{name.text}`", element.span)
        if (plain := literal(value)) is not None and plain <= 0:
            message = f"the {'rate' if stages else 'period'} of `{name.text}` must be above 0"
            raise Mistake(message, element.span, "correct it, or remove the inspection")
        if not element.children:
            raise Mistake(f"`{name.text}` inspects nothing", element.span, "list its events")
        events = {
            x.text: self._events[x.text] for x in element.children if self._can_repair(element, x)
        }
        if len(events) > 1 and any(_has_young_stages(event) for event in events.values()):
            self._warn(
                f"`{name.text}` renews only the events that have passed their `interval`",
                element.span,
                "DFTCalc renews all of them once any has, and so may give a lower probability",
            )
        return _Inspection(name, stages, value, events)

    def _can_repair(self, inspection: GalileoElement, child: ast.Name) -> bool:
        """Return whether the inspection can call for this child's repair. If not, warn why."""
        kind = self._tree.kind(child)
        if kind is None:
            hint = did_you_mean(child.text, self._tree.elements) or "define it"
            raise Mistake(f"`{child.text}` is not defined", child.span, hint)
        if kind != EVENT:
            listed = {other.text for other in inspection.children}
            below = self._tree.under([child]).keys() & self._events.keys()
            if left := sorted(below - listed):
                message = f"`{inspection.name.text}` repairs no gate, and leaves {listing(left)}"
                self._warn(message, child.span, "list the events that it should repair")
            return False
        given = self._events[child.text].given
        if given.keys().isdisjoint({"interval", "repair"}):
            message = (
                f"`{child.text}` has no `interval`, so `{inspection.name.text}` never mends it"
            )
            self._warn(message, child.span, "add `interval=`, the stages after which it is renewed")
            return False
        if "lambda" not in given:
            message = f"an inspection of `{child.text}`, which has no `lambda`, is not supported"
            raise Mistake(message, child.span, "write it in rellang, with `tested every`")
        stages = literal(given["phases"]) if "phases" in given else None
        if stages is not None and not _is_a_count(stages):
            message = f"the `phases` of `{child.text}` must be a whole number, 1 or more"
            raise Mistake(message, given["phases"].span, "an inspection counts whole stages")
        if "interval" in given and not _is_a_count(literal(given["interval"])):
            message = f"the `interval` of `{child.text}` must be a whole number of stages"
            raise Mistake(
                message, given["interval"].span, "the inspection's own type gives its time"
            )
        return True

    def _check_dynamic_gates(self) -> None:
        """DFTCalc settles `pand` under repair as we do, and a hot spare of one gate is an `and`."""
        spares = self._tree.of_kind("spare")
        users = Counter(child.text for gate in spares for child in gate.children)
        for gate in self._tree.of_kind("spare", "por", "seq", "mutex", "fdep", "pdep"):
            below = self._tree.under(gate.children).keys()
            inspected = sorted(below & self.of_event.keys())
            is_hot = not any(self._events[x].can_rest for x in below & self._events.keys())
            is_shared = any(users[child.text] > 1 for child in gate.children)
            if inspected and not (gate.kind == "spare" and is_hot and not is_shared):
                inspection = self.of_event[inspected[0]][0].name.text
                raise Mistake(
                    f"the inspection `{inspection}` of `{inspected[0]}`, under the `{gate.word}` "
                    f"gate `{gate.name.text}`, is not supported",
                    gate.span,
                    "write the model in rellang, with `tested every`, or use `repair=` alone",
                )

    def statements(self) -> Iterator[ast.Statement]:
        """Yield the statements of all the events in `of_event`."""
        for group in self._groups():
            event, inspections = group[0], self.of_event[group[0].name.text]
            is_proof_test = len(inspections) == 1 and not inspections[0].is_random
            if is_proof_test and "phases" not in event.given:
                yield from event.component(tested_every=inspections[0].value)
            else:
                own = {x.name.text: x for each in group for x in self.of_event[each.name.text]}
                yield from _InspectionNet(group, list(own.values())).statements()

    def _groups(self) -> Iterator[list[GalileoEvent]]:
        """Yield the events that random inspections tie together. A period ties none."""
        placed: set[str] = set()
        followed: set[str] = set()
        for first in self.of_event:
            if first in placed:
                continue
            group = [first]
            placed.add(first)
            for name in group:
                for inspection in self.of_event[name]:
                    if inspection.is_random and inspection.name.text not in followed:
                        followed.add(inspection.name.text)
                        group += (other for other in inspection.events if other not in placed)
                        placed.update(inspection.events)
            yield [self._events[name] for name in group]


def _is_a_count(value: Decimal | None) -> bool:
    return value is not None and value >= 1 and value == int(value)


def _stages(event: GalileoEvent) -> ast.Expression:
    return event.given.get("phases", number(1, event.span))


def _threshold(event: GalileoEvent) -> ast.Expression:
    """Return the stages after which an inspection finds the event. It always finds a failure."""
    if "interval" not in event.given:
        return _stages(event)
    return call("min", event.span, event.given["interval"], _stages(event))


def _has_young_stages(event: GalileoEvent) -> bool:
    """Return whether it can be worn, and yet be left alone by an inspection."""
    return "phases" in event.given and literal(event.given.get("interval", _stages(event))) != 1


class _InspectionNet:
    """The net of some events and their inspections. Immediate transitions go first to last."""

    def __init__(self, events: list[GalileoEvent], inspections: list[_Inspection]) -> None:
        self._events = events
        self._body: list[ast.Statement] = []
        self._immediates = 0
        for event in events:
            self._add_event(event)
        for inspection in inspections:
            self._add_inspection(inspection)

    def statements(self) -> Iterator[ast.Statement]:
        name = suffixed(self._events[0].name, "maintenance")
        yield ast.Petri(building.target(name), tuple(self._body), None, name.span)
        for event in self._events:
            passed = ast.Member(name, event.name, event.span)
            yield from event.failing_with(binary(passed, ">=", _stages(event)))

    def _add_event(self, event: GalileoEvent) -> None:
        passed, renewing = event.name, suffixed(event.name, "renewing")
        self._body += map(building.place, (passed, renewing))
        is_working = binary(passed, "<", _stages(event))
        wearing = ast.Clause("rate", event.given["lambda"], event.span)
        self._add(suffixed(passed, "wears"), None, passed, [wearing], is_working)
        self._add(
            suffixed(passed, "sheds"),
            passed,
            None,
            self._next_immediate(),
            binary(renewing, ">", 0),
        )
        self._add(suffixed(passed, "is new"), renewing, None, self._next_immediate())
        if "repair" in event.given:
            self._body.append(building.place(_call_for_repair(event)))
            repair = ast.Clause("rate", event.given["repair"], event.span)
            self._add(suffixed(passed, "is repaired"), _call_for_repair(event), renewing, [repair])

    def _add_inspection(self, inspection: _Inspection) -> None:
        clock, span = inspection.name, inspection.name.span
        stages = number(inspection.stages or 1, span)
        self._body.append(building.place(clock))
        timing = ast.Clause("rate", inspection.value, span)
        if not inspection.is_random:
            timing = ast.Clause("after", call("fixed", span, time=inspection.value), span)
        self._add(suffixed(clock, "nears"), None, clock, [timing])
        for event in (event for event in self._events if event.name.text in inspection.events):
            guards = (
                binary(clock, "==", stages),
                binary(event.name, ">=", _threshold(event)),
                binary(_call_for_repair(event), "==", 0),
            )
            finding = suffixed(clock, f"finds {event.name.text}")
            self._add(finding, None, _call_for_repair(event), self._next_immediate(), *guards)
        ending = suffixed(clock, "ends")
        self._body.append(
            building.transition(ending, [ast.Arc(stages, clock)], [], self._next_immediate())
        )

    def _next_immediate(self) -> list[ast.Clause]:
        """Return the timing of an immediate transition that waits for all the earlier ones."""
        self._immediates += 1
        span = self._events[0].span
        return building.immediate(number(1, span), number(-self._immediates, span))

    def _add(
        self,
        name: ast.Name,
        takes: ast.Name | None,
        gives: ast.Name | None,
        timing: list[ast.Clause],
        *guards: ast.Expression,
    ) -> None:
        inputs, outputs = ([ast.Arc(None, place)] if place else [] for place in (takes, gives))
        self._body.append(building.transition(name, inputs, outputs, timing, guards))


def _call_for_repair(event: GalileoEvent) -> ast.Name:
    """Return the place that an inspection marks to call for the event's repair."""
    return suffixed(event.name, "in repair" if "repair" in event.given else "renewing")
