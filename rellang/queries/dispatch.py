"""From a query to the function that answers it."""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module

from rellang.diagnostics import Mistake, TooLarge, Unsolvable
from rellang.ir.model import Query
from rellang.queries.answer import Answer
from rellang.queries.refusals import with_offers
from rellang.queries.request import Request, needs_time


def answer(request: Request) -> Answer:
    """Answer a request by the handler that the catalog names for its query.

    Handlers are imported on use, so that a query loads only the libraries that it needs.
    """
    if request.entry.is_study:
        hint = "ask it on a line of its own, and write its answer here"
        raise Mistake(f"`{request.query.name}` cannot be drawn anew for each trial", hint=hint)
    module, _, function = request.entry.handler.partition(".")
    handlers = import_module(f"rellang.queries.{module}")
    handler: Callable[[Request], Answer] = getattr(handlers, function or request.query.name)
    try:
        return handler(request)
    except Unsolvable as refusal:
        raise with_offers(refusal, request) from None
    except MemoryError:
        request.store.clear()
        raise with_offers(TooLarge("the machine ran out of memory"), request) from None


def check(request: Request) -> None:
    """Raise the mistakes that show without solving anything."""
    query = request.query
    if isinstance(query.subject, Query):
        check(replace(request, query=query.subject))
    elif request.needs_time and not request.knows_time():
        raise needs_time(query.name)


def count(request: Request) -> Answer:
    """Answer with the length of the inner query's list, which need not be made."""
    listing = request.query.subject
    assert isinstance(listing, Query)
    found = answer(replace(request, query=listing, counting=True))
    size = found.value if isinstance(found.value, int) else len(found.value)
    return Answer(size, found.method)
