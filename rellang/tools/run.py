"""`rellang run`."""

import sys
from argparse import Namespace
from collections.abc import Iterable

from rellang.diagnostics import Diagnostic, Mistake, ModelError
from rellang.driver.results import Result
from rellang.driver.session import errors
from rellang.ir.model import Question
from rellang.render import text
from rellang.render.data import json_report, write_csv
from rellang.tools import console
from rellang.tools.loading import opened, questions_of


def unmet(question: Question, result: Result) -> list[Diagnostic]:
    """Return the error of an `assert` that is false, or nothing."""
    if not question.is_assertion or result.value:
        return []
    values = [
        f"`{x['query']}` is {text.found_value(x)}"
        for x in result.details["values"][: text.EVIDENCE]
    ]
    if sides := ", ".join(text.sides(result)):
        values.append(f"so {sides}" if values else f"here {sides}")
    message = "this requirement is not met" + (f": {question.label}" if question.label else "")
    return [Diagnostic("error", message, question.span, "; ".join(values) or None)]


class _Printout:
    """Text appears as it is ready; JSON and CSV come whole, at the end."""

    def __init__(self, options: Namespace) -> None:
        self.options = options
        self.results: list[Result] = []
        self.diagnostics: list[Diagnostic] = []
        self._was_long = False
        """A result of several lines is set apart from its neighbours."""

    def report(self, diagnostics: Iterable[Diagnostic]) -> None:
        new = [d for d in diagnostics if d.severity == "error" or d not in self.diagnostics]
        self.diagnostics += new
        if not self.options.json:
            console.report(new)

    def show(self, result: Result) -> None:
        self.results.append(result)
        if not (self.options.json or self.options.csv):
            lines = text.result_text(result, console.has_colour(sys.stdout), console.columns())
            is_long = "\n" in lines
            if len(self.results) > 1 and (self._was_long or is_long):
                print()
            print(lines, flush=True)
            self._was_long = is_long

    def close(self) -> int:
        if self.options.json:
            print(json_report(self.results, self.diagnostics))
        elif self.options.csv and self.results:
            try:
                write_csv(self.results, sys.stdout)
            except Mistake as mistake:
                self.report([mistake.diagnostic])
        return int(bool(errors(self.diagnostics)))


def main(options: Namespace) -> int:
    output = _Printout(options)
    try:
        _run(options, output)
    except ModelError as error:
        output.report(error.diagnostics)
    except Mistake as mistake:
        output.report([mistake.diagnostic])
    return output.close()


def _run(options: Namespace, output: _Printout) -> None:
    with opened(options) as (session, progress):
        if not (options.json or options.csv):
            session.shown = text.ROWS
        elif options.csv:
            session.shown = sys.maxsize
        questions, warnings = questions_of(session, options)
        output.report(warnings)
        if not questions:
            hint = "declare a `component`, or add a query"
            output.report([Diagnostic("warning", "the model has nothing to answer", hint=hint)])
        for question in questions:
            try:
                result = session.answer(question)
            except ModelError as error:
                progress.clear()
                output.report(error.diagnostics)
            else:
                progress.clear()
                output.show(result)
                output.report([*result.warnings, *unmet(question, result)])
