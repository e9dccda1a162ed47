"""`rellang report`."""

import hashlib
import sys
from argparse import Namespace
from copy import copy
from pathlib import Path

from rellang import __version__, resources
from rellang.diagnostics import Diagnostic, ModelError
from rellang.driver.session import Session, errors
from rellang.ir.model import Question
from rellang.render import html
from rellang.render.attempts import attempts
from rellang.render.dossier import Dossier, Refusal, add_studies
from rellang.render.report import report_html
from rellang.render.terminal import safe
from rellang.syntax import printer
from rellang.tools import console
from rellang.tools.draw import format_of
from rellang.tools.loading import opened, questions_of
from rellang.tools.run import unmet

SUMMARY_SECONDS = 60.0
"""For each question of the summary that stands in for a model's own queries."""


def main(options: Namespace) -> int:
    """The status is 1 if a requirement is missed or a query has no answer."""
    with opened(options) as (session, _):
        if options.output:
            format_of(session, options.output, ("html", "htm"))
        questions, warnings = questions_of(session, options)
        is_summary = not (options.queries or session.program.questions)
        page, diagnostics = report(session, questions, warnings, is_summary)
    console.report(diagnostics)
    if options.output:
        console.write_file(options.output, page)
        print(safe(f"wrote the report to {options.output}"))
    else:
        sys.stdout.buffer.write(page.encode())
    return int(bool(errors(diagnostics)))


def report(
    session: Session, questions: list[Question], warnings: list[Diagnostic], is_summary: bool
) -> tuple[str, list[Diagnostic]]:
    """Return the page, and all the errors and warnings on it."""
    session = copy(session)
    session.shown = html.ROWS
    settings = [(name, printer.expression(value)) for name, value in session.settings.items()]
    dossier = Dossier(_digests(session), settings, warnings)
    if is_summary:
        _summarise(dossier, session, questions)
    else:
        for question in questions:
            _answer(dossier, session, question)
    add_studies(dossier, session, questions)
    names = [str(unit.path) for unit in session.units if unit.path] or ["model"]
    page = report_html(dossier, session.model, names, __version__)
    return page, list(dict.fromkeys(dossier.diagnostics))


def _digests(session: Session) -> dict[str, str]:
    def name(path: Path) -> str:
        return f"std.{path.stem}" if path.parent == resources.STDLIB else str(path)

    return {name(x): hashlib.sha256(x.read_bytes()).hexdigest() for x in session.files.sources}


def _answer(dossier: Dossier, session: Session, question: Question) -> None:
    try:
        result = session.answer(question)
    except ModelError as error:
        dossier.diagnostics += error.diagnostics
        causes = (text for x in errors(error.diagnostics) for text in (x.message, x.hint) if text)
        dossier.refusals.append(Refusal(question, "; ".join(causes)))
    else:
        dossier.results.append(result)
        dossier.diagnostics += (*result.warnings, *unmet(question, result))


def _summarise(dossier: Dossier, session: Session, questions: list[Question]) -> None:
    answers = attempts(session, questions, SUMMARY_SECONDS)
    for question, found in zip(questions, answers, strict=True):
        if isinstance(found, str):
            dossier.refusals.append(Refusal(question, found))
            dossier.diagnostics.append(Diagnostic("error", found, question.span))
        else:
            dossier.results.append(found)
            dossier.diagnostics += found.warnings
