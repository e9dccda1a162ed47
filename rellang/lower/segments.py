"""A phased mission without repair as static logic (Esary and Ziehms, 1975).

If x stays failed, `during(x, from, until)` has failed once `from` has come and x was failed by
`until`. Each life is cut at those ends into independent segments, and a component was failed by one
of them if any segment up to there has failed.

So `during(a, 0, 10) or during(a and b, 10, 30)` becomes

    a (0 to 10 h) or ((a (0 to 10 h) or a (10 to 30 h)) and b (0 to 30 h) and (from 10 h))

where a segment fails with the probability that the life ends in it, given that it lasted till then.
"""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

from rellang.ir.distributions import Deterministic
from rellang.ir.distributions.derived import Segment
from rellang.ir.items import Component, Connective, During, Gate, Item, postorder, substitute
from rellang.ir.laws import Fixed, Lifetime, is_ever_replaced
from rellang.ir.system import is_static_item
from rellang.lower.construct import Trend
from rellang.lower.tree import Tree, is_gate, joined, with_inputs
from rellang.lower.trends import trends


def with_static_phases(tree: Tree) -> Tree:
    """Return the tree with static logic for each phase that allows it."""
    phases = _static_phases(tree)
    if not phases:
        return tree
    ends: dict[Component, set[float]] = defaultdict(set)
    for phase, lives in phases.items():
        for component in lives:
            ends[component].add(phase.end)
    cuts = {component: sorted({*own, math.inf}) for component, own in ends.items()}
    failed_by = {component: _failed_by(component, own) for component, own in cuts.items()}
    new: dict[Item, Item] = {component: own[-1] for component, own in failed_by.items()}
    for phase, lives in phases.items():
        at_end: dict[Item, Item] = {x: failed_by[x][cuts[x].index(phase.end)] for x in lives}
        causes = map(substitute(phase.inputs, at_end), _causes(phase.inputs[0]))
        new[phase] = joined(Connective.OR, (_once_begun(x, phase.start) for x in causes), phase)
    for item in tree.items:
        new.setdefault(item, with_inputs(item, (new.get(part, part) for part in item.inputs)))
    return tree.mapped(new.__getitem__)


def _once_begun(cause: Item, start: float) -> Item:
    """Return the item that is failed when the cause is and its phase has begun.

    That a phase has begun is certain or impossible at each time, so each cause can have a leaf of
    its own for it. One shared leaf would tie together subsystems that are independent. Where
    the copies would show, as in cut sets, the planner joins them again by their name.
    """
    if start == 0:
        return cause
    has_begun = Component(name=f"(from {start:g} h)", law=Lifetime(Deterministic(start)))
    return Gate(connective=Connective.AND, inputs=(cause, has_begun))


def _causes(failure: Item) -> list[Item]:
    """Return the items under the ORs at the top of this one."""
    seen, waiting, found = {failure}, [failure], []
    while waiting:
        item = waiting.pop()
        if is_gate(item, Connective.OR):
            waiting += [x for x in dict.fromkeys(reversed(item.inputs)) if x not in seen]
            seen.update(item.inputs)
        else:
            found.append(item)
    return found


def _static_phases(tree: Tree) -> dict[During, list[Component]]:
    """Return the phases that read only lives which nothing dynamic reads, each with those lives."""
    found = {x: list(postorder(x.inputs)) for x in tree.items if isinstance(x, During)}
    if not found or tree.initiating is not None:
        return {}
    trend = trends(tree)
    found = {
        phase: items
        for phase, items in found.items()
        if all(map(_can_be_cut, items)) and Trend.FALLING not in trend[phase.inputs[0]]
    }
    lives = {phase: [x for x in items if _has_life(x)] for phase, items in found.items()}
    # A phase that must stay dynamic remembers its lives, which may rule out further phases.
    while True:
        dynamic = [x for x in tree.items if not is_static_item(x) and x not in lives]
        remembered = set(postorder([*dynamic, *(trigger for trigger, _ in tree.holds)]))
        free = {phase: own for phase, own in lives.items() if remembered.isdisjoint(own)}
        if len(free) == len(lives):
            return {x: [y for y in own if isinstance(y, Component)] for x, own in free.items()}
        lives = free


def _has_life(item: Item) -> bool:
    return isinstance(item, Component) and isinstance(item.law, Lifetime)


def _can_be_cut(item: Item) -> bool:
    """Return whether it is static logic, or a component that stays failed and is never renewed."""
    if not isinstance(item, Component):
        return is_static_item(item)
    law = item.law
    if isinstance(law, Lifetime):
        return not (law.repair or law.tests or is_ever_replaced(law))
    return isinstance(law, Fixed)


def _failed_by(component: Component, cuts: list[float]) -> list[Item]:
    """Return, for each cut, the item that is failed once the component has by then."""
    assert isinstance(component.law, Lifetime)
    life, found = component.law.distribution, list[Item]()
    for start, end in pairwise([-math.inf, *cuts]):
        period = f"{max(start, 0):g} to {end:g} h" if end < math.inf else f"after {start:g} h"
        name = f"{component.name} ({period})" if len(cuts) > 1 else component.name
        segment = replace(component, name=name, law=Lifetime(Segment(life, start, end)))
        found.append(Gate(connective=Connective.OR, inputs=(*found[-1:], segment)))
    return found


def name_before_cutting(item: Item) -> str | None:
    """Return the name of the component, if the item is one of several segments of its life."""
    match item:
        case Component(law=Lifetime(distribution=Segment(start=start, end=end))):
            return None if (start, end) == (-math.inf, math.inf) else item.name.rpartition(" (")[0]
    return None
