"""Answering one question: its queries, and then the arithmetic on their answers."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rellang import limits
from rellang.catalog.queries import QUERIES
from rellang.diagnostics import Diagnostic, Mistake, did_you_mean, listing
from rellang.driver.results import Result
from rellang.ir.expressions import Expression, Operation, Unknown, evaluate, unknowns
from rellang.ir.model import Field, Model, Query, Question
from rellang.queries import dispatch
from rellang.queries.answer import Answer
from rellang.queries.refusals import with_offers
from rellang.queries.request import Request
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store
from rellang.runtime.watch import TimedOut, is_watching, watching

_UNITS = {0.0: None, 1.0: "h", -1.0: "/h"}
_HOUR = 3600


def queries_of(question: Question) -> list[Query]:
    parts = question.expression if isinstance(question.expression, tuple) else [question.expression]
    leaves = [leaf for part in parts if not isinstance(part, str) for leaf in unknowns(part)]
    found = (leaf.query if isinstance(leaf, Field) else leaf for leaf in leaves)
    return list(dict.fromkeys(query for query in found if isinstance(query, Query)))


@dataclass
class Solving:
    model: Model
    budget: Budget
    store: Store
    shown: int = limits.LISTED_SETS
    answers: dict[Query, Answer] = field(default_factory=dict)
    warnings: list[Diagnostic] = field(default_factory=list)

    def result(self, question: Question) -> Result:
        expression = question.expression
        details: dict[str, Any] = {}
        text = None
        if isinstance(expression, Query):
            answer = self._answer(expression)
            value, text = answer.value, answer.listing
            details = self._times(expression) | dict(answer.beside)
            details |= {"total": answer.total} if answer.total is not None else {}
        elif isinstance(expression, tuple):
            value = [self._computed(part, question) for part in expression]
        else:
            value = self._computed(expression, question)
        if question.is_assertion:
            value = bool(np.all(value))
            details["values"] = [
                {"query": " ".join(query.span.text.split()), "value": answer.value}
                for query, answer in self.answers.items()
                if QUERIES[query.name].gives == "number"
            ]
        if question.label:
            details["label"] = question.label
        answers = self.answers.values()
        return Result(
            question.text,
            value,
            _UNITS.get(question.dimension, f"h^{question.dimension:g}"),
            " + ".join(sorted({answer.method for answer in answers})) or None,
            all(answer.exact for answer in answers),
            details,
            tuple(dict.fromkeys(self.warnings)),
            text,
        )

    def check(self, question: Question) -> None:
        for query in queries_of(question):
            try:
                dispatch.check(Request(query, self.model, self.budget, self.store))
            except Mistake as mistake:
                raise _placed(mistake, query) from None

    def _times(self, query: Query) -> dict[str, Any]:
        while isinstance(query.subject, Query):
            query = query.subject
        at = query.options.get("at")
        return {"at": list(at)} if isinstance(at, tuple) else {}

    def _computed(self, expression: Expression | str, question: Question) -> Any:
        if isinstance(expression, str):
            return expression
        try:
            value = np.asarray(evaluate(expression, self._value))
        except OverflowError:
            hint = "ask for the count on a line of its own"
            raise Mistake("this count is too large for arithmetic", question.span, hint) from None
        except ValueError:
            message = "these queries give lists of different lengths"
            raise Mistake(message, question.span, "give them the same times") from None
        if value.dtype == float and np.isnan(value).any():
            raise Mistake("this has no value", question.span, "is there a 0 / 0 or an inf - inf?")
        return (value.astype(bool) if question.is_condition else value).tolist()

    def _value(self, unknown: Unknown) -> Any:
        if isinstance(unknown, Query):
            return self._answer(unknown).value
        assert isinstance(unknown, Field)
        answer = self._answer(unknown.query)
        record = answer.value if isinstance(answer.value, dict) else {"value": answer.value}
        numbers = {k: x for k, x in (dict(answer.beside) | record).items() if _is_numeric(x)}
        if unknown.name not in numbers:
            hint = did_you_mean(unknown.name, numbers) or f"it has {listing(numbers) or 'none'}"
            raise Mistake(f"this answer has no number `{unknown.name}`", unknown.query.span, hint)
        return numbers[unknown.name]

    def _answer(self, query: Query) -> Answer:
        if query not in self.answers:
            answer = self._in_time(query)
            numbers = answer.value if isinstance(answer.value, list) else [answer.value]
            if any(isinstance(x, float) and np.isnan(x) for x in numbers):
                hint = "look for a rate or a time that is far out of range"
                raise Mistake("this has no value that can be computed", query.span, hint)
            self.answers[query] = answer
        return self.answers[query]

    def _in_time(self, query: Query) -> Answer:
        """Answer a query, and those inside it, within its `timeout`."""
        default = None if is_watching() else self.budget.timeout
        seconds = _stated_timeout(query) or default
        if query.name == "bounds" and seconds:
            # It answers with what it has when its time is up.
            query = replace(query, options={**query.options, "timeout": seconds / _HOUR})
            seconds = None
        request = None
        try:
            with watching(seconds):
                request = self._request(self._settled(query))
                return dispatch.answer(request)
        except TimedOut as late:
            # The dispatcher has added the offers to every other refusal.
            raise _placed(with_offers(late, request) if request else late, query) from None
        except Mistake as mistake:
            raise (_placed(mistake, query) if request else mistake) from None

    def _request(self, query: Query) -> Request:
        return Request(
            query, self.model, self.budget, self.store, shown=self.shown, warnings=self.warnings
        )

    def _settled(self, query: Query) -> Query:
        """The query with a number for each time that is itself an answer, as in `at = mttf(x)`."""
        options = dict(query.options)
        for name, value in options.items():
            if isinstance(value, Unknown | Operation):
                time = np.asarray(evaluate(value, self._value), dtype=float)
                if time.ndim or not time >= 0 or (name != "at" and not 0 < time < np.inf):
                    raise Mistake(f"`{name}` comes to {time}", query.span, "it must be one time")
                options[name] = float(time)
        subject = (
            self._settled(query.subject) if isinstance(query.subject, Query) else query.subject
        )
        return replace(query, subject=subject, options=options)


def _stated_timeout(query: Query) -> float | None:
    """Return the shortest `timeout` of a query and of those that it is about, in seconds."""
    hours = [query.options.get("timeout")]
    while isinstance(query.subject, Query):
        query = query.subject
        hours.append(query.options.get("timeout"))
    return min((own * _HOUR for own in hours if isinstance(own, float)), default=None)


def _is_numeric(value: Any) -> bool:
    return isinstance(value[0] if isinstance(value, list) and value else value, int | float)


def _placed(mistake: Mistake, query: Query) -> Mistake:
    """The mistake at its query, with a pointer to any declaration that it is about."""
    _, message, span, hint, related = mistake.diagnostic
    while isinstance(query.subject, Query):
        query = query.subject
    if span and span != query.span:
        related = related or (span, "declared here")
    return Mistake(message, query.span, hint, related)
