"""The `dd` package: CUDD where it is installed, and otherwise its pure Python BDDs."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from rellang.backends.bdd.diagram import Diagram, from_rows


@cache
def _package() -> Any:
    try:
        return import_module("dd.cudd")
    except ImportError:
        return import_module("dd.autoref")


def has_cudd() -> bool:
    return bool(_package().__name__ == "dd.cudd")


@contextmanager
def manager(variables: int, memory: int) -> Iterator[Any]:
    """A manager whose variable `v0` is at the root, with no reordering."""
    limit = sys.getrecursionlimit()
    if has_cudd():
        bdd = _package().BDD(memory_estimate=min(memory, 2**30), initial_cache_size=2**10)
        bdd.configure(reordering=False, max_memory=memory)
    else:
        bdd = _package().BDD()
        sys.setrecursionlimit(limit + 4 * variables)
    bdd.declare(*(f"v{level}" for level in range(variables)))
    try:
        yield bdd
    finally:
        sys.setrecursionlimit(limit)


def flatten(root: Any, order: Sequence[int]) -> Diagram:
    """The arrays of a `dd` function, whose level i tests the input `order[i]`."""
    numbers: dict[int, int] = {}
    nodes = []

    def edge(function: Any) -> int:
        is_negated = function.negated
        plain = ~function if is_negated else function
        if plain.var is None:
            return int(not is_negated)
        number = numbers.setdefault(int(plain), len(numbers) + 1)
        if number > len(nodes):
            nodes.append(plain)
        return 2 * number + is_negated

    top = edge(root)
    rows = [(node.level, edge(node.high), edge(node.low)) for node in nodes]
    nodes.clear()
    return from_rows(np.array(rows, dtype=np.int32).reshape(-1, 3), top, order)
