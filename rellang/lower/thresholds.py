"""A comparison of quantities as static logic.

Each part of an expression can take only so many values, and "it is below its k-th value" is a gate
on like statements about its operands. For `50 * up(a) + 30 * up(b) < 50`:

    the sum is below 50   =   50 * up(a) is below 50   =   a has failed

Where the expression rises with each `up`, no `not` appears, so its cut sets are the expected ones.
A sum of plain `up`s becomes a vote, whose equal inputs a Markov chain can count together.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rellang.diagnostics import TooLarge
from rellang.ir.expressions import OPERATORS, Expression, Operation, subexpressions
from rellang.ir.items import ALWAYS, NEVER, Comparison, Connective, Gate, Item, Up
from rellang.ir.numbers import Floats

PAIRS = 20_000_000
"""The most pairs of values that one operation may combine, which take some hundred MB."""
_GATES = 300_000
"""The most gates for one comparison."""


def too_many_values() -> TooLarge:
    """Return the refusal of a quantity whose values are too many to list."""
    return TooLarge(
        "this quantity can take too many different values",
        hint="round the capacities, so that more of their sums coincide",
    )


@np.errstate(all="ignore")
def results(operator: str, operands: Sequence[Floats]) -> Floats:
    """Return the result of each pair of values, with a row for each of the first operand's."""
    if np.prod([len(values) for values in operands], dtype=float) > PAIRS:
        raise too_many_values()
    table = OPERATORS[operator](operands[0][:, np.newaxis], *operands[1:])
    return np.asarray(table, float)


class _Claim(NamedTuple):
    """That a part is below its value of some rank, or else that it is not."""

    part: Expression
    rank: int
    is_below: bool


def static_gate(comparison: Comparison, inputs: Sequence[Item]) -> Gate:
    """Return the gate that is failed while the comparison is true of the inputs."""
    whole = Operation("!=", (comparison.expression, 0.0))
    logic = _ClaimGates(whole, inputs)
    rank_of_true = int(np.searchsorted(logic.values[whole], 1.0))
    top = logic.item(_Claim(whole, rank_of_true, is_below=False))
    name, label, span = comparison.name, comparison.label, comparison.span
    return Gate(name=name, label=label, span=span, connective=Connective.OR, inputs=(top,))


class _ClaimGates:
    """Turns claims about the parts of one expression into gates, each claim once."""

    def __init__(self, expression: Expression, inputs: Sequence[Item]) -> None:
        self.values: dict[Expression, Floats] = {}
        self._counted: dict[Expression, tuple[Item, ...]] = {}
        """For each sum of plain `up`s, their items."""
        for part in subexpressions(expression):
            self.values[part] = self._values(part, inputs)
        self._items: dict[_Claim, Item] = {}

    def _values(self, part: Expression, inputs: Sequence[Item]) -> Floats:
        """Return all the values that a part can take, in rising order."""
        if isinstance(part, Up):
            self._counted[part] = (inputs[part.position],)
        elif not isinstance(part, Operation):
            return np.array([part], float)
        elif part.operator == "+" and all(x in self._counted for x in part.operands):
            self._counted[part] = sum(map(self._counted.__getitem__, part.operands), ())
        elif part.operator in ("min", "max"):
            return np.union1d(*map(self.values.__getitem__, part.operands))
        else:
            return np.unique(results(part.operator, [self.values[x] for x in part.operands]))
        return np.arange(len(self._counted[part]) + 1.0)

    def item(self, goal: _Claim) -> Item:
        """Return the item that is failed while the claim is true."""
        cases: dict[_Claim, list[list[_Claim]]] = {}
        pending = [goal]
        while pending:
            claim = pending[-1]
            if claim not in self._items and (plain := self._plain(claim)):
                self._items[claim] = plain
            if claim in self._items:
                pending.pop()
            elif claim not in cases:
                cases[claim] = list(self._cases(claim))
                pending += [own for case in cases[claim] for own in case]
                if len(cases) + len(pending) > _GATES:
                    raise too_many_values()
            else:
                terms = (
                    _joined(Connective.AND, [self._items[x] for x in own]) for own in cases[claim]
                )
                self._items[claim] = _joined(Connective.OR, list(terms))
        return self._items[goal]

    def _plain(self, claim: _Claim) -> Item | None:
        """Return the item of a claim that is constant or a vote, and otherwise None."""
        part, rank, is_below = claim
        if rank in (0, len(self.values[part])):
            return ALWAYS if (rank > 0) == is_below else NEVER
        if part not in self._counted:
            return None
        items = self._counted[part]
        vote = Gate(connective=Connective.ATLEAST, inputs=items, threshold=len(items) - rank + 1)
        below = items[0] if len(items) == 1 else vote
        return below if is_below else Gate(connective=Connective.NOT, inputs=(below,))

    def _cases(self, claim: _Claim) -> Iterator[list[_Claim]]:
        """Yield groups of claims about the operands. The claim holds if all of any group do."""
        part, rank, is_below = claim
        assert isinstance(part, Operation)
        limit, operands = self.values[part][rank], part.operands
        if part.operator in ("min", "max"):
            own = [
                _Claim(x, int(np.searchsorted(self.values[x], limit)), is_below) for x in operands
            ]
            one_is_enough = (part.operator == "min") == is_below
            yield from [[x] for x in own] if one_is_enough else [own]
            return
        table = results(part.operator, [self.values[x] for x in operands])
        # NaN ranks last, and so is below nothing.
        below = ~np.isnan(table) if np.isnan(limit) else table < limit
        holds = below == is_below
        if len(operands) == 1:
            yield from _ranges(operands[0], holds[:, 0])
        elif len(holds) <= len(holds.T):
            yield from _by_rows(operands[0], operands[1], holds)
        else:
            yield from _by_rows(operands[1], operands[0], holds.T)


def _by_rows(few: Expression, many: Expression, holds: NDArray[np.bool_]) -> Iterator[list[_Claim]]:
    """Yield groups of claims that cover a table, which has a row for each value of `few`.

    Where each row holds all that the one before it does, or the reverse, `few` needs a limit on one
    side only, and a row that repeats its neighbour needs no group.
    """
    grows = (holds[1:] >= holds[:-1]).all()
    shrinks = not grows and (holds[1:] <= holds[:-1]).all()
    for row, line in enumerate(holds):
        neighbour = row - 1 if grows else row + 1
        is_nested = (grows or shrinks) and 0 <= neighbour < len(holds)
        if is_nested and (holds[neighbour] == line).all():
            continue
        sides = []
        if not shrinks:
            sides.append(_Claim(few, row, is_below=False))
        if not grows:
            sides.append(_Claim(few, row + 1, is_below=True))
        yield from (sides + others for others in _ranges(many, line))


def _ranges(part: Expression, holds: NDArray[np.bool_]) -> Iterator[list[_Claim]]:
    """Yield, for each run of ranks that holds, the claims that the part lies in it."""
    ends = np.flatnonzero(np.diff(holds, prepend=False, append=False)).tolist()
    for start, end in zip(ends[::2], ends[1::2], strict=True):
        yield [_Claim(part, start, is_below=False), _Claim(part, end, is_below=True)]


def _joined(connective: Connective, items: list[Item]) -> Item:
    deciding, neutral = (NEVER, ALWAYS) if connective is Connective.AND else (ALWAYS, NEVER)
    inputs = tuple(item for item in dict.fromkeys(items) if item is not neutral)
    if deciding in inputs or not inputs:
        return deciding if inputs else neutral
    return inputs[0] if len(inputs) == 1 else Gate(connective=connective, inputs=inputs)
