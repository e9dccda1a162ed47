"""The commonest statements of a large model, read without the parser.

A plant's fault trees are a few hundred thousand gates and components, and the parser would take
several times as long over them as all the rest of loading. These patterns match a part of the
grammar, and give the same nodes with the same places. Whatever they do not match is parsed.
"""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal

from rellang.diagnostics import Source, Span
from rellang.syntax import ast, outline, words

_NAME = r"(?:[A-Za-z_]\w*+|`[ -_a-~]+`)"
_OPERAND = rf"(?:not +)?{_NAME}"
# After an operator or a comma, a statement may go on in the next line.
_CHAIN = rf"(?P<chain>{_OPERAND} +(?P<word>and|or)[ \n]+{_OPERAND}(?: +(?P=word)[ \n]+{_OPERAND})*)"
_VOTE = rf"(?P<vote>atleast\((?P<k>[0-9]{{1,6}})(?:,[ \n]*{_NAME})+\))"
_GATE = rf"gate +(?P<gate>{_NAME}) *= *(?:{_CHAIN}|{_VOTE})"
_NUMBER = r"[0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]{1,3})?"
_COMPONENT = rf"component +(?P<component>{_NAME}) +(?P<law>fails +(?P<number>{_NUMBER}))"
_LABEL = r"""(?: +"(?P<label>[^"\\\n]*)")?"""
_LINE_END = r"[ \t]*(?:#.*)?\n"
_STATEMENT = re.compile(
    rf"(?:{_LINE_END})*+[ \t]*(?P<whole>(?:{_GATE}|{_COMPONENT}){_LABEL}){_LINE_END}", re.ASCII
)
_WORD = re.compile(rf"(not +)?({_NAME})", re.ASCII)


class _Keyword(Exception):
    """A keyword stands where a name may, and only the parser knows which it is."""


def statements(
    source: Source, parse: Callable[[int, int], Sequence[ast.Statement]]
) -> list[ast.Statement]:
    """Return all the statements of a text. `parse` reads those between two offsets."""
    text, reader = source.text, _Reader(source)
    found: list[ast.Statement] = []
    position = unread = 0
    last = max(text.rfind("gate "), text.rfind("component "))
    while position <= last:
        matched = _STATEMENT.match(text, position)
        statement = matched and reader.statement(matched)
        if matched and statement:
            if unread < position:
                found += parse(unread, position)
            found.append(statement)
            position = unread = matched.end()
        else:
            _, position = next(outline.statements(text, position, len(text)), (0, len(text)))
    return [*found, *parse(unread, len(text))] if unread < len(text) else found


class _Reader:
    def __init__(self, source: Source) -> None:
        self._source, self._keywords = source, words.keywords()

    def statement(self, matched: re.Match[str]) -> ast.Statement | None:
        try:
            return self._gate(matched) if matched["gate"] else self._component(matched)
        except _Keyword:
            return None

    def _name(self, matched: re.Match[str], group: str | int) -> ast.Name:
        word = matched[group]
        if word in self._keywords:
            raise _Keyword
        return ast.Name(word.strip("`"), self._span(matched, group))

    def _span(self, matched: re.Match[str], group: str | int) -> Span:
        return Span(self._source, *matched.span(group))

    def _number(self, matched: re.Match[str], group: str) -> ast.Number:
        return ast.Number(Decimal(matched[group]), None, self._span(matched, group))

    def _component(self, matched: re.Match[str]) -> ast.Component:
        name = self._name(matched, "component")
        law = ast.FixedLaw("fails", self._number(matched, "number"), self._span(matched, "law"))
        targets = (ast.Target(name, (), name.span),)
        return ast.Component(targets, law, matched["label"], self._span(matched, "whole"))

    def _gate(self, matched: re.Match[str]) -> ast.Gate:
        name, text = self._name(matched, "gate"), self._source.text
        value: ast.Expression
        if matched["chain"]:
            between = list(_WORD.finditer(text, *matched.span("chain")))
            operands = tuple(map(self._operand, between[::2]))
            operators = (matched["word"],) * (len(operands) - 1)
            value = ast.Infix(operators, operands, self._span(matched, "chain"))
        else:
            function, *voters = map(self._operand, _WORD.finditer(text, *matched.span("vote")))
            arguments = (self._number(matched, "k"), *voters)
            value = ast.Call(function, arguments, (), self._span(matched, "vote"))
        target = ast.Target(name, (), name.span)
        return ast.Gate("gate", target, value, matched["label"], self._span(matched, "whole"))

    def _operand(self, word: re.Match[str]) -> ast.Expression:
        name = self._name(word, 2)
        return ast.Unary("not", name, self._span(word, 0)) if word[1] else name
