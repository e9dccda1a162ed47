"""A table of BDD and ZDD nodes, for minimal sets, which `dd` lacks, and for very large BDDs.

An edge is twice a node, plus one if it is complemented; only BDDs complement. So edge 0 is false,
or the empty family, and edge 1 is true, or the family of the empty set. Greater levels are nearer
the root. The table starts as Python lists, and turns into arrays under compiled kernels once the
work has outgrown Numba's start-up.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rellang.backends.bdd.diagram import Diagram, from_rows
from rellang.diagnostics import TooLarge
from rellang.ir.numbers import Integers
from rellang.runtime.budget import Budget
from rellang.runtime.jit import compiled, lean_kernel

AND, DIFFERENCE, WITHOUT = 0, 1, 2
PAUSED = -1
USED, FUEL, TOP, RESULT = 0, 1, 2, 3
FRAME = 5
_INTERPRETED_STEPS = 250_000
_COMPILED_STEPS = 3_000_000
_BYTES_A_NODE = 56


class Table:
    def __init__(
        self, levels: int, budget: Budget, what: str, expected: int = 0, extra_bytes: int = 0
    ) -> None:
        self.budget, self.what, self._bytes = budget, what, _BYTES_A_NODE + extra_bytes
        self.steps = 0
        self.most_steps = float("inf")
        self.is_compiled = False
        self.nodes: Any = [-1, 0, 0, 0]
        """Four cells a node: level, high edge, low edge, and the next node in its bucket."""
        self._state: Any = [1, 0, 0, 0]
        self._stack: Any = [0] * (FRAME * (2 * levels + 4))
        self._resize(64)
        if expected > _INTERPRETED_STEPS // 8:
            self._compile()

    def __len__(self) -> int:
        return int(self._state[USED])

    def edges(self, edge: int) -> tuple[int, int, int]:
        """The level, the high edge and the low edge of a BDD edge or of a ZDD edge."""
        level, high, low = map(int, self.nodes[2 * (edge & ~1) : 2 * (edge & ~1) + 3])
        return level, high ^ (edge & 1), low ^ (edge & 1)

    def node(self, level: int, high: int, low: int, is_zdd: bool) -> int:
        if len(self) == self.capacity:
            self._resize(2 * self.capacity)
        return int(
            self.kernel(make)(level, high, low, is_zdd, self.nodes, self._buckets, self._state)
        )

    def apply(self, op: int, first: int, second: int) -> int:
        return self.run(apply, lambda: (op, first, second))

    def run(self, function: Callable[..., int], arguments: Callable[[], tuple[Any, ...]]) -> int:
        """Call a kernel again after each pause, with more room if it needs it."""
        self._state[TOP] = 0
        while True:
            # Many steps that make no nodes mean that the cache is losing results which are needed.
            is_thrashing = self.steps - self._resized_at > 4 * self.capacity
            can_double = 2 * self.capacity * self._bytes < min(self.budget.memory, 2**29)
            if len(self) == self.capacity or (is_thrashing and can_double):
                self._resize(2 * self.capacity)
            fuel = _COMPILED_STEPS if self.is_compiled else _INTERPRETED_STEPS // 8
            self._state[FUEL] = fuel
            tables = (self.nodes, self._buckets, self._cache, self._stack, self._state)
            result = int(self.kernel(function)(*arguments(), *tables))
            self.steps += fuel - int(self._state[FUEL])
            if self.steps > self.most_steps:
                raise TooLarge(f"{self.what} takes too many steps")
            if not self.is_compiled and self.steps > _INTERPRETED_STEPS:
                self._compile()
            self.budget.progress(self.what)
            if result != PAUSED:
                return result

    def under(self, root: int) -> tuple[Integers, int]:
        """The nodes under an edge as rows of level, high and low, and the edge, all renumbered."""
        is_needed = np.zeros(len(self), dtype=bool)
        self.kernel(_mark)(self.nodes, root >> 1, is_needed)
        renamed = (2 * np.cumsum(is_needed)).astype(np.int32)
        rows = np.asarray(self.nodes[: 4 * len(self)], dtype=np.int32).reshape(-1, 4)[is_needed, :3]
        rows[:, 1:] = renamed[rows[:, 1:] >> 1] | (rows[:, 1:] & 1)
        return rows, int(renamed[root >> 1]) | (root & 1)

    def diagram(self, root: int, order: Sequence[int]) -> Diagram:
        """The arrays of a BDD edge. `order` lists the input of each level, from the root down."""
        rows, root = self.under(root)
        rows[:, 0] = len(order) - 1 - rows[:, 0]
        return from_rows(rows, root, order)

    def kernel(self, function: Callable[..., Any]) -> Callable[..., Any]:
        return compiled(function) if self.is_compiled else function

    def _compile(self) -> None:
        self.is_compiled = True
        self.nodes, self._stack = (np.array(x, dtype=np.int32) for x in (self.nodes, self._stack))
        self._state = np.array(self._state, dtype=np.int64)
        self._resize(max(self.capacity, 2**16))

    def _resize(self, capacity: int) -> None:
        self.budget.require(capacity * self._bytes if capacity < 2**29 else np.inf, self.what)
        self.capacity, self._resized_at = capacity, self.steps
        old = self.nodes
        self.nodes, self._buckets, self._cache = (
            np.zeros(cells * capacity, dtype=np.int32)
            if self.is_compiled
            else [0] * (cells * capacity)
            for cells in (4, 1, 4)
        )
        self.nodes[: len(old)] = old
        self.kernel(_rehash)(self.nodes, self._buckets, len(self))


@lean_kernel
def bucket_of(a: int, b: int, c: int, mask: int) -> int:
    mixed = int(a) * 12582917 + int(b) * 1610612741 + int(c) * 805306457
    return (mixed ^ (mixed >> 27)) & mask


@lean_kernel
def _rehash(nodes: Any, buckets: Any, used: int) -> None:
    for node in range(1, used):
        at = 4 * node
        bucket = bucket_of(nodes[at], nodes[at + 1], nodes[at + 2], len(buckets) - 1)
        nodes[at + 3] = buckets[bucket]
        buckets[bucket] = node


@lean_kernel
def _mark(nodes: Any, root: int, is_needed: Any) -> None:
    is_needed[root] = True
    for node in range(root, 0, -1):
        if is_needed[node]:
            is_needed[nodes[4 * node + 1] >> 1] = is_needed[nodes[4 * node + 2] >> 1] = True
    is_needed[0] = False


@lean_kernel
def make(
    level: int, high: int, low: int, is_zdd: bool, nodes: Any, buckets: Any, state: Any
) -> int:
    if high == (0 if is_zdd else low):
        return low
    negated = 0 if is_zdd else low & 1
    high, low = high ^ negated, low ^ negated
    bucket = bucket_of(level, high, low, len(buckets) - 1)
    node = buckets[bucket]
    while node:
        at = 4 * node
        if nodes[at + 1] == high and nodes[at + 2] == low and nodes[at] == level:
            return int(2 * node + negated)
        node = nodes[at + 3]
    node = state[USED]
    state[USED] += 1
    at = 4 * node
    nodes[at], nodes[at + 1], nodes[at + 2], nodes[at + 3] = level, high, low, buckets[bucket]
    buckets[bucket] = node
    return int(2 * node + negated)


@lean_kernel
def _trivial(op: int, a: int, b: int) -> int:
    if op == AND:
        if a == 0 or b == 0 or a == b ^ 1:
            return 0
        return b if a == 1 else a if b == 1 or a == b else -1
    if a == 0 or a == b or (op == WITHOUT and b == 1):
        return 0
    # No set of a family here includes another, so only the family 1 holds the empty set.
    return a if b == 0 or a == 1 else -1


@lean_kernel
def apply(
    op: int, a: int, b: int, nodes: Any, buckets: Any, cache: Any, stack: Any, state: Any
) -> int:
    """`a and b`; the sets of a that are not in b; or those that include no set of b.

    A frame is the two operands, the low result and a phase. After a pause, the stack goes on.
    """
    top, result, fuel = int(state[TOP]), int(state[RESULT]), int(state[FUEL])
    mask = len(cache) // 4 - 1
    is_calling = top == 0
    while True:
        if is_calling:
            is_calling = False
            if op == AND and a > b:
                a, b = b, a
            # Sets of b that hold a variable above a's are of no account.
            while op != AND and a > 1 and nodes[2 * (b & ~1)] > nodes[2 * (a & ~1)]:
                b = nodes[2 * b + 2]
            result = _trivial(op, a, b)
            if result < 0:
                at = 4 * bucket_of(op, a, b, mask)
                if cache[at] == a and cache[at + 1] == b and cache[at + 2] == op:
                    result = cache[at + 3]
                else:
                    stack[top], stack[top + 1], stack[top + 3] = a, b, 0
                    top += FRAME
        if top == 0 or fuel <= 0 or state[USED] == len(buckets):
            state[TOP], state[RESULT], state[FUEL] = top, result, fuel
            return PAUSED if top else result

        frame = top - FRAME
        f, g, phase = int(stack[frame]), int(stack[frame + 1]), stack[frame + 3]
        f_at, g_at = 2 * (f & ~1), 2 * (g & ~1)
        level = max(nodes[f_at], nodes[g_at])
        in_f, in_g = nodes[f_at] == level, nodes[g_at] == level
        stack[frame + 3] = phase + 1
        is_calling = True
        if phase == 0:
            a = nodes[f_at + 2] ^ (f & 1) if in_f else f
            b = nodes[g_at + 2] ^ (g & 1) if in_g else g
        elif phase == 1:
            stack[frame + 2] = result
            a = nodes[f_at + 1] ^ (f & 1) if in_f else f
            b = nodes[g_at + 1] ^ (g & 1) if in_g else 0 if op == DIFFERENCE else g
        elif phase == 2 and op == WITHOUT and in_g:
            a, b = result, nodes[g_at + 2]
        else:
            result = make(level, result, stack[frame + 2], op != AND, nodes, buckets, state)
            at = 4 * bucket_of(op, f, g, mask)
            cache[at], cache[at + 1], cache[at + 2], cache[at + 3] = f, g, op, result
            top, fuel, is_calling = frame, fuel - 1, False


@lean_kernel
def minimal_solutions(
    op: int,
    diagram: Any,
    found: Any,
    nodes: Any,
    buckets: Any,
    cache: Any,
    stack: Any,
    state: Any,
) -> int:
    """Rauzy's recursion, bottom up. A row of `diagram` is a level, a high row and a low row.

    Rows 0 and 1 are the terminals. `found` gets the family of each row; its last cell counts them.
    """
    row = int(found[-1])
    while row < len(diagram):
        low = int(found[diagram[row, 2]])
        if state[FUEL] <= 0 or state[USED] >= len(buckets):
            break
        high = apply(op, int(found[diagram[row, 1]]), low, nodes, buckets, cache, stack, state)
        if high == PAUSED or state[USED] >= len(buckets):
            break
        found[row] = make(int(diagram[row, 0]), high, low, True, nodes, buckets, state)
        state[FUEL] -= 1
        row += 1
    found[-1] = row
    return PAUSED if row < len(diagram) else int(found[row - 1])
