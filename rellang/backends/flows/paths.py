"""The reachability tree of a fault Petri net, whose branches are the execution paths.

The tree follows one token from each module that sends, until it meets a module that sends nothing
or one that is already on the path. What lies below a node depends only on its module and on the
modules behind it that it could still meet, so equal subtrees are kept once. Paths are then counted
and averaged without being listed.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from rellang.backends.flows.fault_net import SOUND, FaultNet, Odds
from rellang.diagnostics import TooLarge
from rellang.runtime.budget import Budget

BRANCHINGS = 1_000_000
"""The most edges of the tree, counting equal subtrees once."""

LEAF = -1


class Bundle(NamedTuple):
    """A number of paths, and their mean odds."""

    paths: int
    mean: Odds

    def then(self, other: "Bundle") -> "Bundle":
        """Each of these, followed by each of those."""
        return Bundle(self.paths * other.paths, self.mean.then(other.mean))

    def beside(self, other: "Bundle") -> "Bundle":
        if not self.paths:
            return other
        paths = self.paths + other.paths
        own, rest = self.paths / paths, other.paths / paths
        (a, b), (c, d) = self.mean, other.mean
        return Bundle(paths, Odds(own * a + rest * c, own * b + rest * d))


NO_PATH, EMPTY_PATH = Bundle(0, SOUND), Bundle(1, SOUND)


@dataclass(frozen=True)
class PathTree:
    net: FaultNet
    children: list[list[tuple[int, int]]]
    """For each node, pairs of a signal and an earlier node or LEAF."""
    roots: list[int]

    def walk(self) -> Iterator[tuple[list[int], Odds, bool]]:
        """Each node below a root: the signals so far, their odds, and whether it is a leaf."""
        path: list[int] = []
        pending = [(0, SOUND, edge) for r in self.roots[::-1] for edge in self.children[r][::-1]]
        while pending:
            depth, odds, (signal, node) = pending.pop()
            path[depth:] = [signal]
            odds = odds.then(self.net.steps[signal])
            yield path, odds, node == LEAF
            if node != LEAF:
                pending += ((depth + 1, odds, edge) for edge in reversed(self.children[node]))

    def below(self) -> list[Bundle]:
        """The paths from each node on. The last entry is that of LEAF."""
        bundles = [*(NO_PATH for _ in self.children), EMPTY_PATH]
        for node, edges in enumerate(self.children):
            for signal, child in edges:
                onward = Bundle(1, self.net.steps[signal]).then(bundles[child])
                bundles[node] = bundles[node].beside(onward)
        return bundles

    def count(self) -> int:
        below = self.below()
        return sum(below[root].paths for root in self.roots)

    def size(self) -> int:
        """The number of nodes, with every subtree written out."""
        sizes = [1] * (len(self.children) + 1)
        for node, edges in enumerate(self.children):
            sizes[node] += sum(sizes[child] for _, child in edges)
        return sum(sizes[root] for root in self.roots)

    def through(self) -> list[Bundle]:
        """The paths that hold each signal."""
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
    import networkx as nx

    receivers = {module: map(net.receiver, net.leaving[module]) for module in range(net.modules)}
    graph = nx.DiGraph({module: list(own) for module, own in receivers.items()})
    cycles = list(map(sorted, nx.strongly_connected_components(graph)))
    cycle_of = {module: i for i, cycle in enumerate(cycles) for module in cycle}
    bit = {module: 1 << i for cycle in cycles for i, module in enumerate(cycle)}

    def successor(module: int, behind: int, signal: int) -> tuple[int, int] | None:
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
            if len(children) % 4096 == 0:
                budget.progress("building the reachability tree", edges / BRANCHINGS)
            if edges > BRANCHINGS:
                raise TooLarge(
                    f"the flow's reachability tree passes {BRANCHINGS:,} distinct branchings",
                    hint="list the paths that matter in `path` lines, or split the flow",
                )
    return PathTree(net, children, [numbers[root] for root in roots])


def odds_of(net: FaultNet, path: Iterable[int]) -> Odds:
    odds = SOUND
    for signal in path:
        odds = odds.then(net.steps[signal])
    return odds


def through_listed(net: FaultNet, paths: Iterable[tuple[int, ...]]) -> list[Bundle]:
    """Those of the given paths that hold each signal."""
    bundles = [NO_PATH] * len(net.signals)
    for path in paths:
        one = Bundle(1, odds_of(net, path))
        for signal in set(path):
            bundles[signal] = bundles[signal].beside(one)
    return bundles
