"""CAFTA's flat files, which it writes for FTREX.

A file lists its gates, the tops to process, and the values of its events:

    TOP * FIRE -SPRINKLER
    ENDTREE
    PROCESS TOP
    IMPORT
      3.0E-02 FIRE I
      9.9E-01 SPRINKLER
"""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from rellang import limits
from rellang.diagnostics import Diagnostic, Mistake, Source, Span, did_you_mean, listing
from rellang.formats.building import Parsed, target
from rellang.syntax import ast

NO_VALUE = -1
"""What the format writes for an event or a gate that has no number."""
INITIATOR = "I"
KEYWORDS = ("ENDTREE", "PROCESS", "IMPORT", "LIMIT")

_CONNECTIVES = {"+": "or", "*": "and"}
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,3})?")
_VOTE = re.compile(r"[0-9]{1,9}")
_SIGN_OF_CAFTA = re.compile(r"^(ENDTREE\s*$|[^\s*]\S*[ \t]+[+*][ \t]+\S)", re.MULTILINE)
_GATE_FORMS = "a gate is `NAME + a b` for OR, `NAME * a b` for AND, or `NAME 2 a b c` for a vote"
_NO_SPACE = "start a gate's line with no space, or it continues the one before"


class _CaftaLine(NamedTuple):
    words: list[str]
    span: Span


def read_cafta(source: Source) -> Parsed:
    """Return the statements of a file, and its errors and warnings."""
    if not _SIGN_OF_CAFTA.search(source.text):
        raise Mistake(f"`{source.name}` is not a CAFTA flat file", hint=_GATE_FORMS)
    return _CaftaReader(source).read()


def _lines(source: Source) -> Iterator[_CaftaLine]:
    """Yield the lines that are neither blank nor comments, each with those that continue it."""
    pending: _CaftaLine | None = None
    has_values_begun = False
    end = -1
    for text in source.text.split("\n"):
        start, end = end + 1, end + 1 + len(text)
        words = text.split()
        if not words or text[0] == "*":
            continue
        # Values are indented too, and each stands alone.
        if pending and text[0].isspace() and not has_values_begun and words[0] not in KEYWORDS:
            pending.words.extend(words)
            continue
        if pending:
            yield pending
        pending = _CaftaLine(words, Span(source, start, end))
        has_values_begun = has_values_begun or words[0] == "IMPORT"
    if pending:
        yield pending


class _CaftaReader:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.statements: list[ast.Statement] = []
        self.diagnostics: list[Diagnostic] = []
        self.gates: dict[str, Span] = {}
        self.values: dict[str, _CaftaLine] = {}
        self.references: dict[str, ast.Name] = {}
        """The one node of each name that is an input, placed at its first use."""
        self.tops: list[ast.Name] = []
        self.valued_gates: list[ast.Name] = []
        """The gates that the file also gives a value, which is not used."""
        self.section = "gates"
        """Then `tops` after `ENDTREE`, and `values` after `IMPORT`."""

    def read(self) -> Parsed:
        for line in _lines(self.source):
            try:
                if line.words[0] in KEYWORDS:
                    self._keyword(line)
                elif self.section == "gates":
                    self._gate(line)
                else:
                    self._value(line)
            except Mistake as mistake:
                self.diagnostics.append(mistake.diagnostic)
                if len(self.diagnostics) >= limits.ERRORS:
                    break
        if not self.diagnostics:
            self._finish()
        return self.statements, self.diagnostics

    def _keyword(self, line: _CaftaLine) -> None:
        keyword, *rest = line.words
        if keyword == "PROCESS":
            self.tops += [ast.Name(name, line.span) for name in rest]
        elif keyword == "LIMIT":
            if len(rest) != 1 or not _NUMBER.fullmatch(rest[0]):
                raise Mistake("`LIMIT` takes one number", line.span, "write `LIMIT 1E-10`")
        elif rest:
            hint = "put what follows on a line of its own, and start that with no space"
            raise Mistake(f"`{keyword}` stands alone on its line", line.span, hint)
        else:
            self.section = "values" if keyword == "IMPORT" else "tops"

    def _gate(self, line: _CaftaLine) -> None:
        span = line.span
        if len(line.words) < 3:
            raise Mistake("this gate needs a name, a type and inputs", span, _GATE_FORMS)
        name, kind, *inputs = line.words
        if name not in self.references:
            _check_name(name, span)
        if name in self.gates:
            first = (self.gates[name], "first defined here")
            raise Mistake(f"the gate `{name}` is defined twice", span, "keep one", first)
        self.gates[name] = span
        operands = tuple([self.references.get(word) or self._input(word, span) for word in inputs])
        value: ast.Expression
        if kind in _CONNECTIVES:
            operators = (_CONNECTIVES[kind],) * (len(operands) - 1)
            value = ast.Infix(operators, operands, span) if operators else operands[0]
        elif _VOTE.fullmatch(kind):
            threshold = ast.Number(Decimal(kind), None, span)
            value = ast.Call(ast.Name("atleast", span), (threshold, *operands), (), span)
        else:
            raise Mistake(f"`{kind}` is no type of gate", span, _GATE_FORMS)
        self.statements.append(ast.Gate("gate", target(ast.Name(name, span)), value, None, span))

    def _input(self, word: str, span: Span) -> ast.Expression:
        is_negated = word[0] == "-"
        name = word[1:] if is_negated else word
        if not (reference := self.references.get(name)):
            _check_name(name, span)
            reference = self.references[name] = ast.Name(name, span)
        return ast.Unary("not", reference, span) if is_negated else reference

    def _value(self, line: _CaftaLine) -> None:
        words, span = line
        if self.section != "values":
            hint = "gates come before `ENDTREE`, and values after `IMPORT`"
            raise Mistake("this line is neither `PROCESS` nor `IMPORT`", span, hint)
        if len(words) < 2 or words[2:] not in ([], [INITIATOR]):
            hint = "write `VALUE NAME`, and for an initiator `VALUE NAME I`"
            raise Mistake("this line does not give one event its value", span, hint)
        if not _NUMBER.fullmatch(words[0]):
            hint = "write it like 0.001 or 1.0E-03, with a decimal point and a plain minus"
            raise Mistake(f"`{words[0]}` is not a number", span, hint)
        name, value = words[1], Decimal(words[0])
        if name not in self.references:
            _check_name(name, span)
        earlier = self.values.setdefault(name, line)
        if earlier is not line:
            if Decimal(earlier.words[0]) != value or earlier.words[2:] != words[2:]:
                first = (earlier.span, "the first is here")
                raise Mistake(f"`{name}` has two values", span, "keep one", first)
        elif name in self.gates:
            if value != NO_VALUE:
                self.valued_gates.append(ast.Name(name, span))
        elif value == NO_VALUE:
            self._event(name, ast.FixedLaw("unknown", None, span))
        elif words[2:]:
            self._event(name, ast.FixedLaw("occurs", ast.Number(value, "/yr", span), span))
        else:
            self._event(name, ast.FixedLaw("fails", ast.Number(value, None, span), span))

    def _event(self, name: str, law: ast.FixedLaw) -> None:
        own = target(ast.Name(name, law.span))
        self.statements.append(ast.Component((own,), law, None, law.span))

    def _finish(self) -> None:
        """Declare the events that have no value, and check what only the whole file shows."""
        if self.section == "gates":
            end = self.source.line_span(len(self.source.line_starts))
            hint = "if the file is cut short, export it again; otherwise add that line"
            self.diagnostics.append(Diagnostic("error", "the file has no `ENDTREE`", end, hint))
        for reference in self.references.values():
            name, span = reference.text, reference.span
            if name in self.gates or name in self.values:
                continue
            if _VOTE.fullmatch(name):
                message = f"`{name}` stands as an input here, and is neither a gate nor an event"
                self.diagnostics.append(Diagnostic("error", message, span, _NO_SPACE))
            else:
                self._event(name, ast.FixedLaw("unknown", None, span))
        if self.valued_gates:
            names = listing((gate.text for gate in self.valued_gates), most=4)
            message = f"a value is given for what is a gate, and is not used: {names}"
            hint = "remove the value, or the gate"
            self.diagnostics.append(Diagnostic("warning", message, self.valued_gates[0].span, hint))
        for top in self.tops:
            if not any(top.text in known for known in (self.gates, self.values, self.references)):
                hint = did_you_mean(top.text, self.gates) or "remove it from `PROCESS`"
                message = f"there is no gate `{top.text}`"
                self.diagnostics.append(Diagnostic("error", message, top.span, hint))
        if self.tops:
            self.statements.append(ast.Summary(tuple(self.tops), (), self.tops[0].span))


def _check_name(name: str, span: Span) -> None:
    """A name must serve both in a flat file and in a model."""
    is_marked = not name or name[0] in "-*" or "`" in name
    if is_marked or name in ("+", "true", "false") or not name.isprintable():
        hint = f"rename it; and {_NO_SPACE}"
        raise Mistake(f"`{name}` cannot be the name of a gate or an event", span, hint)
