"""From the elements of a Galileo file to statements."""

from collections.abc import Iterator
from contextlib import contextmanager

from rellang import limits
from rellang.diagnostics import Diagnostic, Mistake, Source, Span
from rellang.formats import building
from rellang.formats.building import Parsed, call, literal, number
from rellang.formats.galileo.elements import (
    CONSTRAINTS,
    EVENT,
    INSPECTION,
    VOTE_WORD,
    GalileoElement,
    GalileoTree,
)
from rellang.formats.galileo.events import GalileoDialect, GalileoEvent, read_event
from rellang.formats.galileo.inspections import Inspections
from rellang.syntax import ast

_STATIC = {"and": "all", "or": "any"}
_IMPLIED_DORMANCY = {"csp": 0, "hsp": 1}
"""What the names of the cold and the hot spare gate suggest. Only `dorm` counts."""


def read_galileo(source: Source) -> Parsed:
    """Return the statements of a file with its warnings, or else its errors."""
    diagnostics: list[Diagnostic] = []
    try:
        tree = GalileoTree(source)
        if tree.errors:
            return [], tree.errors
        diagnostics += tree.warnings
        statements = _GalileoReader(tree, tree.top(source), diagnostics).statements()
    except Mistake as mistake:
        return [], [*diagnostics, mistake.diagnostic]
    return statements, diagnostics


class _GalileoReader:
    def __init__(self, tree: GalileoTree, top: ast.Name, diagnostics: list[Diagnostic]) -> None:
        self.tree, self.top, self.diagnostics = tree, top, diagnostics
        self.values = GalileoDialect(tree.parameters)
        self.events: dict[str, GalileoEvent] = {}
        self.errors = 0

    def statements(self) -> list[ast.Statement]:
        tree = self.tree
        for name, parameter in tree.parameters.items():
            if name in tree.elements:
                message = f"`{name}` is both a parameter and an element"
                raise Mistake(message, parameter.span, "rename one")
        for element in tree.of_kind(EVENT):
            with self._attempt():
                self.events[element.name.text] = read_event(element, self.values, self.diagnostics)
        if self.errors:
            return []
        self._settle_dormancy()
        inspections = Inspections(tree, self.events, self.values, self.diagnostics)
        statements: list[ast.Statement] = []
        statements += map(building.open_parameter, tree.parameters.values())
        for name, element in tree.elements.items():
            if name not in inspections.of_event and element.kind != INSPECTION:
                with self._attempt():
                    statements += self._translate(element)
        summary = ast.Summary((self.top,), (), self.top.span)
        return [*statements, *inspections.statements(), summary]

    @contextmanager
    def _attempt(self) -> Iterator[None]:
        try:
            yield
        except Mistake as mistake:
            self.errors += 1
            if self.errors <= limits.ERRORS:
                self.diagnostics.append(mistake.diagnostic)

    def _warn(self, message: str, span: Span, hint: str) -> None:
        self.diagnostics.append(Diagnostic("warning", message, span, hint))

    def _events_under(
        self, roots: tuple[ast.Name, ...], stop: str | None = None
    ) -> list[GalileoEvent]:
        return [self.events[name] for name in self.tree.under(roots, stop) if name in self.events]

    def _settle_dormancy(self) -> None:
        """Drop each `dorm` that cannot act: Storm's own examples have 3 outside any spare."""
        tree = self.tree
        resting = {name: event for name, event in self.events.items() if event.can_rest}
        never_dormant = tree.never_dormant(self.top, resting.keys())
        in_spares = tree.under(child for gate in tree.of_kind("spare") for child in gate.children)
        for name, event in resting.items():
            dormancy = literal(event.dormancy)
            if name in never_dormant:
                message = (
                    f"as in Storm, `{name}` is never dormant, since the top also reads its spare"
                )
            elif name not in in_spares and dormancy is not None and dormancy > 1:
                message = f"`{name}` is no spare, so its `dorm` above 1 has no effect"
            else:
                continue
            self._warn(message, event.span, "write `dorm=1` to say so")
            del event.given["dorm"]

    def _translate(self, element: GalileoElement) -> list[ast.Statement]:
        name, span = element.name, element.span
        if element.kind == EVENT:
            return self.events[name.text].component()
        inputs = self._inputs(element)
        match element.kind:
            case "seq" | "mutex":
                self._warn_of_unbarred(element, inputs[1:] if element.kind == "seq" else inputs)
                return [ast.Seq(inputs, None, span, element.kind)]
            case "fdep":
                return [ast.Fdep(inputs[0], inputs[1:], None, span)]
            case "pdep":
                law = ast.FixedLaw("fails", self.values.of(*element.attributes[0]), span)
                trigger = call("parallel", span, inputs[0], name)
                return [building.component(name, law), ast.Fdep(trigger, inputs[1:], None, span)]
        return [building.gate(name, self._gate(element, inputs))]

    def _inputs(self, element: GalileoElement) -> tuple[ast.Name, ...]:
        """A constraint may hang under a gate, but is no input of it."""
        inputs = []
        for child in element.children:
            kind = self.tree.kind(child)
            if kind not in CONSTRAINTS:
                inputs.append(child)
            elif kind == "seq":
                message = (
                    f"as in Storm, the `seq` `{child.text}` only orders failures, and is no input"
                )
                self._warn(message, child.span, "for a failure in that order, add an `and` gate")
        least = 2 if element.kind in CONSTRAINTS else 1
        if len(inputs) < least:
            message = f"`{element.name.text}` has too few inputs"
            raise Mistake(message, element.span, f"give it at least {least}")
        return tuple(inputs)

    def _warn_of_unbarred(self, restriction: GalileoElement, inputs: tuple[ast.Name, ...]) -> None:
        for event in self._events_under(inputs):
            if event.is_on_demand and literal(event.given["prob"]) != 0:
                self._warn(
                    f"the `{restriction.kind}` `{restriction.name.text}` does not hold back the "
                    f"`prob` event `{event.name.text}`, though it does in Storm",
                    event.span,
                    "here such an event is failed from the start; give it a `lambda` to bar it",
                )

    def _gate(self, element: GalileoElement, inputs: tuple[ast.Name, ...]) -> ast.Expression:
        kind, word, span = element.kind, element.word, element.span
        if vote := VOTE_WORD.fullmatch(word):
            if vote["n"] and int(vote["n"]) != len(inputs):
                message = f"`{element.name.text}` is `{word}` but has {len(inputs)} inputs"
                raise Mistake(message, span, "mend the count, or look for a missing `;`")
            return call("atleast", span, number(vote["least"] or vote["k"], span), *inputs)
        if word in _IMPLIED_DORMANCY:
            self._compare_dormancy(word, inputs[1:])
        # A spare gate with one input still uses it, so that no other gate can claim it.
        if len(inputs) == 1 and kind != "spare":
            return call("any", span, *inputs)
        if word.endswith(("-excl", "-ex", "<")):
            return call(kind, span, *inputs, exclusive=number(1, span))
        return call(_STATIC.get(kind, kind), span, *inputs)

    def _compare_dormancy(self, word: str, spares: tuple[ast.Name, ...]) -> None:
        implied = _IMPLIED_DORMANCY[word]
        for event in self._events_under(spares, stop="spare"):
            if not event.is_on_demand and literal(event.dormancy) not in (implied, None):
                self._warn(
                    f"`{event.name.text}` is a spare of a `{word}` gate, but as in Storm it keeps "
                    f"its own dormancy of {literal(event.dormancy)}",
                    event.span,
                    f"write `dorm={implied}` if that is meant",
                )
