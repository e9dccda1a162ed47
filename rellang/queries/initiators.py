"""`frequency`."""

from rellang.queries.answer import Answer
from rellang.queries.measures import measured
from rellang.queries.request import Request


def frequency(request: Request) -> Answer:
    return measured(request)
