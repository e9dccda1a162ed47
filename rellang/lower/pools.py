"""Equal components that are only ever counted together are interchangeable, and share places.

Fifty equal pumps under one vote then have 51 markings, and not 2^50.
"""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace

from rellang.ir.distributions import Stressed, constant_rate
from rellang.ir.items import Component, Connective, Crew, Gate, Item
from rellang.ir.laws import Fixed, Lifetime
from rellang.lower.construct import construct_of
from rellang.lower.tree import Tree, failures_needed, is_gate, joined, with_inputs


def pools(tree: Tree, has_benches: bool = False) -> dict[Item, int]:
    """Map the first member of each pool to its size, and the others to 0.

    With `has_benches`, a crew's repairs may take any time, for its benches remember how long.
    """
    roles = {item: construct_of(item).roles(item) for item in tree.items if item.inputs}
    alike: dict[Hashable, list[Item]] = defaultdict(list)
    for item in tree.items:
        on_a_bench = has_benches and Crew in map(type, tree.resources.get(item, ()))
        if isinstance(item, Component) and _has_no_memory(item, on_a_bench):
            parents = tree.parents[item]
            if item not in tree.outputs and all(item in roles.get(x, ()) for x in parents):
                uses = tuple((parent, roles[parent][item]) for parent in parents)
                alike[item.law, tree.is_initiating(item), uses].append(item)
    sizes: dict[Item, int] = {}
    for members in alike.values():
        if _queue_together(members, tree):
            sizes |= dict.fromkeys(members[1:], 0) | {members[0]: len(members)}
    return sizes


def _has_no_memory(component: Component, on_a_bench: bool) -> bool:
    """Is all that matters about the component which of its places it is in?"""
    law = component.law
    if not isinstance(law, Lifetime):
        return isinstance(law, Fixed)
    if law.replacement or any(test.coverage < 1 or test.lasting for test in law.tests):
        return False
    life = law.distribution.life if isinstance(law.distribution, Stressed) else law.distribution
    times = [life] if on_a_bench or law.repair is None else [life, law.repair]
    return all(constant_rate(time) is not None for time in times)


def _queue_together(members: list[Item], tree: Tree) -> bool:
    """Those that one test finds join a queue in the order of its list, where none may part them."""
    first, own = members[0], set(members)
    if not (isinstance(first, Component) and isinstance(first.law, Lifetime) and first.law.tests):
        return True
    for resource in tree.resources.get(first, ()):
        positions = [position for position, x in enumerate(resource.inputs) if x in own]
        if positions[-1] - positions[0] >= len(members):
            return False
    return True


def with_common_causes_outside(tree: Tree) -> Tree:
    """Return the tree with each vote over `a or cause`, `b or cause`... as `cause or` the vote.

    Then the members of a common-cause group have one reader, and can be pooled.
    """
    new: dict[Item, Item] = {}
    for item in tree.items:
        new[item] = _cause_outside(with_inputs(item, (new[part] for part in item.inputs)))
    return tree.mapped(new.__getitem__)


def _cause_outside(vote: Item) -> Item:
    members = vote.inputs
    is_vote = isinstance(vote, Gate) and 0 < (failures_needed(vote) or 0) <= len(members)
    if not is_vote or not all(is_gate(x, Connective.OR) and len(x.inputs) == 2 for x in members):
        return vote
    causes = [cause for cause in members[0].inputs if all(cause in x.inputs for x in members)]
    if len(causes) != 1:
        return vote
    own = tuple(x.inputs[x.inputs[0] is causes[0]] for x in members)
    return joined(Connective.OR, (causes[0], replace(vote, name="", inputs=own)), vote)
