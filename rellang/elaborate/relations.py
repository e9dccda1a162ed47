"""The values of statements that declare no name, and only relate items."""

from dataclasses import replace
from typing import NamedTuple

from rellang.diagnostics import Mistake
from rellang.elaborate import expressions, logic, questions
from rellang.elaborate.scopes import Environment
from rellang.elaborate.values import (
    Namespace,
    Value,
    as_item,
    spread,
)
from rellang.ir.items import Item
from rellang.ir.model import Dependency, Exchange, Question
from rellang.syntax import ast, printer


class Overview(NamedTuple):
    """What a file says to show of itself when nothing is asked."""

    items: tuple[Item, ...]
    questions: tuple[Question, ...]


def output(statement: ast.Output, environment: Environment) -> Value:
    """Return what an instance stands for. A gate that is made here takes the instance's name."""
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


def dependency(statement: ast.Fdep, environment: Environment) -> Dependency:
    trigger = as_item(*expressions.given(statement.trigger, environment))
    dependents = _items(statement.dependents, environment)
    if any(not item.name for item in dependents):
        raise Mistake("only a named item can be a dependent", statement.span, "list its parts")
    return Dependency(trigger, dependents, statement.span)


def exchange(statement: ast.Exchange, environment: Environment) -> Exchange:
    hypothesis, span = statement.hypothesis, statement.span
    met = logic.operand(expressions.evaluate(hypothesis, environment, "gate"), span, "gate")
    removed, added = _items(statement.removed, environment), _items(statement.added, environment)
    return Exchange(met, removed, added, span)


def overview(statement: ast.Summary, environment: Environment) -> Overview:
    items = (expressions.given(node, environment) for node in statement.items)
    asked = (
        questions.question(query, environment)._replace(text=printer.expression(query.expression))
        for query in statement.queries
    )
    return Overview(tuple(as_item(*item, lacking=True) for item in items), tuple(asked))


def restriction(statement: ast.Seq, environment: Environment) -> Item:
    """Return the gate of a `seq` or a `mutex`."""
    return logic.dynamic(statement.keyword, _items(statement.items, environment), statement.span)
