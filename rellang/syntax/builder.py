"""Builds AST nodes as the parser reduces, so no parse tree exists and nothing recurses.

Each public method is the grammar rule of the same name, and gets the rule's parts in the order of
`grammar/rellang.lark`. A rule without a node of its own gives a plain tuple, which ends with its
closing bracket if the span of the node around it needs that.
"""

import re
import unicodedata
from decimal import Decimal, InvalidOperation
from itertools import pairwise
from typing import Any

from lark import Token

from rellang.diagnostics import Mistake, Source, Span
from rellang.syntax import ast
from rellang.syntax.words import TIMINGS

_WHOLE_PART = re.compile(r"(?<![\w.])(?:0|[1-9]\d*)$")
_NUMBER = re.compile(r"([0-9.]+(?:[eE][+-]?[0-9]+)?)(.*)")


def unquote(string: str) -> str:
    """Only `\\"` and `\\\\` are escapes, so that a Windows path reads as it was typed."""
    return re.sub(r'\\(["\\])', r"\1", string[1:-1])


def _label(*tokens: Token | None) -> str | None:
    return next((unquote(token) for token in tokens if token is not None), None)


def _is_named(argument: object) -> bool:
    """A named argument is a plain tuple of name, sign and value; any other is a node."""
    return type(argument) is tuple


def _seems_continued(signed: Span) -> bool:
    """Is it laid out as the rest of the line above, unlike the query `-2 ^ 2`?"""
    source = signed.source
    line, column = source.position(signed.start)
    above = source.line_span(line - 1).text.split("#")[0].rstrip() if line > 1 else ""
    if not above or above.endswith("{") or source.line_span(line).text[: column - 1].strip():
        return False
    is_indented = column - 1 > len(above) - len(above.lstrip())
    return signed.text.startswith(("+", "- ")) or is_indented


def _check_comma(after: Span, follows_named: bool) -> None:
    """Refuse a comma that is plainly part of a number: the `000` of `1,000` is no zero."""
    text, comma = after.source.text, after.start - 1
    before = _WHOLE_PART.search(text, max(comma - 3, 0), comma)
    digits = re.match(r"\d+" if follows_named else r"0\d+", after.text)
    if before and digits:
        whole = Span(after.source, before.start(), after.start + digits.end())
        raise Mistake(
            f"the comma in `{whole.text}` separates two values",
            whole,
            "write a number with no thousands separator, and decimals with a point",
        )


class Builder:
    """The parser's transformer. A method takes a rule's parts, with None for one left out."""

    source: Source

    def _span(self, parts: list[Any]) -> Span:
        """Return the span from the start of the first part to the end of the last one present."""
        first, last = parts[0], next(part for part in reversed(parts) if part is not None)
        while type(first) is tuple:
            first = first[0]
        while type(last) is tuple:
            last = last[-1]
        start = first.start_pos if isinstance(first, Token) else first.span.start
        end = last.end_pos if isinstance(last, Token) else last.span.end
        return Span(self.source, start or 0, end or 0)

    def start(self, parts: list[Any]) -> tuple[Any, ...]:
        return tuple(parts)

    targets = items = endpoints = keyword_argument = repeat = start

    def expressions(self, parts: list[Any]) -> tuple[Any, ...]:
        for earlier, part in pairwise(parts):
            if not _is_named(part) and self.source.text[part.span.start - 1] == ",":
                _check_comma(part.span, follows_named=_is_named(earlier))
        return tuple(parts)

    arguments = expressions

    def name(self, parts: list[Any]) -> ast.Name:
        (token,) = parts
        text = token.value.strip("`")
        if not text.isascii():
            text = unicodedata.normalize("NFC", text)
        return ast.Name(text, Span(self.source, token.start_pos, token.end_pos))

    def number(self, parts: list[Any]) -> ast.Number:
        (token,) = parts
        span = self._span(parts)
        digits, unit = _NUMBER.findall(token)[0]
        try:
            return ast.Number(Decimal(digits), "".join(unit.split()) or None, span)
        except InvalidOperation:
            raise Mistake("this number's exponent is too large", span, "use `inf` or 0") from None

    def string(self, parts: list[Any]) -> ast.String:
        (token,) = parts
        return ast.String(unicodedata.normalize("NFC", unquote(token)), self._span(parts))

    def member(self, parts: list[Any]) -> ast.Member:
        owner, _, name = parts
        return ast.Member(owner, name, self._span(parts))

    def subscript(self, parts: list[Any]) -> tuple[Any, ...]:
        _, subscript, closer = parts
        return subscript, closer

    def index(self, parts: list[Any]) -> ast.Index:
        family, (subscript, _) = parts
        return ast.Index(family, subscript, self._span(parts))

    def range(self, parts: list[Any]) -> ast.Range:
        first, _, last = parts
        return ast.Range(first, last, self._span(parts))

    def bracketed(self, parts: list[Any]) -> ast.List:
        _, elements, _ = parts
        return ast.List(elements or (), self._span(parts))

    def group(self, parts: list[Any]) -> Any:
        _, inner, _ = parts
        # A name keeps its own span, which is what an editor renames.
        return inner if isinstance(inner, ast.Name) else inner._replace(span=self._span(parts))

    def unary(self, parts: list[Any]) -> ast.Unary:
        operator, operand = parts
        return ast.Unary(operator.value, operand, self._span(parts))

    def expression(self, parts: list[Any]) -> ast.Infix:
        operators = tuple(token.value for token in parts[1::2])
        return ast.Infix(operators, tuple(parts[::2]), self._span(parts))

    exclusion = conjunction = comparison = sum = product = power = expression

    def call(self, parts: list[Any]) -> ast.Call:
        function, _, arguments, _ = parts
        given = arguments or ()
        positional = tuple(argument for argument in given if not _is_named(argument))
        if positional != given[: len(positional)]:
            raise Mistake(
                "an unnamed argument cannot follow a named one",
                positional[-1].span,
                "move it before the named arguments, or put a list in brackets: `[a, b]`",
            )
        keywords = tuple((name, value) for name, _, value in given[len(positional) :])
        return ast.Call(function, positional, keywords, self._span(parts))

    def target(self, parts: list[Any]) -> ast.Target:
        name, *bracketed = parts
        return ast.Target(name, tuple(subscript for subscript, _ in bracketed), self._span(parts))

    def formal(self, parts: list[Any]) -> ast.Formal:
        name, _, default = parts
        return ast.Formal(name, default)

    def formals(self, parts: list[Any]) -> tuple[Any, ...]:
        _, *formals, _ = parts
        return tuple(formals)

    def body(self, parts: list[Any]) -> tuple[Any, ...]:
        _, *statements, closer = parts
        return tuple(statements), closer

    def fixed_law(self, parts: list[Any]) -> ast.FixedLaw:
        keyword, *values = parts
        return ast.FixedLaw(keyword.value, values[0] if values else None, self._span(parts))

    def lifetime_law(self, parts: list[Any]) -> ast.LifetimeLaw:
        _, distribution, *clauses = parts
        return ast.LifetimeLaw(distribution, tuple(clauses), self._span(parts))

    def clause(self, parts: list[Any]) -> ast.Clause:
        keyword, *rest = parts
        return ast.Clause(keyword.value, rest[-1] if rest else None, self._span(parts))

    firing = clause

    def param(self, parts: list[Any]) -> ast.Param:
        _, target, sign, value, label = parts
        return ast.Param(target, value, sign == "~", _label(label), self._span(parts))

    def mission(self, parts: list[Any]) -> ast.Mission:
        _, time, _ = parts
        return ast.Mission(time, self._span(parts))

    def distribution(self, parts: list[Any]) -> ast.Distribution:
        _, target, formals, _, value, label = parts
        return ast.Distribution(target, formals, value, _label(label), self._span(parts))

    def component(self, parts: list[Any]) -> ast.Component:
        _, targets, law, label = parts
        return ast.Component(targets, law, _label(label), self._span(parts))

    def gate(self, parts: list[Any]) -> ast.Gate:
        keyword, target, _, value, label = parts
        return ast.Gate(keyword.value, target, value, _label(label), self._span(parts))

    def module(self, parts: list[Any]) -> ast.Module:
        _, target, formals, before, (body, _), after = parts
        return ast.Module(target, formals or (), body, _label(before, after), self._span(parts))

    def output(self, parts: list[Any]) -> ast.Output:
        _, item = parts
        return ast.Output(item, self._span(parts))

    def instance(self, parts: list[Any]) -> ast.Instance:
        _, targets, _, call, label = parts
        return ast.Instance(targets, call, _label(label), self._span(parts))

    def loop(self, parts: list[Any]) -> ast.For:
        (repeat,) = parts
        _, variable, values, (body, _) = repeat
        return ast.For(variable, values, body, self._span(parts))

    graph_loop = net_loop = loop

    def import_file(self, parts: list[Any]) -> ast.Import:
        _, path, alias = parts
        return ast.Import(unquote(path), False, alias, self._span(parts))

    def import_library(self, parts: list[Any]) -> ast.Import:
        _, library, alias = parts
        return ast.Import("".join(library.span.text.split()), True, alias, self._span(parts))

    def ccf(self, parts: list[Any]) -> ast.Ccf:
        _, target, _, model, label = parts
        return ast.Ccf(target, model, _label(label), self._span(parts))

    def fdep(self, parts: list[Any]) -> ast.Fdep:
        _, trigger, _, dependents, label = parts
        return ast.Fdep(trigger, dependents, _label(label), self._span(parts))

    def seq(self, parts: list[Any]) -> ast.Seq:
        keyword, items, label = parts
        return ast.Seq(items, _label(label), self._span(parts), keyword.value)

    def crew(self, parts: list[Any]) -> ast.Resource:
        _, target, _, size, _, members, label = parts
        return ast.Resource("crew", target, size, members, None, _label(label), self._span(parts))

    def stock(self, parts: list[Any]) -> ast.Resource:
        _, target, _, size, _, members, _, delivery, label = parts
        span = self._span(parts)
        return ast.Resource("stock", target, size, members, delivery, _label(label), span)

    def requirement(self, parts: list[Any]) -> ast.Query:
        _, condition, label = parts
        return ast.Query(condition, True, _label(label), self._span(parts))

    def query(self, parts: list[Any]) -> ast.Query:
        (expression,) = parts
        span = expression.span
        if self.source.text[span.start] in "+-" and _seems_continued(span):
            sign = span.text[0]
            hint = f"to continue a statement, end the previous line with `{sign}`"
            raise Mistake(
                f"a line that starts with `{sign}` does not continue the last", span, hint
            )
        return ast.Query(expression, False, None, span)

    def network(self, parts: list[Any]) -> ast.Network:
        keyword, target, before, (body, _), after = parts
        return ast.Network(keyword.value, target, body, _label(before, after), self._span(parts))

    def link(self, parts: list[Any]) -> ast.Link:
        *name_and_colon, tail, sign, head, support, label = parts
        name = name_and_colon[0] if name_and_colon else None
        return ast.Link(name, tail, head, sign == "->", support, _label(label), self._span(parts))

    def computed_endpoint(self, parts: list[Any]) -> Any:
        # The sign tells `(n)`, the value of n, from `n`, the node of that name.
        _, inner, _ = parts
        if isinstance(inner, ast.Name):
            return ast.Unary("+", inner, self._span(parts))
        return self.group(parts)

    def node(self, parts: list[Any]) -> ast.Node:
        _, nodes, support, label = parts
        return ast.Node(nodes, support, _label(label), self._span(parts))

    def default(self, parts: list[Any]) -> ast.Default:
        _, law = parts
        return ast.Default(law, self._span(parts))

    def load(self, parts: list[Any]) -> ast.Load:
        _, path = parts
        return ast.Load(unquote(path), self._span(parts))

    def role(self, parts: list[Any]) -> ast.Role:
        keyword, members = parts
        return ast.Role(keyword.value, members, self._span(parts))

    def via(self, parts: list[Any]) -> ast.Via:
        _, item = parts
        return ast.Via(item, self._span(parts))

    def petri(self, parts: list[Any]) -> ast.Petri:
        _, target, before, (body, _), after = parts
        return ast.Petri(target, body, _label(before, after), self._span(parts))

    def place(self, parts: list[Any]) -> ast.Place:
        _, targets, _, tokens, label = parts
        return ast.Place(targets, tokens, _label(label), self._span(parts))

    def arc(self, parts: list[Any]) -> ast.Arc:
        multiplicity, sign, place = parts
        if sign not in (None, "*"):
            hint = "a multiplicity is written `2 * place`"
            raise Mistake(f"an arc cannot hold `{sign}`", self._span([sign]), hint)
        return ast.Arc(multiplicity, place)

    def arcs(self, parts: list[Any]) -> tuple[Any, ...]:
        return tuple(parts[::2])

    def transition(self, parts: list[Any]) -> ast.Transition:
        keyword, target, _, takes, arrow, gives, *clauses, label = parts
        span = self._span([keyword, arrow, gives and gives[-1].place, *clauses, label])
        # Directly after the arrow, `unknown` is a place only if some other timing follows.
        is_timed = any(clause.keyword in TIMINGS for clause in clauses)
        arc = gives[0] if gives and len(gives) == 1 and not is_timed else None
        if arc and arc.multiplicity is None and arc.place.span.text == "unknown":
            gives, clauses = (), [ast.Clause("unknown", None, arc.place.span), *clauses]
        return ast.Transition(target, takes or (), gives or (), tuple(clauses), _label(label), span)

    def failure(self, parts: list[Any]) -> ast.FailsWhen:
        _, _, condition = parts
        return ast.FailsWhen(condition, self._span(parts))

    def event_tree(self, parts: list[Any]) -> ast.EventTree:
        _, target, before, (body, _), after = parts
        return ast.EventTree(target, body, _label(before, after), self._span(parts))

    def initiator(self, parts: list[Any]) -> ast.Initiator:
        _, frequency, label = parts
        return ast.Initiator(frequency, _label(label), self._span(parts))

    def fork(self, parts: list[Any]) -> ast.Fork:
        _, item, label, (outcomes, _) = parts
        return ast.Fork(item, outcomes, _label(label), self._span(parts))

    def outcome(self, parts: list[Any]) -> ast.Outcome:
        keyword, _, branch = parts
        return ast.Outcome(keyword.value, None, None, branch, self._span(parts))

    def conditional_outcome(self, parts: list[Any]) -> ast.Outcome:
        _, condition, state, _, branch = parts
        return ast.Outcome("when", condition, _label(state), branch, self._span(parts))

    def sequence(self, parts: list[Any]) -> ast.Sequence:
        _, name, _, end_state, label = parts
        return ast.Sequence(name, end_state, _label(label), self._span(parts))
