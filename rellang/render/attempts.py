"""Questions that nobody asked for, which are dropped if they take too long.

They are answered in a child process, which can be ended at any point.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from rellang.catalog.queries import QUERIES
from rellang.diagnostics import Mistake, Source
from rellang.driver.results import Result
from rellang.driver.session import Session
from rellang.driver.solving import Solving
from rellang.ir.items import Item, postorder
from rellang.ir.model import Model, Query, Question
from rellang.runtime.budget import Budget
from rellang.runtime.children import Child, Crash
from rellang.runtime.store import Store


def question_on(name: str, item: Item, **options: Any) -> Question:
    span = Source(f"<{name}>", f"{name}({item.name or '...'})").line_span(1)
    dimension = QUERIES[name].dimension if name in QUERIES else 0
    return Question(span.text, Query(name, item, options, span), dimension, span)


def attempts(
    session: Session, questions: Sequence[Question], seconds: float
) -> Iterator[Result | str]:
    """For each question, its result, or why there is none. Each may take so many seconds."""
    work = _Answering(
        session.model,
        questions,
        session.budget.memory,
        session.budget.timeout,
        session.shown,
        session.store,
    )
    child: Child[Result | str] | None = None
    try:
        for number, question in enumerate(questions):
            try:
                child = child or Child("the report", work)
            except (OSError, RecursionError):
                # There is no process to be had, or an expression is too deep to pickle.
                yield replace(work, timeout=min(work.timeout or seconds, seconds))(
                    number, session.budget
                )
                continue
            child.start(number)
            try:
                yield child.result(session.budget, seconds)
            except (TimeoutError, Crash) as error:
                child.close()
                child = None
                is_late = isinstance(error, TimeoutError)
                cause = f"takes more than {seconds:g} s" if is_late else "stopped without an answer"
                yield f"`{question.text}` {cause}"
    finally:
        if child:
            child.close()


@dataclass
class _Answering:
    """All that a child needs to answer the questions by their numbers."""

    model: Model
    questions: Sequence[Question]
    memory: int
    timeout: float | None
    shown: int
    store: Store

    def __call__(self, number: int, budget: Budget) -> Result | str:
        budget = replace(budget, memory=self.memory, timeout=self.timeout)
        try:
            return Solving(self.model, budget, self.store, self.shown).result(
                self.questions[number]
            )
        except Mistake as mistake:
            return mistake.diagnostic.message

    def __getstate__(self) -> tuple[list[Item], dict[str, Any]]:
        """Inputs go before their gates, or else `pickle` would recurse on the model's depth."""
        items = list(postorder(self.model.items.values()))
        return items, vars(self) | {"store": Store(self.memory)}

    def __setstate__(self, state: tuple[list[Item], dict[str, Any]]) -> None:
        vars(self).update(state[1])
