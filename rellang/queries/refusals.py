"""A refusal's hint spells out the queries that other engines have offered to answer."""

import re
from collections.abc import Iterator
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from rellang.backends.task import Task
from rellang.catalog.queries import METHOD_ARGUMENTS, QUERIES
from rellang.diagnostics import Mistake, Unsolvable
from rellang.ir.items import EventTree
from rellang.ir.model import Query
from rellang.planner.engines import Offer, offers
from rellang.queries.frequencies import terms
from rellang.queries.request import Request
from rellang.runtime.watch import TimedOut, watching

_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|`[^`]*`|#[^\n]*|.', re.DOTALL)
_ESTIMATE = 'method = "simulation", precision = 0.05'
_BOUNDING_SHARE = 0.1
"""A query that has timed out runs on for this share of its timeout, to find bounds."""
_LEAST_BOUNDING, _MOST_BOUNDING = 1.0, 3.0
"""Seconds. In less, a tree that is hard to solve gets no bounds, and more would be felt."""


def with_offers(refusal: Unsolvable, request: Request) -> Mistake:
    """Return the refusal with its own hint, followed by each offer."""
    while isinstance(request.query.subject, Query):
        request = replace(request, query=request.query.subject)
    _, message, span, hint, related = refusal.diagnostic
    tasks = _tasks(request)
    found = list(_common_offers(request, tasks)) if tasks else []
    hints = [hint] if hint else []
    if isinstance(refusal, TimedOut) and request.query.name == "cutsets":
        hints.append(_fewer_sets(request))
    hints += (f"{offer.purpose}, ask `{_call(request.query, offer)}`" for offer in found)
    if not tasks and request.method is not None:
        hints.append("leave `method` out")
    if isinstance(refusal, TimedOut) and any(offer.query == "bounds" for offer in found):
        message += _quick_bounds(request, refusal.seconds)
    return Mistake(message, span, "; ".join(hints) or "ask about a smaller part", related)


def _fewer_sets(request: Request) -> str:
    """Return the ways to ask for fewer cut sets, with which the whole tree need not be solved."""
    if request.options.keys() & {"cutoff", "order", "limit"}:
        return "or ask for fewer sets, with a higher `cutoff`, or a lower `order` or `limit`"
    return "or ask for fewer sets, with a `cutoff`, an `order` or a `limit`"


def _quick_bounds(request: Request, timeout: float) -> str:
    """Return a clause with the limits that a little more time gives, if it gives any."""
    from rellang.queries.bounds import limits_within

    seconds = min(_BOUNDING_SHARE * timeout, _MOST_BOUNDING)
    if seconds < _LEAST_BOUNDING:
        return ""
    kept = {name: x for name, x in request.options.items() if QUERIES["bounds"].argument(name)}
    request = replace(request, query=replace(request.query, name="bounds", options=kept))
    try:
        # Bounding keeps its own time, but only between its steps.
        with watching(seconds + _LEAST_BOUNDING):
            low, high = limits_within(request, seconds)
    except Mistake:
        return ""
    if low == 0 and high == 1:
        return ""
    low_shown = Context(prec=3, rounding=ROUND_FLOOR).create_decimal_from_float(low)
    high_shown = Context(prec=3, rounding=ROUND_CEILING).create_decimal_from_float(high)
    between = f"{float(low_shown):g} and {float(high_shown):g}"
    return f", but the probability of failure is certain to lie between {between}"


def _measured(request: Request) -> list[Request]:
    """An event tree has no measure of its own, but each of its sequences has."""
    if not request.measure:
        return []
    is_tree = isinstance(request.item, EventTree)
    return [request.about(item) for item in request.item.inputs] if is_tree else [request]


def _tasks(request: Request) -> list[Task]:
    try:
        return [term.task for own in _measured(request) for term in terms(own)]
    except Mistake:  # It lacks a time, which is the next thing that the user will hear.
        return []


def _common_offers(request: Request, tasks: list[Task]) -> Iterator[Offer]:
    """Yield the offers that hold for every task of the query."""
    method = request.entry.argument("method")
    first, *others = (list(offers(task, method.choices if method else ())) for task in tasks)
    is_own_measure = tasks[0].measure == request.measure and not isinstance(request.item, EventTree)
    for offer in first:
        suits = offer.query is None or (is_own_measure and offer.query != request.query.name)
        if suits and all(offer in own for own in others):
            yield offer


def _call(query: Query, offer: Offer) -> str:
    """Return the query as the user wrote it, changed as the offer needs."""
    name = offer.query or query.name
    subject, *named = _arguments(query.span.text)
    entry = QUERIES[name]
    dropped = {"method", "timeout", *METHOD_ARGUMENTS}
    keywords = {text: text.partition("=")[0].strip() for text in named}
    kept = [text for text, key in keywords.items() if key not in dropped and entry.argument(key)]
    added = [_ESTIMATE] if offer.method == "simulation" else []
    return f"{name}({', '.join([subject, *kept, *added])})"


def _arguments(call: str) -> list[str]:
    """Split the text of a call at its own commas."""
    arguments, depth = [""], 0
    for token in _TOKEN.findall(call):
        depth -= token in ")]"
        if depth == 1 and token == ",":
            arguments.append("")
        elif depth and not token.startswith("#"):
            arguments[-1] += token
        depth += token in "(["
    return [" ".join(text.split()) for text in arguments if text.strip()] or ["..."]
