"""Running a plan. Every entry of every table is a sum of products, so nothing is subtracted."""

import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np

from rellang.backends.birnbaum import without_noise
from rellang.backends.elimination.plan import STEP_COST, Operand, Plan
from rellang.backends.form import Form
from rellang.ir.numbers import Floats, Pair
from rellang.runtime.budget import Budget, cores

_ENTRIES = 2**21
"""Of the largest table, over all the columns that are taken at once."""
_TRUSTED = 1e-6
"""A difference this much smaller than its terms has fewer than ten digits left."""
_WORTH_PRECISION = 1e7
"""The cost that a BDD may have if it is wanted only for its digits: that of a small one."""
_FEW_COLUMNS = 8
"""A batch of more is likely one of many, as in an integral, for which a BDD may come to pay."""
_BYTES_A_THREAD = 48
"""For each entry of the largest table: two operands, their permuted copies and their product."""
_BYTES_KEPT = 16
"""For each entry that a backward pass keeps: the entry itself and its adjoint."""


@dataclass
class Elimination:
    """The `Form` that runs a plan. Each table has an axis in front for the columns of a batch."""

    plan: Plan
    budget: Budget
    diagram: Callable[[float], Form | None]
    """The same function as a BDD, if one is found for about this cost. It is better at batches."""
    is_chosen: bool = False
    """The user has asked for this method by name."""
    method: str = "elimination"
    _spent: float = 0.0
    """The cost of its large batches so far, which is what a BDD may cost to replace it."""

    def evaluate(self, inputs: Pair) -> Pair:
        columns = inputs.fails.shape[1]
        if columns > _FEW_COLUMNS and not self.is_chosen:
            self._spent += columns * (self.plan.cost - STEP_COST * len(self.plan.steps))
            if diagram := self.diagram(self._spent):
                return diagram.evaluate(inputs)
        totals = []
        for part in self._chunks(inputs):
            self.budget.progress("eliminating variables")
            totals.append(self._total(part))
        works, fails = np.vstack(totals).T
        return Pair(fails, works)

    def _chunks(self, inputs: Pair) -> list[Pair]:
        return inputs.batches(_ENTRIES // self.plan.largest)

    def _assignments(self) -> list[dict[int, int]]:
        """Return, for each slice, the state at which it holds each sliced variable."""
        sliced = self.plan.sliced
        return [
            dict(zip(sliced, states, strict=True)) for states in product((0, 1), repeat=len(sliced))
        ]

    def _total(self, inputs: Pair) -> Floats:
        return reduce(np.add, self._slices(inputs))

    def _slices(self, inputs: Pair) -> Iterator[Floats]:
        """Yield what each slice adds to P(works) and P(fails), in the shape (columns, 2)."""
        assignments = self._assignments()
        stop = threading.Event()

        def run(held: dict[int, int]) -> Floats:
            tables = self._leaves(inputs, held)
            for left, right, made in self.plan.steps:
                if stop.is_set():
                    return np.zeros((1, 2))
                tables[made] = _product(
                    _matrices(tables.pop(left.table), left),
                    _matrices(tables.pop(right.table), right),
                )
            return tables[made].reshape(-1, 2)

        if len(assignments) == 1:
            yield run({})
            return
        fitting = self.budget.memory // (_BYTES_A_THREAD * self.plan.largest)
        with ThreadPoolExecutor(min(cores(), max(fitting, 1))) as pool:
            try:
                for done, part in enumerate(pool.map(run, assignments)):
                    self.budget.progress("eliminating variables", done / len(assignments))
                    yield part
            finally:
                stop.set()

    def _leaves(self, inputs: Pair, held: dict[int, int]) -> dict[int, Floats]:
        """Return the tables that one slice starts from, by number."""
        tables = {number: table[None] for number, table in self.plan.constants.items()}
        probabilities = np.stack([inputs.works, inputs.fails], axis=2)
        for number, (indices, table, _) in enumerate(self.plan.factors.factors):
            own = probabilities[number] if table is None else table[None]
            tables[number] = own[:, held[indices[0]]] if indices[0] in held else own
        return tables

    def birnbaum(self, inputs: Pair) -> Floats:
        """One backward pass gives the top for each state of each input, and so the difference."""
        if self.plan.kept * _BYTES_KEPT > self.budget.memory:
            if diagram := self.diagram(math.inf):
                return diagram.birnbaum(inputs)
            raise self.budget.exceeded("the importance of each component")
        importances, scales = np.concatenate(
            [self._birnbaum(x) for x in self._chunks(inputs)], axis=2
        )
        is_doubtful = (np.abs(importances) < _TRUSTED * scales).any()
        if is_doubtful and (diagram := self.diagram(_WORTH_PRECISION)):
            return diagram.birnbaum(inputs)
        return without_noise(importances, scales)

    def _birnbaum(self, inputs: Pair) -> Floats:
        """Return the importances, stacked on the size of their terms."""
        # The difference is the same on either side, and the smaller side holds more of it.
        works, fails = self._total(inputs).T
        side = np.eye(2)[(fails < works).astype(int)]
        given = np.zeros((*inputs.fails.shape, 2))
        assignments = self._assignments()
        for done, held in enumerate(assignments):
            self.budget.progress("the backward pass", done / len(assignments))
            adjoints = self._backward(self._leaves(inputs, held), side)
            for number in range(len(given)):
                if (node := number + 1) in held:
                    given[number, :, held[node]] += adjoints[number].reshape(-1)
                else:
                    given[number] += adjoints[number].reshape(-1, 2)
        importances = (given[:, :, 1] - given[:, :, 0]) * (side[:, 1] - side[:, 0])
        return np.array([importances, given.sum(axis=2)])

    def _backward(self, tables: dict[int, Floats], side: Floats) -> dict[int, Floats]:
        """Return the derivative of the chosen side by each entry of each starting table."""
        operands = []
        for left, right, made in self.plan.steps:
            operands.append(
                (_matrices(tables.pop(left.table), left), _matrices(tables.pop(right.table), right))
            )
            tables[made] = _product(*operands[-1])
        adjoints = {made: side}
        for left, right, made in reversed(self.plan.steps):
            a, b = operands.pop()
            seed = adjoints.pop(made).reshape(len(side), *a.shape[1:3], b.shape[3])
            adjoints[left.table] = _unpermuted(_product(seed, b.swapaxes(2, 3)), left)
            adjoints[right.table] = _unpermuted(_product(a.swapaxes(2, 3), seed), right)
        return adjoints


def _matrices(table: Floats, operand: Operand) -> Floats:
    """Return the table in the shape (columns, stack, rows of a matrix, its columns)."""
    return table.reshape(-1, *operand.shape).transpose(operand.axes).reshape(-1, *operand.matrices)


def _unpermuted(matrices: Floats, operand: Operand) -> Floats:
    """Undo `_matrices`."""
    shape = [operand.shape[axis - 1] for axis in operand.axes[1:]]
    return matrices.reshape(-1, *shape).transpose(np.argsort(operand.axes))


def _product(left: Floats, right: Floats) -> Floats:
    # Where nothing is summed, broadcasting does the same as a stack of matrix products.
    return left * right if left.shape[3] == 1 else left @ right
