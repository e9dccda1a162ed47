"""A dynamic system as static logic over independent leaves, with chains only where needed."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from rellang.backends.markov.processes import Labelled, Marginal
from rellang.backends.petri.program import OUTPUTS
from rellang.backends.petri.solve import chain_of
from rellang.backends.process import Process
from rellang.diagnostics import listing
from rellang.ir.items import Component, During, DynamicGate, Item, components, postorder, substitute
from rellang.ir.laws import Lifetime
from rellang.ir.logic import lower
from rellang.ir.system import System, is_static_item
from rellang.lower.lowering import chain_net, checked_tree, made_static
from rellang.lower.pools import pools
from rellang.lower.tree import Latch, Tree, failures_needed
from rellang.planner.curve import Curve
from rellang.planner.first_failures import first_failure
from rellang.planner.joint import encode
from rellang.planner.parts import split
from rellang.planner.passage import first_passage_of, latched
from rellang.planner.static import compile_logic
from rellang.planner.structure import Structure, originals_of_copies
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store

Makers: TypeAlias = dict[Item, Callable[[], Process]]
"""For each leaf that is not a plain component, what makes its process."""

COMBINATIONS = 4096
"""The most combinations of one chain's outputs that are handed to the static logic."""
_SMALL_PART = 12
"""Components. A chain of so many is quicker than any way around it."""
_MANY_PHASES, _WIDE_VOTE, _FEW_COUNTS = 4, 24, 20_000
"""Phases, inputs of one vote, and combinations of the pools' counts."""


def decompose(
    system: System, first_passage: bool, whole: bool, budget: Budget, store: Store
) -> tuple[Item, Makers]:
    """Return the top as static logic, and the processes of its leaves.

    With `first_passage` the top is failed once the system ever has been. With `whole` it is one
    chain.
    """
    tree = checked_tree(system)
    if whole or _is_better_counted(tree):
        return _one_chain(latched(tree) if first_passage else tree, budget, store)
    tree = made_static(tree)
    if first_passage:
        tree = first_passage_of(tree)
    can_recover = not first_passage and system.can_recover()
    top, parts = split(tree)
    is_large = any(len(components(part.items)) > _SMALL_PART for part in parts)
    if is_large and (process := _conditioned(tree, can_recover, budget, store)):
        leaf = _leaf(top)
        return leaf, {leaf: lambda: process}
    return _by_parts(tree, top, parts, can_recover, budget, store)


def _is_better_counted(tree: Tree) -> bool:
    """Is it a mission of several phases with a wide vote, whose components are in a few pools?

    As static logic, such votes would have to track a count for each phase at once.
    """
    phases = sum(isinstance(item, During) for item in tree.items)
    if phases < _MANY_PHASES or not any(map(_is_wide_vote, tree.items)):
        return False
    sizes = pools(tree)
    is_all_pooled = all(item in sizes for item in tree.items if not item.inputs)
    return is_all_pooled and math.prod(size + 1 for size in sizes.values()) <= _FEW_COUNTS


def _is_wide_vote(item: Item) -> bool:
    size = len(item.inputs)
    return size > _WIDE_VOTE and 2 < (failures_needed(item) or 0) < size - 1


def whole_chain(system: System, budget: Budget, store: Store) -> Labelled:
    """Return one chain for the whole system, whose labels are the values of its top."""
    return _chain(made_static(checked_tree(system)), budget, store)


def _conditioned(tree: Tree, can_recover: bool, budget: Budget, store: Store) -> Process | None:
    """Return the top's process by conditioning on a few shared components, if that is possible."""
    from rellang.planner.conditioning import conditioned
    from rellang.planner.sharing import sharing

    def curve_of(untied: Tree) -> Curve:
        top, makers = _by_parts(untied, *split(untied), can_recover, budget, store)
        logic, leaves = lower(top, makers)
        found = Structure(logic, leaves, makers, budget)
        return Curve(found, compile_logic(logic, None, budget, store))

    if tree.initiating is not None or (shared := sharing(tree)) is None:
        return None
    names = listing(component.name for component in shared.components)
    budget.note(f"{len(shared.groups)} dynamic groups are independent once {names} are known")
    return conditioned(tree, shared, curve_of, can_recover)


def _by_parts(
    tree: Tree, top: Item, parts: list[Tree], can_recover: bool, budget: Budget, store: Store
) -> tuple[Item, Makers]:
    """Replace the outputs of each part by leaves, or by logic over leaves if it has several."""
    replacements: dict[Item, Item] = {}
    makers: Makers = {}
    for part in parts:
        if (latch := _lone_latch(part)) and (found := first_failure(_watched(latch))):
            (output,), (stand_in, own_makers) = part.outputs, found
            replacements[output] = substitute([output], {latch: stand_in})(output)
            makers |= own_makers
        elif len(part.outputs) == 1:
            leaf = replacements[part.outputs[0]] = _leaf(part.outputs[0])
            makers[leaf] = partial(_process, part, budget, store)
        elif (chain := _joint_chain(part, budget, store)) is None:
            return _one_chain(tree, budget, store)
        else:
            logic, choices = encode(part.outputs, chain, can_recover)
            replacements |= logic
            makers |= choices
    return substitute([top], replacements)(top), makers


def named_parts(system: System, budget: Budget, store: Store) -> tuple[Item | None, Makers]:
    """Return the top as static logic over leaves that can be members of sets, if it is that."""
    top, parts = split(made_static(checked_tree(system)))
    leaves: dict[Item, Item] = {}
    makers: Makers = {}
    for part in parts:
        output, *others = part.outputs
        if others or output is top or not (name := _member_name(output)):
            return None, {}
        leaf = leaves[output] = replace(_leaf(output), name=name)
        makers[leaf] = partial(_process, part, budget, store)
    leaves |= originals_of_copies(postorder([top], leaves))
    return substitute([top], leaves)(top), makers


def _member_name(item: Item) -> str:
    """A dynamic gate that has no name goes by its text."""
    if not item.name and isinstance(item, DynamicGate) and item.span:
        return " ".join(item.span.text.split())
    return item.name


def _leaf(item: Item) -> Item:
    """Return the item without its inputs, lest they be mistaken for leaves."""
    return Item(name=item.name, label=item.label, span=item.span)


def _one_chain(tree: Tree, budget: Budget, store: Store) -> tuple[Item, Makers]:
    leaf = _leaf(tree.outputs[0])
    return leaf, {leaf: partial(_process, tree, budget, store)}


def _process(part: Tree, budget: Budget, store: Store) -> Process:
    return Marginal(_chain(part, budget, store))


def _joint_chain(part: Tree, budget: Budget, store: Store) -> Labelled | None:
    """Return the chain of a part with several outputs, unless they have too many combinations."""
    if len(part.outputs) > OUTPUTS:
        return None
    chain = _chain(part, budget, store)
    return chain if len(chain.labels) <= COMBINATIONS else None


def _lone_latch(part: Tree) -> Latch | None:
    """Return the latch, if the part is only the first failure of one component."""
    others = [item for item in part.items if not is_static_item(item)]
    if len(part.outputs) > 1 or len(others) != 1 or not isinstance(latch := others[0], Latch):
        return None
    (item,) = latch.inputs
    has_life = isinstance(item, Component) and isinstance(item.law, Lifetime)
    return latch if has_life and len(part.parents[item]) == 1 and not part.restraints else None


def _watched(latch: Latch) -> Component:
    (component,) = latch.inputs
    assert isinstance(component, Component)
    return component


def _chain(part: Tree, budget: Budget, store: Store) -> Labelled:
    chain = chain_of(chain_net(part), budget, store)
    name = part.outputs[0].name
    budget.note(f"{f'`{name}`' if name else 'a part'}: a Markov chain of {chain.size:,} states")
    return chain
