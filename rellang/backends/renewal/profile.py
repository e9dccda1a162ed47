"""An unavailability that is given as an expression of time.

Its jumps come from comparisons, `%`, `floor` and `ceil`. Working from the leaves up, each such
operand is a straight line between the jumps found so far, so its crossings are solved for exactly.
Its smooth peaks are found on the way, as `turning_points` describes.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import partial

import numpy as np

from rellang.backends.process import Flux
from rellang.backends.renewal import turning_points
from rellang.backends.renewal.breakpoints import distinct
from rellang.backends.renewal.closed_forms import Smooth
from rellang.diagnostics import Mistake
from rellang.ir.expressions import (
    COMPARISONS,
    LOGICAL,
    STAIRS,
    Expression,
    Operation,
    Time,
    evaluate,
    subexpressions,
)
from rellang.ir.laws import Profile
from rellang.ir.numbers import Floats, Pair

_ROUNDING = 1e-12
"""A probability may stray this far outside 0 to 1 before it is an error."""
_BENDS = ("min", "max", "abs")
_WAVES = ("sin", "cos", "tan")
_LADDER = 4.0 ** -np.arange(1, 16)
"""Shares of the period at which a curve is always cut, since most change fastest at the start."""


class _Shape(IntEnum):
    """How an expression moves between two of its jumps."""

    FLAT = 0
    STRAIGHT = 1
    CURVED = 2


def values_at(expression: Expression, times: Floats) -> Floats:
    return np.asarray(evaluate(expression, lambda _: times) + np.zeros_like(times))


@dataclass(frozen=True)
class Profiled(Smooth):
    """The process of a component whose unavailability is an expression of time."""

    law: Profile

    def state(self, times: Floats) -> Pair:
        fails, works = values_at(self.law.fails, times), values_at(self.law.works, times)
        wrong = ~(np.minimum(fails, works) >= -_ROUNDING) | (fails > 1 + _ROUNDING)
        if wrong.any():
            raise Mistake(
                f"a component's expression gives {fails[wrong][0]:g} at {times[wrong][0]:g} h, "
                "which is not a probability",
                hint="correct the expression, or ask about times at which it is from 0 to 1",
            )
        return Pair(np.clip(fails, 0, 1), np.clip(works, 0, 1))

    def flux(self, times: Floats) -> Flux:
        raise Mistake(
            "an unavailability that is an expression of time does not say how often it fails",
            hint="give the component a lifetime and a repair, or ask for `probability`",
        )

    @np.errstate(all="ignore")
    def breakpoints(self, until: float) -> Floats:
        edges = np.array([0.0, until])
        shapes: dict[int, _Shape] = {}
        for node in subexpressions(self.law.fails):
            if not isinstance(node, Operation):
                shapes[id(node)] = _Shape.STRAIGHT if isinstance(node, Time) else _Shape.FLAT
                continue
            operands = [shapes[id(operand)] for operand in node.operands]
            shapes[id(node)] = _shape(node.operator, operands)
            switches = node.operator in (*COMPARISONS, *STAIRS, *_BENDS)
            if switches and max(operands) is _Shape.STRAIGHT:
                edges = distinct(np.append(edges, _crossings(node, edges)))
            elif shapes[id(node)] is _Shape.CURVED:
                moving = [x for x in node.operands if shapes[id(x)] is not _Shape.FLAT]
                edges = distinct(np.append(edges, _turning_points(node, moving, edges)))
        # A steep rise here and a steep fall in another component can make a peak between them.
        edges = distinct(np.append(edges, until * _LADDER))
        return turning_points.smoothed(_function(self.law.fails), edges)


def _function(expression: Expression) -> turning_points.Function:
    return partial(values_at, expression)


@np.errstate(all="ignore")
def _turning_points(node: Operation, moving: list[Expression], edges: Floats) -> Floats:
    """Return where an operation can turn, given edges between which its operands cannot."""
    found = []
    if node.operator in _WAVES:
        found.append(turning_points.crossings(_function(moving[0]), edges, np.pi / 2))
    elif node.operator in ("^", "/", "abs"):
        found += [turning_points.crossings(_function(operand), edges) for operand in moving]
    if len(moving) > 1:
        for expression in (*moving, node):
            edges = turning_points.smoothed(_function(expression), edges)
        found.append(turning_points.turns(_function(node), edges))
    return np.concatenate([np.empty(0), *found])


def _shape(operator: str, operands: list[_Shape]) -> _Shape:
    """Return the shape of an operation's result, given those of its operands."""
    most = max(operands)
    if most is _Shape.FLAT or operator in ("+", "-", "neg", *_BENDS):
        return most
    if operator in (*COMPARISONS, *LOGICAL, *STAIRS):
        if most is _Shape.CURVED or (operator == "%" and operands[1] is not _Shape.FLAT):
            raise Mistake(
                f"the jumps of `{operator}` on a curved function of time cannot be located",
                hint="apply it to the time itself, or ask for `probability` at a list of times",
            )
        return _Shape.STRAIGHT if operator == "%" else _Shape.FLAT
    scaled = (operator == "*" and _Shape.FLAT in operands) or (
        operator == "/" and operands[1] is _Shape.FLAT
    )
    return most if scaled else _Shape.CURVED


def _crossings(node: Operation, edges: Floats) -> Floats:
    """Return the times at which the operation switches, given the jumps of its operands."""
    line = node.operands[0]
    if len(node.operands) == 2:
        line = Operation("/" if node.operator == "%" else "-", node.operands)
    starts, widths = edges[:-1], np.diff(edges)
    # The line may jump at the edges, so it is measured a quarter of the way in from each.
    early, late = (values_at(line, starts + share * widths) for share in (0.25, 0.75))
    moving = np.isfinite(early) & np.isfinite(late) & (early != late)
    starts, widths, early, late = (row[moving] for row in (starts, widths, early, late))
    rise = 2 * (late - early)
    first = early - rise / 4
    if node.operator in STAIRS:
        low, high = np.minimum(first, first + rise), np.maximum(first, first + rise)
        piece, level = turning_points.whole_numbers_between(low, high)
    else:
        piece, level = np.arange(len(starts)), np.zeros(len(starts))
    shares = (level - first[piece]) / rise[piece]
    return np.extract((shares > 0) & (shares < 1), starts[piece] + shares * widths[piece])
