"""First passage as a point probability: an item that is failed once another ever has been.

"Ever" passes through OR, through AND with inputs that never change, and by De Morgan's laws
through NOT. Where it can pass no further, a latch remembers.

So with a and b repaired and c of a fixed probability, `ever(a or b and c)` is
`latch(a) or latch(b) and c`, while `ever(a and b)` stays `latch(a and b)`.
"""

from dataclasses import replace

import numpy as np

from rellang.ir.items import (
    NEVER,
    Component,
    Connective,
    Flow,
    Gate,
    Item,
    Network,
    postorder,
    substitute,
)
from rellang.ir.laws import Fixed, Lifetime
from rellang.lower.construct import Trend
from rellang.lower.tree import Latch, Tree, failures_needed, is_gate, joined
from rellang.lower.trends import trends

Goal = tuple[Item, bool]
"""An item, and whether its failure (True) or its working (False) is awaited."""


def latched(tree: Tree) -> Tree:
    """Return the tree with one latch on its top, if that can work again."""
    (top,) = tree.outputs
    if Trend.FALLING not in trends(tree)[top]:
        return tree
    return replace(tree, outputs=(Latch(name=top.name, span=top.span, inputs=(top,)),))


def first_passage_of(tree: Tree) -> Tree:
    """Return the tree with latches as low as they can go."""
    trend = trends(tree)
    ever: dict[Goal, Item] = {}
    plans: dict[Goal, tuple[Connective, list[Goal]] | None] = {}
    pending: list[Goal] = [(tree.outputs[0], True)]
    while pending:
        goal = item, failed = pending[-1]
        motion = trend[item] if failed else trend[item].negated()
        if goal not in plans:
            plans[goal] = _parts(goal, trend) if Trend.FALLING in motion else None
        parts = plans[goal]
        if goal in ever:
            pending.pop()
        elif parts is None:
            ever[goal] = _remembered(goal, motion)
        elif missing := [part for part in parts[1] if part not in ever]:
            pending += missing
        else:
            ever[goal] = joined(parts[0], (ever[part] for part in parts[1]), item)
    return replace(tree, outputs=(ever[tree.outputs[0], True],))


def _parts(goal: Goal, trend: dict[Item, Trend]) -> tuple[Connective, list[Goal]] | None:
    """Return how the goal is ever met, in terms of whether other goals ever are."""
    item, failed = goal
    if is_gate(item, Connective.NOT):
        return Connective.OR, [(item.inputs[0], not failed)]
    least = failures_needed(item)
    if least is None:
        return None
    needed = least if failed else len(item.inputs) - least + 1
    goals = [(part, failed) for part in item.inputs]
    if needed == 1:
        return Connective.OR, goals
    if needed != len(goals):
        return None
    moving = [part for part in item.inputs if trend[part]]
    if len(moving) == len(goals):
        return None
    if len(moving) > 1:
        together = joined(Connective.AND if failed else Connective.OR, moving, item)
        trend[together] = trend[item]
        moving = [together]
    steady = [part for part in item.inputs if not trend[part]]
    return Connective.AND, [(part, failed) for part in (*steady, *moving)]


def _remembered(goal: Goal, motion: Trend) -> Item:
    """Return an item that is failed once the goal has been met, with no latch if that can be."""
    item, failed = goal
    met = item if failed else joined(Connective.NOT, [item], item)
    if Trend.FALLING not in motion:
        return met
    if motion is Trend.FALLING and (start := _at_start(met)):
        return start
    return Latch(name=item.name, span=item.span, inputs=(met,))


def _at_start(top: Item) -> Item | None:
    """Return static logic as it is at time 0, which is its worst if it only improves."""
    new: dict[Item, Item] = {}
    for item in postorder([top]):
        law = item.law if isinstance(item, Component) else None
        if isinstance(law, Lifetime) and not law.distribution.split(np.zeros(1)).fails.any():
            new[item] = NEVER
        elif not isinstance(law, Fixed) and not isinstance(item, Gate | Flow | Network):
            return None
    return substitute([top], new)(top)
