"""Whether the formulas of a fork's paths exclude each other, as far as that is quick to prove.

A success is often no plain `not` of its failure. It may be a gate of its own, or be written as
`not a and not b` beside `a or b`. So where no two parts are opposite, a truth table decides. Its
atoms are first the names in the formulas, and then, level by level, those in their gates.
"""

import operator
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property, reduce
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from rellang.formats.openpsa.terms import shape
from rellang.formats.openpsa.translation import Translation
from rellang.syntax import ast

Paths = Sequence[Sequence[ast.Expression]]
"""For each path, the formulas that must all be true."""
Column = NDArray[np.bool_]

_MOST_ATOMS = 16
_MOST_LEVELS = 8
"""Within these, the tables of a fork take some milliseconds."""
_OPERATORS = {"and": operator.and_, "or": operator.or_, "xor": operator.xor}


class Exclusion:
    """Proves that paths exclude each other, from the gates that have been translated."""

    def __init__(self, translation: Translation) -> None:
        self._translation = translation

    def holds(self, paths: Paths) -> bool:
        """Return whether it is proved that no two of the paths can be taken together."""
        return _have_opposite_parts(paths) or (all(paths) and self._by_table(paths))

    @cached_property
    def _gates(self) -> dict[str, ast.Expression]:
        """House events are left out, since a what-if or a phase may give them either value."""
        gates = (x for x in self._translation.statements if isinstance(x, ast.Gate))
        return {x.target.name.text: x.value for x in gates if not _is_constant(x.value)}

    def _by_table(self, paths: Paths) -> bool:
        opened: dict[str, ast.Expression] = {}
        for _ in range(_MOST_LEVELS):
            table = _TruthTable(opened)
            try:
                taken = sum(table.all_of(formulas).astype(int) for formulas in paths)
            except _TooManyAtoms:
                return False
            if np.max(taken) <= 1:
                return True
            gates = {name: self._gates[name] for name in table.names if name in self._gates}
            if not gates:
                break
            # A gate that only renames or negates another adds no atom, so those are opened first.
            opened |= {name: value for name, value in gates.items() if _is_literal(value)} or gates
        return False


class _TooManyAtoms(Exception):
    """The truth table would be too long."""


class _TruthTable:
    """Each atom has an axis of its own, and so a formula's column grows only as it needs to."""

    def __init__(self, opened: Mapping[str, ast.Expression]) -> None:
        self._unread = dict(opened)
        self._columns: dict[object, Column] = {}
        self._atoms = 0
        self.names: list[str] = []
        """The atoms that are names."""

    def all_of(self, formulas: Sequence[ast.Expression]) -> Column:
        return reduce(operator.and_, map(self._column, formulas))

    def _column(self, node: ast.Expression) -> Column:
        match node:
            case ast.Unary("not", operand):
                return ~self._column(operand)
            case ast.Infix((word, *_), operands) if word in _OPERATORS:
                return reduce(_OPERATORS[word], map(self._column, operands))
            case ast.Call(ast.Name("atleast"), (ast.Number(least), *operands)):
                votes = sum(self._column(operand).astype(int) for operand in operands)
                return np.asarray(votes >= int(least))
            case ast.Name("true" | "false" as value):
                return np.array(value == "true")
        key = shape(node)
        if key not in self._columns:
            self._columns[key] = self._first_met(node)
        return self._columns[key]

    def _first_met(self, node: ast.Expression) -> Column:
        if isinstance(node, ast.Name):
            # Each gate is read once, so one that depends on itself is an atom the second time.
            if node.text in self._unread:
                return self._column(self._unread.pop(node.text))
            self.names.append(node.text)
        if self._atoms == _MOST_ATOMS:
            raise _TooManyAtoms
        self._atoms += 1
        return np.array([False, True]).reshape(2, *[1] * (self._atoms - 1))


def _is_constant(node: ast.Expression) -> bool:
    return isinstance(node, ast.Name) and node.text in ("true", "false")


def _is_literal(node: ast.Expression) -> bool:
    return isinstance(node.operand if isinstance(node, ast.Unary) else node, ast.Name)


def _have_opposite_parts(paths: Paths) -> bool:
    literals = [set(_literals(formulas)) for formulas in paths]
    return all(
        any((atom, not sign) in second for atom, sign in first)
        for first, second in combinations(literals, 2)
    )


def _literals(
    formulas: Collection[ast.Expression], sign: bool = True
) -> Iterator[tuple[object, bool]]:
    """Yield the parts that must be true, or false, for all the formulas to have this sign."""
    for node in formulas:
        if isinstance(node, ast.Unary):
            yield from _literals([node.operand], not sign)
            continue
        yield shape(node), sign
        if isinstance(node, ast.Infix) and node.operators[0] == ("and" if sign else "or"):
            yield from _literals(node.operands, sign)
