"""From a query to the function that answers it."""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module

from rellang.catalog.queries import QUERIES
from rellang.ir.model import Query
from rellang.queries.answer import Answer
from rellang.queries.request import Request, needs_time

_TIMED = {name for name, entry in QUERIES.items() if entry.handler == "state"} | {
    "importance",
    "bounds",
    "sequences",
    "influence",
}


def answer(request: Request) -> Answer:
    """Handlers are imported on use, so that a query loads only the libraries that it needs."""
    name = request.query.name
    module = QUERIES[name].handler
    if request.method == "simulation":
        module, name = "simulated", "simulate"
    handler: Callable[[Request], Answer] = getattr(import_module(f"rellang.queries.{module}"), name)
    return handler(request)


def check(request: Request) -> None:
    """Raise the mistakes that show without solving anything."""
    query = request.query
    if isinstance(query.subject, Query):
        check(replace(request, query=query.subject))
    elif query.name in _TIMED and not request.knows_time():
        raise needs_time(query.name)


def count(request: Request) -> Answer:
    listing = request.query.subject
    assert isinstance(listing, Query)
    found = answer(replace(request, query=listing, counting=True))
    size = found.value if isinstance(found.value, int) else len(found.value)
    return Answer(size, found.method)
