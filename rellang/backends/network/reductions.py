"""Reductions that keep reliability, and the split at cut nodes.

The series, parallel and degree-2 reductions are those of Satyanarayana and Wood, "A linear-time
algorithm for computing K-terminal reliability in series-parallel networks", 1985. What they leave
is a list of independent factors, all of which must work: terms, and cores that need a search.
"""

from collections.abc import Iterator

from rellang.backends.network.graph import Graph, both_ways, reached, two_way
from rellang.backends.network.terms import FAILS, WORKS

_ROUNDS = 12
"""Each round takes linear time. A graph that yields one link a round is left to the search."""


def reduce(whole: Graph, besides: list[int], boolean: bool) -> tuple[list[int], list[Graph]]:
    """With `boolean`, the factors keep the structure function and not only its probability."""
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


def _contracted(graph: Graph) -> Graph:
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
    result = Graph(graph.terms, graph.source, (merged.get(node, node) for node in graph.targets))
    for (tail, head, one_way), term in graph.links.items():
        result.add(merged.get(tail, tail), merged.get(head, head), one_way, term)
    result.adopt_failing(graph.failing)
    return result


def _without_irrelevant(graph: Graph) -> Graph | None:
    """Only nodes between the source and a target stay. None if a target is out of reach."""
    successors, predecessors = both_ways(arc for link in graph.links for arc in graph.arcs(link))
    ahead = reached([graph.source], successors).keys()
    if not graph.targets <= ahead:
        return None
    for node in graph.neighbours.keys() - (ahead & reached(graph.targets, predecessors).keys()):
        graph.remove(node)
    return graph


def _merge_chains(graph: Graph, required: list[int], boolean: bool) -> None:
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


def _bypass(graph: Graph, node: int, one: int, other: int) -> None:
    """The series reduction, unless it would make the two directions depend on each other."""
    routes = {}
    for start, end in ((one, other), (other, one)):
        into, onward = graph.leading(start, node), graph.leading(node, end)
        if into and onward and end != graph.source and not graph.is_end(start):
            routes[start, end] = into, onward
    used = [{*into, *onward} for into, onward in routes.values()]
    symmetric = len(used) == 2 and used[0] == used[1]
    if len(used) == 2 and not symmetric and (used[0] & used[1] or node in graph.failing):
        return
    terms = graph.terms
    for (start, end), hops in list(routes.items())[: 1 if symmetric else 2]:
        first, second = (
            terms.parallel(graph.links[hop[0]], graph.links[hop[1]] if hop[1:] else FAILS)
            for hop in hops
        )
        through = terms.series(terms.series(first, graph.failing.get(node, WORKS)), second)
        graph.add(start, end, not symmetric, through)
    graph.remove(node)


def _bypass_target(graph: Graph, node: int, one: int, other: int, *, required: list[int]) -> None:
    """A target between two terminals needs one of its links, and joins them if it has both."""
    links = graph.between(one, node) + graph.between(node, other)
    plain = links == [two_way(one, node), two_way(node, other)]
    if plain and graph.is_terminal(one) and graph.is_terminal(other):
        first, second = (graph.links[link] for link in links)
        required.append(graph.terms.parallel(first, second))
        graph.remove(node)
        graph.add(one, other, False, graph.terms.both_given_either(first, second))


def _blocks(graph: Graph, required: list[int]) -> Iterator[Graph]:
    """The blocks on the way to a target. A cut node on that way is required, and a terminal."""
    needed = set(graph.targets)
    for entry, members in _biconnected(graph):
        targets = needed.intersection(members)
        if not targets:
            continue
        if entry not in needed:
            needed.add(entry)
            required.append(graph.failing.get(entry, WORKS))
        block = Graph(graph.terms, entry, targets)
        for pair in _adjacent_pairs(graph, {entry, *members}):
            for link in graph.between(*pair):
                block.add(*link, graph.links[link])
        block.adopt_failing(graph.failing)
        yield block


def _adjacent_pairs(graph: Graph, nodes: set[int]) -> Iterator[tuple[int, int]]:
    for node in sorted(nodes):
        yield from (
            (node, other) for other in sorted(graph.neighbours[node] & nodes) if node < other
        )


def _biconnected(graph: Graph) -> Iterator[tuple[int, list[int]]]:
    """Each block's node nearest the source and its other nodes, far blocks first (Tarjan)."""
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
