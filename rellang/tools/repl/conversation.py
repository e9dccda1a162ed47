"""What the REPL remembers between lines, and what a line can do to it."""

import os
import shutil
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from rellang.diagnostics import Diagnostic, Mistake, ModelError, Span, listing
from rellang.driver.results import Result
from rellang.driver.session import only_asks
from rellang.elaborate.files import Files, is_open_psa
from rellang.ir.model import Question
from rellang.render.terminal import safe, styled
from rellang.render.text import result_text
from rellang.runtime.store import Store
from rellang.syntax import ast
from rellang.tools import console
from rellang.tools.loading import budget_of, settings_of
from rellang.tools.repl import last_answer
from rellang.tools.repl.last_answer import LastAnswer
from rellang.tools.repl.redefinition import Declared
from rellang.tools.repl.workspace import Workspace
from rellang.tools.run import unmet


class Conversation:
    """Holds the present model and the last answer, and prints what becomes of them."""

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

    def _accept(self, statements: Sequence[ast.Statement]) -> list[Question]:
        """Change the model, unless a statement has a mistake, and return what they ask."""
        workspace = self.workspace
        questions: list[Question] = []
        taken: list[Declared] = []
        names_last = last_answer.is_used(statements) and not workspace.scope.find(last_answer.NAME)
        if names_last:
            model = workspace.session.model
            statements = last_answer.with_last_answer(statements, self._last, model)
        if declarations := [statement for statement in statements if not only_asks(statement)]:
            workspace, taken = workspace.declared(declarations, is_verbatim=not names_last)
            source, start, end = declarations[0].span.to(declarations[-1].span)
            questions = [
                question
                for question in workspace.session.program.questions
                if question.span.source is source and start <= question.span.start < end
            ]
        asked, warnings = workspace.session.questions(list(filter(only_asks, statements)))
        self.adopt(workspace)
        if self._last and names_last:
            self._rests_on = {question.span: self._last.result for question in asked}
        console.report(warnings)
        if taken:
            self.tell(f"redefined {listing(map(str, taken))}")
        return questions + asked

    def adopt(self, workspace: Workspace) -> None:
        """Make it the present model, unless it has mistakes, which raise `ModelError`."""
        diagnostics = workspace.session.program.diagnostics
        self.workspace = workspace
        new = [d for d in diagnostics if _gist(d) not in self._warned]
        self._warned.update(map(_gist, new))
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
        empty = Workspace(old.budget, self.settings, files=old.files, store=old.store)
        workspace = empty.loaded(paths)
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
        """Print a remark for a person, which a script's output does without."""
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
            console.report(d for d in found if _gist(d) not in self._warned)


def _gist(diagnostic: Diagnostic) -> tuple[str, str | None, int | None]:
    """Return what stays the same when the model is read and elaborated again."""
    return diagnostic.message, diagnostic.file, diagnostic.line
