"""What each kind of statement declares."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from rellang import limits
from rellang.catalog.entries import Kind
from rellang.diagnostics import Mistake, Span
from rellang.elaborate import common_cause, expressions, logic, questions, resources, shortcuts
from rellang.elaborate.arguments import Given, as_quantity, as_random
from rellang.elaborate.bindings import Binding, PastLimit, Poisoned
from rellang.elaborate.blocks import Agenda, check_not_unit, only
from rellang.elaborate.distributions import check_plain
from rellang.elaborate.event_trees import EventTreeBlock
from rellang.elaborate.files import Files
from rellang.elaborate.flows import FlowBlock
from rellang.elaborate.imports import Importer
from rellang.elaborate.nets import NetBlock
from rellang.elaborate.networks import NetworkBlock
from rellang.elaborate.quantities import Quantity, common_dimension, quantity
from rellang.elaborate.scopes import Environment, Scope
from rellang.elaborate.sizes import ModuleSizes, check_size
from rellang.elaborate.values import (
    Namespace,
    Random,
    Template,
    UnnamedCcf,
    Unset,
    Value,
    as_item,
    mismatch,
    spread,
)
from rellang.ir.expressions import Deviate
from rellang.ir.items import Component, Connective, Gate, Item
from rellang.ir.laws import NoData
from rellang.ir.model import CommonCause, Dependency, Exchange, Question
from rellang.syntax import ast, printer


class Summary(NamedTuple):
    """What a file says to show of itself when nothing is asked."""

    items: tuple[Item, ...]
    questions: tuple[Question, ...]


class Declarations:
    """Turns statements into bindings on one agenda. `_NAMED` has the method for each kind."""

    def __init__(self, files: Files, settings: Mapping[str, ast.Expression]) -> None:
        self.agenda = Agenda()
        self.root = Environment(Scope(self.agenda))
        self.importer = Importer(files, self.agenda, self.declare)
        self.settings = settings
        """Values that replace those of parameters, by full name."""
        self.missions: list[tuple[ast.Mission, Environment]] = []
        self.questions: list[tuple[tuple[int, ...], Binding]] = []
        self._sizes = ModuleSizes()
        self._gates: dict[Scope, shortcuts.PlainGates] = {}
        self._unset: set[str] = set()
        """The names of the parameters that may have no value, as their own files write them."""

    def declare(self, statement: ast.Statement, environment: Environment) -> None:
        if name := shortcuts.sole_name(statement):
            return self._declare_one(statement, name, environment)
        if isinstance(statement, ast.Param) and _is_open(statement):
            return self._offer(statement, environment)
        return self._declare(statement, environment)

    def _declare_one(
        self, statement: ast.Statement, name: ast.Name, environment: Environment
    ) -> None:
        """Declare a gate or a component as `_declare` would, and take a shortcut to its value."""
        (kind, compute), scope = _NAMED[type(statement)], environment.scope
        full, span = scope.prefix + name.text, name.span
        make = partial(compute, self, statement, span, environment, full)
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

    def _offer(self, statement: ast.Param, environment: Environment) -> None:
        """Declare `param x = unknown` last, so that it yields to any other `x` in its scope."""
        scope, name = environment.scope, statement.target.name.text
        is_waiting = True

        def settle() -> None:
            nonlocal is_waiting
            was_waiting, is_waiting = is_waiting, False
            if was_waiting and (name not in scope.names or environment.find("unknown")):
                self._declare(statement, environment)

        self._unset.add(name)
        scope.pending.setdefault(name, []).append(settle)
        self.agenda.later(settle)

    def _declare(self, statement: ast.Statement, environment: Environment) -> None:
        if named := _NAMED.get(type(statement)):
            kind, compute = named
            for target in ast.targets(statement):
                if isinstance(statement, ast.Param) and not isinstance(statement.value, ast.List):
                    self.agenda.succeeds(check_not_unit, target.name)
                if isinstance(statement, ast.Distribution) and statement.formals is not None:
                    return self._template(statement, environment)
                make = partial(compute, self, statement, target.name.span, environment)
                self.agenda.declare(target, getattr(statement, "keyword", kind), environment, make)
            return None
        scope = environment.scope
        match statement:
            case ast.Module():
                self._template(statement, environment)
            case ast.Output():
                if scope.origin is None:
                    raise Mistake("`output` belongs in a module", statement.span, "remove it")
                only([scope.output] if scope.output else [], "`output`", statement.span)
                scope.output = self._unnamed("output", _output, statement, environment)
            case ast.Fdep():
                self._unnamed("fdep", _dependency, statement, environment)
            case ast.Seq():
                self._unnamed("seq", _sequence, statement, environment)
            case ast.Exchange():
                self._unnamed("exchange", _exchange, statement, environment)
            case ast.Summary():
                self._unnamed("summary", _summary, statement, environment)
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
        return None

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

    def _param(
        self, statement: ast.Param, span: Span, environment: Environment, name: str
    ) -> Value:
        if _is_open(statement) and not environment.find("unknown"):
            return self._open_param(name, span)
        given = expressions.given(statement.value, environment)
        value = given.value
        if statement.is_uncertain:
            value = _deviate(name, as_random(given), given.span)
        elif isinstance(value, Random):
            hint = "write `~` for an uncertain parameter, or `distribution` for a named law"
            raise Mistake("a `param` cannot equal a distribution", given.span, hint)
        if name in self.settings:
            value = self._setting(name, value)
        replay = self.agenda.replay
        return replay.marked(name, value) if replay and isinstance(value, Quantity) else value

    def _open_param(self, name: str, span: Span) -> Value:
        unset = Unset(name)
        if name in self.settings:
            return self._setting(name, unset)
        self.agenda.warn(f"the parameter `{name}` has no value", span, unset.way_out)
        return unset

    def _setting(self, name: str, value: Value) -> Value:
        """What replaces a parameter's own value."""
        node = self.settings[name]
        if isinstance(value, str) and isinstance(node, ast.Name) and not self.root.find(node.text):
            return node.text  # a shell takes the quotes away
        setting = expressions.given(node, self.root)
        if isinstance(value, Quantity):
            number = as_quantity(setting, Kind.NUMBER, f"`{name}`")
            if value.is_condition and not number.is_condition and number.value not in (0, 1):
                raise Mistake(f"`{name}` is a condition", setting.span, "write `true` or `false`")
            number = number._replace(is_condition=value.is_condition or number.is_condition)
            return number._replace(dimension=common_dimension([value, number], setting.span))
        return setting.value

    def _distribution(
        self, statement: ast.Distribution, span: Span, environment: Environment, name: str
    ) -> Random:
        return as_random(expressions.given(statement.value, environment))

    def _component(
        self, statement: ast.Component, span: Span, environment: Environment, name: str
    ) -> Component:
        is_unknown = self._is_any_unset(statement.law, environment)
        law = NoData() if is_unknown else expressions.law(statement.law, environment)
        return Component(name=name, label=statement.label, span=span, law=law)

    def _is_any_unset(self, law: ast.Law, environment: Environment) -> bool:
        """Does the law name a parameter that has no value?"""
        nodes = ast.walk(law) if self._unset else ()
        names = [x for x in nodes if isinstance(x, ast.Name) and x.text in self._unset]
        values = [expressions.evaluate(x, environment) for x in names if environment.find(x.text)]
        return any(isinstance(value, Unset) for value in values)

    def _gate(self, statement: ast.Gate, span: Span, environment: Environment, name: str) -> Item:
        node = statement.value
        reading: logic.Reading = "block" if statement.keyword == "block" else "gate"
        item = logic.operand(expressions.evaluate(node, environment, reading), node.span, reading)
        is_new = isinstance(node, ast.Infix | ast.Unary | ast.Call) and not item.name
        if not is_new and (item.name or item.inputs):
            item = Gate(connective=Connective.OR, inputs=(item,), is_block=reading == "block")
        return replace(item, name=name, label=statement.label, span=span)

    def _instance(
        self, statement: ast.Instance, span: Span, environment: Environment, name: str
    ) -> Namespace:
        call = statement.call
        if not isinstance(call, ast.Call):
            call = ast.Call(call, (), (), call.span)
        template = expressions.callee(call, environment)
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
        for binding in expressions.pass_arguments(template, call, environment, scope):
            self.agenda.add(binding)
        body = template.declaration.body
        self.agenda.block(body, Environment(scope, order=environment.order), self.declare)
        return Namespace(name, "instance", scope)

    def _ccf(
        self, statement: ast.Ccf, span: Span, environment: Environment, name: str
    ) -> CommonCause:
        value = expressions.evaluate(statement.model, environment)
        if not isinstance(value, UnnamedCcf):
            wanted = "`beta_factor`, `alpha_factor`, `mgl` or `phi_factor`"
            raise mismatch(value, wanted, statement.model.span)
        if common_cause.wears_between_repairs(value):
            self.agenda.warn(
                f"the members of `{name}` wear and are repaired, and a repair renews only the "
                "event that failed, so a member does not quite keep its own law",
                statement.model.span,
                "to keep it, declare the common cause as a component in series with each member",
            )
        return common_cause.split(name, value, statement.model.span)

    def _resource(
        self, statement: ast.Resource, span: Span, environment: Environment, name: str
    ) -> Item:
        return resources.resource(statement, span, environment, name)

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
            statements = ()
            diagnostics = [
                mistake.diagnostic._replace(span=mistake.diagnostic.span or statement.span)
            ]
        for diagnostic in diagnostics:
            self.agenda.report(diagnostic)
        if any(diagnostic.severity == "error" for diagnostic in diagnostics):
            raise Poisoned
        return list(statements)


_NAMED: dict[type, tuple[str, Callable[..., Any]]] = {
    ast.Param: ("param", Declarations._param),
    ast.Distribution: ("distribution", Declarations._distribution),
    ast.Component: ("component", Declarations._component),
    ast.Gate: ("gate", Declarations._gate),
    ast.Instance: ("instance", Declarations._instance),
    ast.Resource: ("resource", Declarations._resource),
    ast.Ccf: ("ccf", Declarations._ccf),
    ast.Network: ("network", Declarations._network),
    ast.Petri: ("petri", Declarations._petri),
    ast.EventTree: ("event_tree", Declarations._event_tree),
}


def _is_open(statement: ast.Param) -> bool:
    value, is_plain = statement.value, not (statement.is_uncertain or statement.target.subscripts)
    return is_plain and isinstance(value, ast.Name) and value.text == "unknown"


def _deviate(name: str, random: Random, span: Span) -> Quantity:
    check_plain(random, "an uncertain parameter", span)
    try:
        mean = quantity(float(random.distribution.expectation()), random.dimension)
    except OverflowError:
        mean = quantity(float("inf"))
    as_quantity(Given(mean, span), Kind.VALUE, "the mean of an uncertain parameter")
    return mean._replace(expression=Deviate(name, random.distribution))


def _output(statement: ast.Output, environment: Environment) -> Value:
    value = expressions.evaluate(statement.item, environment)
    if isinstance(value, Namespace):
        return value
    item, instance = as_item(value, statement.item.span), environment.scope.origin
    if isinstance(statement.item, ast.Call) and instance:
        return replace(item, name=instance.name)
    return item


def _items(nodes: tuple[ast.Expression, ...], environment: Environment) -> tuple[Item, ...]:
    given = environment.scope.resolver.each(lambda x: expressions.given(x, environment), nodes)
    return tuple(as_item(x, span) for value, span in given for x in spread(value))


def _dependency(statement: ast.Fdep, environment: Environment) -> Dependency:
    trigger = as_item(*expressions.given(statement.trigger, environment))
    dependents = _items(statement.dependents, environment)
    if any(not item.name for item in dependents):
        raise Mistake("only a named item can be a dependent", statement.span, "list its parts")
    return Dependency(trigger, dependents, statement.span)


def _exchange(statement: ast.Exchange, environment: Environment) -> Exchange:
    hypothesis, span = statement.hypothesis, statement.span
    met = logic.operand(expressions.evaluate(hypothesis, environment, "gate"), span, "gate")
    removed, added = (_items(x, environment) for x in (statement.removed, statement.added))
    return Exchange(met, removed, added, span)


def _summary(statement: ast.Summary, environment: Environment) -> Summary:
    items = (expressions.given(node, environment) for node in statement.items)
    asked = (
        questions.question(query, environment)._replace(text=printer.expression(query.expression))
        for query in statement.queries
    )
    return Summary(tuple(as_item(*item, lacking=True) for item in items), tuple(asked))


def _sequence(statement: ast.Seq, environment: Environment) -> Item:
    return logic.dynamic(statement.keyword, _items(statement.items, environment), statement.span)
