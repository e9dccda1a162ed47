"""The sum of disjoint products of Abraham, "An improved algorithm for network reliability", 1979.

Each minimal set, the smallest first, is made disjoint from those before it. Where a product leaves
members x, y, z of an earlier set open, it splits into the cases `not x`, `x, not y` and `x, y, not
z`. Treating one more, empty set in that way gives the products of the complement, so neither
probability is ever taken from one.

The paths ab and cd give the products `a b`, `c d, not a` and `c d a, not b`.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

from rellang.backends.form import Form
from rellang.backends.products.circuit import ONE, ZERO, ArithmeticCircuit, CircuitForm, NodePair
from rellang.backends.products.masks import holds, mask_of, members
from rellang.diagnostics import TooLarge
from rellang.runtime.budget import Budget

SETS = 5_000
"""The most minimal sets. Each is compared with all before it, so the work grows as their square."""
PRODUCTS = 200_000
"""The most products, each of which adds a chain of multiplications to the circuit."""
COMPARISONS = 50_000_000
"""The most tests of a product against a set, which is some seconds of work."""
_COMPARISONS_PER_CASE = 10
"""What it costs to take up a case, in comparisons."""


class Product(NamedTuple):
    """Bit masks of inputs: those that are as the minimal sets want them, and those that are not."""

    plain: int
    negated: int

    def literals(self) -> Iterator[tuple[int, bool]]:
        """Yield each input, and whether it is plain."""
        return ((i, holds(self.plain, i)) for i in members(self.plain | self.negated))


def sdp_form(paths: list[tuple[int, ...]], inputs: int, budget: Budget) -> Form:
    """Compile the sum of disjoint products of the minimal path sets."""
    circuit = ArithmeticCircuit(inputs)
    working, failing = disjoint_products(paths, budget), complement(paths, budget)
    budget.note(f"sdp: {len(paths)} paths give {len(working)} disjoint products")
    root = NodePair(sum_of_paths(circuit, failing), sum_of_paths(circuit, working))
    return CircuitForm(circuit, root, "sdp")


def sum_of_paths(circuit: ArithmeticCircuit, products: Iterable[Product]) -> int:
    """Return the node of the sum of products in which a plain input is one that works."""
    total = ZERO
    for product in products:
        factors = (circuit.inputs[index][works] for index, works in product.literals())
        total = circuit.plus(total, reduce(circuit.times, factors, ONE))
    return total


def disjoint_products(sets: Sequence[tuple[int, ...]], budget: Budget) -> list[Product]:
    """Return the disjoint cases in which all the members of some set hold."""
    masks = _ordered(sets)
    return _expand(masks, [(mask, earlier) for earlier, mask in enumerate(masks)], budget)


def complement(sets: Sequence[tuple[int, ...]], budget: Budget) -> list[Product]:
    """Return the disjoint cases in which no set holds."""
    return _expand(_ordered(sets), [(0, len(sets))], budget)


def check_sets(count: int) -> None:
    """Refuse more minimal sets than the method can take."""
    if count > SETS:
        raise _too_large(f"{SETS:,} minimal sets, and here are {count:,}")


def _ordered(sets: Sequence[tuple[int, ...]]) -> list[int]:
    check_sets(len(sets))
    return [mask_of(group) for group in sorted(sets, key=lambda group: (len(group), sorted(group)))]


def _expand(masks: list[int], tasks: list[tuple[int, int]], budget: Budget) -> list[Product]:
    """Each task is a set, and the number of leading masks that it must be made disjoint from."""
    products: list[Product] = []
    comparisons = 0
    for done, (mask, end) in enumerate(tasks):
        budget.progress("disjoint products", done / len(tasks))
        pending = [(mask, 0, 0)]
        while pending:
            plain, negated, start = pending.pop()
            index = start
            while index < end and masks[index] & negated:  # It is already disjoint from that set.
                index += 1
            comparisons += index - start + _COMPARISONS_PER_CASE
            if comparisons > COMPARISONS or len(products) > PRODUCTS:
                raise _too_large(f"{PRODUCTS:,} products and {COMPARISONS:,} comparisons")
            if index == end:
                products.append(Product(plain, negated))
                continue
            cases = []
            for member in members(masks[index] & ~plain):
                cases.append((plain, negated | (1 << member), index + 1))
                plain |= 1 << member
            pending += reversed(cases)
    return products


def _too_large(limit: str) -> TooLarge:
    return TooLarge(
        f"this is too large for Abraham's disjoint products, which take at most {limit}",
        hint="leave out `method`",
    )
