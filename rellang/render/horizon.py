"""Times at which to plot a query that gives none."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from rellang.catalog.entries import Kind
from rellang.catalog.queries import QUERIES
from rellang.driver.session import Session
from rellang.driver.solving import queries_on_items
from rellang.ir.distributions import Exponential
from rellang.ir.expressions import Expression, Operation, subexpressions
from rellang.ir.items import Component, Item, Level, PetriNet
from rellang.ir.laws import Lifetime, ProofTest
from rellang.ir.model import Field, Model, Query, Question
from rellang.ir.net import Rate
from rellang.ir.system import System, isolate
from rellang.ir.units import HOURS_A_YEAR
from rellang.render.attempts import attempt, modest, question_on

POINTS = 161
"""Of a curve: about one to every four pixels."""
SAMPLED_POINTS = 21
"""Where each point is estimated from trials."""
_JUST_AFTER = 1e-7
"""The share of a test's interval after which its effect is sampled: no width on the page."""
_MOSTLY_FAILED = 0.98
"""A curve without repair ends when this share has failed. Beyond that it is nearly flat."""
_MEAN_FIRINGS, _MEAN_REPAIRS, _MEAN_LIVES = 5, 6, 3
"""After so many of each, a net's slowest transition, a repaired part or any other has settled."""
_ROUND_STEPS = (1, 2, 3, 4, 6, 8, 10, 20)
"""The leading digits of a time axis's end."""


def innermost(query: Query) -> Query:
    """Return the query on an item that any studies are wrapped around."""
    while isinstance(query.subject, Query):
        query = query.subject
    return query


def takes_times(query: Query) -> bool:
    """Can the query be asked at a list of times?"""
    at = QUERIES[innermost(query).name].argument("at")
    return at is not None and at.kind is Kind.TIMES


def asked_times(model: Model, questions: Iterable[Question]) -> dict[Item, float | None]:
    """Return each item that is asked about, with the mission time or else its first query's."""
    found: dict[Item, float | None] = {}
    for query in (innermost(own) for x in questions for own in queries_on_items(x)):
        assert isinstance(query.subject, Item)
        at = query.options.get("at", query.options.get("over"))
        times = [x for x in (at if isinstance(at, tuple) else [at]) if isinstance(x, float)]
        own = max((x for x in times if 0 < x < math.inf), default=max(times, default=None))
        found[query.subject] = model.mission or found.get(query.subject) or own
    return found


def times_for(session: Session, query: Query) -> tuple[float, ...]:
    """Return times up to the query's own, or the mission's, or until little more happens."""
    inner = innermost(query)
    at = inner.options.get("at")
    if isinstance(at, tuple):
        return at
    assert isinstance(inner.subject, Item)
    system = isolate(session.model, inner.subject)
    stated = at if isinstance(at, float) and 0 < at < math.inf else session.model.mission
    end = stated or _rounded(_horizon(session, system, inner))
    is_sampled = inner is not query or inner.options.get("method") == "simulation"
    points = SAMPLED_POINTS if is_sampled else POINTS
    times = set(np.linspace(0, end, points).tolist())
    tests = {test for law in _lifetimes(system) for test in law.tests if test.first <= end}
    for test in sorted(tests, key=lambda test: (-test.interval, test.first))[:points]:
        times.update(_teeth(test, end, most=max(2 * points // len(tests), 2)))
    return tuple(sorted(time for time in times if time <= end))


def _teeth(test: ProofTest, end: float, most: int) -> list[float]:
    """Return the times on both sides of tests. Of too many teeth, some still show their height."""
    last = (end - test.first) // test.interval
    chosen = np.linspace(0, last, int(min(last + 1, most))).round()
    instants = test.first + chosen * test.interval
    return [*instants.tolist(), *(instants + _JUST_AFTER * test.interval).tolist()]


def _lifetimes(system: System) -> set[Lifetime]:
    laws = (item.law for item in system.items() if isinstance(item, Component))
    return {law for law in laws if isinstance(law, Lifetime)}


def _horizon(session: Session, system: System, query: Query) -> float:
    """Return when most have failed for good or, failing that, when every part has settled."""
    laws = _lifetimes(system)
    measure = QUERIES[query.name].measure_for(query.options)
    is_final = (measure and measure.first_passage) or not system.can_recover()
    if is_final and not isinstance(query.subject, Level):
        assert isinstance(query.subject, Item)
        what_if = {k: x for k, x in query.options.items() if k in ("failed", "working")}
        question = question_on("life", query.subject, fraction=_MOSTLY_FAILED, **what_if)
        life = attempt(modest(session), question)
        if not isinstance(life, str) and 0 < life.value < math.inf:
            return float(life.value)
    spans = [_settling(law) for law in laws]
    for net in (item for item in system.items() if isinstance(item, PetriNet)):
        rates = (t.clock.rate for t in net.transitions if isinstance(t.clock, Rate))
        spans += (_MEAN_FIRINGS / rate for rate in rates if isinstance(rate, float) and rate)
    return max((span for span in spans if 0 < span < 1e300), default=HOURS_A_YEAR)


def _settling(law: Lifetime) -> float:
    """Return about when a component has shown all that it does."""
    if law.tests:
        return max(test.first + 2 * test.interval for test in law.tests)
    if law.repair and isinstance(law.distribution, Exponential):
        return _MEAN_REPAIRS * law.repair.expectation()
    return _MEAN_LIVES * law.distribution.expectation()


def _rounded(hours: float) -> float:
    """Return the next round number of hours or of years."""
    unit = HOURS_A_YEAR if hours > 2 * HOURS_A_YEAR else 1.0
    power = 10.0 ** math.floor(math.log10(hours / unit))
    ends = (unit * power * step for step in _ROUND_STEPS)
    return next(end for end in ends if end >= hours)


def at_times(expression: Expression, times: tuple[float, ...]) -> Expression:
    """Return the expression with every query that takes times asked at these."""

    def timed(query: Query) -> Query:
        if isinstance(query.subject, Query):
            return replace(query, subject=timed(query.subject))
        return replace(query, options={**query.options, "at": times})

    new: dict[int, Expression] = {}
    for node in subexpressions(expression):
        if isinstance(node, Operation):
            new[id(node)] = Operation(node.operator, tuple(new[id(x)] for x in node.operands))
        elif isinstance(node, Field) and takes_times(node.query):
            new[id(node)] = Field(timed(node.query), node.name)
        else:
            new[id(node)] = timed(node) if isinstance(node, Query) and takes_times(node) else node
    return new[id(expression)]
