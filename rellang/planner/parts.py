"""The smallest independent parts that need a Markov chain.

A part starts as a *core*: an item that is not static, with all that lies under it. Cores that
overlap are one. A part then takes in the static gates that read nothing else, since the fewer
outputs it has, the more of its states can be forgotten. It stops as soon as it has only one.

In `pand(a, b) or pand(b, c) or d`, the two `pand`s share b and are one part. It takes in the OR of
the two as its only output, and the top becomes `output or d`.
"""

from collections import defaultdict

from rellang.ir.items import Connective, Gate, Item, postorder
from rellang.ir.system import is_static_item
from rellang.lower.tree import (
    Tree,
    failures_needed,
    is_constant,
    joined,
    with_inputs,
)


def split(tree: Tree) -> tuple[Item, list[Tree]]:
    """Return the top as static logic, and the parts whose outputs it reads."""
    part_of = _cores(tree)
    cores = set(part_of)
    new: dict[Item, Item] = {}
    for item in postorder(tree.outputs, part_of):
        new[item] = item
        if item not in part_of and item.inputs:
            new[item] = _absorbed(with_inputs(item, (new[x] for x in item.inputs)), part_of)
    top = new[tree.outputs[0]]

    outputs = defaultdict(list)
    for item in postorder([top], part_of):
        if item in part_of:
            outputs[part_of[item]].append(item)
    holds, restraints = defaultdict(list), defaultdict(list)
    for trigger, hold in tree.holds:
        holds[part_of[hold]].append((trigger, hold))
    for gate in tree.restraints:
        restraints[part_of[gate]].append(gate)
    return top, [
        Tree(_lowest(read, cores), tuple(holds[part]), tuple(restraints[part]), tree.initiating)
        for part, read in outputs.items()
    ]


def _lowest(outputs: list[Item], cores: set[Item]) -> tuple[Item, ...]:
    """Return the lowest item through which all of a part is read, or else its outputs."""
    lowest, frontier = tuple(outputs), set(outputs)
    for item in reversed(list(postorder(outputs, cores))):
        if frontier == {item} and (item.name or not _only_names(lowest, item)):
            lowest = (item,)
        if item not in cores:
            frontier.discard(item)
            frontier.update(part for part in item.inputs if not is_constant(part))
    return lowest


def _only_names(outputs: tuple[Item, ...], item: Item) -> bool:
    """Are the outputs just a name for the item?"""
    (gate, *others) = outputs
    return not others and bool(gate.name) and gate.inputs == (item,) and failures_needed(gate) == 1


def can_tie(item: Item, tree: Tree) -> bool:
    """A constant ties nothing together, unless spare gates compete for it."""
    return not is_constant(item) or len(tree.users(item)) > 1


def _cores(tree: Tree) -> dict[Item, Item]:
    """Return, for each item in a part, one member that stands for the part."""
    seeds = [x for x in tree.items if not is_static_item(x)]
    neighbours: dict[Item, list[Item]] = {}
    for item in postorder([*seeds, *(trigger for trigger, _ in tree.holds)]):
        if can_tie(item, tree):
            neighbours[item] = []
    for item, adjacent in neighbours.items():
        for cause in tree.causes(item):
            if cause in neighbours:
                adjacent.append(cause)
                neighbours[cause].append(item)
    part_of: dict[Item, Item] = {}
    for seed in seeds:
        pending: list[Item] = [seed]
        while pending:
            item = pending.pop()
            if item not in part_of:
                part_of[item] = seed
                pending += neighbours[item]
    return part_of


def _absorbed(gate: Item, part_of: dict[Item, Item]) -> Item:
    """Return the gate, entered into a part if it reads only that, or else regrouped by part."""
    read = {part_of.get(x) for x in gate.inputs if not is_constant(x)}
    if len(read) == 1 and (part := read.pop()):
        part_of[gate] = part
        return gate
    needed = failures_needed(gate)
    if needed not in (1, len(gate.inputs)):
        return gate
    groups = defaultdict(list)
    for item in gate.inputs:
        groups[part_of.get(item, item)].append(item)
    if len(groups) == len(gate.inputs):
        return gate
    connective = Connective.OR if needed == 1 else Connective.AND
    inputs: list[Item] = []
    for part, group in groups.items():
        if len(group) > 1 and part in part_of:
            inputs.append(Gate(connective=connective, inputs=tuple(group)))
            part_of[inputs[-1]] = part
        else:
            inputs.append(group[0])
    return joined(connective, inputs, gate)
