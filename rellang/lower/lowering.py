"""From a system to its tree, and from a tree to its net."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from rellang.ir.items import Item
from rellang.ir.net import Net
from rellang.ir.system import System
from rellang.lower.builder import NetBuilder
from rellang.lower.construct import Construct, all_constructs, construct_of
from rellang.lower.pools import pools, with_common_causes_outside
from rellang.lower.pruning import Pruning
from rellang.lower.tree import Tree, tree_of


def checked_tree(system: System) -> Tree:
    """Return the system's tree, once it is clear that all of its constructs have a meaning."""
    tree = tree_of(system)
    for construct in all_constructs():
        construct.check(tree)
    return tree


def made_static(tree: Tree) -> Tree:
    """Return the tree with static logic wherever that means the same.

    What is static needs no Markov chain, so it has cut sets and may have any distribution.
    """
    for construct in all_constructs():
        tree = construct.made_static(tree)
    return tree


def whole_net(tree: Tree) -> Net:
    """Return the net with nothing left out, as it is shown to users."""
    return _lowered(tree, {}, prunes=False, searches=False)


def chain_net(tree: Tree) -> Net:
    """Return a net with few markings: it counts equal components, and forgets what is settled."""
    tree = with_common_causes_outside(tree)
    return _lowered(tree, pools(tree, has_benches=True), prunes=True, searches=False)


def simulation_net(tree: Tree) -> Net:
    """Return a net that is quick to run, whose networks are `Disconnected` operations."""
    return _lowered(tree, pools(tree), prunes=False, searches=True)


def _lowered(tree: Tree, sizes: Mapping[Item, int], prunes: bool, searches: bool) -> Net:
    net = NetBuilder(tree, sizes, searches)
    constructs = {item: construct_of(item)(net, item) for item in net.items}
    net.rules.update(constructs)
    pruning = Pruning(net, constructs) if prunes else None
    for item in net.items:
        if pruning:
            pruning.enter(item)
        net.failed[item] = net.failure(item, net.failed.__getitem__)
    if pruning:
        pruning.narrow_guards()
    _add_transitions(net, constructs.values())
    outputs = tuple(net.failed[output] for output in tree.outputs)
    resets = tuple(pruning.resets()) if pruning else ()
    return Net(tuple(net.places), net.transitions(), outputs, resets)


def _add_transitions(net: NetBuilder, constructs: Iterable[Construct[Any]]) -> None:
    """Those that spares and restrictions act on come last, once their speeds and bars are known."""
    constructs = sorted(constructs, key=lambda construct: construct.stage)
    by_kind: dict[type[Construct[Any]], list[Construct[Any]]] = defaultdict(list)
    for construct in constructs:
        by_kind[type(construct)].append(construct)
        if not construct.is_restrained:
            construct.add_transitions()
    for kind, members in by_kind.items():
        kind.restrain(net, members)
    for construct in constructs:
        if construct.is_restrained:
            construct.add_transitions()
