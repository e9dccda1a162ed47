"""The solution of z' = z Q + inflow(z) on one panel, as a polynomial through Chebyshev nodes.

The polynomial starts at the given value, and has the right slope at every later node. On a short
panel, plain iteration finds it. On a long one Q is stiff, so each correction is passed through the
inverse of Q's part of the equations. The Schur form of the rule of integration splits that inverse
into one sparse system for each node (Butcher, "On the implementation of implicit Runge-Kutta
methods", 1976).
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebvander
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array, diags_array, eye_array

from rellang.backends.curves.chebyshev import NODES, POINTS, TO_COEFFICIENTS
from rellang.backends.markov.rates import Rates
from rellang.ir.numbers import Floats

_SLOPES = 2 * chebvander(2 * NODES - 1, POINTS - 2) @ chebder(TO_COEFFICIENTS)
_INTEGRAL = np.linalg.inv(_SLOPES[1:, 1:])
"""From the slopes at the later nodes of a panel of width 1 to the rise since its start."""
_STIFF = 3.0
"""Up to so many mean stays in a panel, plain iteration takes fewer than `_ROUNDS`."""
_ROUNDS = 60
"""Enough for a state that lies some 40 moves deep in a chain."""
_CONVERGED = 1e-14
"""A relative correction this small is rounding."""
_KEPT_WIDTHS = 8
"""Factorisations are kept for so many widths. Panels keep to powers of two where they can."""


@cache
def _schur_form() -> tuple[NDArray[Any], NDArray[Any]]:
    from scipy.linalg import schur

    triangle, unitary = schur(_INTEGRAL, output="complex")
    return triangle, unitary


class Collocation:
    """Arrays have an axis for the states, one for the nodes and one for the rows of a basis."""

    def __init__(self, inner: Rates, totals: Floats, depth: int) -> None:
        """`inner` and `totals` make Q. Any chain of inflows ends within `depth` of them."""
        moves = csr_array((inner.values, (inner.targets, inner.sources)), (inner.size, inner.size))
        self._generator = csr_array(moves - diags_array(totals))
        self._fastest, self._depth = float(totals.max()), depth
        self._factors: dict[float, list[Any]] = {}

    def solve(self, start: Floats, width: float, inflow: Callable[[Floats], Floats]) -> Floats:
        """Return z at all the nodes. It is NaN if the iteration does not converge."""
        first = start[:, np.newaxis]
        z = np.repeat(first, POINTS - 1, axis=1)
        is_stiff = width * self._fastest > _STIFF
        for _ in range(self._depth + 3 if is_stiff else _ROUNDS):
            slopes = self._times_generator(z) + inflow(z)
            correction = first + width * (_INTEGRAL @ slopes) - z
            correction = self._damped(correction, width) if is_stiff else correction
            z = z + correction
            if np.all(np.abs(correction).max(axis=1) <= _CONVERGED * np.abs(z).max(axis=1) + 1e-60):
                break
        else:
            z = z if is_stiff else z * np.nan
        return np.concatenate([first, z], axis=1)

    def _times_generator(self, z: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(self._generator @ z.reshape(len(z), -1)).reshape(z.shape)

    def _damped(self, correction: Floats, width: float) -> Floats:
        triangle, unitary = _schur_form()
        given = unitary.conj().T @ correction
        found, slopes = np.zeros_like(given), np.zeros_like(given)
        for node, factors in reversed(list(enumerate(self._factored(width)))):
            found[:, node] = factors.solve(given[:, node] + width * (triangle[node] @ slopes))
            slopes[:, node] = self._times_generator(found[:, node])
        return np.asarray((unitary @ found).real)

    def _factored(self, width: float) -> list[Any]:
        from rellang.backends.markov.resolvent import factored

        if width not in self._factors:
            if len(self._factors) >= _KEPT_WIDTHS:
                del self._factors[next(iter(self._factors))]
            identity = eye_array(self._generator.shape[0])
            systems = (identity - width * x * self._generator for x in np.diag(_schur_form()[0]))
            self._factors[width] = [factored(csc_array(x), "MMD_AT_PLUS_A") for x in systems]
        return self._factors[width]
