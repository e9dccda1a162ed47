"""Dynamic constructs that are static logic in disguise.

What is rewritten here needs no chain, so it has cut sets and may have any distribution.
"""

from collections.abc import Container

from rellang.backends.petri.dynamics import Hold, Tree, is_gate, joined, with_inputs
from rellang.diagnostics import TooLarge
from rellang.ir.items import NEVER, Component, Connective, Dynamic, DynamicGate, Item
from rellang.ir.laws import Lifetime

UNROLLED_GATES = 2_000_000


def with_dormancy(tree: Tree) -> set[Item]:
    """The items that hold a component which ages at another speed while it is dormant."""
    found: set[Item] = set()
    for item in tree.items:
        law = item.law if isinstance(item, Component) else None
        if (isinstance(law, Lifetime) and law.dormancy != 1) or not found.isdisjoint(item.inputs):
            found.add(item)
    return found


def without_hot_spares(tree: Tree) -> Tree:
    """A spare gate that shares nothing, and in which nothing rests, is an AND."""
    resting = with_dormancy(tree)
    new: dict[Item, Item] = {}
    for item in tree.items:
        inputs = [new[part] for part in item.inputs]
        is_hot = is_gate(item, Dynamic.SPARE) and item not in resting
        if is_hot and not tree.shares_spares(item):
            new[item] = joined(Connective.AND, inputs, item)
        else:
            new[item] = with_inputs(item, inputs)
    return tree.mapped(new.__getitem__)


def without_static_holds(tree: Tree) -> Tree:
    """A hold that no dynamic gate can see, even through other holds, is the OR of its triggers."""
    ordered: set[Item] = set()
    pending: list[Item] = [item for item in tree.items if isinstance(item, DynamicGate)]
    while pending:
        item = pending.pop()
        if item not in ordered:
            ordered.add(item)
            pending.extend(tree.causes(item))
    new: dict[Item, Item] = {}
    for layer in tree.layers:
        if layer[0] not in ordered:
            _unroll(tree, layer, new, ordered)
    return tree.mapped(lambda item: new.get(item, item))


def _unroll(tree: Tree, layer: list[Item], new: dict[Item, Item], kept: Container[Item]) -> None:
    """The least fixed point of a cycle: no failure is its own cause.

    Each round but the last fails at least one more of the cycle's holds and of its triggers.
    """
    members = set(layer)
    holds = [item for item in layer if isinstance(item, Hold)]
    triggers = {trigger for hold in holds for trigger in tree.triggers[hold]} & members
    rounds = 1 + min(len(holds), len(triggers))
    if rounds * len(layer) > UNROLLED_GATES:
        raise TooLarge(f"the `fdep` cycle through `{holds[0].name}` has too many dependents")
    new.update(dict.fromkeys(triggers, NEVER))
    for _ in range(rounds):
        for item in layer:
            causes = [part if part in kept else new[part] for part in tree.causes(item)]
            if isinstance(item, Hold):
                new[item] = joined(Connective.OR, causes, item)
            else:
                new[item] = with_inputs(item, causes)


def static_where_possible(tree: Tree) -> Tree:
    return without_static_holds(without_hot_spares(tree))
