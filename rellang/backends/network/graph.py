"""A network in the one shape that the reductions and the search work on."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from rellang.backends.network.terms import FAILS, WORKS, LinkTerms, term_of
from rellang.ir.items import Link, Topology


class MixedGraph:
    """A graph of one-way and two-way links, which reductions change in place.

    It works while its one source reaches every target. The source and the targets never fail.
    """

    def __init__(self, terms: LinkTerms, source: int, targets: Iterable[int]) -> None:
        self.terms = terms
        self.source = source
        self.targets = set(targets) - {source}
        self.links: dict[Link, int] = {}
        """The term of each link. A two-way link has the lower node as its tail."""
        self.failing: dict[int, int] = {}
        """The term of each node that can fail."""
        self.neighbours: defaultdict[int, set[int]] = defaultdict(set)

    def is_terminal(self, node: int) -> bool:
        return node == self.source or node in self.targets

    def is_end(self, node: int) -> bool:
        """Is this the only target, so that no path need go on from it?"""
        return len(self.targets) == 1 and node in self.targets

    def is_directed(self) -> bool:
        return any(link.one_way for link in self.links)

    def add(self, tail: int, head: int, one_way: bool, term: int) -> None:
        """Add a link, merged with any that is parallel to it."""
        if tail == head or term == FAILS:
            return
        if one_way and (head == self.source or self.is_end(tail)):
            return
        # The way back to the source, or on from the end, is of no use, so it may as well exist.
        one_way = one_way and tail != self.source and not self.is_end(head)
        link = Link(tail, head, True) if one_way else two_way(tail, head)
        self.links[link] = self.terms.parallel(self.links.get(link, FAILS), term)
        self.neighbours[tail].add(head)
        self.neighbours[head].add(tail)

    def remove(self, node: int) -> None:
        for other in self.neighbours.pop(node):
            for link in self.between(node, other):
                del self.links[link]
            self.neighbours[other].remove(node)
        self.failing.pop(node, None)
        self.targets.discard(node)

    def between(self, one: int, other: int) -> list[Link]:
        possible = (two_way(one, other), Link(one, other, True), Link(other, one, True))
        return [link for link in possible if link in self.links]

    def leading(self, tail: int, head: int) -> list[Link]:
        """Return the links by which the tail reaches the head."""
        return [link for link in self.between(tail, head) if not link.one_way or link.tail == tail]

    def arcs(self, link: Link) -> Iterator[tuple[int, int]]:
        """Yield the directions in which a path from the source to a target might use the link."""
        tail, head, one_way = link
        directions = ((tail, head),) if one_way else ((tail, head), (head, tail))
        for start, end in directions:
            if end != self.source and not self.is_end(start):
                yield start, end

    def adopt_failing(self, failing: Mapping[int, int]) -> None:
        """Take over the terms of those nodes that are here, can fail and are not terminals."""
        self.failing = {
            node: failing[node]
            for node in self.neighbours
            if failing.get(node, WORKS) != WORKS and not self.is_terminal(node)
        }


def two_way(one: int, other: int) -> Link:
    """Return the two-way link between two nodes, with the lower one as its tail."""
    return Link(one, other, False) if one < other else Link(other, one, False)


def from_topology(
    topology: Topology, literals: Sequence[int], terms: LinkTerms
) -> tuple[MixedGraph, list[int]]:
    """Return the graph, and the terms that must work besides: the targets that are all needed.

    One new node feeds all the sources, and where any target will do, another is fed by them.
    """
    slots = [term_of(literal) for literal in literals]
    nodes = dict(enumerate(slots[len(topology.links) :]))
    source, sink = topology.nodes, topology.nodes + 1
    graph = MixedGraph(terms, source, topology.targets if topology.reach_all else [sink])
    links = list(zip(topology.links, slots, strict=False))
    links += [(Link(source, node, True), WORKS) for node in topology.sources]
    if not topology.reach_all:
        links += [(Link(node, sink, True), WORKS) for node in topology.targets]
    for link, term in links:
        if FAILS not in (nodes.get(link.tail), nodes.get(link.head)):
            graph.add(*link, term)
    graph.adopt_failing(nodes)
    return graph, [nodes.get(node, WORKS) for node in sorted(graph.targets)]


def reached(starts: Iterable[int], successors: Mapping[int, Iterable[int]]) -> dict[int, int]:
    """Return the distance of each node that can be reached, in breadth-first order."""
    # Each branch of a factoring tree searches a new graph. Building one for networkx and searching
    # that takes 15 times as long on a grid of 24 links, and over 20 times on a ladder of 10,000.
    distances = dict.fromkeys(starts, 0)
    queue = list(distances)
    for node in queue:
        for other in successors.get(node, ()):
            if other not in distances:
                distances[other] = distances[node] + 1
                queue.append(other)
    return distances


def both_ways(arcs: Iterable[tuple[int, int]]) -> tuple[dict[int, list[int]], dict[int, list[int]]]:
    """Return the successors and the predecessors of each node."""
    successors: dict[int, list[int]] = defaultdict(list)
    predecessors: dict[int, list[int]] = defaultdict(list)
    for tail, head in arcs:
        successors[tail].append(head)
        predecessors[head].append(tail)
    return successors, predecessors
