"""Disjoint products, whose probabilities simply add up."""

import math
from collections.abc import Iterable
from itertools import islice
from typing import Any, Literal

import numpy as np

from rellang import limits
from rellang.backends.bdd.build import build_diagram
from rellang.backends.bdd.diagram import Diagram
from rellang.backends.cached import diagram_of
from rellang.backends.products import abraham, backward, free
from rellang.backends.sets.families import minimal_sets
from rellang.diagnostics import Mistake
from rellang.ir.items import postorder
from rellang.ir.logic import FALSE, TRUE, Logic
from rellang.ir.numbers import Pair
from rellang.planner.compiling import static_structure
from rellang.planner.structure import Structure
from rellang.queries.answer import Answer
from rellang.queries.request import Request

LISTED_LITERALS = 5_000_000
"""The most names in all listed products, which bounds the memory of a list of very long ones."""


def disjoint_cutsets(request: Request) -> Answer:
    """List the products whose probabilities add up to that of failure."""
    return _disjoint(request, "cuts")


def disjoint_pathsets(request: Request) -> Answer:
    """List the products whose probabilities add up to that of success."""
    return _disjoint(request, "paths")


def _disjoint(request: Request, kind: Literal["cuts", "paths"]) -> Answer:
    found = static_structure(request)
    terminal = TRUE if kind == "cuts" else FALSE
    if request.method == "sdp":
        products = abraham_products(request, found.logic, kind)
        total = len(products)
    else:
        diagram = _diagram(request, found, kind)
        total = backward.count_paths(diagram, terminal)
    method, limit = request.method or "bdd", request.options.get("limit")
    if limit is not None:
        total = min(total, limit)
    if request.counting:
        return Answer(total, method)

    most = min(request.shown if limit is None else limit, limits.LISTED_SETS)
    probabilities = found.inputs(request.times()) if request.knows_time() else None
    paths: Iterable[list[backward.Literal]]
    if request.method == "sdp":
        plain_has_failed = kind == "cuts"
        paths = ([(i, plain == plain_has_failed) for i, plain in p.literals()] for p in products)
    else:
        fails, works = probabilities or np.full((2, found.logic.inputs, 1), 0.5)
        paths = backward.likeliest_paths(diagram, terminal, fails[:, 0], works[:, 0], most)
    rows = _rows(islice(paths, most), found, terminal, probabilities)
    return Answer(rows, method, total=total if total > len(rows) else None)


def _rows(
    paths: Iterable[list[backward.Literal]],
    found: Structure,
    terminal: int,
    probabilities: Pair | None,
) -> list[dict[str, Any]]:
    """Return a row for each path. A plain name has failed in a cut, and works in a path."""
    names = [(f"not {leaf.name}", leaf.name) for leaf in found.leaves]
    sides = np.hstack(probabilities[::-1]).tolist() if probabilities else None
    rows: list[dict[str, Any]] = []
    literals = 0
    for path in paths:
        rows.append({"product": [names[index][failed == terminal] for index, failed in path]})
        if sides is not None:
            factors = (sides[index][failed] for index, failed in path)
            rows[-1]["probability"] = math.prod(factors, start=1.0)
        literals += len(path)
        if literals > LISTED_LITERALS:
            break
    return rows


def _diagram(request: Request, found: Structure, kind: str) -> Diagram:
    if "variables" in request.options:
        return in_given_order(request, found)
    if kind == "paths" and (diagrams := free_diagrams(request, found.logic)):
        return diagrams[-1]
    return diagram_of(found.logic, request.budget, request.store)


def in_given_order(request: Request, found: Structure) -> Diagram:
    """Build the diagram in the order of the `variables`, where a gate stands for its components."""
    inputs = {leaf.name: index for index, leaf in enumerate(found.leaves)}
    parts = {item.name: item for item in request.system.items() if item.name}
    order: list[int] = []
    for item in request.options["variables"]:
        below = [inputs.get(x.name) for x in postorder([parts.get(item.name, item)])]
        order += (index for index in below if index is not None)
        if item.name not in parts and all(index is None for index in below):
            request.warn(f"`{item.name}` is among the `variables`, but has no bearing here")
    return build_diagram(found.logic, request.budget, list(dict.fromkeys(order)))


def free_diagrams(request: Request, logic: Logic) -> list[Diagram]:
    """Return Jo and Hwang's diagrams, the best last, or none where they do not apply or fit."""
    if not logic.is_coherent() or logic.inputs > free.INPUTS:
        return []
    paths = minimal_sets(logic, "paths", request.budget, request.store)
    if paths.count() > free.PATHS:
        return []
    return request.store.get(("free", logic), lambda: free.free_diagrams(paths.members()))


def abraham_products(
    request: Request, logic: Logic, kind: Literal["cuts", "paths"]
) -> list[abraham.Product]:
    """Return the disjoint products that Abraham's method makes of the minimal sets."""
    if "variables" in request.options:
        raise Mistake('`method = "sdp"` has no order of `variables`', hint="leave one of them out")
    if not logic.is_coherent():
        raise Mistake('`method = "sdp"` cannot take `not` or `xor`', hint="leave `method` out")
    sets = minimal_sets(logic, kind, request.budget, request.store)
    abraham.check_sets(sets.count())
    return abraham.disjoint_products(sets.members(), request.budget)
