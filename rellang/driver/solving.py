"""Answering one question: its queries, and then the arithmetic on their answers."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

import numpy as np

from rellang import limits
from rellang.catalog.queries import QUERIES
from rellang.diagnostics import Diagnostic, Mistake, Span, Unsolvable
from rellang.driver import times
from rellang.driver.comparisons import Comparison, comparisons, in_words, verdicts
from rellang.driver.intervals import Interval, intervals
from rellang.driver.members import Legend, members_of
from rellang.driver.results import Result
from rellang.elaborate.studies import StudyPlan
from rellang.ir.expressions import Expression, Unknown, unknowns
from rellang.ir.items import Item
from rellang.ir.model import Field, Model, Query, Question
from rellang.ir.units import BASE_UNITS
from rellang.queries import dispatch
from rellang.queries.answer import Answer
from rellang.queries.arguments import is_numeric, number_in
from rellang.queries.refusals import with_offers
from rellang.queries.request import Request
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store
from rellang.runtime.watch import TimedOut, is_watching, watching

_SECONDS_AN_HOUR = 3600


def queries_on_items(question: Question) -> list[Query]:
    """Return a question's queries, with what each study asks in place of the study."""
    found = []
    for query in queries_of(question):
        if isinstance(query.subject, StudyPlan):
            asked = (
                number.lowered() for number in (query.subject.objective, *query.subject.conditions)
            )
            found += queries_on_items(question._replace(expression=tuple(asked)))
        else:
            found.append(query)
    return found


def queries_of(question: Question) -> list[Query]:
    """Return the queries whose answers the question computes with, each once."""
    parts = question.expression if isinstance(question.expression, tuple) else [question.expression]
    leaves = [leaf for part in parts if not isinstance(part, str) for leaf in unknowns(part)]
    found = (leaf.query if isinstance(leaf, Field) else leaf for leaf in leaves)
    return list(dict.fromkeys(query for query in found if isinstance(query, Query)))


@dataclass
class Solving:
    """The work on one question. It answers each query once, and collects the warnings."""

    model: Model
    budget: Budget
    store: Store
    shown: int = limits.LISTED_SETS
    seed: int | None = None
    """For the estimates that state none. A study gives all of its points the same."""
    answers: dict[Query, Answer] = field(default_factory=dict)
    warnings: list[Diagnostic] = field(default_factory=list)
    _settled: dict[Query, Request] = field(default_factory=dict)
    """What was asked for each query, once its times were known."""

    def result(self, question: Question) -> Result:
        """Answer the question. Raises `Mistake`."""
        expression = question.expression
        text, legend, all_sets = None, Legend(), None
        if isinstance(expression, Query):
            answer = self._answer(expression)
            legend = self._legend(expression, answer)
            value, text, all_sets = answer.value, answer.listing, answer.all_sets
            details = self._times(expression) | dict(answer.beside)
            details |= {"total": answer.total} if answer.total is not None else {}
        else:
            value, details = self._arithmetic(question)
        if question.is_assertion:
            details["values"] = [
                {"query": " ".join(query.span.text.split()), "value": answer.value}
                | ({"unit": unit} if (unit := unit_of(QUERIES[query.name].dimension)) else {})
                for query, answer in self.answers.items()
                if QUERIES[query.name].gives == "number"
            ]
        if question.label:
            details["label"] = question.label
        answers = self.answers.values()
        return Result(
            question.text,
            value,
            unit_of(question.dimension),
            " + ".join(sorted({answer.method for answer in answers})) or None,
            all(answer.exact for answer in answers),
            details,
            tuple(dict.fromkeys(self.warnings)),
            text,
            legend,
            all_sets,
        )

    def _legend(self, query: Query, answer: Answer) -> Legend:
        subject = query.subject
        members = members_of(answer.value, subject, self.model) if isinstance(subject, Item) else {}
        return Legend(members, answer.sum_of_sets, "limit" in query.options)

    def check(self, question: Question) -> None:
        """Raise the first `Mistake` in the question that shows without solving it."""
        for query in queries_of(question):
            try:
                dispatch.check(Request(query, self.model, self.budget, self.store))
            except Mistake as mistake:
                raise _placed(mistake, query) from None

    def _times(self, query: Query) -> dict[str, Any]:
        *_, innermost = times.nested(query)
        at = innermost.options.get("at")
        return {"at": list(at)} if isinstance(at, tuple) else {}

    def _arithmetic(self, question: Question) -> tuple[Any, dict[str, Any]]:
        """Return the value of a question that is more than one query, and what stands beside it."""
        expression = question.expression
        parts = expression if isinstance(expression, tuple) else (expression,)
        computed: list[Interval] = []
        compared: list[Comparison] = []
        for part in parts:
            if isinstance(part, str):
                computed.append(Interval(part))
            else:
                found = self.intervals_of(part, question.span)
                computed.append(found[id(part)])
                compared += comparisons(part, found)

        def shaped(columns: Iterable[Any]) -> Any:
            lists = [np.asarray(column).tolist() for column in columns]
            return lists if isinstance(expression, tuple) else lists[0]

        details = self._sampling()
        if question.is_condition:
            outcomes = [verdicts(part) for part in computed]
            is_decided = self._is_decided(question, outcomes, compared)
            if question.is_assertion:
                holds = is_decided and all(np.all(outcome) for outcome in outcomes)
                return holds, details | {"compared": compared}
            return shaped(outcomes), details
        if any(part.is_estimate for part in computed):
            lows = (x.low if x.is_estimate else x.value for x in computed)
            highs = (x.high if x.is_estimate else x.value for x in computed)
            details = {"low": shaped(lows), "high": shaped(highs)} | details
        return shaped(part.value for part in computed), details

    def _sampling(self) -> dict[str, Any]:
        """Return how to repeat the estimate, if there is just one."""
        sampled = [answer.beside for answer in self.answers.values() if "seed" in answer.beside]
        if len(sampled) != 1:
            return {}
        return {name: sampled[0][name] for name in ("trials", "seed") if name in sampled[0]}

    def _is_decided(
        self, question: Question, outcomes: list[Any], compared: list[Comparison]
    ) -> bool:
        """An undecided `assert` is an error, unless another of its elements is false."""
        every = [x for outcome in outcomes for x in np.ravel(np.array(outcome, dtype=object))]
        if None not in every:
            return True
        if question.is_assertion and False in every:
            return False
        first = next(comparison for comparison in compared if comparison["holds"] is None)
        what = "requirement" if question.is_assertion else "comparison"
        label = f' "{question.label}"' if question.label else ""
        message = (
            f"this {what}{label} is undecided, since an estimate's interval allows both outcomes:"
            f" {in_words(first)}"
        )
        if question.is_assertion:
            raise Mistake(message, question.span, self._how_to_narrow())
        self.warnings.append(Diagnostic("warning", message, question.span, self._how_to_narrow()))
        return False

    def _how_to_narrow(self) -> str:
        hint = "narrow the interval with more `trials` or a smaller `precision`"
        for query in self.answers:
            if query.options.get("method") == "simulation" and isinstance(query.subject, Item):
                refusal = with_offers(Unsolvable("", hint=hint), self._settled[query])
                return refusal.diagnostic.hint or hint
        return hint

    def intervals_of(self, expression: Expression, span: Span) -> dict[int, Interval]:
        """Answer the queries in an expression, and return the interval of each part by its `id`."""
        try:
            found = intervals(expression, self._value)
            value = np.asarray(found[id(expression)].value)
        except OverflowError:
            hint = "ask for the count on a line of its own"
            raise Mistake("this count is too large for arithmetic", span, hint) from None
        except ValueError:
            message = "these queries give lists of different lengths"
            raise Mistake(message, span, "give them the same times") from None
        if value.dtype == float and np.isnan(value).any():
            hint = "is there a 0 / 0 or an inf - inf?"
            if any(part.is_estimate for part in found.values()):
                hint += " An estimate of 0 may need more `trials`"
            raise Mistake("this has no value", span, hint)
        return found

    def _value(self, unknown: Unknown) -> Interval:
        if isinstance(unknown, Query):
            return _interval(self._answer(unknown))
        assert isinstance(unknown, Field)
        answer = self._answer(unknown.query)
        number = number_in(answer, unknown)
        if unknown.name == "value":
            return _interval(answer)._replace(value=number)
        return Interval(number)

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
        # `bounds` answers with what it has when its time is up.
        keeps_its_own_time = query.name == "bounds"
        try:
            with watching(None if keeps_its_own_time else seconds):
                if QUERIES[query.name].is_study:
                    return self._study(query)
                awaited = times.awaited_times(
                    query, lambda x: self.intervals_of(x, query.span)[id(x)]
                )
                if keeps_its_own_time and seconds:
                    awaited[times.TimeArgument(query, "timeout")] = Interval(
                        seconds / _SECONDS_AN_HOUR
                    )
                return self._at_times(query, awaited)
        except TimedOut as late:
            request = self._settled.get(query)
            raise _placed(with_offers(late, request) if request else late, query) from None

    def _study(self, query: Query) -> Answer:
        """The handlers are imported on use, since they come back here for each point."""
        handlers = import_module(f"rellang.driver.studies.{QUERIES[query.name].handler}")
        try:
            answer: Answer = getattr(handlers, query.name)(query, self)
        except Mistake as mistake:
            raise _placed(mistake, query) from None
        return answer

    def _at_times(self, query: Query, awaited: dict[times.TimeArgument, Interval]) -> Answer:
        def answer_at(chosen: dict[times.TimeArgument, Any]) -> Answer:
            asked = times.with_times(query, chosen)
            if self.seed is not None and is_sampled(asked):
                asked = replace(asked, options={"seed": self.seed, **asked.options})
            request = Request(asked, self.model, self.budget, self.store)
            request = replace(request, shown=self.shown, warnings=self.warnings)
            self._settled.setdefault(query, request)
            try:
                return dispatch.answer(request)
            except Mistake as mistake:
                raise _placed(mistake, query) from None

        answer = answer_at({argument: float(time.value) for argument, time in awaited.items()})
        if not any(time.is_open() for time in awaited.values()):
            return answer
        if not (is_numeric(answer.value) or isinstance(answer.beside.get("low"), float)):
            message = "the time is an estimate, and this answer leaves out its interval"
            hint = "ask again at the estimate's `.low` and `.high`"
            self.warnings.append(Diagnostic("warning", message, query.span, hint))
            return answer
        others = [answer_at(chosen) for chosen in times.samples(awaited)]
        if times.turns(others):
            message = "the answer rises and falls within its time's interval, so its own is sampled"
            hint = "narrow the time's interval with more `trials`, or give a fixed time"
            self.warnings.append(Diagnostic("warning", message, query.span, hint))
        return times.widened(answer, others)


def is_sampled(query: Query) -> bool:
    """Return whether a query draws random numbers."""
    entry = QUERIES[query.name]
    always_draws = entry.argument("seed") is not None and entry.argument("method") is None
    return always_draws or query.options.get("method") == "simulation"


def unit_of(dimension: float | None) -> str | None:
    """Return the unit of a power of time, such as `/h`, or None for a plain number."""
    return BASE_UNITS.get(dimension, f"h^{dimension:g}") if dimension else None


def _interval(answer: Answer) -> Interval:
    return Interval(answer.value, answer.beside.get("low"), answer.beside.get("high"))


def _stated_timeout(query: Query) -> float | None:
    """Return the shortest `timeout` of a query and of those that it is about, in seconds."""
    stated = (own.options.get("timeout") for own in times.nested(query))
    return min(
        (hours * _SECONDS_AN_HOUR for hours in stated if isinstance(hours, float)), default=None
    )


def _placed(mistake: Mistake, query: Query) -> Mistake:
    """Return the mistake at its query, with a pointer to any declaration that it is about."""
    _, message, span, hint, related = mistake.diagnostic
    *_, query = times.nested(query)
    if span and span != query.span:
        related = related or (span, "declared here")
    return Mistake(message, query.span, hint, related)
