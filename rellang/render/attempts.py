"""Questions that nobody asked, which are dropped where they would be costly.

They are limited by memory and not by time, so that what is answered does not depend on how busy the
machine is. A timeout that the user has set applies to them too.
"""

from dataclasses import replace
from typing import Any

from rellang.catalog.queries import QUERIES
from rellang.diagnostics import Mistake, Source
from rellang.driver.results import Result
from rellang.driver.session import Session
from rellang.driver.solving import Solving
from rellang.ir.items import Item
from rellang.ir.model import Query, Question
from rellang.runtime.budget import Budget

MEMORY = 128 << 20
"""The engines fill this much in some seconds."""


def question_on(name: str, item: Item, **options: Any) -> Question:
    span = Source(f"<{name}>", f"{name}({item.name or '...'})").line_span(1)
    return Question(span.text, Query(name, item, options, span), QUERIES[name].dimension, span)


def modest(budget: Budget, memory: int = MEMORY) -> Budget:
    return replace(budget, memory=min(budget.memory, memory), on_notice=None, notes=[])


def attempt(session: Session, question: Question, budget: Budget | None = None) -> Result | str:
    """Return the result, or why there is none. By default the budget is a modest one."""
    budget = budget or modest(session.budget)
    try:
        return Solving(session.model, budget, session.store, session.shown).result(question)
    except Mistake as mistake:
        return mistake.diagnostic.message
