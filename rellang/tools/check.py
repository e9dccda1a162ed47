"""`rellang check`."""

from argparse import Namespace
from pathlib import Path

from rellang.diagnostics import Diagnostic, ModelError
from rellang.driver.session import errors
from rellang.elaborate.files import Files
from rellang.render.data import json_report
from rellang.render.model import model_lines
from rellang.render.terminal import safe
from rellang.syntax import printer
from rellang.tools import console
from rellang.tools.loading import opened


def main(options: Namespace) -> int:
    lines: list[str] = []
    diagnostics: list[Diagnostic]
    try:
        with opened(options) as (session, _):
            program = session.program
            diagnostics = [*program.diagnostics, *program.unused, *session.check(program.questions)]
            if options.ast:
                lines += _syntax(options.files, session.files)
            if options.ir:
                lines += model_lines(session.model)
            if not lines and not errors(diagnostics):
                items, queries = len(session.model.items), len(program.questions)
                lines.append(f"no mistakes; items: {items:,}, queries: {queries:,}")
    except ModelError as error:
        diagnostics = list(error.diagnostics)
    if options.json:
        print(json_report([], diagnostics))
    else:
        console.report(diagnostics)
        print("".join(f"{safe(line)}\n" for line in lines), end="")
    return int(bool(errors(diagnostics)))


def _syntax(paths: list[Path], files: Files) -> list[str]:
    return [line for s in files.statements(paths) for line in printer.tree(s)]
