"""A table of BDD and ZDD nodes, for minimal sets, which `dd` lacks, and for very large BDDs.

Only BDDs complement their edges. In a ZDD, edge 0 is the empty family and edge 1 the family of the
empty set. Greater levels are nearer the root. The table starts as Python lists, and turns into
arrays under compiled kernels once the work has outgrown Numba's start-up.

Every operation is Bryant's recursion (1986): split both operands on their top variable, solve the
low halves and the high halves, and make a node of the results. It runs on a stack of its own, so
that it can pause for more room or for Ctrl-C, and then go on.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from rellang.backends.bdd.diagram import Diagram, from_rows
from rellang.backends.bdd.edges import (
    complement,
    complement_bit,
    complemented_like,
    edge_to,
    node_of,
)
from rellang.diagnostics import TooLarge
from rellang.ir.logic import FALSE, TRUE
from rellang.ir.numbers import Floats, Integers
from rellang.runtime.budget import Budget
from rellang.runtime.jit import compiled, lean_kernel

AND, AND_AT_MOST, AND_AT_LEAST, DIFFERENCE, WITHOUT = range(5)
"""The operations. The second and third are truncated: one implies `a and b`, and one is implied by
it. The last two give the sets of a that are not in b, and those that include no set of b."""
PAUSED = _UNKNOWN = -1
"""In place of an edge."""

LEVEL, HIGH, LOW, _NEXT, NODE_CELLS = range(5)
"""The cells of a node in `nodes`. `_NEXT` is the next node in its bucket."""
_FIRST, _SECOND, _OPERATION, _ANSWER, _ENTRY_CELLS = range(5)
"""The cells of an entry in `cache`."""
_LEFT, _RIGHT, _LOW_RESULT, _PHASE, _FRAME_CELLS = range(5)
"""The cells of a frame in `stack`."""
_LOW_HALF, _HIGH_HALF, _SECOND_PASS = range(3)
"""The phases of a frame. Only WITHOUT has the third."""
USED, FUEL, TOP, RESULT = range(4)
"""The cells of `state`: the nodes in use, the steps left until a pause, and the stack's height and
latest result."""

_INTERPRETED_STEPS = 200_000
"""So many take as long in Python as Numba takes to start."""
_COMPILED_STEPS = 3_000_000
"""Between two pauses: a few tenths of a second."""
_BYTES_A_NODE = 56
"""Its cells, its bucket and its cache entry, with room for the copy while the table doubles."""
_MOST_NODES = 2**29
"""Beyond this, the position of a cell would not fit 32 bits."""
_SLACK = 4.0
"""A truncated result from the cache serves a branch up to this much likelier than its own."""


class Weighing(NamedTuple):
    """What the truncated operations need. Branches less likely than the threshold are cut off."""

    threshold: float
    probabilities: Floats
    """For each level, that its input works and that it has failed."""
    values: Floats
    """The probability of each edge."""
    reaches: Floats
    """The probability of the branch of each frame."""
    cached_reaches: Floats
    """The same for each entry of the cache."""


class NodeTable:
    """Unique nodes, and a cache of operations on them. `what` names the work in messages."""

    def __init__(
        self, levels: int, budget: Budget, what: str, expected: int = 0, extra_bytes: int = 0
    ) -> None:
        self.budget, self.what, self._bytes = budget, what, _BYTES_A_NODE + extra_bytes
        self.steps = 0
        self.most_steps = float("inf")
        self.is_compiled = False
        self.nodes: Any = [-1, 0, 0, 0]
        self._state: Any = [1, 0, 0, 0]
        self._stack: Any = [0] * (_FRAME_CELLS * (2 * levels + 4))
        self._resize(64)
        if expected > _INTERPRETED_STEPS // 8:
            self._compile()

    def __len__(self) -> int:
        return int(self._state[USED])

    def edges(self, edge: int) -> tuple[int, int, int]:
        """The level, the high edge and the low edge of a BDD edge or of a ZDD edge."""
        at = NODE_CELLS * node_of(edge)
        level, high, low = map(int, self.nodes[at : at + _NEXT])
        return level, complemented_like(high, edge), complemented_like(low, edge)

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
            self._state[FUEL] = fuel = int(min(fuel, self.most_steps - self.steps + 1))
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
        self.kernel(_mark)(self.nodes, node_of(root), is_needed)
        renamed = edge_to(np.cumsum(is_needed)).astype(np.int32)
        cells = np.asarray(self.nodes[: NODE_CELLS * len(self)], dtype=np.int32)
        rows = cells.reshape(-1, NODE_CELLS)[is_needed, :_NEXT]
        rows[:, HIGH:] = complemented_like(renamed[node_of(rows[:, HIGH:])], rows[:, HIGH:])
        return rows, complemented_like(int(renamed[node_of(root)]), root)

    def diagram(self, root: int, order: Sequence[int]) -> Diagram:
        """The arrays of a BDD edge. `order` lists the input of each level, from the root down."""
        rows, root = self.under(root)
        rows[:, LEVEL] = len(order) - 1 - rows[:, LEVEL]
        return from_rows(rows, root, order)

    def kernel(self, function: Callable[..., Any]) -> Callable[..., Any]:
        return compiled(function) if self.is_compiled else function

    def _compile(self) -> None:
        self.is_compiled = True
        self.nodes, self._stack = (np.array(x, dtype=np.int32) for x in (self.nodes, self._stack))
        self._state = np.array(self._state, dtype=np.int64)
        self._resize(max(self.capacity, 2**16))

    def _resize(self, capacity: int) -> None:
        self.budget.require(capacity * self._bytes if capacity < _MOST_NODES else np.inf, self.what)
        self.capacity, self._resized_at = capacity, self.steps
        old = self.nodes
        self.nodes, self._buckets, self._cache = (
            np.zeros(cells * capacity, dtype=np.int32)
            if self.is_compiled
            else [0] * (cells * capacity)
            for cells in (NODE_CELLS, 1, _ENTRY_CELLS)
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
        at = NODE_CELLS * node
        bucket = bucket_of(nodes[at + LEVEL], nodes[at + HIGH], nodes[at + LOW], len(buckets) - 1)
        nodes[at + _NEXT] = buckets[bucket]
        buckets[bucket] = node


@lean_kernel
def _mark(nodes: Any, root: int, is_needed: Any) -> None:
    is_needed[root] = True
    for node in range(root, 0, -1):
        if is_needed[node]:
            is_needed[node_of(nodes[NODE_CELLS * node + HIGH])] = True
            is_needed[node_of(nodes[NODE_CELLS * node + LOW])] = True
    is_needed[0] = False


@lean_kernel
def make(
    level: int, high: int, low: int, is_zdd: bool, nodes: Any, buckets: Any, state: Any
) -> int:
    """Return the edge to the one node with these cells. In a BDD, its low edge is kept plain."""
    if high == (FALSE if is_zdd else low):
        return low
    sign = 0 if is_zdd else complement_bit(low)
    high, low = high ^ sign, low ^ sign
    bucket = bucket_of(level, high, low, len(buckets) - 1)
    node = buckets[bucket]
    while node:
        at = NODE_CELLS * node
        if nodes[at + HIGH] == high and nodes[at + LOW] == low and nodes[at + LEVEL] == level:
            return int(edge_to(node) + sign)
        node = nodes[at + _NEXT]
    node = state[USED]
    state[USED] += 1
    at = NODE_CELLS * node
    nodes[at + LEVEL], nodes[at + HIGH], nodes[at + LOW] = level, high, low
    nodes[at + _NEXT], buckets[bucket] = buckets[bucket], node
    return int(edge_to(node) + sign)


@lean_kernel
def _level(nodes: Any, edge: int) -> int:
    return int(nodes[NODE_CELLS * node_of(edge) + LEVEL])


@lean_kernel
def _half(nodes: Any, edge: int, level: int, side: int) -> int:
    """Return the edge's HIGH or LOW child if it tests this level, and otherwise the edge."""
    at = NODE_CELLS * node_of(edge)
    return int(complemented_like(nodes[at + side], edge) if nodes[at + LEVEL] == level else edge)


@lean_kernel
def _trivial(op: int, a: int, b: int) -> int:
    """Return the result if the operands' edges alone tell it. For a conjunction, a <= b."""
    if op < DIFFERENCE:
        if a == FALSE or a == complement(b):
            return FALSE
        return b if a == TRUE or a == b else _UNKNOWN  # noqa: SIM109
    if not a or a == b or (op == WITHOUT and b == TRUE):
        return FALSE
    # No set of a family here includes another, so only the family 1 holds the empty set.
    return a if b == FALSE or a == TRUE else _UNKNOWN


@lean_kernel
def _cut_off(op: int, a: int, b: int, reach: float, weighing: Weighing) -> int:
    """Return a limit on `a and b` in place of the result, if that is nearly as good here."""
    values = weighing.values
    error = min(values[a], values[b])
    if op == AND_AT_LEAST:
        error = min(error, values[complement(a)], values[complement(b)])
    if reach * error >= weighing.threshold:
        return _UNKNOWN
    return FALSE if op == AND_AT_MOST else a if values[a] < values[b] else b


@lean_kernel
def _weigh(edge: int, level: int, high: int, low: int, weighing: Weighing) -> None:
    values = weighing.values
    works, fails = weighing.probabilities[level, 0], weighing.probabilities[level, 1]
    if high != low:
        values[edge] = fails * values[high] + works * values[low]
        values[complement(edge)] = (
            fails * values[complement(high)] + works * values[complement(low)]
        )


@lean_kernel
def apply(
    op: int,
    a: int,
    b: int,
    nodes: Any,
    buckets: Any,
    cache: Any,
    stack: Any,
    state: Any,
    weighing: Weighing | None = None,
) -> int:
    """Return the edge of an operation's result, or PAUSED. After a pause, the stack goes on.

    Without a weighing, Numba compiles away all that concerns one.
    """
    top, result, fuel = int(state[TOP]), int(state[RESULT]), int(state[FUEL])
    mask, is_zdd = len(cache) // _ENTRY_CELLS - 1, op >= DIFFERENCE
    is_calling, reach = top == 0, 1.0
    while True:
        if is_calling:
            is_calling = False
            if not is_zdd and a > b:
                a, b = b, a
            # Sets of b that hold a variable above a's are of no account.
            while is_zdd and a > TRUE and _level(nodes, b) > _level(nodes, a):
                b = nodes[NODE_CELLS * node_of(b) + LOW]
            result = _trivial(op, a, b)
            if result == _UNKNOWN:
                entry = bucket_of(op, a, b, mask)
                at = _ENTRY_CELLS * entry
                if (
                    cache[at + _FIRST] == a
                    and cache[at + _SECOND] == b
                    and cache[at + _OPERATION] == op
                ):
                    result = cache[at + _ANSWER]
                if weighing is not None:
                    if result == _UNKNOWN or reach > _SLACK * weighing.cached_reaches[entry]:
                        result = _cut_off(op, a, b, reach, weighing)
                    weighing.reaches[top // _FRAME_CELLS] = reach
            if result == _UNKNOWN:
                stack[top + _LEFT], stack[top + _RIGHT], stack[top + _PHASE] = a, b, _LOW_HALF
                top += _FRAME_CELLS
        if top == 0 or fuel <= 0 or state[USED] == len(buckets):
            state[TOP], state[RESULT], state[FUEL] = top, result, fuel
            return PAUSED if top else result
        frame = top - _FRAME_CELLS
        f, g, phase = int(stack[frame + _LEFT]), int(stack[frame + _RIGHT]), stack[frame + _PHASE]
        level_of_g = _level(nodes, g)
        level = max(_level(nodes, f), level_of_g)
        stack[frame + _PHASE], is_calling = phase + 1, True
        if phase <= _HIGH_HALF:
            stack[frame + _LOW_RESULT], side = result, HIGH if phase == _HIGH_HALF else LOW
            a, b = _half(nodes, f, level, side), _half(nodes, g, level, side)
            if op == DIFFERENCE and side == HIGH and level_of_g < level:
                b = FALSE
            if weighing is not None:
                reach = (
                    weighing.reaches[frame // _FRAME_CELLS] * weighing.probabilities[level, phase]
                )
        elif phase == _SECOND_PASS and op == WITHOUT and level_of_g == level:
            a, b = result, _half(nodes, g, level, LOW)
        else:
            high, low = result, int(stack[frame + _LOW_RESULT])
            result = make(level, high, low, is_zdd, nodes, buckets, state)
            entry = bucket_of(op, f, g, mask)
            at = _ENTRY_CELLS * entry
            cache[at + _FIRST], cache[at + _SECOND] = f, g
            cache[at + _OPERATION], cache[at + _ANSWER] = op, result
            if weighing is not None:
                _weigh(result, level, high, low, weighing)
                weighing.cached_reaches[entry] = weighing.reaches[frame // _FRAME_CELLS]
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
