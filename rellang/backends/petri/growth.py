"""Early notice of an unbounded net.

As in the Karp-Miller tree, a firing sequence that leads to a marking with no fewer tokens anywhere
can be repeated. Guards and priorities may still stop it, so the net is called unbounded only with a
proof that they do not. After n more laps each place holds `start + n * gain` tokens. Expressions
are evaluated on such lines, and must come out the same for every n.
"""

from typing import NamedTuple

import numpy as np

from rellang.backends.markov.graphs import Indices
from rellang.backends.petri.search import Space
from rellang.diagnostics import Unsolvable, listing
from rellang.ir.expressions import OPERATORS, Expression, Operation, Tokens, subexpressions
from rellang.ir.net import Net, Transition

_LONGEST_SEQUENCE = 64
"""Firings. Each is tried as the start of a lap, so the work grows with the square of this."""


def refuse_unbounded(net: Net, space: Space, done: int, found: int) -> None:
    """Walk back from the fullest marking, and refuse the net if a lap to it repeats for ever."""
    markings = space.markings[:found]
    fullest = current = int(np.argmax(markings.sum(axis=1)))
    # Markings are numbered as they are found, so each is first reached where the maximum rises.
    highest = np.maximum.accumulate(space.targets[: space.starts[done]])
    lap: list[Transition] = []
    while current and len(lap) < _LONGEST_SEQUENCE:
        edge = np.searchsorted(highest, np.int32(current))
        current = int(np.searchsorted(space.starts[: done + 1], edge, side="right")) - 1
        if not 0 <= space.fired[edge] < len(net.transitions):
            return
        lap.insert(0, net.transitions[space.fired[edge]])
        gain = markings[fullest].astype(np.int64) - markings[current]
        if gain.min() >= 0 and _repeats_for_ever(net, markings[fullest], gain, lap):
            places = listing(net.places[place].name for place in np.flatnonzero(gain))
            names = listing(dict.fromkeys(transition.name for transition in lap))
            raise Unsolvable(
                f"the Petri net is unbounded: firing {names} again and again fills {places}",
                hint="bound it with a `when` guard",
            )


class _Linear(NamedTuple):
    """The value `start + n * slope` after n laps."""

    start: float
    slope: float = 0.0

    def minus(self, other: "_Linear") -> "_Linear":
        return _Linear(self.start - other.start, self.slope - other.slope)

    @property
    def keeps_its_sign(self) -> bool:
        return self.slope == 0 or self.start * self.slope > 0


def _repeats_for_ever(net: Net, start: Indices, gain: Indices, lap: list[Transition]) -> bool:
    """Can each firing of the lap take place, with nothing in its way, in every further lap?"""
    marking = start.astype(float)
    for fired in lap:
        lines = _Lines(list(map(_Linear, marking.tolist(), gain.tolist())))
        rivals = (t for t in net.transitions if _outranks(t, fired))
        is_free = all(lines.can_fire(rival) is False for rival in rivals)
        is_kept = all(lines.of(value) == lines.places[place] for place, value in net.resets)
        if fired.sets or not (is_free and is_kept and lines.can_fire(fired)):
            return False
        for place, change in fired.changes.items():
            marking[place] += change
    return True


def _outranks(rival: Transition, fired: Transition) -> bool:
    return rival.is_immediate and (not fired.is_immediate or rival.priority > fired.priority)


class _Lines:
    """Evaluates expressions over all laps at once. None stands for what is not known."""

    def __init__(self, places: list[_Linear]) -> None:
        self.places = places
        self._known: dict[Expression, _Linear | None] = {}

    def can_fire(self, transition: Transition) -> bool | None:
        both = Operation("and", (transition.enabling, transition.intensity))
        return _truth(self.of(both))

    def of(self, expression: Expression) -> _Linear | None:
        known = self._known
        for part in subexpressions(expression):
            if isinstance(part, Tokens):
                known[part] = self.places[part.place]
            elif isinstance(part, int | float):
                known[part] = _Linear(part)
            elif isinstance(part, Operation) and part not in known:
                known[part] = _applied(part.operator, [known[x] for x in part.operands])
        return known[expression]


def _truth(line: _Linear | None) -> bool | None:
    return line.start != 0 if line and line.keeps_its_sign else None


def _applied(operator: str, operands: list[_Linear | None]) -> _Linear | None:
    if operator in ("and", "or", "not", "xor"):
        truths, deciding = list(map(_truth, operands)), operator == "or"
        if operator in ("and", "or") and deciding in truths:
            return _Linear(float(deciding))
        return None if None in truths else _Linear(float(OPERATORS[operator](*truths)))
    lines = list(filter(None, operands))
    if len(lines) < len(operands):
        return None
    start = float(OPERATORS[operator](*(line.start for line in lines)))
    left, right = lines[0], lines[-1]
    if not (left.slope or right.slope):
        return _Linear(start)
    match operator:
        case "+" | "-" | "neg":
            return _Linear(start, float(OPERATORS[operator](*(line.slope for line in lines))))
        case "*" if not (left.slope and right.slope):
            return _Linear(start, left.slope * right.start + left.start * right.slope)
        case "/" if right.start and not right.slope:
            return _Linear(start, left.slope / right.start)
        case "<" | "<=" | ">" | ">=" | "==" | "!=" if left.minus(right).keeps_its_sign:
            return _Linear(start)
        case "min" | "max" if left.minus(right).keeps_its_sign:
            return left if start == left.start else right
    return None
