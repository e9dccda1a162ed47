"""The statements that Open-PSA files turn into, and the names that those have taken."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from rellang.diagnostics import Diagnostic, Mistake, Span
from rellang.formats.openpsa.definitions import EVENTS, TESTS, TIMES, Definition, Definitions
from rellang.formats.openpsa.terms import Term, target
from rellang.syntax import ast

_RESERVED = ("s", "h", "d", "true", "false")
"""No parameter can have the name of a unit, and none may hide a truth value."""


class Translation:
    """What has been made of a model's definitions so far."""

    def __init__(self, definitions: Definitions) -> None:
        self.definitions = definitions
        self.statements: list[ast.Statement] = []
        self.params: dict[str, ast.Param] = {}
        self.made: dict[object, str] = {}
        """The names of draws and copies by what they stand for, so that each is made once."""
        self.plain_laws: dict[str, ast.FixedLaw] = {}
        """Events of one probability share a node, whose place no message will ever name."""
        self.constraints: list[ast.Expression] = []
        """What the substitutions require of every top and every sequence."""
        self.constrained: set[Definition] = set()
        """The events that substitutions name."""
        self._suffixes: dict[str, int] = {}
        self._warned: set[str] = set()
        # The format keeps these apart from events, but a model has one namespace.
        self._renamed = {
            definition: self.fresh(definition.name)
            for definition in definitions.of_kind("parameter", "CCF-group")
        }

    @cached_property
    def taken(self) -> set[str]:
        return {definition.name for definition in self.definitions.of_kind(*EVENTS)}

    def name_of(self, definition: Definition) -> str:
        return self._renamed.get(definition) or definition.name

    def fresh(self, wanted: str) -> str:
        """Return a name that nothing else has."""
        name = wanted
        while name in self.taken or name in _RESERVED:
            self._suffixes[wanted] = self._suffixes.get(wanted, 1) + 1
            name = f"{wanted}_{self._suffixes[wanted]}"
        self.taken.add(name)
        return name

    @cached_property
    def timed(self) -> set[Definition]:
        """The parameters whose values depend on the time, and all that uses them."""
        return self.definitions.depending_on(("parameter",), TIMES)

    @cached_property
    def tested(self) -> set[Definition]:
        """The definitions whose values depend on the path through an event tree."""
        return self.definitions.depending_on(("parameter", "basic-event", "CCF-group"), TESTS)

    @cached_property
    def tops(self) -> dict[Definition, None]:
        """The gates that no gate of the same fault tree uses."""
        users = self.definitions.users
        return dict.fromkeys(
            gate
            for gate in self.definitions.of_kind("gate")
            if all(user.fault_tree != gate.fault_tree for user in users.get(gate, ()))
        )

    def mission(self, span: Span) -> ast.Name:
        """Return the name of the mission time, which a definition of that name would hide."""
        if "mission" in self.taken:
            message = "this needs the mission time, which the file's own `mission` hides"
            raise Mistake(message, span, "give that definition another name")
        return ast.Name("mission", span)

    def add(self, statement: ast.Statement) -> None:
        self.statements.append(statement)
        if isinstance(statement, ast.Param):
            self.params[statement.target.name.text] = statement

    def add_gate(self, name: str, value: ast.Expression, label: str | None, span: Span) -> None:
        self.add(ast.Gate("gate", target(name, span), value, label, span))

    def new_param(self, wanted: str, value: Term, is_uncertain: bool = False) -> Term:
        own = target(self.fresh(wanted), value.span)
        self.add(ast.Param(own, value.node, is_uncertain, None, value.span))
        return Term(own.name)

    def new_event(self, wanted: str, probability: Term | None, span: Span) -> ast.Name:
        """Declare a component that fails with a probability, or whose law is `unknown`."""
        own = target(self.fresh(wanted), span)
        law = ast.FixedLaw("unknown", None, span)
        if probability:
            law = ast.FixedLaw("fails", probability.node, probability.span)
        self.add(ast.Component((own,), law, None, span))
        return own.name

    def warn(self, message: str, span: Span, hint: str) -> None:
        """Give a warning, at the first place that deserves it."""
        if message not in self._warned:
            self._warned.add(message)
            self.definitions.diagnostics.append(Diagnostic("warning", message, span, hint))

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Report a mistake in what is done inside, so that the rest is still read."""
        try:
            yield
        except Mistake as mistake:
            self.definitions.diagnostics.append(mistake.diagnostic)
