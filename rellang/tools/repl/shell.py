"""Running what is typed or piped: declarations, queries and commands."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any, NamedTuple

from rellang.diagnostics import Diagnostic, Mistake, ModelError, Source, Span
from rellang.syntax import ast
from rellang.syntax.parser import parse
from rellang.tools.repl import commands
from rellang.tools.repl.conversation import Conversation

_COMMAND = re.compile(r"^[^\S\n]*(:.*)", re.MULTILINE)


class _InputLine(NamedTuple):
    """Statements that share a line, and so stand or fall together; or else a command."""

    span: Span
    statements: tuple[ast.Statement, ...] = ()

    @property
    def only_declares(self) -> bool:
        asks = (isinstance(x, ast.Query | ast.Broken) for x in self.statements)
        return bool(self.statements) and not any(asks)


class Shell(Conversation):
    """A conversation that is driven by text, which it splits into statements and commands."""

    def execute(self, source: Source) -> None:
        """Run the lines in order. Declarations that follow each other are taken together."""
        blanked = _COMMAND.sub(lambda found: " " * len(found[0]), source.text)
        statements, errors = parse(Source(source.name, blanked))
        lines = [
            _InputLine(Span(source, *found.span(1))) for found in _COMMAND.finditer(source.text)
        ]
        lines = sorted([*lines, *_lines(statements)], key=lambda line: line.span.start)
        for declares, run in groupby(lines, lambda line: line.only_declares):
            for step in [list(run)] if declares else [[line] for line in run]:
                if self.is_done:
                    return
                with self._guarded():
                    if declares:
                        self._declare(step)
                    else:
                        self._line(step[0], errors)

    def _line(self, line: _InputLine, errors: list[Diagnostic]) -> None:
        if not line.statements:
            commands.run(self, line.span)
        elif commands.run_without_colon(self, line.span):
            return
        elif any(isinstance(statement, ast.Broken) for statement in line.statements):
            first, last = line.span.line, line.span.source.position(line.span.end)[0]
            raise ModelError(error for error in errors if first <= (error.line or 0) <= last)
        else:
            self.ask(self._accept(line.statements))

    def _declare(self, lines: list[_InputLine]) -> None:
        """All at once, since they may come in any order; failing that, in halves."""
        statements = [statement for line in lines for statement in line.statements]
        if len(lines) == 1:
            self.ask(self._accept(statements))
            return
        if not self._may_move_subscripts(statements):
            with suppress(ModelError, Mistake):
                self.ask(self._accept(statements))
                return
        for half in (lines[: len(lines) // 2], lines[len(lines) // 2 :]):
            with self._guarded():
                self._declare(half)

    def _may_move_subscripts(self, statements: list[Any]) -> bool:
        """After a new `n`, `c[1..n]` replaces other members than it would have before."""
        known = self.workspace.session.model.parameters
        sets_known_parameter = any(
            isinstance(statement, ast.Param) and statement.target.name.text in known
            for statement in statements
        )
        return sets_known_parameter and any(
            isinstance(statement, ast.For) or any(t.subscripts for t in ast.targets(statement))
            for statement in statements
        )


def _lines(statements: Sequence[ast.Statement]) -> list[_InputLine]:
    lines: list[_InputLine] = []
    for statement in statements:
        span = statement.span
        if lines and "\n" not in span.source.text[lines[-1].span.end : span.start]:
            lines[-1] = _InputLine(lines[-1].span.to(span), (*lines[-1].statements, statement))
        else:
            lines.append(_InputLine(span, (statement,)))
    return lines
