"""A cheaper order of joins, by simulated annealing on their tree, and the choice of what to slice.

Kalachev, Panteleev and Yung, "Multi-tensor contraction for XEB verification of quantum circuits",
2021. A move turns ((a, b), c) into ((a, c), b), which changes just one intermediate table.
"""

import math
from collections import Counter
from typing import Any

import numpy as np

from rellang.backends.elimination.factors import Factors
from rellang.backends.elimination.order import Joins
from rellang.backends.elimination.plan import FLOPS_AN_ENTRY
from rellang.runtime.jit import compiled, lean_kernel

_NEGLIGIBLE = 5
"""Joins into tables of no more indices than this are left as they are."""


class Annealer:
    """Each table's indices are a row of bits; a tally of many states has several."""

    def __init__(self, factors: Factors, joins: Joins, seed: int) -> None:
        totals = Counter(index for factor in factors.factors for index in factor.indices)
        counts = [Counter(factor.indices) for factor in factors.factors]
        for first, second in joins:
            both = counts[first] + counts[second]
            counts.append(Counter({x: n for x, n in both.items() if n < totals[x]}))
        self.leaves = len(factors.factors)
        self.children = np.array([(-1, -1)] * self.leaves + joins, dtype=np.int32)
        is_free = [False] * self.leaves
        for number, (first, second) in enumerate(joins, self.leaves):
            is_free.append(is_free[first] or is_free[second] or len(counts[number]) > _NEGLIGIBLE)
        self.is_free = np.array(is_free)
        self.free = np.flatnonzero(self.is_free)[::-1].astype(np.int32)
        rows = np.unique([*self.free, *self.children[self.free].ravel()]).astype(int).tolist()
        present = sorted({index for row in rows for index in counts[row]})
        self.indices = [x for x in present for _ in range((factors.states(x) - 1).bit_length())]
        masks = dict.fromkeys(present, 0)
        for bit, index in enumerate(self.indices):
            masks[index] |= 1 << bit
        self.bits = np.zeros((len(counts) + 2, len(self.indices) // 64 + 1), dtype=np.uint64)
        # The last row marks the tallies, and the one before it is scratch.
        for row, own in [
            *((row, counts[row]) for row in rows),
            (-1, [x for x in present if x < 0]),
        ]:
            whole = sum(masks[index] for index in own).to_bytes(8 * self.bits.shape[1], "little")
            self.bits[row] = np.frombuffer(whole, dtype="<u8")
        self.sliced: list[int] = []
        self._random = np.array([2 * seed + 1], dtype=np.uint64)
        self._costs = np.zeros(len(counts))

    def cool(self, beta: float, sweeps: int) -> float:
        """Try a move at each join, so many times over. Gives the cost of all the slices."""
        cost = compiled(_sweep)(
            self.children,
            self.free,
            self.is_free,
            self.bits,
            self._costs,
            self._random,
            beta,
            sweeps,
        )
        return math.ldexp(cost, len(self.sliced))

    def width(self) -> int:
        return int(np.bitwise_count(self.bits[self.free]).sum(axis=1).max(initial=0))

    def slice(self) -> bool:
        """Hold the variable that the dearest joins have most in common, if there is one."""
        dearest = self.free[np.argsort(-self._costs[self.free])[:300]]
        rows = np.unpackbits(
            (self.bits[dearest] & ~self.bits[-1]).astype("<u8").view(np.uint8),
            axis=1,
            bitorder="little",
        )
        shares = self._costs[dearest] @ rows
        bit = int(shares.argmax())
        if shares[bit]:
            self.sliced.append(self.indices[bit])
            self.bits[:, bit // 64] &= ~np.uint64(1 << bit % 64)
        return bool(shares[bit])

    def joins(self) -> Joins:
        children = self.children.tolist()
        numbers = list(range(len(children)))
        joins: Joins = []
        stack = [len(children) - 1]
        while stack:
            node = stack.pop()
            if node >= self.leaves:
                stack += ~node, *children[node]
            elif node < 0:
                first, second = children[~node]
                numbers[~node] = self.leaves + len(joins)
                joins.append((numbers[first], numbers[second]))
        return joins


@lean_kernel
def _ones(word: Any) -> Any:
    word = word - ((word >> np.uint64(1)) & np.uint64(0x5555555555555555))
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + ((word >> np.uint64(2)) & pairs)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64((word * np.uint64(0x0101010101010101)) >> np.uint64(56))


@lean_kernel
def _cost(bits: Any, first: int, second: int, joined: int) -> float:
    left = right = made = shared = added = 0
    for word in range(bits.shape[1]):
        a, b, c = bits[first, word], bits[second, word], bits[joined, word]
        left += _ones(a)
        right += _ones(b)
        made += _ones(c)
        shared += _ones(a & b)
        added += _ones(a & b & c & bits[len(bits) - 1, word])
    cost = math.ldexp(1.0, made) + math.ldexp(1.0, left + right - shared + added) / FLOPS_AN_ENTRY
    return cost + (math.ldexp(2.0, min(left, right) + added) if added else 0.0)


@lean_kernel
def _sweep(
    children: Any,
    free: Any,
    is_free: Any,
    bits: Any,
    costs: Any,
    random: Any,
    beta: float,
    sweeps: int,
) -> float:
    for node in free:
        costs[node] = _cost(bits, children[node, 0], children[node, 1], node)
    scratch, state = len(bits) - 2, random[0]
    for _ in range(sweeps):
        for node in free:
            # Knuth's linear congruential generator, whose top two bits are two tosses of a coin.
            state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            side, kept = np.int64(state >> np.uint64(63)), np.int64(state >> np.uint64(62)) & 1
            side = side if is_free[children[node, side]] else 1 - side
            inner, c = children[node, side], children[node, 1 - side]
            if not is_free[inner]:
                continue
            a, b = children[inner, kept], children[inner, 1 - kept]
            for word in range(bits.shape[1]):
                needed = bits[b, word] | bits[node, word]
                bits[scratch, word] = (bits[a, word] | bits[c, word]) & needed
            below, above = _cost(bits, a, c, scratch), _cost(bits, scratch, b, node)
            ratio = (below + above) / (costs[inner] + costs[node])
            if (
                ratio <= 1
                or (np.int64(state >> np.uint64(30)) & 0xFFFFFFFF) < 2.0**32 * ratio**-beta
            ):
                children[inner, 1 - kept], children[node, 1 - side] = c, b
                costs[inner], costs[node] = below, above
                for word in range(bits.shape[1]):
                    bits[inner, word] = bits[scratch, word]
    random[0] = state
    total = 0.0
    for node in free:
        total += costs[node]
    return total
