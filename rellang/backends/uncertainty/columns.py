"""The parts of a model, with an array over a study's points in place of each varied number.

This is `Draws` with given values for random ones. A model that is elaborated for one point
computes in long decimals and refuses what is out of range. Here neither happens, so any point at
which that could matter is marked as doubtful, to be elaborated by itself.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rellang.backends.uncertainty.draws import Draws, is_uncertain
from rellang.diagnostics import Unsolvable
from rellang.ir.distributions import Mixture
from rellang.ir.expressions import STAIRS, Deviate, Operation, Varied
from rellang.ir.numbers import Floats

_CANCELLED = 1e-5
"""A difference that is a smaller share than this of its terms has under 11 digits left."""
_ROUNDING = 1e-12
"""Weights whose sum is this close to 1 are taken to sum to 1."""
_DIFFERENCES = ("-", "<", "<=", ">", ">=", "==", "!=")


class PointColumns(Draws):
    """Puts columns in place of varied numbers, with NaN where a point keeps its own value."""

    def __init__(self, columns: Mapping[str, Floats], points: int) -> None:
        super().__init__(lambda: np.empty(0), points)
        self._columns = columns

    @property
    def doubtful(self) -> NDArray[np.bool_]:
        """For each point, must it be elaborated by itself?"""
        return self.clipped

    def _value(self, node: Any, sources: list[Any]) -> Any:
        if isinstance(node, Varied):
            (own,), given = sources[0], self._columns.get(node.name, np.nan)
            return np.where(np.isnan(given), own, given)
        if isinstance(node, Deviate):
            if is_uncertain(node.distribution):
                raise Unsolvable("the mean of an uncertain parameter is not the same at each point")
            return node.distribution.expectation()
        value = super()._value(node, sources)
        if isinstance(node, Operation):
            self.clipped |= ~np.isfinite(value) | _loses_digits(node.operator, sources[0])
        return value

    def _consistent(self, record: Any) -> Any:
        if isinstance(record, Mixture):
            self.clipped |= abs(sum(record.weights) - 1) > _ROUNDING
        return super()._consistent(record)

    def _refuse(self, wrong: Any, what: str) -> None:
        self.clipped |= wrong


def _loses_digits(operator: str, operands: tuple[Any, ...]) -> Any:
    first, last = operands[0], operands[-1]
    if operator in _DIFFERENCES:
        return abs(first - last) < _CANCELLED * abs(first)
    if operator == "+":
        return abs(first + last) < _CANCELLED * abs(first)
    if operator == "log":
        return abs(first - 1) < _CANCELLED
    return operator in STAIRS and np.ndim(first + last) > 0
