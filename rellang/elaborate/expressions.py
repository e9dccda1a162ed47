"""The value of an expression. Operators are in `arithmetic.py`, and calls in `invocation.py`."""

import math
from decimal import Decimal
from itertools import product
from typing import Any

from rellang import limits
from rellang.catalog.entries import Kind
from rellang.diagnostics import Mistake, Span
from rellang.elaborate import invocation, logic, names, slips, studies
from rellang.elaborate.arguments import Given, as_quantity, as_whole
from rellang.elaborate.arithmetic import STEPS_AN_OPERATION, chained, operate
from rellang.elaborate.logic import Reading
from rellang.elaborate.quantities import Quantity, literal
from rellang.elaborate.scopes import Environment, IndexedFamily, Key
from rellang.elaborate.values import Namespace, Value, mismatch, spread
from rellang.ir.items import Item
from rellang.ir.model import Field, Query
from rellang.syntax import ast
from rellang.syntax.references import unsubscripted
from rellang.syntax.words import LOGIC_WORDS

_STEPS_A_NUMBER = 4
"""What making one number of a range counts against the limit on the steps of elaboration."""


def evaluate(node: ast.Expression, environment: Environment, reading: Reading = None) -> Value:
    """Return the value of an expression. `reading` says what `and`, `or` and `not` mean in it."""
    value = _table_as_list(_evaluate(node, environment, reading))
    return _family_as_list(value, node, environment)


def _table_as_list(value: Value) -> Value:
    """The name of an imported table stands for all its components, except before a dot."""
    if isinstance(value, Namespace) and value.listing:
        components: Value = value.scope.resolver.force(value.listing)
        return components
    return value


def _family_as_list(value: Value, node: ast.Expression, environment: Environment) -> Value:
    """The name of a family stands for all its members, except before a subscript."""
    if isinstance(value, IndexedFamily):
        slips.check_whole_family(value, node.span, environment.scope.resolver)
        return names.members(value, [()], node.span, environment)
    if isinstance(node, ast.Member) and isinstance(value, list):
        families = [x for x in value if isinstance(x, IndexedFamily)]
        return [names.members(x, [()], node.span, environment) for x in families] or value
    return value


def given(node: ast.Expression, environment: Environment) -> Given:
    """Evaluate an expression, and keep its place in the text for errors about the value."""
    return Given(evaluate(node, environment), node.span)


def _evaluate(node: ast.Expression, environment: Environment, reading: Reading) -> Value:
    """Families and tables stay what they are, since a subscript or a dot may follow."""
    resolver = environment.scope.resolver
    match node:
        case ast.Name():
            return names.value_of(node, environment)
        case ast.Number():
            names.check_unit(node, environment)
            return literal(node.value, node.unit, node.span)
        case ast.Infix():
            return _infix(node, environment, reading)
        case ast.Call():
            return invocation.call(node, environment, reading, evaluate)
        case ast.Index():
            return _index(node, environment)
        case ast.Member():
            whole = names.dotted(node, environment)
            if whole is not None:
                return whole
            owner = _evaluate(node.owner, environment, None)
            return _member(_family_as_list(owner, node.owner, environment), node)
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
            return operate(operator, [Given(value, node.operand.span)], node.span)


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
    owner = _table_as_list(_evaluate(base, environment, None))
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
    """Return a part of an instance or a block, or a field of a query's answer such as `.low`."""
    if isinstance(owner, list):
        return [_member(element, node) for element in owner]
    query = owner.expression if isinstance(owner, Quantity) else owner
    if isinstance(query, Query):
        name = node.name.text
        dimension = None
        if name in ("low", "high", "value") and isinstance(owner, Quantity):
            dimension = owner.dimension
        elif isinstance(query.subject, studies.StudyPlan):
            dimension = query.subject.dimension_of(name)
        return Quantity(None, dimension, Field(query, name))
    if not isinstance(owner, Namespace):
        raise mismatch(owner, "an instance, a network or an import", node.owner.span)
    return names.inside(owner, node.name)


def _infix(node: ast.Infix, environment: Environment, reading: Reading) -> Value:
    resolver = environment.scope.resolver
    values = resolver.each(lambda x: evaluate(x, environment, reading), node.operands)
    word = node.operators[0]
    if word in LOGIC_WORDS and not all(isinstance(value, Quantity) for value in values):
        pairs = zip(values, node.operands, strict=True)
        items = resolver.each(lambda pair: logic.operand(pair[0], pair[1].span, reading), pairs)
        return logic.combine(word, tuple(items), reading, node.span)
    operands = [Given(value, x.span) for value, x in zip(values, node.operands, strict=True)]
    if longest := max(len(value) if isinstance(value, list) else 0 for value in values):
        resolver.spend(STEPS_AN_OPERATION * longest * len(node.operators), node.span)
    result = chained(node.operators, operands, node.span)
    if isinstance(result, Quantity) and (why := slips.bound_unit(node)):
        return result._replace(unit_hint=why)
    return result


def number(node: ast.Expression, environment: Environment, kind: Kind, role: str) -> float:
    """Evaluate an expression that must be a constant of this kind."""
    return as_quantity(given(node, environment), kind, role).number()
