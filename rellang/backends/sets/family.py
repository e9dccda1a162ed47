"""A family of sets as a circuit of unions and products, which keeps each module's sets apart.

It is like a ZDD, except that a node multiplies by a whole family where a ZDD has one element. So
the 4 cut sets of `(a or b) and (c or d)` need a node for each `or` and one for their product, and
ten such factors of ten events need about a hundred nodes for their 1e10 sets.
"""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import count
from typing import Any, TypeAlias, TypeVar

Weight = TypeVar("Weight")

EMPTY, UNIT, FIRST_SINGLETON = range(3)
"""The nodes of the family without sets, of that with only the empty set, and of element 0."""

_COST_DIGITS = 11
"""Allowances that agree to so many decimals are merged, since they differ only by rounding."""

_Stack: TypeAlias = tuple[int, int, float, float, int]
"""Nodes still to visit: the top one, the number of the stack below it, the least and the most that
all of them can cost, and how many sets they make."""


def singleton(element: int) -> int:
    """Return the node whose only set has just this element."""
    return FIRST_SINGLETON + element


class Family:
    """Sets of elements, which are numbered from 0. `root` is the node that holds all of them.

    The first nodes are `EMPTY`, `UNIT` and the `singleton` of each element.
    Each later node is a row (factor, high, low): every set of `factor` joined with every set of
    `high`, and then the sets of `low`.
    """

    def __init__(self, elements: int) -> None:
        self.elements = elements
        self.first_row = FIRST_SINGLETON + elements
        self.rows: list[tuple[int, int, int]] = []
        self.root = EMPTY

    def add(self, factor: int, high: int, low: int) -> int:
        """Return the node of a new row, or just `low` if the product has no sets."""
        if factor == EMPTY or high == EMPTY:
            return low
        self.rows.append((factor, high, low))
        return self.first_row + len(self.rows) - 1

    def total(self, weights: Sequence[Weight]) -> Weight:
        """Return the sum, over the sets, of the product of their elements' weights."""
        return self._totals(weights)[self.root]  # type: ignore[no-any-return]

    def _totals(self, weights: Sequence[Any]) -> list[Any]:
        values = [0, 1, *weights]
        for factor, high, low in self.rows:
            values.append(values[factor] * values[high] + values[low])
        return values

    @cached_property
    def _counts(self) -> list[int]:
        return self._totals([1] * self.elements)

    def count(self) -> int:
        return self._counts[self.root]

    def _extremes(self, costs: Sequence[float], pick: Callable[..., float] = min) -> list[float]:
        """Return the cost of each node's cheapest set, or with `max` its dearest."""
        values = [math.inf if pick is min else -math.inf, 0.0, *costs]
        for factor, high, low in self.rows:
            values.append(pick(values[factor] + values[high], values[low]))
        return values

    def members(self) -> list[tuple[int, ...]]:
        return list(self.cheapest([1.0] * self.elements))

    def cheapest(self, costs: Sequence[float]) -> Iterator[tuple[int, ...]]:
        """Yield the sets by rising cost.

        Each is made by taking the cheaper side of every row. The other side waits in a queue, under
        the cost of the cheapest set that it leads to.
        """
        best, first = self._extremes(costs), self.first_row
        ticket = count(0, -1)  # Of equal costs, the latest goes first.
        # Chosen elements and nodes still to visit are linked lists, which entries share.
        queue: list[Any] = [(best[self.root], 0, None, (self.root, None))] if self.root else []
        while queue:
            cost, _, chosen, waiting = heapq.heappop(queue)
            while waiting:
                node, waiting = waiting
                if node < first:
                    chosen = chosen if node == UNIT else (node - FIRST_SINGLETON, chosen)
                    continue
                factor, high, low = self.rows[node - first]
                joined, apart = (factor, (high, waiting)), (low, waiting)
                extra = best[low] - (best[factor] + best[high])
                waiting, passed = (joined, apart) if extra >= 0 else (apart, joined)
                if low != EMPTY:
                    heapq.heappush(queue, (cost + abs(extra), next(ticket), chosen, passed))
            elements = []
            while chosen:
                element, chosen = chosen
                elements.append(element)
            yield tuple(sorted(elements))

    def up_to(self, order: int) -> "Family":
        """Return the family of the sets that have at most `order` elements."""
        sizes = [1.0] * self.elements
        if self._extremes(sizes, max)[self.root] <= order:
            return self
        least, first = self._extremes(sizes), self.first_row
        room = self._room(order, least)
        narrowed = Family(self.elements)
        # For each node here, and each size that it has room for, the node there with those sets.
        by_size: list[dict[int, int]] = [{}, {0: UNIT}]
        by_size += ({1: singleton(element)} for element in range(self.elements))
        for node, (factor, high, low) in enumerate(self.rows, first):
            own = {}
            if room[node] >= least[node]:
                own = {size: part for size, part in by_size[low].items() if size <= room[node]}
                for i, left in by_size[factor].items():
                    for j, right in by_size[high].items():
                        if i + j <= room[node]:
                            own[i + j] = narrowed.add(left, right, own.get(i + j, EMPTY))
            by_size.append(own)
        for size, part in by_size[self.root].items():
            if size <= order:
                narrowed.root = narrowed.add(part, UNIT, narrowed.root)
        return narrowed

    def _room(self, order: int, least: list[float]) -> list[float]:
        """Return for each node the most elements that it can add to a set within the order."""
        room = [-1.0] * len(least)
        room[self.root] = order
        for node in reversed(range(self.first_row, len(least))):
            if room[node] >= least[node]:
                factor, high, low = self.rows[node - self.first_row]
                room[low] = max(room[low], room[node])
                room[high] = max(room[high], room[node] - least[factor])
                room[factor] = max(room[factor], room[node] - least[high])
        return room

    def count_within(self, costs: Sequence[float], allowance: float, most_steps: int) -> int | None:
        """Return how many sets cost no more than the allowance, or None if that takes more steps.

        A subproblem is a stack of nodes still to visit, with what is left of the allowance. Equal
        ones are merged, which pays where many costs are equal.
        """
        best, worst = self._extremes(costs), self._extremes(costs, max)
        first, nothing = self.first_row, 0
        stacks: list[_Stack] = [(UNIT, nothing, 0.0, 0.0, 1)]
        numbers: dict[tuple[int, int], int] = {}

        def push(node: int, rest: int) -> int:
            """Return the number of the stack that has the node on top of the rest."""
            if node == UNIT:
                return rest
            number = numbers.setdefault((node, rest), len(stacks))
            if number == len(stacks):
                _, _, least, most, sets = stacks[rest]
                sets *= self._counts[node]
                stacks.append((node, rest, least + best[node], most + worst[node], sets))
            return number

        found = steps = 0
        # For each subproblem, the number of ways that lead to it.
        pending = {(push(self.root, nothing), allowance): 1} if self.root else {}
        while pending:
            steps += len(pending)
            if steps > most_steps:
                return None
            current, pending = pending, {}
            for (stack, left), ways in current.items():
                node, rest, least, most, sets = stacks[stack]
                if most <= left:
                    found += ways * sets
                elif least <= left:
                    if node < first:
                        following = [(rest, round(left - best[node], _COST_DIGITS))]
                    else:
                        factor, high, low = self.rows[node - first]
                        following = [(push(factor, push(high, rest)), left)]
                        if low != EMPTY:
                            following.append((push(low, rest), left))
                    for key in following:
                        pending[key] = pending.get(key, 0) + ways
        return found
