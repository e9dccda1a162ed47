"""Minimal cut sets, minimal path sets and prime implicants."""

import heapq
import math
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice

from rellang import limits
from rellang.backends.sets.families import Kind
from rellang.queries.answer import Answer, SetRow
from rellang.queries.frequencies import initiators_of
from rellang.queries.request import Request, needs_time
from rellang.queries.set_lists import RatedList, SetList

_WORTH_A_NOTICE = 20_000_000
"""Rows, which fill gigabytes."""


def cutsets(request: Request) -> Answer:
    if request.options.get("of") != "frequency":
        return _sets(request, "cuts")
    if not request.knows_time():
        raise needs_time("cutsets")
    if not (cases := initiators_of(request)):
        return _answer(request, [RatedList(request, "cuts", request.options)], "frequencies")
    lists = [
        SetList(request.with_system(case.system), "cuts", options, case)
        for case in cases
        if (options := case.narrowed(request.options)) is not None
    ]
    return _answer(request, lists, "frequencies")


def pathsets(request: Request) -> Answer:
    return _sets(request, "paths")


def primes(request: Request) -> Answer:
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
    if most == limit:
        starts, totals = [own.likeliest(most) for own in lists], []
    else:
        found = [own.start_and_total(most, is_patient=is_streamed) for own in lists]
        starts, totals = [start for start, _ in found], [total for _, total in found]
    rows = list(islice(_merged(starts), most))
    total = None if None in totals else sum(filter(None, totals))
    if total is None and not is_streamed:
        request.warn(
            f"these are the first {len(rows):,} sets, and the others are too many to count soon",
            "choose among them with `cutoff`, `order` or `limit`",
        )
    has_more = total is None or total > len(rows)
    # Path sets overlap too much for a share of their sum to mean anything.
    has_shares = values and not is_streamed and all(own.sets.kind != "paths" for own in lists)
    if is_streamed and total and min(total, limit) > _WORTH_A_NOTICE:
        request.budget.notify(f"there are {total:,} sets to write; `cutoff` or `limit` keeps fewer")
    return Answer(
        [members for _, members in rows],
        _method(lists),
        beside={values: [value for value, _ in rows]} if values else {},
        total=total if has_more else None,
        sum_of_sets=_sum(lists, rows, has_more or len(rows) == limit) if has_shares else None,
        all_sets=partial(_all_rows, lists, limit) if is_streamed and has_more else None,
    )


def _sum(lists: list[SetList], rows: list[SetRow], may_have_more: bool) -> float | None:
    if not may_have_more:
        return math.fsum(value for value, _ in rows)
    sums = [own.sum_of_values() for own in lists]
    return None if None in sums else math.fsum(filter(None, sums))


def _all_rows(lists: list[SetList], limit: float) -> Iterator[SetRow]:
    rows = _merged([own.all_rows() for own in lists])
    return rows if limit == math.inf else islice(rows, int(limit))


def _merged(lists: Iterable[Iterable[SetRow]]) -> Iterator[SetRow]:
    return iter(heapq.merge(*lists, key=lambda row: -row[0]))


def _method(lists: list[SetList]) -> str:
    return max((own.sets.method for own in lists), default="bdd")
