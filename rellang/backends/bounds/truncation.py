"""Two BDDs for each gate, one that implies it and one that it implies.

After Jung, Han and Ha, "A fast BDD algorithm for large coherent fault trees analysis", 2004. A
conjunction is not followed down a branch that is less likely than a threshold. There the lower
diagram takes false, and the upper one takes the less likely operand. A negation swaps the two.
"""

from functools import partial
from typing import Any

import numpy as np

from rellang.backends.bdd import orders
from rellang.backends.bdd.table import (
    FRAME,
    FUEL,
    PAUSED,
    RESULT,
    TOP,
    USED,
    Table,
    bucket_of,
    make,
)
from rellang.ir.logic import FALSE, TRUE, Logic, Node, Op
from rellang.ir.numbers import Pair
from rellang.runtime.budget import Budget
from rellang.runtime.jit import lean_kernel

_Edges = tuple[int, int]


class Truncation:
    slack = 4.0
    """A cached result serves a branch that is up to this much likelier than its own was."""

    def __init__(self, logic: Logic, inputs: Pair, threshold: float, budget: Budget) -> None:
        self.logic, self.threshold = logic, threshold
        self.order = next(iter(orders.candidates(logic).values()))[::-1]
        self.table = Table(logic.inputs, budget, "bounding", expected=10**9, extra_bytes=24)
        self.chances = np.hstack([inputs.works, inputs.fails])[self.order]
        self.values = np.array([0.0, 1.0])
        """The probability of each edge."""
        self.reaches = np.zeros(len(self.order) * 2 + 4)
        self.cached = np.zeros(0)

    def limits(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """P(fails) and P(works) of the lower diagram, and of the upper one."""
        low, high = self._root()
        return (self.values[low], self.values[low ^ 1]), (self.values[high], self.values[high ^ 1])

    def _root(self) -> _Edges:
        edges: list[_Edges] = [(FALSE, FALSE)] * (self.logic.inputs + 1)
        for level, index in enumerate(self.order):
            edge = self.table.node(level, TRUE, FALSE, False)
            self._make_room()
            self.values[edge], self.values[edge ^ 1] = self.chances[level, ::-1]
            edges[index + 1] = edge, edge
        for _, gate in self.logic.numbered():
            operands = [_negated(edges[x >> 1]) if x & 1 else edges[x >> 1] for x in gate.arguments]
            edges.append(
                self._gate(gate, sorted(operands, key=lambda x: self.table.edges(x[1])[0]))
            )
        root = edges[self.logic.root >> 1]
        return _negated(root) if self.logic.root & 1 else root

    def _gate(self, gate: Node, operands: list[_Edges]) -> _Edges:
        if gate.op is Op.ATLEAST:
            least = [(TRUE, TRUE)] + [(FALSE, FALSE)] * gate.threshold
            for operand in operands:
                for k in range(gate.threshold, 0, -1):
                    least[k] = self._or(least[k], self._and(operand, least[k - 1]))
            return least[-1]
        result = operands[0]
        for operand in operands[1:]:
            if gate.op is Op.XOR:
                result = self._or(
                    self._and(result, _negated(operand)), self._and(_negated(result), operand)
                )
            else:
                result = (self._and if gate.op is Op.AND else self._or)(result, operand)
        return result

    def _or(self, first: _Edges, second: _Edges) -> _Edges:
        return _negated(self._and(_negated(first), _negated(second)))

    def _and(self, first: _Edges, second: _Edges) -> _Edges:
        low, high = (
            self.table.run(_conjoin, partial(self._arguments, side, first[side], second[side]))
            for side in (0, 1)
        )
        return low, high

    def _arguments(self, side: int, first: int, second: int) -> tuple[Any, ...]:
        self._make_room()
        return (
            side,
            first,
            second,
            self.threshold,
            self.slack,
            self.chances,
            self.values,
            self.reaches,
            self.cached,
        )

    def _make_room(self) -> None:
        if len(self.cached) != self.table.capacity:
            self.values = np.resize(self.values, 2 * self.table.capacity)
            self.cached = np.zeros(self.table.capacity)


def _negated(edges: _Edges) -> _Edges:
    return edges[1] ^ 1, edges[0] ^ 1


@lean_kernel
def _conjoin(
    side: int,
    a: int,
    b: int,
    threshold: float,
    slack: float,
    chances: Any,
    values: Any,
    reaches: Any,
    cached: Any,
    nodes: Any,
    buckets: Any,
    cache: Any,
    stack: Any,
    state: Any,
) -> int:
    """The lower (side 0) or upper diagram of `a and b`. The stack is as in `table.apply`."""
    top, result, fuel = state[TOP], state[RESULT], state[FUEL]
    is_calling, reach = top == 0, 1.0
    while True:
        if is_calling:
            is_calling = False
            a, b = min(a, b), max(a, b)
            slot = bucket_of(side, a, b, len(cached) - 1)
            at = 4 * slot
            if a <= TRUE or a == b or a == b ^ 1:
                result = FALSE if a == FALSE or (a > TRUE and a != b) else b
            elif (
                cache[at] == a
                and cache[at + 1] == b
                and cache[at + 2] == side
                and reach <= slack * cached[slot]
            ):
                result = cache[at + 3]
            elif (
                reach
                * min(
                    values[a],
                    values[b],
                    values[a ^ 1] if side else 1.0,
                    values[b ^ 1] if side else 1.0,
                )
                < threshold
            ):
                result = (a if values[a] < values[b] else b) if side else FALSE
            else:
                stack[top], stack[top + 1], stack[top + 3], reaches[top // FRAME] = a, b, 0, reach
                top += FRAME
        if top == 0 or fuel <= 0 or state[USED] == len(buckets):
            state[TOP], state[RESULT], state[FUEL] = top, result, fuel
            return PAUSED if top else int(result)

        frame = top - FRAME
        f, g, phase = stack[frame], stack[frame + 1], stack[frame + 3]
        f_at, g_at = 2 * (f & ~1), 2 * (g & ~1)
        level = max(nodes[f_at], nodes[g_at])
        if phase < 2:
            stack[frame + 2], stack[frame + 3] = result, phase + 1
            a = nodes[f_at + 2 - phase] ^ (f & 1) if nodes[f_at] == level else f
            b = nodes[g_at + 2 - phase] ^ (g & 1) if nodes[g_at] == level else g
            is_calling, reach = True, reaches[frame // FRAME] * chances[level, phase]
            continue
        high, low = result, stack[frame + 2]
        result = make(level, high, low, False, nodes, buckets, state)
        for flip in range(2 * (high != low)):
            values[result ^ flip] = (
                chances[level, 1] * values[high ^ flip] + chances[level, 0] * values[low ^ flip]
            )
        slot = bucket_of(side, f, g, len(cached) - 1)
        cache[4 * slot], cache[4 * slot + 1], cache[4 * slot + 2], cache[4 * slot + 3] = (
            f,
            g,
            side,
            result,
        )
        cached[slot] = reaches[frame // FRAME]
        top, fuel = frame, fuel - 1
