"""Reductions that keep reliability, and the split at cut nodes.

The series, parallel and degree-2 reductions are those of Satyanarayana and Wood, "A linear-time
algorithm for computing K-terminal reliability in series-parallel networks", 1985. What they leave
is a list of independent factors, all of which must work: terms, and cores that need a search.

With s -- a -- t beside s -- t, and then t -- u to the target, the first three links become the term
"(sa in series with at) in parallel with st". The node t cuts that from tu, so the factors are two
terms, and no core is left.
"""

from collections.abc import Iterator

from rellang.backends.network.graph import MixedGraph, both_ways, reached, two_way
from rellang.backends.network.terms import FAILS, WORKS
from rellang.ir.items import Link

_ROUNDS = 12
"""Each round takes linear time. A graph that yields one link a round is left to the search."""


def reduce(
    whole: MixedGraph, besides: list[int], boolean: bool
) -> tuple[list[int], list[MixedGraph]]:
    """Return the terms that must work, with those `besides`, and the cores that must too.

    With `boolean`, the factors keep the structure function and not only its probability.
    """
    required = list(besides)
    cores = []
    pending = [(whole, 0)]
    while pending:
        graph, rounds = pending.pop()
        size = len(graph.links)
        useful = _without_irrelevant(_contracted(graph))
        if useful is None:
            return [FAILS], []
        _merge_chains(useful, required, boolean)
        for block in _blocks(useful, required):
            if len(block.links) == 1:
                required += block.links.values()
            elif rounds < _ROUNDS and len(block.links) < size:
                pending.append((block, rounds + 1))
            else:
                cores.append(block)
    return [term for term in required if term != WORKS], cores


def _contracted(graph: MixedGraph) -> MixedGraph:
    """Nodes that are surely reached together become one."""
    sure = [
        link
        for link, term in graph.links.items()
        if term == WORKS and link.tail not in graph.failing and link.head not in graph.failing
    ]
    if not sure:
        return graph
    successors, predecessors = both_ways(arc for link in sure for arc in graph.arcs(link))
    merged = dict.fromkeys(reached([graph.source], successors), graph.source)
    for end in filter(graph.is_end, graph.targets - merged.keys()):
        merged |= dict.fromkeys(reached([end], predecessors), end)
    pairs = [(tail, head) for tail, head, one_way in sure if not one_way]
    joined, _ = both_ways(pairs + [(head, tail) for tail, head in pairs])
    for node in joined:
        if node not in merged:
            merged |= {other: node for other in reached([node], joined) if other not in merged}
    result = MixedGraph(
        graph.terms, graph.source, (merged.get(node, node) for node in graph.targets)
    )
    for (tail, head, one_way), term in graph.links.items():
        result.add(merged.get(tail, tail), merged.get(head, head), one_way, term)
    result.adopt_failing(graph.failing)
    return result


def _without_irrelevant(graph: MixedGraph) -> MixedGraph | None:
    """Keep only the nodes between the source and a target. Return None if one is out of reach."""
    successors, predecessors = both_ways(arc for link in graph.links for arc in graph.arcs(link))
    ahead = reached([graph.source], successors).keys()
    if not graph.targets <= ahead:
        return None
    behind = reached(graph.targets, predecessors).keys()
    for node in graph.neighbours.keys() - (ahead & behind):
        graph.remove(node)
    return graph


def _merge_chains(graph: MixedGraph, required: list[int], boolean: bool) -> None:
    """Take out nodes with one or two neighbours. Parallel links merge as they are added."""
    pending = sorted(graph.neighbours, reverse=True)
    while pending:
        node = pending.pop()
        if node == graph.source or node not in graph.neighbours or len(graph.neighbours[node]) > 2:
            continue
        ends = sorted(graph.neighbours[node])
        if node in graph.targets:
            if not boolean and len(ends) == 2:
                _bypass_target(graph, node, *ends, required=required)
        elif len(ends) == 2:
            _bypass(graph, node, *ends)
        else:
            graph.remove(node)
        if node not in graph.neighbours:
            pending += ends


def _bypass(graph: MixedGraph, node: int, one: int, other: int) -> None:
    """Apply the series reduction, unless the two directions would then depend on each other."""
    routes = {}
    for start, end in ((one, other), (other, one)):
        into, onward = graph.leading(start, node), graph.leading(node, end)
        if into and onward and end != graph.source and not graph.is_end(start):
            routes[start, end] = into, onward
    is_two_way = False
    if len(routes) == 2:
        forth, back = ({*into, *onward} for into, onward in routes.values())
        is_two_way = forth == back
        if is_two_way:
            del routes[other, one]
        elif forth & back or node in graph.failing:
            return
    terms = graph.terms
    for (start, end), (into, onward) in routes.items():
        first, second = _any_of(graph, into), _any_of(graph, onward)
        through = terms.series(terms.series(first, graph.failing.get(node, WORKS)), second)
        graph.add(start, end, not is_two_way, through)
    graph.remove(node)


def _any_of(graph: MixedGraph, links: list[Link]) -> int:
    term = FAILS
    for link in links:
        term = graph.terms.parallel(term, graph.links[link])
    return term


def _bypass_target(
    graph: MixedGraph, node: int, one: int, other: int, *, required: list[int]
) -> None:
    """A target between two terminals needs one of its links, and joins them if it has both."""
    links = graph.between(one, node) + graph.between(node, other)
    plain = links == [two_way(one, node), two_way(node, other)]
    if plain and graph.is_terminal(one) and graph.is_terminal(other):
        first, second = (graph.links[link] for link in links)
        required.append(graph.terms.parallel(first, second))
        graph.remove(node)
        graph.add(one, other, False, graph.terms.both_given_either(first, second))


def _blocks(graph: MixedGraph, required: list[int]) -> Iterator[MixedGraph]:
    """Yield the blocks on the way to a target. A cut node there is required, and a terminal."""
    needed = set(graph.targets)
    for entry, members in _biconnected(graph):
        targets = needed.intersection(members)
        if not targets:
            continue
        if entry not in needed:
            needed.add(entry)
            required.append(graph.failing.get(entry, WORKS))
        block = MixedGraph(graph.terms, entry, targets)
        for pair in _adjacent_pairs(graph, {entry, *members}):
            for link in graph.between(*pair):
                block.add(*link, graph.links[link])
        block.adopt_failing(graph.failing)
        yield block


def _adjacent_pairs(graph: MixedGraph, nodes: set[int]) -> Iterator[tuple[int, int]]:
    for node in sorted(nodes):
        yield from (
            (node, other) for other in sorted(graph.neighbours[node] & nodes) if node < other
        )


def _biconnected(graph: MixedGraph) -> Iterator[tuple[int, list[int]]]:
    """Yield each block's node nearest the source and its other nodes, far blocks first.

    This is the depth-first search of Hopcroft and Tarjan (1973).
    """
    # This runs in every round. With networkx it takes four times as long on 10,000 links, and the
    # blocks would still have to be ordered from the source.
    depth, lowest = {graph.source: 0}, {graph.source: 0}
    visited: list[int] = []
    path = [(graph.source, iter(graph.neighbours[graph.source]), 0)]
    while path:
        node, remaining, position = path[-1]
        for other in remaining:
            if other not in depth:
                depth[other] = lowest[other] = len(path)
                path.append((other, iter(graph.neighbours[other]), len(visited)))
                visited.append(other)
                break
            lowest[node] = min(lowest[node], depth[other])
        else:
            path.pop()
            if path:
                parent = path[-1][0]
                lowest[parent] = min(lowest[parent], lowest[node])
                if lowest[node] >= depth[parent]:
                    yield parent, visited[position:]
                    del visited[position:]
