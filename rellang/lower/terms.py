"""Conditions on a marking, built with constants folded and equal terms shared.

A condition is an expression whose value is 0 or 1.
"""

from collections.abc import Iterable, Sequence
from heapq import heapify, heappop, heappush

from rellang.ir.expressions import OPERATORS, Expression, Operation
from rellang.ir.items import Topology


class Terms:
    """Builds expressions, and returns the same object for the same operation."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, tuple[Expression, ...]], Operation] = {}

    def apply(self, operator: str, *operands: Expression) -> Expression:
        if all(isinstance(operand, float) for operand in operands):
            return float(OPERATORS[operator](*operands))
        return self._known.setdefault((operator, operands), Operation(operator, operands))

    def fold(self, operator: str, neutral: float, terms: Iterable[Expression]) -> Expression:
        """Join the terms by an operator, leaving out those that are its neutral value."""
        total: Expression = neutral
        for term in terms:
            if term != neutral:
                total = term if total == neutral else self.apply(operator, total, term)
        return total

    def all(self, *conditions: Expression) -> Expression:
        return 0.0 if 0.0 in conditions else self.fold("and", 1.0, dict.fromkeys(conditions))

    def any(self, *conditions: Expression) -> Expression:
        return 1.0 if 1.0 in conditions else self.fold("or", 0.0, dict.fromkeys(conditions))

    def negate(self, condition: Expression) -> Expression:
        if isinstance(condition, Operation) and condition.operator == "not":
            return condition.operands[0]
        return self.apply("not", condition)

    def unless(self, condition: Expression, exception: Expression) -> Expression:
        """Return `condition and not exception`."""
        return self.all(condition, self.negate(exception))

    def times(self, *factors: Expression) -> Expression:
        return 0.0 if 0.0 in factors else self.fold("*", 1.0, factors)

    def choose(self, condition: Expression, then: Expression, otherwise: Expression) -> Expression:
        if then == otherwise:
            return then
        cases = self.times(condition, then), self.times(self.negate(condition), otherwise)
        return self.fold("+", 0.0, cases)

    def at_least(self, least: int, counts: Sequence[Expression], total: int) -> Expression:
        """Do the counts, which can sum to `total`, reach `least`?"""
        if not 0 < least <= total:
            return float(least <= 0)
        if total == len(counts) and least in (1, total):
            return self.any(*counts) if least == 1 else self.all(*counts)
        return self.apply(">=", self.fold("+", 0.0, counts), float(least))

    def disconnected(self, topology: Topology, failed: Sequence[Expression]) -> Expression:
        """Has the network failed, given which of its slots have?"""
        goals = [(t,) for t in topology.targets] if topology.reach_all else [topology.targets]
        works = [self.negate(slot) for slot in failed]
        return self.negate(self.all(*(self._reaches(topology, works, goal) for goal in goals)))

    def _reaches(
        self, topology: Topology, works: Sequence[Expression], targets: Iterable[int]
    ) -> Expression:
        """Bypass one node after another, least connected first, until one link is left."""
        start, end = topology.nodes, topology.nodes + 1
        onward: list[dict[int, Expression]] = [{} for _ in range(end + 1)]
        backward: list[set[int]] = [set() for _ in range(end + 1)]

        def link(tail: int, head: int, condition: Expression) -> None:
            if tail != head and condition != 0.0:
                onward[tail][head] = self.any(onward[tail].get(head, 0.0), condition)
                backward[head].add(tail)

        def cost(node: int) -> int:
            return len(onward[node]) * len(backward[node])

        for (tail, head, one_way), condition in zip(topology.links, works, strict=False):
            link(tail, head, condition)
            link(head, tail, 0.0 if one_way else condition)
        for source in topology.sources:
            link(start, source, 1.0)
        for target in targets:
            link(target, end, 1.0)
        queue = [(cost(node), node) for node in range(topology.nodes)]
        heapify(queue)
        while queue:
            expected, node = heappop(queue)
            if cost(node) > expected:
                heappush(queue, (cost(node), node))
                continue
            for head in onward[node]:
                backward[head].remove(node)
            for tail in sorted(backward[node]):
                arrives = self.all(onward[tail].pop(node), works[topology.node_slot(node)])
                for head, condition in onward[node].items():
                    link(tail, head, self.all(arrives, condition))
        return onward[start].get(end, 0.0)
