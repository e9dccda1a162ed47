"""Times that are themselves answers, as in `reliability(x, at = mttf(y))`.

If such a time is an estimate, the query's answer ranges over that time's interval.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from rellang.catalog.entries import Kind
from rellang.catalog.queries import QUERIES
from rellang.diagnostics import Mistake
from rellang.driver.intervals import Interval
from rellang.ir.expressions import Expression, Operation, Unknown
from rellang.ir.model import Query
from rellang.queries.answer import Answer
from rellang.queries.arguments import is_one_time

_POINTS_IN_A_LIST = 129
"""Times at which a curve is sampled over an interval. A list costs little more than one time."""
_POINTS_ONE_BY_ONE = 5
"""The same, where each time needs a query of its own."""
_ROUNDING = 1e-9
"""A smaller relative step between two exact answers may be only the solver's error."""


class TimeArgument(NamedTuple):
    """A named argument of a query, or of one that it is about."""

    query: Query
    name: str

    def check(self, time: Any, subject: str = "") -> None:
        """Raise `Mistake` unless the argument can take this time. `subject` opens the message."""
        if not is_one_time(self.name, time):
            message = f"{subject}`{self.name}` comes to {np.asarray(time, dtype=float)}"
            hint = "narrow it with more `trials`" if subject else "it must be one time"
            raise Mistake(message, self.query.span, hint)

    def takes_a_list(self) -> bool:
        argument = QUERIES[self.query.name].argument(self.name)
        return argument is not None and argument.kind is Kind.TIMES


def nested(query: Query) -> Iterator[Query]:
    """Yield a query, the query that it is about, and so on."""
    yield query
    if isinstance(query.subject, Query):
        yield from nested(query.subject)


def _settled_together(query: Query) -> Iterator[Query]:
    """Yield those of `nested` whose times have one value. `uncertainty` draws its query's anew."""
    for own in nested(query):
        yield own
        if QUERIES[own.name].positional[0].kind is Kind.NUMERIC_QUERY:
            return


def awaited_times(
    query: Query, computed: Callable[[Expression], Interval]
) -> dict[TimeArgument, Interval]:
    """Return the interval of each argument that waits for other queries' answers."""
    times = {
        TimeArgument(own, name): computed(value)
        for own in _settled_together(query)
        for name, value in own.options.items()
        if isinstance(value, Unknown | Operation)
    }
    for argument, time in times.items():
        argument.check(time.value)
    return times


def with_times(query: Query, times: Mapping[TimeArgument, Any]) -> Query:
    """Return the query with the given numbers for the arguments that waited."""
    own = {argument.name: time for argument, time in times.items() if argument.query is query}
    subject = query.subject
    if isinstance(subject, Query):
        subject = with_times(subject, times)
    return replace(query, subject=subject, options={**query.options, **own})


def samples(times: Mapping[TimeArgument, Interval]) -> Iterator[dict[TimeArgument, Any]]:
    """Yield settings of the times that together cover their intervals."""
    choices = (_choices(argument, time) for argument, time in times.items())
    return (dict(zip(times, chosen, strict=True)) for chosen in product(*choices))


def _choices(argument: TimeArgument, time: Interval) -> list[Any]:
    if not time.is_open():
        return [float(time.value)]
    low, high = max(float(time.low), 0.0), float(time.high)
    for end in (low, high):
        argument.check(end, "an end of the interval of ")
    count = _POINTS_IN_A_LIST if argument.takes_a_list() else _POINTS_ONE_BY_ONE
    finite = next((x for x in (high, float(time.value)) if x < np.inf), low)
    points = list(dict.fromkeys([*np.linspace(low, finite, count).tolist(), high]))
    return [tuple(points)] if argument.takes_a_list() else points


def widened(answer: Answer, others: list[Answer]) -> Answer:
    """Return the answer with an interval that holds those of the others."""
    every = [answer, *others]
    ends = {
        name: pick(np.hstack([x.beside.get(name, x.value) for x in every])).item()
        for name, pick in (("low", np.min), ("high", np.max))
    }
    value = answer.value | ends if isinstance(answer.value, dict) else answer.value
    return answer._replace(value=value, exact=False, beside={**answer.beside, **ends})


def turns(answers: list[Answer]) -> bool:
    """Return whether exact answers both rise and fall, so that samples may have missed a peak."""
    if any("low" in answer.beside for answer in answers):
        return False
    values = np.hstack([answer.value for answer in answers]).astype(float)
    steps, rounding = np.diff(values), _ROUNDING * np.abs(values[1:])
    return bool((steps > rounding).any() and (steps < -rounding).any())
