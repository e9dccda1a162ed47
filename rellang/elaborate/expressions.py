"""The value of an expression."""

import math
from decimal import Decimal
from functools import partial
from itertools import product
from typing import Any

from rellang import limits
from rellang.catalog import ENTRIES
from rellang.catalog.entries import Kind
from rellang.catalog.queries import QUERIES
from rellang.diagnostics import Fix, Mistake, Span, did_you_mean
from rellang.elaborate import arguments, calls, laws, logic, names, slips, studies
from rellang.elaborate.arguments import Given, as_quantity, as_random, as_whole
from rellang.elaborate.bindings import Binding, Poisoned
from rellang.elaborate.common_cause import common_event
from rellang.elaborate.levels import is_measured
from rellang.elaborate.logic import Reading
from rellang.elaborate.quantities import Quantity, apply, literal
from rellang.elaborate.scopes import Environment, IndexedFamily, Key, Scope
from rellang.elaborate.values import Namespace, Template, Value, as_item, mismatch, spread
from rellang.ir.carriers import unaliased
from rellang.ir.items import Item
from rellang.ir.laws import PERFECT, Law, NoData
from rellang.ir.model import CommonCause, Field, Query
from rellang.syntax import ast
from rellang.syntax.habits import function_hint
from rellang.syntax.references import unsubscripted
from rellang.syntax.words import LOGIC_WORDS

_STEPS_A_NUMBER = 4
"""What making one number of a range counts against the limit on the steps of elaboration."""
_STEPS_AN_OPERATION = 5
"""Likewise for arithmetic on one element of a list."""
_STEPS_A_CALL = 100
"""Likewise for a call of a distribution with parameters, which makes a scope."""


def evaluate(node: ast.Expression, environment: Environment, reading: Reading = None) -> Value:
    """Return the value of an expression. `reading` says what `and`, `or` and `not` mean in it."""
    return _whole(_as_list(_evaluate(node, environment, reading)), node, environment)


def _as_list(value: Value) -> Value:
    """The name of an imported table stands for all its components, except before a dot."""
    if isinstance(value, Namespace) and value.listing:
        components: Value = value.scope.resolver.force(value.listing)
        return components
    return value


def _whole(value: Value, node: ast.Expression, environment: Environment) -> Value:
    """The name of a family stands for all its members, except before a subscript."""
    if isinstance(value, IndexedFamily):
        slips.check_whole_family(value, node.span, environment.scope.resolver)
        return names.members(value, [()], node.span, environment)
    if isinstance(node, ast.Member) and isinstance(value, list):
        whole = [x for x in value if isinstance(x, IndexedFamily)]
        return [names.members(x, [()], node.span, environment) for x in whole] or value
    return value


def given(node: ast.Expression, environment: Environment) -> Given:
    """Evaluate an expression, and keep its place in the text for errors about the value."""
    return Given(evaluate(node, environment), node.span)


def _evaluate(node: ast.Expression, environment: Environment, reading: Reading) -> Value:
    resolver = environment.scope.resolver
    match node:
        case ast.Name():
            return names.value_of(node, environment)
        case ast.Number():
            names.check_unit(node, environment)
            return literal(node.value, node.unit, node.span)
        case ast.Infix():
            return _chain(node, environment, reading)
        case ast.Call():
            return _remembered_call(node, environment, reading)
        case ast.Index():
            return _index(node, environment)
        case ast.Member():
            whole = names.dotted(node, environment)
            if whole is not None:
                return whole
            owner = _evaluate(node.owner, environment, None)
            return _member(_whole(owner, node.owner, environment), node)
        case ast.String():
            return node.text
        case ast.Range():
            numbers = _range(node, environment)
            resolver.spend(_STEPS_A_NUMBER * len(numbers), node.span)
            return [Quantity(Decimal(number)) for number in numbers]
        case ast.List():
            slips.check_grouping(node, resolver)
            parts = resolver.each(lambda x: evaluate(x, environment, reading), node.elements)
            return _listed(node, parts, environment)
        case ast.Unary():
            value = evaluate(node.operand, environment, reading)
            if node.operator == "not" and not isinstance(value, Quantity):
                item = logic.operand(value, node.operand.span, reading)
                return logic.combine("not", (item,), reading, node.span)
            if node.operator == "+":
                return value
            operator = "neg" if node.operator == "-" else "not"
            return _arithmetic(operator, [Given(value, node.operand.span)], node.span)


def _listed(node: ast.List, parts: list[Value], environment: Environment) -> list[Value]:
    """A range among the elements is spread; a list stays an element."""
    elements: list[Value] = []
    size = 0
    for element, part in zip(node.elements, parts, strict=True):
        size += _size(part)
        if size > limits.LIST_LENGTH:
            message = f"a list holds {limits.LIST_LENGTH:,} values at most"
            raise Mistake(message, node.span, "shorten it")
        elements += spread(part) if isinstance(element, ast.Range) else [part]
    environment.scope.resolver.spend(size, node.span)
    return elements


def _size(value: Value) -> int:
    """An empty list counts, or lists of them could double for nothing."""
    return max(sum(map(_size, value)), 1) if isinstance(value, list) else 1


def _range(node: ast.Range, environment: Environment) -> range:
    first = as_whole(given(node.first, environment), "the start of a range", -math.inf)
    last = as_whole(given(node.last, environment), "the end of a range", -math.inf)
    if last < first - 1:
        raise Mistake(f"the range {first}..{last} runs backwards", node.span, "swap its ends")
    if last - first >= limits.LIST_LENGTH:
        message = f"a range holds {limits.LIST_LENGTH:,} values at most"
        raise Mistake(message, node.span, "shorten it")
    environment.scope.resolver.spend(last - first + 1, node.span)
    return range(first, last + 1)


def keys(
    subscripts: tuple[ast.Expression, ...], environment: Environment
) -> tuple[list[Key], bool]:
    """Return the keys that subscripts stand for, and whether they stand for just one."""
    axes: list[Any] = []
    is_single = True
    for node in subscripts:
        if isinstance(node, ast.Range):
            axes.append(_range(node, environment))
            is_single = False
        else:
            value = evaluate(node, environment)
            axes.append([_key(Given(x, node.span)) for x in spread(value)])
            is_single &= not isinstance(value, list)
    if not is_single and math.prod(map(len, axes)) > limits.LIST_LENGTH:
        message = f"these subscripts stand for more than {limits.LIST_LENGTH:,} members"
        raise Mistake(message, subscripts[0].span, "shorten the ranges")
    return list(product(*axes)), is_single


def _key(subscript: Given) -> int | str:
    value = subscript.value
    if isinstance(value, str):
        return value
    if isinstance(value, Item | Namespace) and value.name:
        return value.name
    return as_whole(subscript, "a subscript", -math.inf)


def _index(node: ast.Index, environment: Environment) -> Value:
    base, subscripts = unsubscripted(node)
    owner = _as_list(_evaluate(base, environment, None))
    chosen, is_single = keys(subscripts, environment)
    # `train[1..2].pump[1]` takes a member from each family.
    is_each = isinstance(owner, list) and bool(owner) and isinstance(owner[0], IndexedFamily)
    found = []
    for whole in spread(owner) if is_each else [owner]:
        if isinstance(whole, IndexedFamily):
            found += names.members(whole, chosen, node.span, environment)
            # With fewer subscripts than the family has, it stands for a whole row.
            is_single = is_single and chosen[0] in whole.members
        else:
            found += [_element(whole, key, base.span, node.span) for key in chosen]
    return found[0] if is_single and not is_each else found


def _element(whole: Value, key: Key, owner: Span, span: Span) -> Value:
    for position in key:
        if not isinstance(whole, list):
            raise mismatch(whole, "a family or a list", owner, "what has a subscript")
        if not isinstance(position, int) or not 1 <= position <= len(whole):
            message = f"this list has no element {position}"
            raise Mistake(message, span, f"its elements are numbered 1 to {len(whole)}")
        whole = whole[position - 1]
    return whole


def _member(owner: Value, node: ast.Member) -> Value:
    if isinstance(owner, list):
        return [_member(element, node) for element in owner]
    query = owner.expression if isinstance(owner, Quantity) else owner
    if isinstance(query, Query):
        name, dimension = node.name.text, None
        if name in ("low", "high", "value") and isinstance(owner, Quantity):
            dimension = owner.dimension
        elif isinstance(query.subject, studies.StudyPlan):
            dimension = query.subject.dimension_of(name)
        return Quantity(None, dimension, Field(query, name))
    if not isinstance(owner, Namespace):
        raise mismatch(owner, "an instance, a network or an import", node.owner.span)
    return names.inside(owner, node.name)


def _chain(node: ast.Infix, environment: Environment, reading: Reading) -> Value:
    resolver = environment.scope.resolver
    values = resolver.each(lambda x: evaluate(x, environment, reading), node.operands)
    word = node.operators[0]
    if word in LOGIC_WORDS and not all(isinstance(value, Quantity) for value in values):
        pairs = zip(values, node.operands, strict=True)
        items = resolver.each(lambda pair: logic.operand(pair[0], pair[1].span, reading), pairs)
        return logic.combine(word, tuple(items), reading, node.span)
    operands = [Given(value, x.span) for value, x in zip(values, node.operands, strict=True)]
    if longest := max(len(value) if isinstance(value, list) else 0 for value in values):
        resolver.spend(_STEPS_AN_OPERATION * longest * len(node.operators), node.span)
    if word[0] in "<>=!":
        # `a < b < c` holds when each comparison does.
        tests = [
            Given(_arithmetic(operator, operands[i : i + 2], node.span), node.span)
            for i, operator in enumerate(node.operators)
        ]
        operands, operators = tests, ("and",) * (len(tests) - 1)
    else:
        operators = node.operators
    result = operands[0]
    for operator, operand in zip(operators, operands[1:], strict=True):
        result = Given(_arithmetic(operator, [result, operand], node.span), node.span)
    if isinstance(result.value, Quantity) and (why := slips.bound_unit(node)):
        return result.value._replace(unit_hint=why)
    return result.value


def _arithmetic(operator: str, operands: list[Given], span: Span) -> Value:
    values = [operand.value for operand in operands]
    if lists := [value for value in values if isinstance(value, list)]:
        if len(lists) > 1 and any(map(is_measured, spread(lists))):
            return _pairwise(operator, operands, span)
        if len(lists) > 1:
            raise Mistake(f"`{operator}` cannot combine two lists", span, "use a `for` loop")
        columns = [[Given(x, place) for x in spread(value)] for value, place in operands]
        return [_arithmetic(operator, list(row), span) for row in product(*columns)]
    if operator in ("==", "!=") and all(isinstance(value, str) for value in values):
        are_equal = values[0] == values[1]
        holds = are_equal if operator == "==" else not are_equal
        return Quantity(Decimal(holds), is_condition=True)
    numbers = []
    for value, place in operands:
        if isinstance(value, Item | Namespace) and operator in "+*":
            hint = "combine items with `and` and `or`, in a `gate` or a `block`"
            raise Mistake(f"`{operator}` needs numbers, but this is an item", place, hint)
        if not isinstance(value, Quantity):
            raise mismatch(value, "a number", place)
        if operator in LOGIC_WORDS and not value.is_condition:
            raise mismatch(value, "an item or a condition", place)
        numbers.append(value)
    return apply(operator, *numbers, span=span)


def _pairwise(operator: str, operands: list[Given], span: Span) -> Value:
    """Lists of quantities combine element by element, as in `capacities * up(units)`."""
    left, right = ([Given(x, place) for x in spread(value)] for value, place in operands)
    if len(left) != len(right):
        message = f"`{operator}` cannot combine lists of {len(left)} and {len(right)} values"
        raise Mistake(message, span, "make them equally long")
    return [_arithmetic(operator, list(pair), span) for pair in zip(left, right, strict=True)]


def callee(node: ast.Call, environment: Environment) -> Template | CommonCause | str:
    """A template, a common-cause group, or the name of an entry of the catalog."""
    function = node.function
    if isinstance(function, ast.Name):
        if found := environment.find_callable(function.text):
            template = names.use(found, function.span, environment.scope.resolver)
            assert isinstance(template, Template)
            return template
        if function.text in ENTRIES and not _is_passed_template(function.text, environment):
            return function.text
        if environment.find(function.text) is None:
            known = [*ENTRIES, *(name for s in environment.visible() for name in s.callables)]
            if any(s.is_incomplete or function.text in s.broken for s in environment.visible()):
                raise Poisoned
            hint = function_hint(function.text) or did_you_mean(function.text, known)
            message = f"there is no function, distribution or module `{function.text}`"
            raise Mistake(message, function.span, hint or "declare or import it")
    value = evaluate(function, environment)
    if not isinstance(value, Template | CommonCause):
        raise mismatch(value, "a function, a distribution or a module", function.span)
    return value


def _is_passed_template(name: str, environment: Environment) -> bool:
    """Is it a parameter that stands for a module or a distribution, and so hides a function?"""
    for outer in environment.outwards():
        found = outer.variables.get(name) or outer.scope.names.get(name)
        if isinstance(found, Binding) and found.kind in ("parameter", "for"):
            return isinstance(environment.scope.resolver.force(found), Template)
    return False


def _common_event(group: CommonCause, node: ast.Call, environment: Environment) -> Item:
    """Return the event of a call such as `pumps(a, b)` or `pumps(all)`."""
    if node.keywords:
        raise mismatch(group, "a function, a distribution or a module", node.function.span)
    struck = []
    for argument in node.arguments:
        if isinstance(argument, ast.Name) and argument.text == "all" and not node.arguments[1:]:
            struck.append("all")
        else:
            members = spread(evaluate(argument, environment))
            struck += [unaliased(as_item(member, argument.span)).name for member in members]
    return common_event(group, struck, node.span)


def _remembered_call(node: ast.Call, environment: Environment, reading: Reading) -> Value:
    """A large model states few distributions many times, so each of plain numbers is made once."""
    numbers = [x for _, x in node.keywords if isinstance(x, ast.Number)]
    if node.arguments or len(numbers) < len(node.keywords) or not numbers:
        return _call(node, environment, reading)
    function = callee(node, environment)
    if not isinstance(function, str) or ENTRIES[function].gives != "distribution":
        return _call(node, environment, reading)
    for number in numbers:
        names.check_unit(number, environment)
    key = function, *(name.text for name, _ in node.keywords), *((x.value, x.unit) for x in numbers)
    made = environment.scope.resolver.distributions
    if key not in made:
        made[key] = _call(node, environment, reading)
    distribution: Value = made[key]
    return distribution


def _call(node: ast.Call, environment: Environment, reading: Reading) -> Value:
    resolver = environment.scope.resolver
    function = callee(node, environment)
    if isinstance(function, CommonCause):
        return _common_event(function, node, environment)
    if isinstance(function, Template):
        if not isinstance(function.declaration, ast.Distribution):
            raise mismatch(function, "a value", node.function.span)
        # Deep calls cost more, so that those that multiply soon meet the limit.
        depth = environment.scope.depth + 1
        if depth > limits.MODULE_DEPTH + 1:
            hint = f"does `{node.function.span.text}` call itself?"
            raise Mistake("these distributions are nested too deeply", node.span, hint)
        resolver.spend(_STEPS_A_CALL + depth**3, node.span)
        scope = Scope(resolver, "", function.environment, environment.scope.origin, depth)
        for binding in pass_arguments(function, node, environment, scope):
            resolver.force(binding)
        return as_random(given(function.declaration.value, Environment(scope)))

    entry = ENTRIES[function]
    if entry.is_study:
        return studies.study(entry, node, environment, partial(given, environment=environment))
    if function in QUERIES:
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

    values = resolver.each(argument, [*((None, x) for x in node.arguments), *node.keywords])
    if entry.gives == "number":
        elements = sum(len(value) for value, _ in values if isinstance(value, list))
        resolver.spend(_STEPS_AN_OPERATION * elements, node.span)
    checked = arguments.check(entry, node, values, resolver)
    return calls.call(entry, checked, reading, node.span, resolver)


def pass_arguments(
    template: Template, call: ast.Call, caller: Environment, scope: Scope
) -> list[Binding]:
    """Bind a template's parameters in its new scope. They are computed when they are wanted."""
    name, formals = template.declaration.target.name.text, template.declaration.formals or ()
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
            where = outer._replace(variables={**outer.variables, **earlier})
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


def clauses(nodes: tuple[ast.Clause, ...], environment: Environment) -> list[laws.LawClause]:
    """Evaluate the clauses of a law or a transition. One without a value gets an empty string."""

    def evaluated(node: ast.Clause) -> laws.LawClause:
        value = given(node.value, environment) if node.value else Given("", node.span)
        return laws.LawClause(node.keyword, value, node.span)

    return environment.scope.resolver.each(evaluated, nodes)


def law(node: ast.Law, environment: Environment) -> Law:
    if isinstance(node, ast.LifetimeLaw):
        life = ast.Clause("~", node.distribution, node.span)
        first, *others = clauses((life, *node.clauses), environment)
        lifetime = laws.lifetime_law(first.given, others)
        resolver = environment.scope.resolver
        slips.check_failure_rate(node.distribution, lifetime.distribution, resolver)
        return lifetime
    if node.value is None:
        return NoData() if node.keyword == "unknown" else PERFECT
    return laws.fixed_law(node.keyword, given(node.value, environment))


def number(node: ast.Expression, environment: Environment, kind: Kind, role: str) -> float:
    """Evaluate an expression that must be a constant of this kind."""
    return as_quantity(given(node, environment), kind, role).number()
