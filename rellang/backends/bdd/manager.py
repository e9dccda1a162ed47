"""Where BDD nodes live while a diagram is built: in the `dd` package, or in our own table."""

import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from rellang.backends.bdd.diagram import Diagram, from_rows
from rellang.backends.bdd.edges import complement, edge_to
from rellang.backends.bdd.table import AND, NodeTable
from rellang.diagnostics import TooLarge
from rellang.ir.logic import FALSE, TRUE
from rellang.ir.numbers import Integers
from rellang.runtime.budget import Budget

_WORTH_DUMPING = 1500
"""Nodes. Fewer are walked in Python sooner than a file is written and read."""
_SURELY_LARGE = 2**25
"""Bytes. A BDD that needed so many is dumped without its nodes being counted first."""
_PYTHON_NODE_BYTES = 600
"""What a node of the pure-Python `dd` costs, with its entries in the tables."""
_VARIABLE_BYTES = 2500
"""What CUDD spends on each variable's own table before it holds any node."""
_LEAST_CACHE, _MOST_CACHE = 2**12, 2**26
"""Entries of CUDD's cache. It starts small, since most modules are, and each has its own."""
_BYTES_FOR_AN_ENTRY = 80
"""An entry takes 32 bytes, so the cache gets up to two fifths of the memory."""
_GROWS_FREELY = 2**22
"""Slots. Up to so many, CUDD enlarges its tables rather than collect garbage."""
_FULL = 0.7
"""If a collection leaves this share of the memory in use, the next would come too soon."""
_WORTH_COLLECTING = 2**28
"""Bytes. Under a lower limit, starting again with more is cheaper than collecting garbage."""


class OutOfRoom(Exception):
    """The manager has reached its memory limit. It can go on with a higher one."""


@cache
def _package() -> Any:
    # `dd` imports networkx if it can, only to export to it, and that takes a tenth of a second,
    # which is a third of the whole run on a small fault tree.
    # A process of our own has no other user of `dd` who could miss it.
    is_spared = "rellang.tools.cli" in sys.modules and "networkx" not in sys.modules
    if is_spared:
        sys.modules["networkx"] = None  # type: ignore[assignment]
    try:
        return import_module("dd.cudd")
    except ImportError:
        return import_module("dd.autoref")
    finally:
        if is_spared:
            del sys.modules["networkx"]


def has_cudd() -> bool:
    return bool(_package().__name__ == "dd.cudd")


class DdManager:
    """CUDD where it is installed, and otherwise pure Python. Variable 0 is at the root."""

    def __init__(self, variables: int) -> None:
        self._is_cudd = has_cudd()
        if self._is_cudd:
            self._bdd = _package().BDD(memory_estimate=2**28, initial_cache_size=_LEAST_CACHE)
            self._bdd.configure(
                reordering=False, loose_up_to=_GROWS_FREELY, max_cache_hard=_LEAST_CACHE
            )
        else:
            self._bdd = _package().BDD()
        self._bdd.declare(*(f"v{level}" for level in range(variables)))
        self._variables, self._memory = variables, 0
        self.true, self.false = self._bdd.true, self._bdd.false

    def limit(self, memory: int) -> None:
        self._memory = memory
        if self._is_cudd:
            entries = min(max(memory // _BYTES_FOR_AN_ENTRY, _LEAST_CACHE), _MOST_CACHE)
            tables = _VARIABLE_BYTES * self._variables
            self._bdd.configure(max_memory=memory + tables, max_cache_hard=entries)
            # CUDD heeds the cache's new limit only when its tables next grow, and those of a long,
            # thin BDD never do. With too small a cache, one operation takes exponential time.
            self._bdd.declare(f"unused{len(self._bdd.vars)}")
            # Near a limit, collecting frees so little that it is done over and over.
            self._bdd.configure(garbage_collection=memory >= _WORTH_COLLECTING)

    def variable(self, level: int) -> Any:
        return self._bdd.var(f"v{level}")

    def level(self, function: Any) -> int:
        return int(function.level)

    def negated(self, function: Any) -> Any:
        return ~function

    def apply(self, operator: str, *operands: Any) -> Any:
        """`and`, `or`, `xor` or `ite`."""
        if self._is_cudd:
            try:
                return self._bdd.apply(operator, *operands)
            except (ValueError, RuntimeError):
                raise OutOfRoom from None
        if len(self._bdd) * _PYTHON_NODE_BYTES > self._memory:
            self._bdd.collect_garbage()
            if len(self._bdd) * _PYTHON_NODE_BYTES > _FULL * self._memory:
                raise OutOfRoom
        depth = sys.getrecursionlimit()
        sys.setrecursionlimit(depth + 4 * self._variables)
        try:
            return self._bdd.apply(operator, *operands)
        finally:
            sys.setrecursionlimit(depth)

    def flatten(self, root: Any, order: Sequence[int]) -> Diagram:
        """The arrays of a function, where level i tests the input `order[i]`."""
        if self._is_cudd and (self._memory > _SURELY_LARGE or root.dag_size > _WORTH_DUMPING):
            try:
                return from_rows(*self._dumped(root), order)
            except (OSError, ValueError, RuntimeError, AssertionError):
                pass  # no room for a temporary file
        return from_rows(*_walked(root), order)

    def _dumped(self, root: Any) -> tuple[Integers, int]:
        """CUDD writes its nodes out several times faster than Python can walk them."""
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "diagram.dddmp")
            self._bdd.dump(str(path), [root])
            head, body = path.read_bytes().split(b"\n.nodes\n1 T 1 0 0\n")
        text = body[: body.rindex(b".end")].replace(b"v", b"")
        table = np.fromstring(text, dtype=np.int32, sep=" ").reshape(-1, 5)
        edges = np.append(table[:, 3:], int(head.split()[-1]))
        # Its node 1 is true, and a minus complements.
        edges = np.where(abs(edges) == 1, edges > 0, edge_to(abs(edges) - 1) + (edges < 0))
        return np.column_stack([table[:, 1], edges[:-1].reshape(-1, 2)]), int(edges[-1])


class TableManager:
    """Slow to start and it frees nothing, but it needs no dump, no recursion and no CUDD."""

    true, false = TRUE, FALSE

    def __init__(self, variables: int, budget: Budget) -> None:
        self._variables, self._budget = variables, replace(budget)
        self._table = NodeTable(variables, self._budget, "building a BDD", expected=10**9)
        self._edges = [self._table.node(level, TRUE, FALSE, False) for level in range(variables)]

    def limit(self, memory: int) -> None:
        self._budget.memory = memory

    def variable(self, level: int) -> int:
        return self._edges[-1 - level]

    def level(self, function: int) -> int:
        return self._variables - 1 - self._table.edges(function)[0]

    def negated(self, function: int) -> int:
        return complement(function)

    def apply(self, operator: str, *operands: int) -> int:
        both = partial(self._table.apply, AND)

        def either(first: int, second: int) -> int:
            return complement(both(complement(first), complement(second)))

        f, g, h = operands[0], operands[1], operands[-1]
        try:
            if operator in ("and", "or"):
                return both(f, g) if operator == "and" else either(f, g)
            then = complement(g) if operator == "xor" else g
            return either(both(f, then), both(complement(f), h))
        except TooLarge:
            raise OutOfRoom from None

    def flatten(self, root: int, order: Sequence[int]) -> Diagram:
        return self._table.diagram(root, order)


def _walked(root: Any) -> tuple[Integers, int]:
    """Return the nodes under a function of `dd` as rows of level, high and low, and its edge."""
    numbers: dict[int, int] = {}
    nodes: list[Any] = []

    def edge(function: Any) -> int:
        is_negated = function.negated
        plain = ~function if is_negated else function
        if plain.var is None:
            return int(not is_negated)
        number = numbers.setdefault(int(plain), len(numbers) + 1)
        if number > len(nodes):
            nodes.append(plain)
        return complement(edge_to(number)) if is_negated else edge_to(number)

    top = edge(root)
    rows = [(node.level, edge(node.high), edge(node.low)) for node in nodes]
    nodes.clear()
    return np.array(rows, dtype=np.int32).reshape(-1, 3), top
