"""The factoring tree.

Lim and Oh, "An edge removal algorithm for the reliability evaluation of directed communication
networks", 1988. R = p R(link shorted) + q R(link open), always on a link that leaves the source,
since shorting any other one-way link would open paths that do not exist. Each branch is reduced
until nothing changes, and a branch that comes down to a single link is a leaf. Equal branches are
solved once, so the tree is held as a graph.

In the bridge with links s-a, s-b, a-b, a-t and b-t, the pivot is s-a. Shorted, it leaves s-b
parallel to a-b; open, it leaves s-b in series with the rest. Both reduce to one link, so the tree
has two leaves.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

from rellang.backends.factoring.digraph import SOURCE, Reduction, ResidualDigraph, from_topology
from rellang.backends.network.terms import LinkTerms
from rellang.diagnostics import TooLarge
from rellang.ir.items import Topology
from rellang.runtime.budget import Budget

EFFORT = 4_000_000
"""The most links that are looked at in all branches together: some 20,000 distinct splits."""


class FactoringBranch(NamedTuple):
    """One side of a split, or the whole network, with the reductions that it allows."""

    reductions: list[Reduction]
    factor: int
    """The term that was factored out; at a leaf, the last link is part of it."""
    split: int | None
    """The number of the split that follows; None at a leaf."""


class Split(NamedTuple):
    """The two cases of a pivot, which is the term of one link."""

    pivot: int
    shorted: FactoringBranch
    opened: FactoringBranch


class PlacedBranch(NamedTuple):
    """A branch in its place in the tree."""

    branch: FactoringBranch
    depth: int
    conditions: tuple[tuple[int, bool], ...]
    """The pivots and factors above it, and whether each works. Its own pivot is the last."""


class FactoringTree(NamedTuple):
    """A root, and the splits that it leads to, by number."""

    terms: LinkTerms
    root: FactoringBranch
    splits: dict[int, Split]
    """Each comes after those below it."""

    def leaves(self) -> int:
        counts: dict[int | None, int] = {None: 1}
        for number, split in self.splits.items():
            counts[number] = counts[split.shorted.split] + counts[split.opened.split]
        return counts[self.root.split]

    def walk(self) -> Iterator[PlacedBranch]:
        """Yield each branch, depth first, the shorted side before the open one."""
        pending = [PlacedBranch(self.root, 0, ())]
        while pending:
            branch, depth, conditions = visit = pending.pop()
            yield visit
            if branch.split is not None:
                pivot, shorted, opened = self.splits[branch.split]
                above = (*conditions, (branch.factor, True))
                pending.append(PlacedBranch(opened, depth + 1, (*above, (pivot, False))))
                pending.append(PlacedBranch(shorted, depth + 1, (*above, (pivot, True))))


def factor(
    topology: Topology, literals: Sequence[int], inputs: int, budget: Budget
) -> FactoringTree:
    """Factor a network whose slots have these literals, which are constants or distinct inputs."""
    terms = LinkTerms(inputs)
    grower = _Grower()
    root = grower.branch(from_topology(topology, literals, terms))
    splits = []
    while grower.pending:
        budget.progress("factoring")
        size, number, graph = grower.pending.pop()
        head = _pivot(graph)
        shorted, opened = graph.copy(), graph.copy()
        shorted.short(head)
        pivot = opened.take(SOURCE, head)
        splits.append((size, number, Split(pivot, grower.branch(shorted), grower.branch(opened))))
    splits.sort(key=lambda entry: entry[0])
    return FactoringTree(terms, root, {number: split for _, number, split in splits})


class _Grower:
    """Reduces branches, and gives each distinct graph that is left one number."""

    def __init__(self) -> None:
        self.pending: list[tuple[int, int, ResidualDigraph]] = []
        """Graphs that are yet to be split, each with its size and number."""
        self._numbers: dict[Hashable, int] = {}
        self._effort = 0

    def branch(self, graph: ResidualDigraph) -> FactoringBranch:
        while graph.reduce_once():
            if self._effort + graph.effort > EFFORT:
                raise TooLarge(
                    "the network is too large to factor: its tree is not done "
                    f"after {len(self._numbers):,} splits",
                    hint="`reliability(...)` without `method` solves far larger networks",
                )
        if graph.is_solved():
            self._effort += graph.effort
            return FactoringBranch(graph.reductions, graph.factor, None)
        links = graph.links()
        self._effort += graph.effort
        key = tuple(sorted(links)), frozenset(graph.targets)
        if key not in self._numbers:
            self._numbers[key] = len(self._numbers)
            self.pending.append((len(links), self._numbers[key], graph))
        return FactoringBranch(graph.reductions, graph.factor, self._numbers[key])


def _pivot(graph: ResidualDigraph) -> int:
    """Return the head of the link to split on. The fewer ways to it, the more its loss removes."""
    heads = [head for head in graph.onward[SOURCE] if graph.targets != {head}]
    return min(heads, key=lambda head: (len(graph.inward[head]), -len(graph.onward[head]), head))
