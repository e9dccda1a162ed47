"""Equal components that are only ever counted together are interchangeable, and share places.

Fifty equal pumps under one vote then have 51 markings, and not 2^50.
"""

from collections import defaultdict
from collections.abc import Hashable

from rellang.ir.distributions import Stressed, constant_rate
from rellang.ir.items import Component, Item
from rellang.ir.laws import Fixed, Lifetime
from rellang.lower.construct import construct_of
from rellang.lower.tree import Tree


def pools(tree: Tree) -> dict[Item, int]:
    """Map the first member of each pool to its size, and the others to 0."""
    roles = {item: construct_of(item).roles(item) for item in tree.items if item.inputs}
    alike: dict[Hashable, list[Item]] = defaultdict(list)
    for item in tree.items:
        if isinstance(item, Component) and _has_no_memory(item, tree) and item not in tree.outputs:
            parents = tree.parents[item]
            if all(item in roles.get(parent, ()) for parent in parents):
                uses = tuple((parent, roles[parent][item]) for parent in parents)
                alike[item.law, tree.is_initiating(item), uses].append(item)
    sizes: dict[Item, int] = {}
    for first, *others in alike.values():
        sizes |= dict.fromkeys(others, 0) | {first: 1 + len(others)}
    return sizes


def _has_no_memory(component: Component, tree: Tree) -> bool:
    """Is all that matters about the component which of its places it is in?"""
    law = component.law
    if not isinstance(law, Lifetime):
        return isinstance(law, Fixed)
    if law.replacement or any(test.coverage < 1 or test.lasting for test in law.tests):
        return False
    if law.tests and component in tree.resources:
        return False  # Those that one test finds join the queue in the order of their list.
    life = law.distribution.life if isinstance(law.distribution, Stressed) else law.distribution
    times = filter(None, (life, law.repair))
    return all(constant_rate(time) is not None for time in times)
