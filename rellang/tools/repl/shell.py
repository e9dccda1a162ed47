"""Running what is typed or piped: declarations, queries and commands."""

import os
import re
import shutil
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from rellang.diagnostics import Diagnostic, Mistake, ModelError, Source, Span, listing
from rellang.driver.results import Result
from rellang.driver.session import only_asks
from rellang.elaborate.files import Files, is_open_psa
from rellang.ir.model import Question
from rellang.render.terminal import safe, styled
from rellang.render.text import result_text
from rellang.runtime.store import Store
from rellang.syntax import ast
from rellang.syntax.parser import parse
from rellang.tools import console
from rellang.tools.loading import budget_of, settings_of
from rellang.tools.repl import commands, last_answer
from rellang.tools.repl.last_answer import LastAnswer
from rellang.tools.repl.redefinition import Declared
from rellang.tools.repl.workspace import Workspace
from rellang.tools.run import unmet

_COMMAND = re.compile(r"^[^\S\n]*(:.*)", re.MULTILINE)


class _Line(NamedTuple):
    """Statements that share a line, and so stand or fall together; or else a command."""

    span: Span
    statements: tuple[ast.Statement, ...] = ()

    @property
    def only_declares(self) -> bool:
        asks = (isinstance(x, ast.Query | ast.Broken) for x in self.statements)
        return bool(self.statements) and not any(asks)


class Shell:
    def __init__(self, options: Namespace, confirm: Callable[[str], bool] | None = None) -> None:
        self.confirm = confirm
        """Asks a person yes or no. A script has none."""
        self.progress = console.ProgressLine()
        self.paths: list[Path] = list(options.files)
        self.settings = settings_of(options)
        budget = budget_of(options, self.progress)
        self.workspace = Workspace(budget, files=Files(options.root), store=Store(budget.memory))
        self.has_failed = self.is_done = False
        self._last: LastAnswer | None = None
        self._rests_on: dict[Span, Result] = {}
        """For each question that names `_`, the answer that it stood for."""
        self._warned: set[tuple[str, str | None, int | None]] = set()

    def open(self) -> None:
        """Load the files of the command line. If they have mistakes, `:reload` tries again."""
        if self.paths or self.settings:
            with self._guarded():
                self.read(self.paths, keeps_typed=False)

    def execute(self, source: Source) -> None:
        blanked = _COMMAND.sub(lambda found: " " * len(found[0]), source.text)
        statements, errors = parse(Source(source.name, blanked))
        lines = [_Line(Span(source, *found.span(1))) for found in _COMMAND.finditer(source.text)]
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

    def _line(self, line: _Line, errors: list[Diagnostic]) -> None:
        if not line.statements:
            commands.run(self, line.span)
        elif commands.run_without_colon(self, line.span):
            return
        elif any(isinstance(statement, ast.Broken) for statement in line.statements):
            first, last = line.span.line, line.span.source.position(line.span.end)[0]
            raise ModelError(error for error in errors if first <= (error.line or 0) <= last)
        else:
            self.ask(self._accept(line.statements))

    def _declare(self, lines: list[_Line]) -> None:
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
        return any(
            isinstance(statement, ast.Param) and statement.target.name.text in known
            for statement in statements
        ) and any(
            isinstance(statement, ast.For) or any(t.subscripts for t in ast.targets(statement))
            for statement in statements
        )

    def _accept(self, statements: Sequence[ast.Statement]) -> list[Question]:
        """Change the model, unless any of the statements has a mistake."""
        workspace, questions, taken = self.workspace, list[Question](), list[Declared]()
        is_verbatim = not last_answer.is_used(statements) or workspace.scope.find(last_answer.NAME)
        if not is_verbatim:
            model = workspace.session.model
            statements = last_answer.with_last_answer(statements, self._last, model)
        if declarations := [statement for statement in statements if not only_asks(statement)]:
            workspace, taken = workspace.declared(declarations, bool(is_verbatim))
            source, start, end = declarations[0].span.to(declarations[-1].span)
            questions = [
                question
                for question in workspace.session.program.questions
                if question.span.source is source and start <= question.span.start < end
            ]
        asked, warnings = workspace.session.questions(list(filter(only_asks, statements)))
        self.adopt(workspace)
        if self._last and not is_verbatim:
            self._rests_on = {question.span: self._last.result for question in asked}
        console.report(warnings)
        if taken:
            self.tell(f"redefined {listing(map(str, taken))}")
        return questions + asked

    def adopt(self, workspace: Workspace) -> None:
        """Raises `ModelError`, and keeps the present model, if the new one has mistakes."""
        diagnostics = workspace.session.program.diagnostics
        self.workspace = workspace
        new = [d for d in diagnostics if (d.message, d.file, d.line) not in self._warned]
        self._warned.update((d.message, d.file, d.line) for d in new)
        console.report(new)

    def load(self, paths: list[Path]) -> None:
        """A file that is known already, or more Open-PSA, means reading all of them again."""
        present = self.workspace.paths()
        real = [os.path.realpath(path) for path in (*present, *paths)]
        joins_xml = any(map(is_open_psa, present)) and any(map(is_open_psa, paths))
        # Files of the command line that never loaded must not stand in the way of others.
        every = [*(self.paths if present else ()), *paths]
        if joins_xml or len(set(real)) < len(real):
            self.read(every, keeps_typed=True)
        else:
            self._opened(self.workspace.loaded(paths), every, [])

    def read(self, paths: list[Path], keeps_typed: bool) -> None:
        """Start again from these files."""
        paths = list({os.path.realpath(path): path for path in paths}.values())
        old = self.workspace
        workspace = Workspace(old.budget, self.settings, files=old.files, store=old.store).loaded(
            paths
        )
        typed = [entry for entry in old.entries() if entry.is_typed and keeps_typed]
        overridden = []
        # Parameters go first, since subscripts depend on them.
        for is_param in (True, False) if typed else ():
            own = [entry for entry in typed if isinstance(entry.statement, ast.Param) == is_param]
            workspace, taken = workspace.redefined(own, workspace)
            overridden += taken
        self._opened(workspace, paths, overridden)

    def _opened(self, workspace: Workspace, paths: list[Path], taken: list[Declared]) -> None:
        self.adopt(workspace)
        self.paths = paths
        model = workspace.session.model
        tops = f"; at the top: {listing(model.tops, most=4)}" if model.tops else ""
        self.tell(f"{len(model.items):,} item{'s' * (len(model.items) != 1)}{tops}")
        if taken:
            self.tell(f"what you typed overrides {listing(map(str, taken))}; `:reset` forgets it")

    def ask(self, questions: Iterable[Question]) -> None:
        for question in questions:
            with self._guarded():
                self.answer(question)

    def answer(self, question: Question) -> Result:
        self.progress.clear()
        result = self.workspace.session.answer(question)
        if (basis := self._rests_on.pop(question.span, None)) and not basis.exact:
            result = replace(result, exact=False, method=result.method or basis.method)
        self.progress.clear()
        self.show(result)
        if not question.is_assertion:
            earlier = self._last if result.low is not None else None
            self._last = LastAnswer(result, self.workspace.session.model, earlier)
        if failures := unmet(question, result):
            self.has_failed = True
            console.report(() if self.confirm else failures)
        return result

    def show(self, result: Result) -> None:
        print(result_text(result, console.has_colour(sys.stdout), console.columns()), flush=True)
        console.report(result.warnings)

    def show_chart(self, query: str, output: Path | None) -> None:
        from rellang.tools.plot import plot

        text = plot(self.workspace.session, query, output, shutil.get_terminal_size().columns)
        self.progress.clear()
        print(text.rstrip("\n"), flush=True)

    def show_picture(
        self, name: str | None, view: str | None, depth: int | None, output: Path | None
    ) -> None:
        from rellang.render.pictures.views import tree_text
        from rellang.tools.draw import draw, item_named

        session = self.workspace.session
        tree = None if output else tree_text(session, item_named(session, name), view, depth)
        text = tree or draw(session, name, view, depth, output)
        self.progress.clear()
        print(safe(text.rstrip("\n")), flush=True)

    def tell(self, text: str) -> None:
        """A remark for a person, which a script's output does without."""
        if self.confirm:
            print(styled(safe(text), "faint", console.has_colour(sys.stdout)), flush=True)

    def recover(self) -> None:
        """After Ctrl-C. Elaboration may have been cut short; compiled forms are whole or absent."""
        self.progress.clear()
        self.workspace = replace(self.workspace)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except (ModelError, Mistake) as error:
            self.progress.clear()
            self.has_failed = True
            found = error.diagnostics if isinstance(error, ModelError) else [error.diagnostic]
            console.report(d for d in found if (d.message, d.file, d.line) not in self._warned)


def _lines(statements: Sequence[ast.Statement]) -> list[_Line]:
    lines: list[_Line] = []
    for statement in statements:
        span = statement.span
        if lines and "\n" not in span.source.text[lines[-1].span.end : span.start]:
            lines[-1] = _Line(lines[-1].span.to(span), (*lines[-1].statements, statement))
        else:
            lines.append(_Line(span, (statement,)))
    return lines
