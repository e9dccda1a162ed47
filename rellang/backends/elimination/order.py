"""The order in which tables are joined, from the min-fill rule."""

import heapq
from collections import Counter
from typing import TypeAlias

from rellang.backends.elimination.factors import Factors

Joins: TypeAlias = list[tuple[int, int]]
"""Pairs of tables, by number. The factors come first, and each join makes the next table."""

_CROWDED = 50
"""A node with more neighbours goes last anyway, so its fill is not worth counting."""


def min_fill(factors: Factors, widest: int) -> list[int] | None:
    """Return the nodes in order: each time, the one whose going adds the fewest edges.

    The result is None once a node would go with more than `widest` neighbours.
    """
    neighbours: dict[int, set[int]] = {}
    for factor in factors.factors:
        first, last = factor.indices[0], factor.indices[-1]
        neighbours.setdefault(first, set()).add(last)
        neighbours.setdefault(last, set()).add(first)
    for node, near in neighbours.items():
        near.discard(node)

    def fill(node: int) -> int:
        """Return twice the number of edges that are missing among its neighbours."""
        near = neighbours[node]
        count = len(near)
        if count > _CROWDED:
            return count * count
        return count * (count - 1) - sum([len(near & neighbours[other]) for other in near])

    scores = {node: fill(node) for node in neighbours}
    queue = [(score, len(neighbours[node]), node) for node, score in scores.items()]
    heapq.heapify(queue)
    order = []
    while queue:
        score, _, node = heapq.heappop(queue)
        if scores.get(node) != score:
            continue
        near = neighbours.pop(node)
        if len(near) > widest:
            return None
        del scores[node]
        order.append(node)
        # Its neighbours become a clique, which changes the fill of all beside a new edge too.
        edges_beside: Counter[int] = Counter()
        for other in near:
            around = neighbours[other]
            around.discard(node)
            for new in near - around - {other}:
                if new > other:
                    edges_beside.update(around & neighbours[new])
            around |= near
            around.discard(other)
        rescored = {other: fill(other) for other in near}
        for other in edges_beside.keys() - near - {node}:
            if len(neighbours[other]) <= _CROWDED:
                rescored[other] = scores[other] - 2 * edges_beside[other]
        for other, new_score in rescored.items():
            if new_score != scores[other]:
                scores[other] = new_score
                heapq.heappush(queue, (new_score, len(neighbours[other]), other))
    return order


def joins_of(factors: Factors, order: list[int]) -> Joins:
    """Bucket elimination: for each node in turn, join the tables that still mention it."""
    place = {node: position for position, node in enumerate(order)}
    totals = Counter(index for factor in factors.factors for index in factor.indices)
    buckets: list[list[tuple[int, dict[int, int]]]] = [[] for _ in order]
    for number, factor in enumerate(factors.factors):
        counts = {index: 1 for index in factor.indices if index != factors.root}
        buckets[min([place[index] for index in counts])].append((number, counts))
    joins: Joins = []
    for bucket in filter(None, buckets):
        # Small tables go into the largest one by one, since joined first they would multiply out.
        bucket.sort(key=lambda table: len(table[1]))
        number, counts = bucket.pop()
        bucket.sort(key=lambda table: len(table[1].keys() - counts.keys()))
        for other, more in bucket:
            for index, count in more.items():
                counts[index] = counts.get(index, 0) + count
                if counts[index] == totals[index]:
                    del counts[index]
            joins.append((number, other))
            number = len(factors.factors) + len(joins) - 1
        if counts:
            buckets[min([place[index] for index in counts])].append((number, counts))
    return joins
