"""A network of one-way links under the link-removal rules of Lim and Oh."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

from rellang.backends.network.arcs import one_way_arcs
from rellang.backends.network.graph import reached
from rellang.backends.network.terms import FAILS, WORKS, LinkTerms, term_of
from rellang.ir.items import Topology

SOURCE = -1
"""The source keeps this number as it moves, and as it takes in the nodes that it has reached."""
SINK = -2
"""Fed by the targets, where any of them will do."""


class RemovalRule(StrEnum):
    """A way to simplify a graph. The value is how a listing says it, with a place for the link."""

    SERIES = "in series, {}"
    PARALLEL = "in parallel, {}"
    NO_WAY_IN = "drop {}, which has no way in"
    NO_WAY_OUT = "drop {}, which has no way out"
    INTO_SOURCE = "drop {}, which leads into the source"
    LOOP = "drop {}, which closes a loop"
    ONLY_WAY = "factor out the only link, {}"


class Reduction(NamedTuple):
    """A rule, and the link that it made or dropped."""

    rule: RemovalRule
    tail: int
    head: int
    term: int


class ResidualDigraph:
    """What is left of a network in one branch of its factoring tree.

    It works while the term `factor` does and the source reaches every target.
    """

    def __init__(self, terms: LinkTerms, targets: Iterable[int]) -> None:
        self.terms = terms
        self.targets = set(targets)
        self.onward: defaultdict[int, dict[int, int]] = defaultdict(dict)
        """For each tail, the term of the link to each head."""
        self.inward: defaultdict[int, set[int]] = defaultdict(set)
        self.factor = WORKS
        self.reductions: list[Reduction] = []
        self.effort = 0
        """How many links have been looked at."""

    def links(self) -> list[tuple[int, int, int]]:
        """Return the tail, the head and the term of each link."""
        found = [(tail, *link) for tail, heads in self.onward.items() for link in heads.items()]
        self.effort += len(found)
        return found

    def copy(self) -> "ResidualDigraph":
        twin = ResidualDigraph(self.terms, self.targets)
        for tail, head, term in self.links():
            twin.onward[tail][head] = term
            twin.inward[head].add(tail)
        return twin

    def add(self, tail: int, head: int, term: int) -> None:
        """Add a link, merged with any that is parallel to it."""
        if tail == head or term == FAILS:
            return
        if head in self.onward[tail]:
            term = self.terms.parallel(self.onward[tail][head], term)
            self._record(RemovalRule.PARALLEL, tail, head, term)
        self.onward[tail][head] = term
        self.inward[head].add(tail)

    def take(self, tail: int, head: int) -> int:
        """Remove a link, and return its term."""
        self.inward[head].remove(tail)
        return self.onward[tail].pop(head)

    def short(self, head: int) -> None:
        """Merge a node into the source, since the link between them works."""
        self.take(SOURCE, head)
        self.targets.discard(head)
        for tail in sorted(self.inward[head]):
            self._drop(RemovalRule.INTO_SOURCE, tail, head)
        for other in list(self.onward[head]):
            self.add(SOURCE, other, self.take(head, other))

    def is_solved(self) -> bool:
        return not self.targets or self.factor == FAILS

    def reduce_once(self) -> bool:
        """Apply the first rule that applies anywhere, the cheap ones first."""
        rules = (self._drop_dead_ends, self._merge_series, self._move_source, self._drop_loops)
        return not self.is_solved() and any(rule() for rule in rules)

    def _record(self, rule: RemovalRule, tail: int, head: int, term: int) -> None:
        if term != WORKS:
            self.reductions.append(Reduction(rule, tail, head, term))

    def _drop(self, rule: RemovalRule, tail: int, head: int) -> None:
        self._record(rule, tail, head, self.take(tail, head))

    def _end(self) -> int | None:
        """Return the target if there is just one. No path need go on from it."""
        return next(iter(self.targets)) if len(self.targets) == 1 else None

    def _drop_dead_ends(self) -> bool:
        ahead, behind = reached([SOURCE], self.onward), reached(self.targets, self.inward)
        if not self.targets <= ahead.keys():
            self.factor = FAILS
            return True
        end, changed = self._end(), False
        for tail, head, _ in self.links():
            if tail not in ahead:
                self._drop(RemovalRule.NO_WAY_IN, tail, head)
            elif head not in behind:
                self._drop(RemovalRule.NO_WAY_OUT, tail, head)
            elif tail == end:
                self._drop(RemovalRule.LOOP, tail, head)
            else:
                continue
            changed = True
        return changed

    def _merge_series(self) -> bool:
        """Take out each node with two neighbours, which passes on each direction by itself."""
        changed = False
        for node in [node for node in self.onward if node != SOURCE and node not in self.targets]:
            if len(self.inward[node] | self.onward[node].keys()) != 2:
                continue
            for tail in [t for t in self.inward[node] if self.onward[node].keys() == {t}]:
                self._drop(RemovalRule.LOOP, tail, node)
            for head in [h for h in self.onward[node] if self.inward[node] == {h}]:
                self._drop(RemovalRule.LOOP, node, head)
            arriving = {tail: self.take(tail, node) for tail in sorted(self.inward[node])}
            leaving = {head: self.take(node, head) for head in list(self.onward[node])}
            for tail, first in arriving.items():
                for head in leaving.keys() - {tail}:
                    merged = self.terms.series(first, leaving[head])
                    if WORKS not in (first, leaving[head]):
                        self._record(RemovalRule.SERIES, tail, head, merged)
                    self.add(tail, head, merged)
            changed = True
        return changed

    def _move_source(self) -> bool:
        """Move the source along its only link, and along any link that cannot fail."""
        changed = False
        while self.targets:
            links = self.onward[SOURCE]
            heads = [head for head, term in links.items() if term == WORKS or len(links) == 1]
            if not heads:
                break
            for head in heads:
                if head != self._end():
                    self._record(RemovalRule.ONLY_WAY, SOURCE, head, links[head])
                self.factor = self.terms.series(self.factor, links[head])
                self.short(head)
            changed = True
        return changed

    def _drop_loops(self) -> bool:
        """A link is in no simple path if every way to it passes its head, or from it its tail."""
        before = self._dominators(SOURCE, self.onward)
        end = self._end()
        after = {} if end is None else self._dominators(end, self.inward)
        useless = [
            (tail, head)
            for tail, head, _ in self.links()
            if before[tail] & _bit(head) or after.get(head, 0) & _bit(tail)
        ]
        for link in useless:
            self._drop(RemovalRule.LOOP, *link)
        return bool(useless)

    def _dominators(self, start: int, successors: Mapping[int, Iterable[int]]) -> dict[int, int]:
        """Return, for each node, the bits of the nodes that every way to it passes."""
        # This runs in every branch, and networkx takes eight times as long on a grid of 24 links.
        passed = {start: _bit(start)}
        queue = [start]
        for node in queue:
            for other in successors.get(node, ()):
                narrowed = passed.get(other, -1) & (passed[node] | _bit(other))
                if narrowed != passed.get(other):
                    passed[other] = narrowed
                    queue.append(other)
        self.effort += len(queue)
        return passed


def _bit(node: int) -> int:
    """Return the set of one node. `SINK` is the lowest of all, and has bit 0."""
    return 1 << (node - SINK)


def from_topology(topology: Topology, literals: Sequence[int], terms: LinkTerms) -> ResidualDigraph:
    """Return the graph at the root of the tree.

    No search from the source asks about both directions of a two-way link, so its two arcs may
    count as independent.
    """
    slots = [term_of(literal) for literal in literals]
    arcs, targets = one_way_arcs(topology, [term == WORKS for term in slots])
    any_will_do = not topology.reach_all and len(targets) != 1
    graph = ResidualDigraph(terms, [SINK] if any_will_do else targets)
    loops = {slot for slot, link in enumerate(topology.links) if link.tail == link.head}
    for tail, head, slot in arcs:
        if slot not in loops:
            graph.add(tail, head, slots[slot])
    for node in sorted(targets) if any_will_do else ():
        graph.add(node, SINK, WORKS)
    for node in dict.fromkeys(topology.sources):
        graph.add(SOURCE, node, WORKS)
        graph.short(node)
    return graph
