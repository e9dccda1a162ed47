"""The session and the questions that a command's options stand for."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from rellang.diagnostics import Diagnostic, ModelError
from rellang.driver.session import Session, parse_expression, parse_text
from rellang.elaborate.files import Files, Unit
from rellang.ir.model import Question
from rellang.runtime.budget import Budget, default_memory
from rellang.syntax import ast
from rellang.tools.console import ProgressLine


def settings_of(options: Namespace) -> dict[str, ast.Expression]:
    """Parse the value of each `--set`."""
    return {name: parse_expression(f"<--set {name}>", value) for name, value in options.set}


def budget_of(options: Namespace, progress: ProgressLine) -> Budget:
    memory = options.max_memory or default_memory()
    return Budget(memory, progress, timeout=options.timeout, on_notice=progress.notify)


@contextmanager
def opened(options: Namespace) -> Iterator[tuple[Session, ProgressLine]]:
    """Load the command's files, and keep its progress line and any cluster open meanwhile."""
    progress = ProgressLine()
    with ExitStack() as stack:
        stack.callback(progress.clear)
        units = [Unit(path) for path in options.files]
        budget = budget_of(options, progress)
        session = Session(units, settings_of(options), budget, Files(options.root))
        if getattr(options, "cluster", None):
            from rellang.runtime.cluster import connect

            session.budget.executor = stack.enter_context(connect(options.cluster))
        yield session, progress


def questions_of(session: Session, options: Namespace) -> tuple[list[Question], list[Diagnostic]]:
    """Return the questions of `-e`, or else the files', or else a summary, and the warnings."""
    program = session.program
    if not options.queries:
        return program.questions or session.summary(), [*program.diagnostics, *program.unused]
    questions, warnings, mistakes = [], list(program.diagnostics), list[Diagnostic]()
    for text in options.queries:
        try:
            own, diagnostics = session.questions(parse_text("<-e>", text))
        except ModelError as error:
            mistakes += error.diagnostics
        else:
            questions += own
            warnings += diagnostics
    if mistakes:
        raise ModelError([*warnings, *mistakes])
    return questions, warnings
