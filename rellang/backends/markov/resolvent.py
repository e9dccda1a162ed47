"""One implicit step of a chain: the solution of x' (I - hQ) = x.

The strongly connected blocks are solved in the order in which probability reaches them, a layer
of them at a time. Each is then rescaled so that what leaves it equals what entered, which needs no
subtraction and corrects the one direction in which a long step is ill-conditioned.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, tril, triu
from scipy.sparse.linalg import SuperLU, splu

from rellang.backends.markov.graphs import Indices
from rellang.backends.markov.rates import Rates, total_by
from rellang.diagnostics import TooLarge
from rellang.ir.numbers import Floats
from rellang.runtime.budget import Budget

FACTOR_ENTRIES = 2e7
"""To factor a layer, the most that the squares of its blocks' sizes may add up to."""
SWEEPS = 40
"""The most in one step. Blocks on which sweeps converge more slowly are factorised."""
SWEEP_WORK = 2e7
"""The most edges times sweeps in one step."""

_CHEAP_BLOCK = 300
"""States. Blocks up to this size are cheaper to factorise than to sweep."""
_AGREED = 1e-11
"""How closely, relatively, two routes to one solution must agree. Errors add up over the steps."""
_CONVERGED = 1e-13
"""Sweeps stop at this relative change, which is a little above rounding."""
_NEGLIGIBLE = 1e-295
"""Smaller values count as 0, before they turn subnormal and slow every product down."""


class UnsolvedError(TooLarge):
    """Rounding or roughness would spoil the answer, or the work is too much."""

    def __init__(self, message: str = "implicit steps do not suit this Markov chain") -> None:
        super().__init__(message)


class Resolvent:
    """A function from the distribution before one implicit step to that after it."""

    def __init__(
        self, rates: Rates, blocks: Indices, layers: Indices, step: float, budget: Budget
    ) -> None:
        def matrix(edges: Rates) -> csr_array:
            cells = edges.targets, edges.sources
            return csr_array((step * edges.values, cells), (rates.size, rates.size))

        is_inner = blocks[rates.sources] == blocks[rates.targets]
        crossing = rates.where(~is_inner)
        inner = csr_array(diags_array(1 + step * rates.totals) - matrix(rates.where(is_inner)))
        entering, leaving = matrix(crossing), 1 + step * crossing.totals
        sweeps = min(SWEEPS, int(SWEEP_WORK / len(rates.values)))
        self._stages = []
        for number in range(int(layers.max()) + 1):
            budget.progress("solving a Markov chain")
            states = np.flatnonzero(layers == number)
            layer = _Layer(inner[states][:, states], blocks[states], leaving[states], sweeps)
            self._stages.append((states, entering[states], layer))

    def __call__(self, before: Floats) -> Floats:
        after = np.zeros_like(before)
        for states, entering, layer in self._stages:
            after[states] = layer.solve(before[states] + entering @ after)
        after[after < _NEGLIGIBLE] = 0.0
        return after


class _Layer:
    """Blocks that do not feed each other, solved together.

    Large blocks get Gauss-Seidel sweeps, which converge fast where repair outruns failure.
    """

    def __init__(self, matrix: csr_array, blocks: Indices, leaving: Floats, sweeps: int) -> None:
        self._matrix, self._leaving, self._sweeps = matrix, leaving, sweeps
        _, self._block, self._sizes = np.unique(blocks, return_inverse=True, return_counts=True)
        self._latest = np.ones(len(blocks))
        self._can_sweep = self._sizes.max() > _CHEAP_BLOCK and self._sweeps_forget_their_start()

    def solve(self, given: Floats) -> Floats:
        if self._can_sweep and (swept := self._swept(given, self._latest)) is not None:
            self._latest = swept
            return swept
        self._can_sweep = False
        return self._balanced(self._factors.solve(given), total_by(self._block, given, 0))

    def _balanced(self, solved: Floats, due: Floats) -> Floats:
        """Rescale each block, so that what leaves it is what is `due` to."""
        found = total_by(self._block, solved * self._leaving, 0)
        return solved * (due / np.where(found > 0, found, 1.0))[self._block]

    def _sweeps_forget_their_start(self) -> bool:
        """Do two starts give one answer? If not, sweeps could stall and seem to have converged."""
        given = self._latest
        noise = np.random.default_rng(0).uniform(0.1, 10, len(given))
        first = self._swept(given, given)
        second = None if first is None else self._swept(given, first * noise)
        return first is not None and second is not None and np.allclose(first, second, _AGREED, 0)

    def _swept(self, given: Floats, start: Floats) -> Floats | None:
        due = total_by(self._block, given, 0)
        latest = self._balanced(start, due)
        for _ in range(self._sweeps):
            earlier = latest
            for factors, rest in self._halves:
                latest = factors.solve(given + rest @ latest)
            latest = self._balanced(latest, due)
            if np.all(abs(latest - earlier) <= _CONVERGED * latest + _NEGLIGIBLE):
                return latest
        return None

    @cached_property
    def _halves(self) -> list[tuple[SuperLU, csr_array]]:
        matrix = self._matrix
        halves = (triu(matrix), tril(matrix, -1)), (tril(matrix), triu(matrix, 1))
        return [(factored(half, "NATURAL"), csr_array(-rest)) for half, rest in halves]

    @cached_property
    def _factors(self) -> SuperLU:
        if np.square(self._sizes, dtype=float).sum() > FACTOR_ENTRIES:
            raise UnsolvedError
        factors = factored(self._matrix, "MMD_AT_PLUS_A")
        # Rounding makes a block leak, and rescaling puts back only what all its states lose alike.
        kept = factors.solve(self._leaving, "T")
        mean = (total_by(self._block, kept, 0) / self._sizes)[self._block]
        if not np.all((abs(kept - mean) < _AGREED * mean) & (abs(mean - 1) < 0.01)):
            raise UnsolvedError
        return factors


def factored(matrix: csr_array, order: str) -> SuperLU:
    """Return the LU factors, with pivots on the diagonal and SuperLU's order of this name."""
    try:
        options = {"SymmetricMode": True}
        return splu(csc_array(matrix), order, diag_pivot_thresh=0.0, relax=1, options=options)
    except (RuntimeError, SystemError, MemoryError):  # SuperLU has all three for lack of memory.
        raise UnsolvedError("a Markov chain is too large to be factorised") from None
