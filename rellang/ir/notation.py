"""Petri nets and their expressions, written as in a model."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import NamedTuple

from rellang.diagnostics import TooLarge
from rellang.ir.distributions import Deterministic, Distribution, Mixture, Normal
from rellang.ir.expressions import Expression, Operation, Tokens, subexpressions
from rellang.ir.net import Calendar, Delay, Immediate, Place, Rate, Schedule, Transition

LONGEST_EXPRESSION = 100_000
"""Characters. Shared parts are written out each time, so the text can grow exponentially."""

_COMPARISON, _SIGN, _ATOM = 5, 8, 10
"""Precedences, among those of the table below."""
_PRECEDENCE = {
    **{"or": 1, "xor": 2, "and": 3, "not": 4, "+": 6, "-": 6, "*": 7, "/": 7, "%": 7, "^": 9},
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), _COMPARISON),
}
_PLAIN_NAME = re.compile(r"[^\W\d]\w*(?:\.[^\W\d]\w*|\[\d+\])*")


class _Text(NamedTuple):
    text: str
    precedence: int

    def within(self, precedence: int) -> str:
        return self.text if self.precedence >= precedence else f"({self.text})"

    def as_condition(self) -> "_Text":
        if self.precedence <= _COMPARISON:
            return self
        return _Text(f"{self.text} != 0", _COMPARISON)


def formula(expression: Expression, names: Sequence[str], is_condition: bool = False) -> str:
    """Return the expression, with these names for the places."""
    texts: dict[int, _Text] = {}
    for node in subexpressions(expression):
        if isinstance(node, Operation):
            text = _operation(node.operator, [texts[id(x)] for x in node.operands])
        elif isinstance(node, Tokens):
            text = _Text(names[node.place], _ATOM)
        else:
            assert isinstance(node, float | int)
            text = _Text(repr(float(node)).removesuffix(".0"), _ATOM if node >= 0 else _SIGN)
        if len(text.text) > LONGEST_EXPRESSION:
            raise TooLarge(f"an expression of this net passes {LONGEST_EXPRESSION:,} characters")
        texts[id(node)] = text
    whole = texts[id(expression)]
    return (whole.as_condition() if is_condition else whole).text


def _operation(operator: str, operands: list[_Text]) -> _Text:
    if operator == "neg":
        return _Text(f"-{operands[0].within(_ATOM)}", _SIGN)
    if operator not in _PRECEDENCE:
        return _Text(f"{operator}({', '.join(x.text for x in operands)})", _ATOM)
    level = _PRECEDENCE[operator]
    if operator == "not":
        if operands[0].precedence > _COMPARISON:
            return _Text(f"{operands[0].text} == 0", _COMPARISON)
        return _Text(f"not {operands[0].within(_ATOM)}", level)
    left, right = (x.as_condition() if level < _COMPARISON else x for x in operands)
    if operator == "!=" and right.text == "0":
        return left.as_condition()
    groups_from_the_left = operator != "^" and level != _COMPARISON
    left_level = level if groups_from_the_left else level + 1
    return _Text(f"{left.within(left_level)} {operator} {right.within(level + 1)}", level)


def _quoted(name: str) -> str:
    return name if _PLAIN_NAME.fullmatch(name) else f"`{name}`"


def tokens(arcs: Iterable[tuple[int, int]], places: Sequence[Place]) -> str:
    """Return the text for pairs of a place and a count, as in `2 * up + crew`."""
    named = ((_quoted(places[place].name), count) for place, count in arcs if count)
    return " + ".join(name if count == 1 else f"{count} * {name}" for name, count in named)


def _delay(delay: Distribution) -> str:
    if isinstance(delay, Mixture):
        return f"mixture({', '.join(map(_delay, delay.parts))}, weights = {list(delay.weights)})"
    name = "fixed" if isinstance(delay, Deterministic) else type(delay).__name__.lower()
    # A normal delay is always cut off at zero, and a model does not say so.
    given = fields(delay)[: 2 if isinstance(delay, Normal) else None]  # type: ignore[arg-type]
    return f"{name}({', '.join(f'{x.name} = {float(getattr(delay, x.name))}' for x in given)})"


def _instants(schedule: Schedule) -> str:
    repeats = f" and every {schedule.interval:.12g}" if schedule.interval < math.inf else ""
    return f"at {schedule.first:.12g}{repeats}"


def timing(transition: Transition, names: Sequence[str]) -> str:
    """Return the words for a transition's clock. A model cannot write a speed or a calendar."""
    match transition.clock:
        case Immediate(weight):
            words = "immediate" if weight == 1 else f"immediate weight {formula(weight, names)}"
            return f"{words} priority {transition.priority}" if transition.priority else words
        case Rate(rate):
            return f"rate {formula(rate, names)}"
        case Delay(distribution, speed, restarts):
            speeds = [] if speed == 1 else [f"speed {formula(speed, names)}"]
            renewals = (f"anew {_instants(schedule)}" for schedule in restarts)
            return " ".join([f"after {_delay(distribution)}", *speeds, *renewals])
        case Calendar(schedule):
            return _instants(schedule)
    return "unknown"


def net_lines(
    places: Sequence[Place], transitions: Iterable[Transition], fails_when: Expression
) -> list[str]:
    """Return the lines of a `petri` block's body that describe a net."""
    names = [_quoted(place.name) for place in places]
    lines = [
        f"place {name} = {place.tokens}" if place.tokens else f"place {name}"
        for name, place in zip(names, places, strict=True)
    ]
    for t in transitions:
        words = [
            f"transition {_quoted(t.name)}:",
            tokens(t.takes, places),
            "->",
            tokens(t.gives, places),
        ]
        words.append(timing(t, names))
        words += (f"sets {names[place]} = {formula(value, names)}" for place, value in t.sets)
        words.append("" if t.guard == 1 else f"when {formula(t.guard, names, is_condition=True)}")
        lines.append(" ".join(filter(None, words)))
    return [*lines, f"fails when {formula(fails_when, names, is_condition=True)}"]
