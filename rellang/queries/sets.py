"""Minimal cut sets, minimal path sets and prime implicants."""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

from rellang import limits
from rellang.backends.sets.families import Kind
from rellang.queries.answer import Answer, SetRow
from rellang.queries.frequencies import initiators_of
from rellang.queries.request import Request, needs_time
from rellang.queries.set_lists import RatedList, SetList

_WORTH_A_NOTICE = 20_000_000
"""More rows than this fill gigabytes, so the user is told before they are written."""


def cutsets(request: Request) -> Answer:
    """List the minimal cut sets, by their probabilities or by their frequencies."""
    if request.options.get("of") != "frequency":
        return _sets(request, "cuts")
    if not request.knows_time():
        raise needs_time("cutsets")
    if not (cases := initiators_of(request)):
        if not request.whole.depends_on_time():
            hint = "give the initiating event a rate, as in `component leak occurs 0.01 /yr`"
            request.warn("nothing here has a rate, so every frequency is 0", hint)
        return _answer(request, [RatedList(request, "cuts", request.options)], "frequencies")
    lists = [
        SetList(request.with_system(case.system), "cuts", options, case)
        for case in cases
        if (options := case.narrowed(request.options)) is not None
    ]
    return _answer(request, lists, "frequencies")


def pathsets(request: Request) -> Answer:
    """List the minimal path sets."""
    return _sets(request, "paths")


def primes(request: Request) -> Answer:
    """List the prime implicants, in which a component may also be required to work."""
    return _sets(request, "primes")


def _sets(request: Request, kind: Kind) -> Answer:
    if "cutoff" in request.options and not request.knows_time():
        raise needs_time("cutoff")
    sets = SetList(request, kind, request.options)
    return _answer(request, [sets], "probabilities" if sets.has_values else None)


def _answer(request: Request, lists: list[SetList], values: str | None) -> Answer:
    """`values` is the name under which the sets' numbers stand beside them, if they have any."""
    limit = request.options.get("limit", math.inf)
    if request.counting:
        return Answer(min(sum(own.count(limit) for own in lists), limit), _method(lists))
    most = min(request.options.get("limit", request.shown), limits.LISTED_SETS)
    is_streamed = request.shown > limits.LISTED_SETS
    is_whole = most == limit
    starts = [own.likeliest(most) if is_whole else own.counted(most, is_streamed) for own in lists]
    rows = list(islice(_merged([start.rows for start in starts]), most))
    total = len(rows) if is_whole else _sum(start.total for start in starts)
    # Path sets overlap too much for a share of their sum to mean anything.
    has_shares = values and all(own.sets.kind != "paths" for own in lists)
    if total is None and not is_streamed:
        request.warn(
            f"these are the first {len(rows):,} sets, and the others are too many to count soon",
            "choose among them with `cutoff`, `order` or `limit`",
        )
    has_more = total is None or total > len(rows)
    if is_streamed and total and min(total, limit) > _WORTH_A_NOTICE:
        request.budget.notify(f"there are {total:,} sets to write; `cutoff` or `limit` keeps fewer")
    return Answer(
        [members for _, members in rows],
        _method(lists),
        beside={values: [value for value, _ in rows]} if values else {},
        total=total if has_more else None,
        sum_of_sets=_sum(start.sum_of_sets for start in starts) if has_shares else None,
        all_sets=partial(_all_rows, lists, limit) if is_streamed and has_more else None,
    )


def _sum(numbers: Iterable[Any]) -> Any:
    """Return the sum, or None if any of the numbers is not known."""
    listed = list(numbers)
    return None if None in listed else sum(listed)


def _all_rows(lists: list[SetList], limit: float) -> Iterator[SetRow]:
    rows = _merged([own.all_rows() for own in lists])
    return rows if limit == math.inf else islice(rows, int(limit))


def _merged(lists: Sequence[Iterable[SetRow]]) -> Iterator[SetRow]:
    if len(lists) == 1:
        return iter(lists[0])
    return iter(heapq.merge(*lists, key=lambda row: -row[0]))


def _method(lists: list[SetList]) -> str:
    return max((own.sets.method for own in lists), default="bdd")
