"""The reachability tree of a fault Petri net, whose branches are the execution paths.

The tree follows one token from each module that sends, until it meets a module that sends nothing
or one that is already on the path. What lies below a node depends only on its module and on the
modules behind it that it could still meet, so equal subtrees are kept once. Paths are then counted
and averaged without being listed.

With signals a -> b, b -> a and b -> c, the paths from a are a-b-a and a-b-c.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from rellang.backends.flows.fault_net import SOUND, FaultNet, FaultProbability
from rellang.diagnostics import TooLarge
from rellang.runtime.budget import Budget

BRANCHINGS = 1_000_000
"""The most edges of the tree, counting equal subtrees once."""

_NODES_BETWEEN_REPORTS = 4096
"""Often enough for a deadline, and too seldom to cost anything."""
LEAF = -1


class Bundle(NamedTuple):
    """A number of paths, and their mean probability of a fault."""

    paths: int
    mean: FaultProbability

    def then(self, other: "Bundle") -> "Bundle":
        """Return each of these paths, followed by each of those."""
        return Bundle(self.paths * other.paths, self.mean.then(other.mean))

    def beside(self, other: "Bundle") -> "Bundle":
        """Return these paths and those together."""
        if not self.paths:
            return other
        paths = self.paths + other.paths
        own, rest = self.paths / paths, other.paths / paths
        fails = own * self.mean.fails + rest * other.mean.fails
        works = own * self.mean.works + rest * other.mean.works
        return Bundle(paths, FaultProbability(fails, works))


NO_PATH, EMPTY_PATH = Bundle(0, SOUND), Bundle(1, SOUND)


@dataclass(frozen=True)
class PathTree:
    """The reachability tree, with equal subtrees kept once."""

    net: FaultNet
    children: list[list[tuple[int, int]]]
    """For each node, pairs of a signal and an earlier node or LEAF."""
    roots: list[int]

    def walk(self) -> Iterator[tuple[list[int], FaultProbability, bool]]:
        """Yield each node below a root: the signals so far, their fault, and if it is a leaf."""
        path: list[int] = []
        first_edges = [edge for root in self.roots for edge in self.children[root]]
        pending = [(0, SOUND, edge) for edge in reversed(first_edges)]
        while pending:
            depth, fault, (signal, node) = pending.pop()
            path[depth:] = [signal]
            fault = fault.then(self.net.steps[signal])
            yield path, fault, node == LEAF
            if node != LEAF:
                pending += ((depth + 1, fault, edge) for edge in reversed(self.children[node]))

    def below(self) -> list[Bundle]:
        """Return the paths from each node on. The last entry is that of `LEAF`."""
        bundles = [*(NO_PATH for _ in self.children), EMPTY_PATH]
        for node, edges in enumerate(self.children):
            for signal, child in edges:
                onward = Bundle(1, self.net.steps[signal]).then(bundles[child])
                bundles[node] = bundles[node].beside(onward)
        return bundles

    def count(self) -> int:
        """Return the number of execution paths."""
        below = self.below()
        return sum(below[root].paths for root in self.roots)

    def size(self) -> int:
        """Return the number of nodes, with every subtree written out."""
        sizes = [1] * (len(self.children) + 1)
        for node, edges in enumerate(self.children):
            sizes[node] += sum(sizes[child] for _, child in edges)
        return sum(sizes[root] for root in self.roots)

    def through(self) -> list[Bundle]:
        """Return the paths that hold each signal."""
        below = self.below()
        above = [NO_PATH] * len(below)
        for root in self.roots:
            above[root] = EMPTY_PATH
        bundles = [NO_PATH] * len(self.net.signals)
        for node in reversed(range(len(self.children))):
            for signal, child in self.children[node]:
                arriving = above[node].then(Bundle(1, self.net.steps[signal]))
                above[child] = above[child].beside(arriving)
                bundles[signal] = bundles[signal].beside(arriving.then(below[child]))
        return bundles


def path_tree(net: FaultNet, budget: Budget) -> PathTree:
    """Build the tree, or refuse it if it has too many distinct branchings."""
    import networkx as nx

    receivers = {module: map(net.receiver, net.leaving[module]) for module in range(net.modules)}
    graph = nx.DiGraph({module: list(own) for module, own in receivers.items()})
    cycles = list(map(sorted, nx.strongly_connected_components(graph)))
    cycle_of = {module: i for i, cycle in enumerate(cycles) for module in cycle}
    bit = {module: 1 << i for cycle in cycles for i, module in enumerate(cycle)}

    def successor(module: int, behind: int, signal: int) -> tuple[int, int] | None:
        """Return the next module and those behind it in its cycle, or None at a leaf."""
        receiver = net.receiver(signal)
        behind = behind if cycle_of[receiver] == cycle_of[module] else 0
        if not net.leaving[receiver] or behind & bit[receiver]:
            return None
        return receiver, behind | bit[receiver]

    numbers: dict[tuple[int, int] | None, int] = {None: LEAF}
    children: list[list[tuple[int, int]]] = []
    roots = [(module, bit[module]) for module in net.roots]
    pending, edges = roots.copy(), 0
    while pending:
        node = pending[-1]
        onward = [(signal, successor(*node, signal)) for signal in net.leaving[node[0]]]
        if missing := [child for _, child in onward if child and child not in numbers]:
            pending += missing
        elif pending.pop() not in numbers:
            numbers[node] = len(children)
            children.append([(signal, numbers[child]) for signal, child in onward])
            edges += len(onward)
            if len(children) % _NODES_BETWEEN_REPORTS == 0:
                budget.progress("building the reachability tree", edges / BRANCHINGS)
            if edges > BRANCHINGS:
                raise TooLarge(
                    f"the flow's reachability tree passes {BRANCHINGS:,} distinct branchings",
                    hint="list the paths that matter in `path` lines, or split the flow",
                )
    return PathTree(net, children, [numbers[root] for root in roots])


def fault_along(net: FaultNet, path: Iterable[int]) -> FaultProbability:
    """Return the probability of a fault on a path of signals."""
    fault = SOUND
    for signal in path:
        fault = fault.then(net.steps[signal])
    return fault


def through_listed(net: FaultNet, paths: Iterable[tuple[int, ...]]) -> list[Bundle]:
    """Return those of the given paths that hold each signal."""
    bundles = [NO_PATH] * len(net.signals)
    for path in paths:
        one = Bundle(1, fault_along(net, path))
        for signal in set(path):
            bundles[signal] = bundles[signal].beside(one)
    return bundles
