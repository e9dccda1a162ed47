"""Each kind of statement, made into bindings whose values are computed later.

The values themselves come from `parameters.py`, `definitions.py`, `relations.py` and the files of
the blocks.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from rellang import limits
from rellang.diagnostics import Mistake, Span
from rellang.elaborate import (
    definitions,
    invocation,
    questions,
    relations,
    resources,
    shortcuts,
)
from rellang.elaborate.bindings import Binding, PastLimit, Poisoned
from rellang.elaborate.blocks import Agenda, check_not_unit, only
from rellang.elaborate.clauses import evaluated_law
from rellang.elaborate.event_trees import EventTreeBlock
from rellang.elaborate.expressions import evaluate
from rellang.elaborate.files import Files
from rellang.elaborate.flows import FlowBlock
from rellang.elaborate.imports import Importer
from rellang.elaborate.nets import NetBlock
from rellang.elaborate.networks import NetworkBlock
from rellang.elaborate.parameters import Parameters, is_open
from rellang.elaborate.scopes import Environment, Scope
from rellang.elaborate.sizes import ModuleSizes, check_size
from rellang.elaborate.values import (
    Namespace,
    Template,
)
from rellang.ir.items import Component
from rellang.ir.laws import NoData
from rellang.syntax import ast

_Define = Callable[[Any, Span, Environment, str], Any]
"""Computes the value of one declared name from its statement, place, environment and full name."""


class Declarations:
    """Turns statements into bindings on one agenda."""

    def __init__(self, files: Files, settings: Mapping[str, ast.Expression]) -> None:
        self.agenda = Agenda()
        self.root = Environment(Scope(self.agenda))
        self.importer = Importer(files, self.agenda, self.declare)
        self.parameters = Parameters(self.agenda, self.root, settings)
        self.missions: list[tuple[ast.Mission, Environment]] = []
        self.questions: list[tuple[tuple[int, ...], Binding]] = []
        self._sizes = ModuleSizes()
        self._gates: dict[Scope, shortcuts.PlainGates] = {}
        self._named: dict[type, tuple[str, _Define]] = {
            ast.Param: ("param", self.parameters.value),
            ast.Distribution: ("distribution", definitions.distribution),
            ast.Component: ("component", self._component),
            ast.Gate: ("gate", definitions.gate),
            ast.Instance: ("instance", self._instance),
            ast.Resource: ("resource", resources.resource),
            ast.Ccf: ("ccf", definitions.common_cause_group),
            ast.Network: ("network", self._network),
            ast.Petri: ("petri", self._petri),
            ast.EventTree: ("event_tree", self._event_tree),
        }
        """For each statement that declares names, their kind unless it has a `keyword`."""

    def declare(self, statement: ast.Statement, environment: Environment) -> None:
        """Enter the names of one statement that is no loop, and put its work on the agenda."""
        if name := shortcuts.sole_name(statement):
            self._declare_one(statement, name, environment)
        elif isinstance(statement, ast.Param) and is_open(statement):
            declare = partial(self._declare_named, statement, environment)
            self.parameters.declare_last(statement, environment, declare)
        elif type(statement) in self._named:
            self._declare_named(statement, environment)
        else:
            self._declare_other(statement, environment)

    def _declare_one(
        self, statement: ast.Statement, name: ast.Name, environment: Environment
    ) -> None:
        """Declare a gate or a component as `_declare_named` would, with a shortcut to its value."""
        kind, define = self._named[type(statement)]
        scope = environment.scope
        full, span = scope.prefix + name.text, name.span
        make = partial(define, statement, span, environment, full)
        binding = Binding(full, getattr(statement, "keyword", kind), span, make, scope.origin)
        if isinstance(statement, ast.Component):
            if law := shortcuts.fixed_law(statement.law):
                binding.settle(Component(name=full, label=statement.label, span=span, law=law))
        elif isinstance(statement, ast.Gate) and binding.kind == "gate":
            # An editor must learn what each name stands for, which only the general way tells.
            if not (environment.variables or scope.origin) and self.agenda.uses is None:
                self._plain_gates(environment).waiting[binding] = statement
        scope.bind(name.text, (), binding)
        self.agenda.add(binding)

    def _plain_gates(self, environment: Environment) -> shortcuts.PlainGates:
        if not (gates := self._gates.get(environment.scope)):
            gates = self._gates[environment.scope] = shortcuts.PlainGates(environment)
            self.agenda.later(gates.settle)
        return gates

    def _declare_named(self, statement: ast.Statement, environment: Environment) -> None:
        if isinstance(statement, ast.Distribution) and statement.formals is not None:
            return self._template(statement, environment)
        kind, define = self._named[type(statement)]
        for target in ast.targets(statement):
            if isinstance(statement, ast.Param) and not isinstance(statement.value, ast.List):
                self.agenda.succeeds(check_not_unit, target.name)
            make = partial(define, statement, target.name.span, environment)
            self.agenda.declare(target, getattr(statement, "keyword", kind), environment, make)
        return None

    def _declare_other(self, statement: ast.Statement, environment: Environment) -> None:
        scope = environment.scope
        match statement:
            case ast.Module():
                self._template(statement, environment)
            case ast.Output():
                if scope.origin is None:
                    raise Mistake("`output` belongs in a module", statement.span, "remove it")
                only([scope.output] if scope.output else [], "`output`", statement.span)
                scope.output = self._unnamed("output", relations.output, statement, environment)
            case ast.Fdep():
                self._unnamed("fdep", relations.dependency, statement, environment)
            case ast.Seq():
                self._unnamed("seq", relations.restriction, statement, environment)
            case ast.Exchange():
                self._unnamed("exchange", relations.exchange, statement, environment)
            case ast.Summary():
                self._unnamed("summary", relations.overview, statement, environment)
            case ast.Query() if self.is_asked(statement, environment):
                binding = self._unnamed("query", questions.question, statement, environment)
                self.questions.append((environment.order, binding))
            case ast.Mission() | ast.Import() if scope.origin or environment.variables:
                word = "mission" if isinstance(statement, ast.Mission) else "import"
                scope.is_incomplete = word == "import"
                message = f"`{word}` cannot be inside a module or a loop"
                raise Mistake(message, statement.span, "move it to the top of the file")
            case ast.Mission():
                self.missions.append((statement, environment))
            case ast.Broken():
                scope.broken.update(name.text for name in statement.names)
                scope.is_incomplete |= statement.span.text.startswith(("import", "mission"))

    def is_asked(self, statement: ast.Query, environment: Environment) -> bool:
        """Return whether a query is to be answered.

        An imported file's queries are its own affair, but a module's `assert` goes with it.
        """
        is_requirement = statement.is_assertion and environment.scope.origin is not None
        return is_requirement or statement.span.source in self.importer.mains

    def _unnamed(
        self, kind: str, compute: Callable[..., Any], statement: Any, environment: Environment
    ) -> Binding:
        scope = environment.scope
        make = partial(compute, statement, environment)
        return self.agenda.add(
            Binding(scope.prefix + kind, kind, statement.span, make, scope.origin)
        )

    def _template(self, statement: ast.Module | ast.Distribution, environment: Environment) -> None:
        scope, name = environment.scope, statement.target.name
        if statement.target.subscripts:
            raise Mistake(f"`{name.text}` cannot be a family", name.span, "give it a parameter")
        kind = "module" if isinstance(statement, ast.Module) else "distribution"
        binding = Binding(
            scope.prefix + name.text, kind, name.span, lambda: Template(statement, environment)
        )
        scope.bind(name.text, (), self.agenda.add(binding), is_callable=True)

    def _component(
        self, statement: ast.Component, span: Span, environment: Environment, name: str
    ) -> Component:
        is_unknown = self.parameters.is_any_unset(statement.law, environment)
        law = NoData() if is_unknown else evaluated_law(statement.law, environment)
        return Component(name=name, label=statement.label, span=span, law=law)

    def _instance(
        self, statement: ast.Instance, span: Span, environment: Environment, name: str
    ) -> Namespace:
        call = statement.call
        if not isinstance(call, ast.Call):
            call = ast.Call(call, (), (), call.span)
        template = invocation.callee(call, environment, evaluate)
        if not isinstance(template, Template) or not isinstance(template.declaration, ast.Module):
            hint = "to name an item, write `block x = ...`; for a law, `component x ~ ...`"
            raise Mistake(f"`{call.function.span.text}` is not a module", call.function.span, hint)
        depth = environment.scope.depth + 1
        if depth > limits.MODULE_DEPTH:
            raise PastLimit(
                f"instances are nested more than {limits.MODULE_DEPTH} deep",
                call.span,
                f"does `{call.function.span.text}` instantiate itself without end?",
            )
        check_size(self._sizes.least(template), call.span)
        origin = Binding(name, "instance", span, lambda: None)
        scope = Scope(self.agenda, f"{name}.", template.environment, origin, depth)
        for formal in template.declaration.formals:
            self.agenda.succeeds(check_not_unit, formal.name)
        for binding in invocation.pass_arguments(template, call, environment, scope, evaluate):
            self.agenda.add(binding)
        body = template.declaration.body
        self.agenda.block(body, Environment(scope, order=environment.order), self.declare)
        return Namespace(name, "instance", scope)

    def _network(
        self, statement: ast.Network, span: Span, environment: Environment, name: str
    ) -> Namespace:
        kind = FlowBlock if statement.keyword == "flow" else NetworkBlock
        return kind(name, statement, environment, self.agenda, self._load).declare()

    def _petri(
        self, statement: ast.Petri, span: Span, environment: Environment, name: str
    ) -> Namespace:
        def load(source: ast.Load, block: str) -> list[ast.Statement]:
            """A file's parameters join the model's, unless the model has its own of their names."""
            statements = self._load(source, block, statement.target.name.text)
            for each in statements:
                if isinstance(each, ast.Param) and not environment.find(each.target.name.text):
                    self.declare(each, environment)
            return statements

        return NetBlock(name, statement, environment, self.agenda, load).declare()

    def _event_tree(
        self, statement: ast.EventTree, span: Span, environment: Environment, name: str
    ) -> Namespace:
        return EventTreeBlock(name, statement, environment, self.agenda).declare()

    def _load(self, statement: ast.Load, block: str, name: str = "") -> list[ast.Statement]:
        try:
            statements, diagnostics = self.importer.files.contents(statement, block, name)
        except Mistake as mistake:
            span = mistake.diagnostic.span or statement.span
            statements, diagnostics = (), [mistake.diagnostic._replace(span=span)]
        for diagnostic in diagnostics:
            self.agenda.report(diagnostic)
        if any(diagnostic.severity == "error" for diagnostic in diagnostics):
            raise Poisoned
        return list(statements)
