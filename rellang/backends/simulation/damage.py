"""Which transitions of a net do damage, as far as its arcs tell, and where that shows.

The *depth* of a place is the least number of delays and unlikely choices that can bring a token
there. A transition does damage if it moves tokens deeper: `up -> down` does, and `down -> up` does
not. The damage lasts while its token is in a place at least that deep. A wrong guess here costs the
simulation of rare events some speed, and never biases it.
"""

import math
from collections import Counter, defaultdict
from functools import reduce

from rellang.ir.expressions import Expression, Operation, Tokens, unknowns
from rellang.ir.net import Calendar, Delay, Immediate, Net, Rate, Transition


def has_hazard(transition: Transition) -> bool:
    """Is it timed, with no single time at which it is due with a probability above 0?"""
    clock = transition.clock
    return isinstance(clock, Rate) or (isinstance(clock, Delay) and not clock.distribution.atoms())


def damages(net: Net) -> dict[int, Expression]:
    """Return, for each transition that does damage, a count that stays higher while that lasts."""
    unlikely = _unlikely_choices(net)
    depths = _depths(net, unlikely)
    # A token is taken to move from the deepest place that it leaves to the deepest that it enters.
    onward: dict[int, set[int]] = defaultdict(set)
    ends = {}
    for number, transition in enumerate(net.transitions):
        changes = transition.changes
        taken = [place for place, change in changes.items() if change < 0]
        given = [place for place, change in changes.items() if change > 0]
        if given:
            ends[number] = max(given, key=depths.__getitem__)
        if given and taken:
            onward[max(taken, key=depths.__getitem__)].add(ends[number])
    found = {}
    for number, end in ends.items():
        transition = net.transitions[number]
        if _deepening(transition, depths) > 0 and (has_hazard(transition) or number in unlikely):
            places = [end]
            first: Expression = Tokens(end)
            for place in places:  # It grows by the places as deep that the token can go on to.
                places += [p for p in onward[place] if depths[p] >= depths[end] and p not in places]
            found[number] = reduce(_plus, map(Tokens, places[1:]), first)
    return found


def memory(net: Net) -> Expression:
    """Return a checksum of the places in which damage can leave a trace that outlasts it.

    Those are the places that neither damage nor the calendar moves tokens through: a latch, the
    input that a spare gate uses, a shelf of parts. A crew and its queue hold none: a second failure
    finds them busy, and its excursion would go on until they happened to be just as busy again.
    The checksum is 0 in the initial marking, where no trace of anything is left.
    """
    busy = {number for number, place in enumerate(net.places) if place.is_passing}
    for number, count in damages(net).items():
        busy |= {x.place for x in unknowns(count) if isinstance(x, Tokens)}
        busy |= net.transitions[number].needs.keys()
    for transition in net.transitions:
        if isinstance(transition.clock, Calendar):
            busy |= transition.changes.keys()
    places = [place for place in range(len(net.places)) if place not in busy]
    # Squares, so that a token which moves, or two that move opposite ways, change the sum.
    terms = (Operation("*", (float((place + 1) ** 2), Tokens(place))) for place in places)
    total: Expression = float(-sum((place + 1) ** 2 * net.places[place].tokens for place in places))
    return reduce(_plus, terms, total)


def can_be_forced(net: Net) -> bool:
    """Is there no chance of harm that forcing would pass over, and so leave unseen?

    That is a life which may also end at a single instant, or a choice whose weights vary.
    """
    depths = _depths(net, set())
    choices = Counter(t.priority for t in net.transitions if t.is_immediate)
    for transition in net.transitions:
        match transition.clock:
            case Delay(time) if _deepening(transition, depths) > 0:
                if (atoms := time.atoms()) and max(probability for _, probability in atoms) < 1:
                    return False
            case Immediate(weight) if choices[transition.priority] > 1 and unknowns(weight):
                return False
    return True


def _deepening(transition: Transition, depths: list[float]) -> float:
    return sum(depths[place] * change for place, change in transition.changes.items())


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
    """Return the depth of each place, or 0 for one that no arc brings a token to."""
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
