"""A refusal's hint spells out the queries that other engines have offered to answer."""

import re
from collections.abc import Iterator
from dataclasses import replace

from rellang.catalog.queries import METHOD_ARGUMENTS, QUERIES
from rellang.diagnostics import Mistake, Unsolvable
from rellang.ir.model import Query
from rellang.planner.engines import Offer, offers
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


def _hints(request: Request) -> Iterator[str]:
    method = request.entry.argument("method")
    try:
        task = request.task if request.measure else None
    except Mistake:  # It lacks a time, which is the next thing that the user will hear.
        task = None
    if task is None:
        if request.method is not None:
            yield "leave `method` out"
        return
    for offer in offers(task, method.choices.__contains__ if method else lambda _: False):
        if offer.query != request.query.name:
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
