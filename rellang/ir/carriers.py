"""A link or a node with `via` is an item of its own: the OR of the one item that carries it.

So a what-if or an `fdep` on it leaves its carrier, and all else that stands on that, alone.
"""

from rellang.ir.items import Connective, Flow, Gate, Item, Network


def is_alias(item: Item) -> bool:
    """Is it only another name for its one input?"""
    return isinstance(item, Gate) and item.connective is Connective.OR and len(item.inputs) == 1


def unaliased(item: Item) -> Item:
    """Return the item that a chain of aliases ends in."""
    while is_alias(item):
        item = item.inputs[0]
    return item


def carriers(graph: Network | Flow) -> tuple[Item, ...]:
    """Return its inputs, with the carrier in place of each link or node that has one."""
    if isinstance(graph, Network):
        own = {*graph.link_names, *(f"{graph.name}.{node}" for node in graph.node_names)}
    else:
        own = set(graph.signal_names)
    return tuple(x.inputs[0] if x.name in own and is_alias(x) else x for x in graph.inputs)
