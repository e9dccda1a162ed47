"""Minimal cut sets, minimal path sets and prime implicants."""

import math
import re
from itertools import islice, takewhile

from rellang import limits
from rellang.backends.sets.families import Kind, heavy_cut_sets, minimal_sets
from rellang.backends.sets.family import Family
from rellang.planner.structure import Structure, static_structure
from rellang.queries.answer import Answer
from rellang.queries.request import Request, needs_time

_IMPOSSIBLE = 1e4
"""The cost of a probability of 0; a cost is minus the logarithm."""
_SHORTER_FIRST = 1e-11


def cutsets(request: Request) -> Answer:
    return _sets(request, "cuts")


def pathsets(request: Request) -> Answer:
    return _sets(request, "paths")


def primes(request: Request) -> Answer:
    return _sets(request, "primes")


def _sets(request: Request, kind: Kind) -> Answer:
    options = request.options
    if "cutoff" in options and not request.knows_time():
        raise needs_time("cutoff")
    found = static_structure(request)
    family = _family(request, found, kind)
    chances = None
    if request.knows_time() and not (request.counting and "cutoff" not in options):
        fails, works = (side[:, 0].tolist() for side in found.inputs(request.times()))
        chances = {"cuts": fails, "paths": works, "primes": fails + works}[kind]
    costs = [-math.log(p) if p else _IMPOSSIBLE for p in chances or [0.5] * family.elements]
    allowance = -math.log(options["cutoff"]) + 1e-9 if options.get("cutoff") else math.inf

    def size() -> int:
        return family.count() if allowance == math.inf else family.count_within(costs, allowance)

    if request.counting:
        return Answer(min(size(), options.get("limit", math.inf)), "bdd")
    ranked = family.cheapest([cost + _SHORTER_FIRST for cost in costs])
    likely = takewhile(lambda members: sum(costs[x] for x in members) <= allowance, ranked)
    most = min(options.get("limit", request.shown), limits.LISTED_SETS)
    listed = list(islice(likely, most))
    total = size() if len(listed) == most != options.get("limit") else len(listed)

    names = [leaf.name for leaf in found.leaves]
    keys = [_natural(name) for name in names]
    names, keys = names + [f"not {name}" for name in names], keys * 2
    rows = [sorted(members, key=keys.__getitem__) for members in listed]
    rows.sort(key=lambda r: (round(sum(costs[x] for x in r), 9), len(r), [keys[x] for x in r]))
    beside = (
        {"probabilities": [math.prod(chances[x] for x in row) for row in rows]} if chances else {}
    )
    value = [[names[x] for x in row] for row in rows]
    return Answer(value, "bdd", beside=beside, total=total if total > len(rows) else None)


def _family(request: Request, found: Structure, kind: Kind) -> Family:
    """The sets within `order`. Those below `cutoff` may be missing, or even wrong."""
    order, cutoff = request.options.get("order"), request.options.get("cutoff")
    logic, budget, store = found.logic, request.budget, request.store
    if kind == "cuts" and order is not None and order < 50:
        family = heavy_cut_sets(
            logic, [2.0**-16] * logic.inputs, 2.0 ** (-16 * order), budget, store
        )
    elif kind == "cuts" and cutoff:
        chances = found.inputs(request.times()).fails[:, 0].tolist()
        family = heavy_cut_sets(logic, chances, cutoff * 0.999, budget, store)
    else:
        family = minimal_sets(logic, kind, budget, store)
    return family if order is None else family.up_to(order)


def _natural(name: str) -> list[str]:
    """A key that puts `x[2]` before `x[10]`."""
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
