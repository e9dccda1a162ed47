"""A cheaper order of joins, by simulated annealing on their tree, and the choice of what to slice.

Kalachev, Panteleev and Yung, "Multi-tensor contraction for XEB verification of quantum circuits",
2021. A move turns ((a, b), c) into ((a, c), b), which changes just one intermediate table.
"""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from rellang.backends.elimination.factors import Factors, is_tally
from rellang.backends.elimination.order import Joins
from rellang.backends.elimination.plan import FLOPS_AN_ENTRY
from rellang.runtime.jit import compiled, lean_kernel

_NEGLIGIBLE = 5
"""Joins into tables of no more indices than this are left as they are."""
_DEAREST_JOINS = 300
"""So many joins have a say in what is sliced. The cost of the others hardly counts."""
_TALLIES, _SCRATCH = -1, -2
"""The two last rows of bits: the set of all tallies, and room for the table that a move tries."""


class Annealer:
    """A tree of joins that is rearranged in place. Only its *free* joins, the large ones, move.

    Each table's indices are a row of bits, and a tally of many states has several. So a table with
    n bits set has about 2^n entries.
    """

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
        self.indices, self.bits = self._rows_of_bits(factors, counts)
        """The index that each bit belongs to, and the row of each table."""
        self.sliced: list[int] = []
        self._random = np.array([2 * seed + 1], dtype=np.uint64)
        self._costs = np.zeros(len(counts))

    def _rows_of_bits(self, factors: Factors, counts: list[Counter[int]]) -> tuple[list[int], Any]:
        """Only the free joins and their operands get bits, which keeps the rows short."""
        tables = np.unique([*self.free, *self.children[self.free].ravel()]).astype(int).tolist()
        present = sorted({index for table in tables for index in counts[table]})
        indices = [x for x in present for _ in range((factors.states(x) - 1).bit_length())]
        masks = dict.fromkeys(present, 0)
        for bit, index in enumerate(indices):
            masks[index] |= 1 << bit
        words = len(indices) // 64 + 1

        def row_of(members: Iterable[int]) -> Any:
            mask = sum(masks[index] for index in members)
            return np.frombuffer(mask.to_bytes(8 * words, "little"), dtype="<u8")

        bits = np.zeros((len(counts) + 2, words), dtype=np.uint64)
        for table in tables:
            bits[table] = row_of(counts[table])
        bits[_TALLIES] = row_of(filter(is_tally, present))
        return indices, bits

    def cool(self, beta: float, sweeps: int) -> float:
        """Try a move at each join, so many times over, and return the cost of all the slices."""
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
        """Return the number of bits of the largest table."""
        return int(np.bitwise_count(self.bits[self.free]).sum(axis=1).max(initial=0))

    def slice(self) -> bool:
        """Hold the variable that the dearest joins have most in common, if there is one."""
        dearest = self.free[np.argsort(-self._costs[self.free])[:_DEAREST_JOINS]]
        variables = self.bits[dearest] & ~self.bits[_TALLIES]
        rows = np.unpackbits(variables.astype("<u8").view(np.uint8), axis=1, bitorder="little")
        shares = self._costs[dearest] @ rows
        bit = int(shares.argmax())
        if shares[bit]:
            self.sliced.append(self.indices[bit])
            self.bits[:, bit // 64] &= ~np.uint64(1 << bit % 64)
        return bool(shares[bit])

    def joins(self) -> Joins:
        """Return the joins of the tree as it stands, numbered anew with operands first."""
        children = self.children.tolist()
        numbers = list(range(len(children)))
        joins: Joins = []
        stack = [(len(children) - 1, False)]
        while stack:
            node, has_operands = stack.pop()
            first, second = children[node]
            if has_operands:
                numbers[node] = self.leaves + len(joins)
                joins.append((numbers[first], numbers[second]))
            elif node >= self.leaves:
                stack += (node, True), (first, False), (second, False)
        return joins


@lean_kernel
def _ones(word: Any) -> Any:
    """Count the bits that are set, by summing neighbours in ever wider fields."""
    word = word - ((word >> np.uint64(1)) & np.uint64(0x5555555555555555))
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + ((word >> np.uint64(2)) & pairs)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64((word * np.uint64(0x0101010101010101)) >> np.uint64(56))


@lean_kernel
def _cost(bits: Any, first: int, second: int, joined: int) -> float:
    """Return what `plan.py` would charge for one join, with any addition of tallies."""
    left = right = made = shared = added = 0
    for word in range(bits.shape[1]):
        a, b, c = bits[first, word], bits[second, word], bits[joined, word]
        left += _ones(a)
        right += _ones(b)
        made += _ones(c)
        shared += _ones(a & b)
        added += _ones(a & b & c & bits[len(bits) + _TALLIES, word])
    cost = math.ldexp(1.0, made) + math.ldexp(1.0, left + right - shared + added) / FLOPS_AN_ENTRY
    return cost + (math.ldexp(2.0, min(left, right) + added) if added else 0.0)


@lean_kernel
def _next_random(state: Any) -> Any:
    """Step Knuth's linear congruential generator, whose high bits are the good ones."""
    return state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@lean_kernel
def _random_bits(state: Any, lowest: int, count: int) -> Any:
    return np.int64(state >> np.uint64(lowest)) & ((1 << count) - 1)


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
    """Try moves by Metropolis's rule on the logarithm of the cost, and return the whole cost."""
    for node in free:
        costs[node] = _cost(bits, children[node, 0], children[node, 1], node)
    scratch, state = len(bits) + _SCRATCH, random[0]
    for _ in range(sweeps):
        for node in free:
            state = _next_random(state)
            side, kept = _random_bits(state, 63, 1), _random_bits(state, 62, 1)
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
            if ratio <= 1 or _random_bits(state, 30, 32) < 2.0**32 * ratio**-beta:
                children[inner, 1 - kept], children[node, 1 - side] = c, b
                costs[inner], costs[node] = below, above
                for word in range(bits.shape[1]):
                    bits[inner, word] = bits[scratch, word]
    random[0] = state
    total = 0.0
    for node in free:
        total += costs[node]
    return total
