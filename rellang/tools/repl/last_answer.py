"""The name `_`, which stands for the last answer."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from rellang.catalog.queries import QUERIES
from rellang.diagnostics import Mistake, Span
from rellang.driver.results import Result
from rellang.driver.session import parse_expression
from rellang.ir.model import Model
from rellang.syntax import ast
from rellang.tools.repl.redefinition import rewritten

NAME = "_"


class LastAnswer(NamedTuple):
    """A result that `_` can stand for, and the model that gave it."""

    result: Result
    model: Model
    earlier: "LastAnswer | None"
    """What `_` stood for in its own question."""

    def expression(self, span: Span, model: Model) -> ast.Expression:
        """Return its value. An estimate is drawn again from its seed, to keep its interval."""
        result = self.result
        if result.low is None:
            return _literal(result.value, result.unit, span)
        if result.seed is None or model is not self.model:
            message = "the last answer is an estimate, and `_` would lose its interval here"
            raise Mistake(message, span, f"write `{result.query}` in its place")
        asked = parse_expression("<_>", result.query)
        seeded = rewritten(asked, lambda node: _seeded(node, result.seed or 0))
        whole: ast.Expression = _filled(seeded, self.earlier, model)
        return whole._replace(span=span)


def is_used(statements: Sequence[ast.Statement]) -> bool:
    """Do they name `_`, without declaring it?"""
    if not any(NAME in statement.span.text for statement in statements):
        return False
    nodes = list(ast.walk(tuple(statements)))
    bound = [x.name for x in nodes if isinstance(x, ast.Target | ast.Formal)]
    bound += [x.variable for x in nodes if isinstance(x, ast.For)]
    return any(map(_is_last, nodes)) and not any(map(_is_last, bound))


def with_last_answer(
    statements: Sequence[ast.Statement], last: LastAnswer | None, model: Model
) -> Sequence[ast.Statement]:
    """Return the statements with the last answer in place of each `_`."""
    filled: Sequence[ast.Statement] = _filled(tuple(statements), last, model)
    return filled


def _is_last(node: object) -> bool:
    return isinstance(node, ast.Name) and node.text == NAME


def _filled(tree: Any, last: LastAnswer | None, model: Model) -> Any:
    def change(node: Any) -> ast.Expression | None:
        if not _is_last(node):
            return None
        if last is None:
            message = "`_` is the last answer, and there is none yet"
            raise Mistake(message, node.span, "ask a query first")
        return last.expression(node.span, model)

    return rewritten(tree, change)


def _seeded(node: object, seed: int) -> ast.Call | None:
    """Return a query that draws trials with this seed, or None for any other node."""
    if not isinstance(node, ast.Call) or not (entry := QUERIES.get(node.function.span.text)):
        return None
    given = {name.text: value for name, value in node.keywords}
    is_simulated = "method" in given and given["method"].span.text == '"simulation"'
    always_draws = entry.argument("seed") and not entry.argument("method")
    if "seed" in given or not (is_simulated or always_draws):
        return None
    added = ast.Name("seed", node.span), ast.Number(Decimal(seed), None, node.span)
    return node._replace(keywords=(*node.keywords, added))


def _literal(value: Any, unit: str | None, span: Span) -> ast.Expression:
    if isinstance(value, bool):
        return ast.Name(str(value).lower(), span)
    if isinstance(value, list) and all(isinstance(x, int | float) for x in value):
        return ast.List(tuple(_literal(x, unit, span) for x in value), span)
    if not isinstance(value, int | float) or unit not in (None, "h", "/h"):
        hint = "it stands for a number, a time, a rate or a list of them"
        raise Mistake("the last answer is nothing that `_` can hold", span, hint)
    if value < 0:
        return ast.Unary("-", _literal(-value, unit, span), span)
    if value == math.inf:
        return ast.Name("inf", span)
    return ast.Number(Decimal(repr(value)), unit, span)
