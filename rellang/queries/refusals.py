"""A refusal's hint spells out the queries that other engines have offered to answer."""

import re
from collections.abc import Iterator
from dataclasses import replace

from rellang.catalog.queries import METHOD_ARGUMENTS, QUERIES
from rellang.diagnostics import Mistake, Unsolvable
from rellang.ir.items import EventTree
from rellang.ir.model import Query
from rellang.planner.engines import Offer, offers
from rellang.queries.frequencies import terms
from rellang.queries.request import Request

_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|`[^`]*`|#[^\n]*|.', re.DOTALL)
_ESTIMATE = 'method = "simulation", precision = 0.05'


def with_offers(refusal: Unsolvable, request: Request) -> Mistake:
    """Return the refusal with its own hint, followed by each offer."""
    while isinstance(request.query.subject, Query):
        request = replace(request, query=request.query.subject)
    _, message, span, hint, related = refusal.diagnostic
    hints = [*filter(None, [hint]), *_hints(request)] or ["ask about a smaller part"]
    return Mistake(message, span, "; ".join(hints), related)


def _measured(request: Request) -> list[Request]:
    """An event tree has no measure of its own, but each of its sequences has."""
    if not request.measure:
        return []
    is_tree = isinstance(request.item, EventTree)
    return [request.about(item) for item in request.item.inputs] if is_tree else [request]


def _hints(request: Request) -> Iterator[str]:
    method = request.entry.argument("method")
    try:
        tasks = [term.task for own in _measured(request) for term in terms(own)]
    except Mistake:  # It lacks a time, which is the next thing that the user will hear.
        tasks = []
    if not tasks:
        if request.method is not None:
            yield "leave `method` out"
        return
    first, *others = (list(offers(task, method.choices if method else ())) for task in tasks)
    is_own_measure = tasks[0].measure == request.measure and not isinstance(request.item, EventTree)
    for offer in first:
        suits = offer.query is None or (is_own_measure and offer.query != request.query.name)
        if suits and all(offer in own for own in others):
            yield f"{offer.purpose}, ask `{_call(request.query, offer)}`"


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
