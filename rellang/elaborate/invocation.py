"""Calls as they are written: what the head stands for, and how the arguments reach it.

Arguments are expressions, and expressions hold calls. So that the two modules need not import each
other, the functions here are handed `evaluate`.
"""

from functools import partial
from typing import NoReturn, Protocol

from rellang import limits
from rellang.catalog import ENTRIES
from rellang.catalog.entries import Entry, Kind
from rellang.catalog.queries import QUERIES
from rellang.diagnostics import Fix, Mistake, did_you_mean
from rellang.elaborate import arguments, calls, logic, names, studies
from rellang.elaborate.arguments import Given, as_random
from rellang.elaborate.arithmetic import STEPS_AN_OPERATION
from rellang.elaborate.bindings import Binding, Poisoned
from rellang.elaborate.common_cause import common_event
from rellang.elaborate.logic import Reading
from rellang.elaborate.quantities import Quantity
from rellang.elaborate.scopes import Environment, IndexedFamily, Scope
from rellang.elaborate.values import Template, Value, as_item, mismatch, spread
from rellang.ir.carriers import unaliased
from rellang.ir.items import Item
from rellang.ir.model import CommonCause
from rellang.syntax import ast
from rellang.syntax.habits import function_hint

_STEPS_A_CALL = 100
"""What a call of a distribution with parameters, which makes a scope, counts against the limit on
the steps of elaboration."""


class Evaluate(Protocol):
    """The type of `expressions.evaluate`."""

    def __call__(
        self, node: ast.Expression, environment: Environment, reading: Reading = None
    ) -> Value: ...


def call(node: ast.Call, environment: Environment, reading: Reading, evaluate: Evaluate) -> Value:
    """Return the value of a call."""
    function = callee(node, environment, evaluate)
    if isinstance(function, CommonCause):
        return _common_event(function, node, environment, evaluate)
    if isinstance(function, Template):
        return _declared_distribution(function, node, environment, evaluate)
    entry = ENTRIES[function]
    if entry.is_study:
        return studies.study(
            entry, node, environment, lambda part: Given(evaluate(part, environment), part.span)
        )
    if entry.gives == "distribution" and (key := _plain_numbers(node, environment)):
        # A large model states few distributions many times, so each is made once.
        made = environment.scope.resolver.distributions
        if (function, key) not in made:
            made[function, key] = _built_in(entry, node, environment, reading, evaluate)
        distribution: Value = made[function, key]
        return distribution
    return _built_in(entry, node, environment, reading, evaluate)


def callee(
    node: ast.Call, environment: Environment, evaluate: Evaluate
) -> Template | CommonCause | str:
    """Return a template, a common-cause group, or the name of an entry of the catalog."""
    function, resolver = node.function, environment.scope.resolver

    def is_template(passed: Binding | IndexedFamily) -> bool:
        return isinstance(passed, Binding) and isinstance(resolver.force(passed), Template)

    found = None
    if isinstance(function, ast.Name):
        found = environment.find_callee(function.text, is_template)
        if found is None and function.text in ENTRIES:
            return function.text
        if found is None:
            _refuse_unknown(function, environment)
    if isinstance(found, Binding):
        value = names.use(found, function.span, resolver)
    else:
        value = evaluate(function, environment)
    if not isinstance(value, Template | CommonCause):
        raise mismatch(value, "a function, a distribution or a module", function.span)
    return value


def _refuse_unknown(function: ast.Name, environment: Environment) -> NoReturn:
    scopes = list(environment.visible())
    if any(scope.is_incomplete or function.text in scope.broken for scope in scopes):
        raise Poisoned
    known = [*ENTRIES, *(name for scope in scopes for name in scope.callables)]
    hint = function_hint(function.text) or did_you_mean(function.text, known)
    message = f"there is no function, distribution or module `{function.text}`"
    raise Mistake(message, function.span, hint or "declare or import it")


def _common_event(
    group: CommonCause, node: ast.Call, environment: Environment, evaluate: Evaluate
) -> Item:
    """Return the event of a call such as `pumps(a, b)` or `pumps(all)`."""
    if node.keywords:
        raise mismatch(group, "a function, a distribution or a module", node.function.span)
    struck = []
    for argument in node.arguments:
        if isinstance(argument, ast.Name) and argument.text == "all" and len(node.arguments) == 1:
            struck.append("all")
        else:
            members = spread(evaluate(argument, environment))
            struck += [unaliased(as_item(member, argument.span)).name for member in members]
    return common_event(group, struck, node.span)


def _plain_numbers(node: ast.Call, environment: Environment) -> tuple[object, ...]:
    """Return the arguments as a key if all are named and written as numbers, or else nothing."""
    named = [(name, value) for name, value in node.keywords if isinstance(value, ast.Number)]
    if node.arguments or len(named) < len(node.keywords):
        return ()
    for _, number in named:
        names.check_unit(number, environment)
    return tuple([(name.text, number.value, number.unit) for name, number in named])


def _declared_distribution(
    template: Template, node: ast.Call, environment: Environment, evaluate: Evaluate
) -> Value:
    if not isinstance(template.declaration, ast.Distribution):
        raise mismatch(template, "a value", node.function.span)
    depth = environment.scope.depth + 1
    if depth > limits.MODULE_DEPTH + 1:
        hint = f"does `{node.function.span.text}` call itself?"
        raise Mistake("these distributions are nested too deeply", node.span, hint)
    resolver = environment.scope.resolver
    # Deep calls cost more, so that those that multiply soon meet the limit.
    resolver.spend(_STEPS_A_CALL + depth**3, node.span)
    scope = Scope(resolver, "", template.environment, environment.scope.origin, depth)
    for binding in pass_arguments(template, node, environment, scope, evaluate):
        resolver.force(binding)
    body = template.declaration.value
    return as_random(Given(evaluate(body, Environment(scope)), body.span))


def _built_in(
    entry: Entry, node: ast.Call, environment: Environment, reading: Reading, evaluate: Evaluate
) -> Value:
    resolver = environment.scope.resolver
    if entry.name in QUERIES:
        reading = "gate" if entry.reads_as_gate else None

    def argument(part: tuple[ast.Name | None, ast.Expression]) -> Given:
        name, expression = part
        wanted = entry.argument(name.text) if name else None
        if wanted and wanted.choices and isinstance(expression, ast.Name):
            if environment.find(expression.text) is None:
                quoted = f'"{expression.text}"'
                hint = Fix.of(f"write `{wanted.name} = {quoted}`", expression.text, quoted)
                raise Mistake(f"`{wanted.name}` takes a string", expression.span, hint)
        value = evaluate(expression, environment, None if name else reading)
        is_operand = entry.gives == "item" and not (wanted and wanted.kind is Kind.FLAG)
        is_operand |= entry.reads_as_gate and not name
        if is_operand and isinstance(value, Quantity) and value.is_condition:
            value = logic.operand(value, expression.span, reading)
        return Given(value, expression.span)

    unnamed = [(None, expression) for expression in node.arguments]
    values = resolver.each(argument, [*unnamed, *node.keywords])
    if entry.gives == "number":
        elements = sum(len(value) for value, _ in values if isinstance(value, list))
        resolver.spend(STEPS_AN_OPERATION * elements, node.span)
    checked = arguments.check(entry, node, values, resolver)
    return calls.call(entry, checked, reading, node.span, resolver)


def pass_arguments(
    template: Template, call: ast.Call, caller: Environment, scope: Scope, evaluate: Evaluate
) -> list[Binding]:
    """Bind a template's parameters in its new scope. They are computed when they are wanted."""
    name = template.declaration.target.name.text
    formals = template.declaration.formals or ()
    known = [formal.name.text for formal in formals]
    usage = f"it is declared as `{name}({', '.join(known)})`"
    if len(call.arguments) > len(formals):
        message = f"`{name}` takes {len(formals)} argument(s), not {len(call.arguments)}"
        raise Mistake(message, call.arguments[len(formals)].span, usage)
    passed = dict(zip(known, call.arguments, strict=False))
    arguments.match_names(name, (keyword for keyword, _ in call.keywords), known, passed)
    passed |= {keyword.text: value for keyword, value in call.keywords}

    bindings: list[Binding] = []
    for formal, default in formals:
        node, where = passed.get(formal.text, default), caller
        if node is None:
            raise Mistake(f"`{name}` needs `{formal.text}`", call.span, usage)
        if formal.text not in passed:
            # A default sees the earlier parameters, and not the one that it is for.
            earlier = {b.name.removeprefix(scope.prefix): b for b in bindings}
            outer = template.environment
            where = outer.with_variables(earlier)
        binding = Binding(
            scope.prefix + formal.text,
            "parameter",
            formal.span,
            partial(evaluate, node, where),
            caller.scope.origin,
        )
        scope.bind(formal.text, (), binding)
        bindings.append(binding)
    if scope.resolver.uses is not None:
        scope.resolver.uses |= {k.span: bindings[known.index(k.text)] for k, _ in call.keywords}
    return bindings
