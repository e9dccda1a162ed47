"""`rellang report`."""

import datetime
import os
import sys
from argparse import Namespace
from copy import copy
from pathlib import Path

from rellang import __version__
from rellang.diagnostics import Diagnostic, ModelError
from rellang.driver.session import Session, errors
from rellang.ir.model import Question
from rellang.render import html
from rellang.render.report.dossier import Dossier, Refusal, add_chapters
from rellang.render.report.page import report_html
from rellang.render.report.printing import printed
from rellang.render.terminal import safe
from rellang.tools import console
from rellang.tools.draw import format_of
from rellang.tools.loading import opened, questions_of
from rellang.tools.run import unmet


def main(options: Namespace) -> int:
    """The status is 1 if a requirement is missed or a query has no answer."""
    with opened(options) as (session, _):
        questions, warnings = questions_of(session, options)
        diagnostics = write_report(session, questions, warnings, options.output)
    console.report(diagnostics)
    if options.output:
        print(safe(f"wrote the report to {options.output}"))
    return int(bool(errors(diagnostics)))


def write_report(
    session: Session, questions: list[Question], warnings: list[Diagnostic], output: Path | None
) -> list[Diagnostic]:
    """Write the report to a file or else to standard output. Return its errors and warnings."""
    kind = format_of(session, output, ("html", "htm", "pdf")) if output else "html"
    session = copy(session)
    session.shown = html.ROWS
    dossier = Dossier(warnings)
    for question in questions:
        _answer(dossier, session, question)
    add_chapters(dossier, session, questions)
    page = report_html(dossier, session, __version__, _today())
    if output:
        console.write_file(output, printed(page) if kind == "pdf" else page)
    else:
        sys.stdout.buffer.write(page.encode(errors="replace"))
    return list(dict.fromkeys(dossier.diagnostics))


def _today() -> datetime.date:
    """`SOURCE_DATE_EPOCH` fixes the date, as it does for reproducible builds."""
    try:
        stated = int(os.environ["SOURCE_DATE_EPOCH"])
        return datetime.datetime.fromtimestamp(stated, datetime.UTC).date()
    except (KeyError, ValueError, OverflowError, OSError):
        return datetime.date.today()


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
