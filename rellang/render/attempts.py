"""Questions that nobody asked for, which are dropped if they take too long.

They are answered in a forked copy of this process, which has all that was compiled so far and can
be ended at any point, even inside CUDD.
"""

import multiprocessing
import signal
from collections.abc import Iterator, Sequence
from multiprocessing.connection import Connection
from typing import Any

from rellang.catalog.queries import QUERIES
from rellang.diagnostics import ModelError, Source
from rellang.driver.results import Result
from rellang.driver.session import Session, errors
from rellang.ir.items import Item
from rellang.ir.model import Query, Question


def question_on(name: str, item: Item, **options: Any) -> Question:
    span = Source(f"<{name}>", f"{name}({item.name or '...'})").line_span(1)
    dimension = QUERIES[name].dimension if name in QUERIES else 0
    return Question(span.text, Query(name, item, options, span), dimension, span)


def attempts(
    session: Session, questions: Sequence[Question], seconds: float
) -> Iterator[Result | str]:
    """For each question, its result, or why there is none. Each may take so many seconds."""
    if "fork" not in multiprocessing.get_all_start_methods():
        yield from (_answer(session, question) for question in questions)
        return
    context, done = multiprocessing.get_context("fork"), 0
    while done < len(questions):
        reader, writer = context.Pipe(duplex=False)
        worker = context.Process(target=_serve, args=(session, questions[done:], writer))
        worker.start()
        writer.close()
        try:
            for question in questions[done:]:
                done += 1
                session.budget.progress(question.text)
                if not reader.poll(seconds):
                    yield f"`{question.text}` takes more than {seconds:g} s"
                    break
                yield reader.recv()
        except EOFError:
            yield f"`{questions[done - 1].text}` stopped without an answer"
        finally:
            worker.kill()
            worker.join()
            reader.close()


def _serve(session: Session, questions: Sequence[Question], writer: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    session.budget.on_progress = None
    for question in questions:
        writer.send(_answer(session, question))


def _answer(session: Session, question: Question) -> Result | str:
    try:
        return session.answer(question)
    except ModelError as error:
        return "; ".join(diagnostic.message for diagnostic in errors(error.diagnostics))
