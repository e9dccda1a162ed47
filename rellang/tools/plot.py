"""`rellang plot`, and the REPL's `:plot`."""

import shutil
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from rellang.catalog.entries import Kind
from rellang.catalog.queries import QUERIES
from rellang.diagnostics import Mistake, ModelError
from rellang.driver.results import Result
from rellang.driver.session import Session, parse_text
from rellang.driver.solving import queries_of
from rellang.ir.model import Query, Question
from rellang.render.charts import LINES, Chart, chart_of, curves, why_no_bars
from rellang.render.horizon import at_times, innermost, takes_times, times_for
from rellang.render.plots import plotted
from rellang.render.sketches import sketch
from rellang.render.terminal import safe
from rellang.tools import console
from rellang.tools.draw import format_of
from rellang.tools.loading import opened

_HINT = (
    "plot a query over time, such as `reliability(x)`, or `sweep`, `sensitivity`, `importance`,"
    " `cutsets` or `uncertainty`"
)


def main(options: Namespace) -> int:
    with opened(options) as (session, progress):
        console.report(session.program.diagnostics)
        query = "\n".join(options.queries) or None
        text = plot(session, query, options.output, shutil.get_terminal_size().columns)
        progress.clear()
    print(text)
    return 0


def plot(session: Session, query: str | None, output: Path | None, columns: int) -> str:
    """Return the chart as text so many columns wide, or write it to `output` and say so."""
    kind = output and format_of(session, output, ("svg", "png", "pdf"))
    chart, results = charted(session, questions_to_plot(session, query))
    text = f"wrote the chart to {safe(str(output))}" if output else sketch(chart, columns)
    if output and kind:
        console.write_file(output, plotted(chart, kind))
    warnings = dict.fromkeys(warning.message for result in results for warning in result.warnings)
    return "\n".join([text, *(f"warning: {safe(message)}" for message in warnings)])


def questions_to_plot(session: Session, text: str | None) -> list[Question]:
    """Return what a text asks. An item stands for its probability, and None for the one query."""
    if text is None:
        own = session.program.questions
        if len(own) != 1:
            message = f"the model has {len(own)} queries, and a plot shows one"
            raise Mistake(
                message, hint='give it with `-e "QUERY"`; `rellang report` charts them all'
            )
        return list(own)
    if text.strip() in session.model.items:
        text = f"probability({text.strip()})"
    return session.questions(parse_text("<plot>", text))[0]


def _one_for_each_curve(asked: list[Question]) -> list[Question]:
    questions = []
    for question in asked:
        if not isinstance(question.expression, tuple):
            questions.append(question)
            continue
        for number, part in enumerate(question.expression, 1):
            name = part.span.text if isinstance(part, Query) else f"{question.text}[{number}]"
            questions.append(question._replace(text=name, expression=part))
    if not 0 < len(questions) <= LINES:
        message = f"a plot takes 1 to {LINES} queries, not {len(questions)}"
        raise Mistake(message, hint=_HINT)
    return questions


def _is_curve(question: Question) -> bool:
    """`uncertainty` at one time is a histogram."""
    query = question.expression
    if isinstance(query, Query) and QUERIES[query.name].positional[0].kind is Kind.NUMERIC_QUERY:
        return isinstance(innermost(query).options.get("at"), tuple)
    return not question.is_assertion and any(map(takes_times, queries_of(question)))


def charted(session: Session, asked: list[Question]) -> tuple[Chart, list[Result]]:
    """Return the chart of some questions, and the answers that it shows."""
    questions = _one_for_each_curve(asked)
    odd = next((question for question in questions if not _is_curve(question)), None)
    if odd is None:
        timed = [query for x in questions for query in queries_of(x) if takes_times(query)]
        listed = [query for query in timed if isinstance(innermost(query).options.get("at"), tuple)]
        choices = (times_for(session, query) for query in listed or timed)
        times = max(choices, key=lambda own: max(own, default=0))
        results = [_over(session, question, times) for question in questions]
        chart: Chart | None = curves(results)
    else:
        results = [session.answer(odd)] if len(questions) == 1 else []
        chart = chart_of(results[0]) if results else None
    if chart is None:
        question = odd or questions[0]
        cause, hint = "it gives no curve" if odd else "it has fewer than two finite values", _HINT
        if odd and results and "of" in results[0].details:
            cause, hint = "it has no rows of finite values", "plot a `sweep` of its query"
        elif odd and results and isinstance(results[0].value, list):
            cause = why_no_bars(results[0]) or cause
            hint = "ask for it as a table; if it depends on time, add `at = 1000 h`"
        mistake = Mistake(f"cannot plot `{question.text}`: {cause}", question.span, hint)
        raise ModelError([mistake.diagnostic])
    return chart, results


def _over(session: Session, question: Question, times: tuple[float, ...]) -> Result:
    assert not isinstance(question.expression, str | tuple)
    result = session.answer(question._replace(expression=at_times(question.expression, times)))
    return replace(result, details={**result.details, "at": list(times)})
