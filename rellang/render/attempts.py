"""Questions that nobody asked, which are dropped where they would be costly.

They are limited by memory and not by time, so that what is answered does not depend on how busy the
machine is. A timeout that the user has set applies to them too.
"""

from copy import copy
from dataclasses import replace
from typing import Any

from rellang.catalog.queries import QUERIES
from rellang.diagnostics import ModelError, Source
from rellang.driver.results import Result
from rellang.driver.session import Session, errors
from rellang.ir.items import Item
from rellang.ir.model import Query, Question
from rellang.runtime.store import Store
from rellang.syntax.printer import reference

MEMORY = 128 << 20
"""The engines fill this much in some seconds."""


def question_on(name: str, item: Item, **options: Any) -> Question:
    """Return the question that a user would write as `name(item, options...)`."""
    subject = reference(item.name) if item.name else "..."
    span = Source(f"<{name}>", f"{name}({subject})").line_span(1)
    return Question(span.text, Query(name, item, options, span), QUERIES[name].dimension, span)


def modest(session: Session, memory: int = MEMORY) -> Session:
    """Return the session with less memory. What is too large for that is remembered apart."""
    own = copy(session)
    own.budget = replace(
        session.budget, memory=min(session.budget.memory, memory), on_notice=None, notes=[]
    )
    own.store = Store(min(session.budget.memory, MEMORY))
    return own


def attempt(session: Session, question: Question) -> Result | str:
    """Return the result, or why there is none."""
    try:
        return session.answer(question)
    except ModelError as error:
        return errors(error.diagnostics)[0].message
