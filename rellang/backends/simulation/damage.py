"""Which transitions of a net do damage, as far as its arcs tell, and where that shows.

The *depth* of a place is the least number of delays and unlikely choices that can bring a token
there. A transition does damage if it moves tokens deeper: `up -> down` does, and `down -> up` does
not. The damage lasts while its token is in a place at least that deep. A wrong guess here costs the
simulation of rare events some speed, and never biases it.
"""

import math
from collections import defaultdict
from functools import reduce

from rellang.ir.expressions import Expression, Operation, Tokens
from rellang.ir.net import Delay, Immediate, Net, Rate, Transition


def has_hazard(transition: Transition) -> bool:
    """Is it timed, with no single time at which it is due with a probability above 0?"""
    clock = transition.clock
    return isinstance(clock, Rate) or (isinstance(clock, Delay) and not clock.distribution.atoms())


def damages(net: Net) -> dict[int, Expression]:
    """Return, for each transition that does damage, a count that stays higher while that lasts."""
    unlikely = _unlikely_choices(net)
    depths = _depths(net, unlikely)
    onward: dict[int, set[int]] = defaultdict(set)
    ends = {}
    for number, transition in enumerate(net.transitions):
        changes = transition.changes
        taken, given = ([p for p in changes if changes[p] * sign > 0] for sign in (-1, 1))
        if given:
            ends[number] = max(given, key=depths.__getitem__)
        if given and taken:
            onward[max(taken, key=depths.__getitem__)].add(ends[number])
    found = {}
    for number, end in ends.items():
        transition = net.transitions[number]
        deepening = sum(depths[place] * change for place, change in transition.changes.items())
        if deepening > 0 and (has_hazard(transition) or number in unlikely):
            places = [end]
            first: Expression = Tokens(end)
            for place in places:
                places += [p for p in onward[place] if depths[p] >= depths[end] and p not in places]
            found[number] = reduce(_plus, map(Tokens, places[1:]), first)
    return found


def _plus(left: Expression, right: Expression) -> Expression:
    return Operation("+", (left, right))


def _unlikely_choices(net: Net) -> set[int]:
    """Return the immediate transitions that a heavier one competes with for their tokens."""
    rivals: dict[object, dict[int, float]] = defaultdict(dict)
    for number, transition in enumerate(net.transitions):
        if isinstance(clock := transition.clock, Immediate) and isinstance(clock.weight, float):
            for place in transition.needs:
                rivals[transition.priority, place][number] = clock.weight
    return {
        number
        for weights in rivals.values()
        for number, weight in weights.items()
        if weight < max(weights.values())
    }


def _depths(net: Net, unlikely: set[int]) -> list[float]:
    depths = [0.0 if place.tokens else math.inf for place in net.places]
    has_changed = True
    while has_changed:
        has_changed = False
        for number, transition in enumerate(net.transitions):
            is_step = isinstance(transition.clock, Rate | Delay) or number in unlikely
            depth = max((depths[place] for place in transition.needs), default=0.0) + is_step
            for place, _ in transition.gives:
                if depth < depths[place]:
                    depths[place], has_changed = depth, True
    return [0.0 if depth == math.inf else depth for depth in depths]
