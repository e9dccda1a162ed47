"""A family of sets as a circuit of unions and products, which keeps each module's sets apart."""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import count
from typing import Any, TypeVar

Weight = TypeVar("Weight")

EMPTY, UNIT = 0, 1


class Family:
    """Node 0 has no sets, node 1 has the empty set, and node `2 + e` has the set of element e.

    Each later node is a row (factor, high, low): every set of `factor` joined with every set of
    `high`, and then the sets of `low`.
    """

    def __init__(self, elements: int) -> None:
        self.elements = elements
        self.rows: list[tuple[int, int, int]] = []
        self.root = EMPTY

    def add(self, factor: int, high: int, low: int) -> int:
        if factor == EMPTY or high == EMPTY:
            return low
        self.rows.append((factor, high, low))
        return self.elements + len(self.rows) + 1

    def total(self, weights: Sequence[Weight]) -> Weight:
        """The sum, over the sets, of the product of their elements' weights."""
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
        """The cost of each node's cheapest set, or with `max` its dearest."""
        values = [math.inf if pick is min else -math.inf, 0.0, *costs]
        for factor, high, low in self.rows:
            values.append(pick(values[factor] + values[high], values[low]))
        return values

    def members(self) -> list[tuple[int, ...]]:
        return list(self.cheapest([1.0] * self.elements))

    def cheapest(self, costs: Sequence[float]) -> Iterator[tuple[int, ...]]:
        """The sets by rising cost. Each follows the best choices, and queues the others."""
        best = self._extremes(costs)
        first = self.elements + 2
        ticket = count(0, -1)
        # Chosen elements and nodes still to visit are linked lists, which entries share.
        queue: list[Any] = [(best[self.root], 0, None, (self.root, None))] if self.root else []
        while queue:
            cost, _, chosen, waiting = heapq.heappop(queue)
            while waiting:
                node, waiting = waiting
                if node < first:
                    chosen = chosen if node == UNIT else (node - 2, chosen)
                    continue
                factor, high, low = self.rows[node - first]
                joined, apart = (factor, (high, waiting)), (low, waiting)
                extra = best[low] - (best[factor] + best[high])
                waiting, passed = (joined, apart) if extra >= 0 else (apart, joined)
                if low:
                    heapq.heappush(queue, (cost + abs(extra), next(ticket), chosen, passed))
            elements = []
            while chosen:
                element, chosen = chosen
                elements.append(element)
            yield tuple(sorted(elements))

    def up_to(self, order: int) -> "Family":
        """The sets of at most `order` elements."""
        sizes = [1.0] * self.elements
        least, first = self._extremes(sizes), self.elements + 2
        if self._extremes(sizes, max)[self.root] <= order:
            return self
        room = [-1.0] * len(least)
        room[self.root] = order
        for node in range(len(least) - 1, first - 1, -1):
            if room[node] >= least[node]:
                factor, high, low = self.rows[node - first]
                room[low] = max(room[low], room[node])
                room[high] = max(room[high], room[node] - least[factor])
                room[factor] = max(room[factor], room[node] - least[high])

        narrowed = Family(self.elements)
        by_size: list[dict[int, int]] = [{}, {0: UNIT}, *({1: node} for node in range(2, first))]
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

    def count_within(self, costs: Sequence[float], allowance: float, most_steps: int) -> int | None:
        """Return how many sets cost no more than the allowance, or None if that takes more steps.

        Equal subproblems are merged, which pays where many costs are equal.
        """
        best, worst = self._extremes(costs), self._extremes(costs, max)
        first = self.elements + 2
        # A stack of nodes still to visit is known by its number, with its totals.
        stacks: list[tuple[int, int, float, float, int]] = [(UNIT, 0, 0.0, 0.0, 1)]
        numbers: dict[tuple[int, int], int] = {}

        def push(node: int, rest: int) -> int:
            if node != UNIT and numbers.setdefault((node, rest), len(stacks)) == len(stacks):
                _, _, low, high, sets = stacks[rest]
                stacks.append(
                    (node, rest, low + best[node], high + worst[node], sets * self._counts[node])
                )
            return rest if node == UNIT else numbers[node, rest]

        found = 0
        pending = {(push(self.root, 0), allowance): 1} if self.root else {}
        steps = 0
        while pending:
            steps += len(pending)
            if steps > most_steps:
                return None
            current, pending = pending, {}
            for (stack, left), ways in current.items():
                node, rest, low, high, sets = stacks[stack]
                if high <= left:
                    found += ways * sets
                elif low <= left:
                    if node < first:
                        following = [(rest, round(left - best[node], 11))]
                    else:
                        factor, then, otherwise = self.rows[node - first]
                        following = [(push(factor, push(then, rest)), left)]
                        following += [(push(otherwise, rest), left)] if otherwise else []
                    for key in following:
                        pending[key] = pending.get(key, 0) + ways
        return found
