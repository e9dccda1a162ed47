"""The `dd` package: CUDD where it is installed, and otherwise its pure Python BDDs."""

import sys
import tempfile
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from rellang.backends.bdd.diagram import Diagram, from_rows
from rellang.ir.numbers import Integers

_WORTH_DUMPING = 1500
_PYTHON_NODE_BYTES = 600


class OutOfRoom(Exception):
    """The manager has reached its memory limit. It can go on with a higher one."""


@cache
def _package() -> Any:
    # `dd` imports networkx if it can, only to export to it, and that takes a tenth of a second.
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


class Manager:
    """Variable 0 is at the root, and there is no reordering."""

    def __init__(self, variables: int) -> None:
        self._is_cudd = has_cudd()
        if self._is_cudd:
            self._bdd = _package().BDD(memory_estimate=2**30, initial_cache_size=2**12)
            self._bdd.configure(reordering=False)
        else:
            self._bdd = _package().BDD()
        self._bdd.declare(*(f"v{level}" for level in range(variables)))
        self._variables, self._memory = variables, 0
        self.true, self.false = self._bdd.true, self._bdd.false

    def limit(self, memory: int) -> None:
        self._memory = memory
        if self._is_cudd:
            self._bdd.configure(max_memory=memory + 2500 * self._variables)

    def variable(self, level: int) -> Any:
        return self._bdd.var(f"v{level}")

    def apply(self, operator: str, *operands: Any) -> Any:
        """`and`, `or`, `xor` or `ite`."""
        if self._is_cudd:
            try:
                return self._bdd.apply(operator, *operands)
            except (ValueError, RuntimeError):
                raise OutOfRoom from None
        if len(self._bdd) * _PYTHON_NODE_BYTES > self._memory:
            self._bdd.collect_garbage()
            if len(self._bdd) * _PYTHON_NODE_BYTES > 0.7 * self._memory:
                raise OutOfRoom
        depth = sys.getrecursionlimit()
        sys.setrecursionlimit(depth + 4 * self._variables)
        try:
            return self._bdd.apply(operator, *operands)
        finally:
            sys.setrecursionlimit(depth)

    def flatten(self, root: Any, order: Sequence[int]) -> Diagram:
        """The arrays of a function, where level i tests the input `order[i]`."""
        if self._is_cudd and root.dag_size > _WORTH_DUMPING:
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
        edges = np.where(abs(edges) == 1, edges > 0, 2 * abs(edges) - 2 + (edges < 0))
        return np.column_stack([table[:, 1], edges[:-1].reshape(-1, 2)]), int(edges[-1])


def _walked(root: Any) -> tuple[Integers, int]:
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
        return int(2 * number + is_negated)

    top = edge(root)
    rows = [(node.level, edge(node.high), edge(node.low)) for node in nodes]
    nodes.clear()
    return np.array(rows, dtype=np.int32).reshape(-1, 3), top
