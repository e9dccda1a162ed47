"""An ordered decision diagram as flat arrays, and the probabilities that it gives."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rellang.backends.bdd import rows
from rellang.backends.bdd.edges import complement, complemented_like, edge_to, node_of, rows_of
from rellang.backends.birnbaum import (
    is_doubtful,
    product_error,
    sum_error,
    trusted_importances,
    without_noise,
)
from rellang.ir.logic import FALSE, TRUE
from rellang.ir.numbers import Floats, Integers, Pair
from rellang.runtime.jit import compiled, kernel

_PLAIN, _COMPLEMENTED = slice(0, None, 2), slice(1, None, 2)
"""The two halves of a table that has a row for each edge."""
_VALUES_AT_ONCE = 2**22
"""Nodes times columns that NumPy takes at once."""
_WORTH_COMPILING = 3e7
"""Nodes times columns that take NumPy as long as Numba takes to start."""
_LANES = 16
"""Columns that the kernel takes at once, which fill two cache lines."""
_NARROW = 12
"""Nodes a layer. With fewer, plain Python is quicker than NumPy's calls."""
_LONG_ROW, _FEW_ROWS = 2000, 30_000
"""With so many columns and so few nodes, one NumPy call for each edge beats Numba's start-up."""
_MOST_IN_DECIMALS = 5_000
"""Nodes. The passes in decimals take a few tenths of a second at this size."""


@dataclass(frozen=True, eq=False)
class Diagram:
    """A BDD in which true is "fails".

    Layer `i` tests input `variables[i]` and holds the nodes from `starts[i]` up to `starts[i + 1]`.
    Layers run from the terminal (`starts[0]` is 1) to the root, and a node's edges lead to earlier
    layers. `a and b` has two: node 1 tests b and leads to true or false, and node 2 tests a and
    leads to node 1 or false.
    """

    variables: Integers
    starts: Integers
    high: Integers
    """For each node, the edge to follow when its input has failed."""
    low: Integers
    root: int
    method: str = "bdd"

    def __len__(self) -> int:
        return len(self.high)

    def layers(self) -> Iterator[tuple[int, int, int]]:
        """Each layer's input, first node and end."""
        starts = self.starts.tolist()
        return zip(self.variables.tolist(), starts, starts[1:], strict=False)

    @cached_property
    def tested(self) -> Integers:
        """The input of each node; -1 for the terminal."""
        inputs = np.repeat(self.variables, np.diff(self.starts))
        return np.concatenate(([-1], inputs)).astype(np.int32)

    def evaluate(self, inputs: Pair) -> Pair:
        batch = inputs.fails.shape[1]
        if batch == 1 and len(self) < _NARROW * len(self.starts):
            return self._evaluate_one(inputs)
        result = np.empty((2, batch))
        if batch >= _LONG_ROW and len(self) < min(_FEW_ROWS, 10 * _WORTH_COMPILING / batch):
            for columns in _slices(batch, rows.COLUMNS):
                part = Pair(inputs.fails[:, columns], inputs.works[:, columns])
                result[:, columns] = rows.by_rows(self.nodes, self.root, part)
        elif batch >= 4 and len(self) * batch > _WORTH_COMPILING:
            scratch = np.empty((2 * len(self), _LANES if len(self) < 2**20 else 4))
            for columns in _slices(batch, scratch.shape[1]):
                fails, works = (np.ascontiguousarray(side[:, columns]) for side in inputs)
                compiled(_sweep)(self.tested, self.high, self.low, fails, works, scratch)
                result[:, columns] = scratch[[self.root, complement(self.root)], : fails.shape[1]]
        else:
            for columns in _slices(batch, _VALUES_AT_ONCE // len(self)):
                values = self._values(inputs.fails[:, columns], inputs.works[:, columns])
                result[:, columns] = values[[self.root, complement(self.root)]]
        return Pair(result[0], result[1])

    def _evaluate_one(self, inputs: Pair) -> Pair:
        fails, works = inputs.fails[:, 0].tolist(), inputs.works[:, 0].tolist()
        values = [0.0, 1.0]
        for index, high, low in self.nodes:
            p, q = fails[index], works[index]
            values.append(p * values[high] + q * values[low])
            values.append(p * values[complement(high)] + q * values[complement(low)])
        return Pair(np.array([values[self.root]]), np.array([values[complement(self.root)]]))

    @cached_property
    def nodes(self) -> list[tuple[int, int, int]]:
        """The input, the high edge and the low edge of nodes 1, 2 and so on."""
        columns = (column[1:].tolist() for column in (self.tested, self.high, self.low))
        return list(zip(*columns, strict=True))

    def _values(self, fails: NDArray[Any], works: NDArray[Any]) -> NDArray[Any]:
        """P(fails) at every edge."""
        values: NDArray[Any] = np.empty((2 * len(self), fails.shape[1]), dtype=fails.dtype)
        values[0], values[1] = 0, 1
        for index, start, end in self.layers():
            high, low, p, q = self.high[start:end], self.low[start:end], fails[index], works[index]
            both = values[rows_of(start, end)]
            both[_PLAIN] = p * values[high] + q * values[low]
            both[_COMPLEMENTED] = p * values[complement(high)] + q * values[complement(low)]
        return values

    def birnbaum(self, inputs: Pair) -> Floats:
        """One backward pass, repeated with more digits for columns where terms cancel."""
        result = np.zeros(inputs.fails.shape)
        for columns in _slices(inputs.fails.shape[1], _VALUES_AT_ONCE // len(self)):
            part = Pair(inputs.fails[:, columns], inputs.works[:, columns])
            if len(self) <= _MOST_IN_DECIMALS:
                result[:, columns] = trusted_importances(self._backward_pass, part)
                continue
            importances, scales = self._backward_pass(*part)
            if is_doubtful(importances, scales):
                importances, scales = self._backward_pass(*part, is_compensated=True)
            result[:, columns] = without_noise(importances, scales)
        return result

    def _errors(self, values: Floats, fails: Floats, works: Floats) -> Floats:
        """Return what rounding took from the value of each edge, which doubles its digits."""
        # The smaller of an input's two probabilities is taken as exact.
        missing = (1 - np.maximum(fails, works)) - np.minimum(fails, works)
        fails_error, works_error = missing * (fails >= works), missing * (fails < works)
        errors = np.zeros_like(values)
        for index, start, end in self.layers():
            p, q = fails[index], works[index]
            high, low = (_with_complements(side[start:end]) for side in (self.high, self.low))
            then, otherwise = values[high], values[low]
            inherited = p * errors[high] + q * errors[low]
            of_input = fails_error[index] * then + works_error[index] * otherwise
            of_products = product_error(p, then) + product_error(q, otherwise)
            of_sum = sum_error(p * then, q * otherwise)
            errors[rows_of(start, end)] = inherited + of_input + of_products + of_sum
        return errors

    def _backward_pass(
        self, fails: NDArray[Any], works: NDArray[Any], is_compensated: bool = False
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Each input's Birnbaum importance, and the size of the terms that it came from."""
        values = self._values(fails, works)
        errors = self._errors(values, fails, works) if is_compensated else None
        reach = np.zeros_like(values)
        reach[self.root] = 1
        importances, scales = np.zeros_like(fails), np.zeros_like(fails)
        for index, start, end in reversed(list(self.layers())):
            high, low = self.high[start:end], self.low[start:end]
            both = reach[rows_of(start, end)]
            plain, complemented = both[_PLAIN], both[_COMPLEMENTED]
            _add_to_rows(reach, _with_complements(high), both * fails[index])
            _add_to_rows(reach, _with_complements(low), both * works[index])
            # The difference is the same on either side, and the smaller side holds more of it.
            failing = values[high] + values[low]
            working = values[complement(high)] + values[complement(low)]
            step = _step(values, high, low, failing < working)
            size = np.minimum(failing, working) * (high != low)[:, None]
            if errors is not None:
                step += _step(errors, high, low, failing < working)
                size = np.abs(step) + size * np.finfo(float).eps
            importances[index] += ((plain - complemented) * step).sum(axis=0)
            scales[index] += ((plain + complemented) * size).sum(axis=0)
        return importances, scales


def _with_complements(edges: Integers) -> Integers:
    """Return each edge followed by its complement."""
    both = np.repeat(edges, 2)
    both[_COMPLEMENTED] = complement(edges)
    return both


def _step(
    values: NDArray[Any], high: Integers, low: Integers, by_failure: NDArray[np.bool_]
) -> NDArray[Any]:
    """Return the rise in P(fails) from the low edges to the high, or the fall in P(works)."""
    rise, fall = values[high] - values[low], values[complement(low)] - values[complement(high)]
    return np.asarray(np.where(by_failure, rise, fall))


def _add_to_rows(table: NDArray[Any], rows: Integers, terms: NDArray[Any]) -> None:
    if table.shape[1] == 1:  # NumPy adds at indices ten times faster in one dimension.
        table, terms = table[:, 0], terms[:, 0]
    np.add.at(table, rows, terms)


def constant(failed: bool) -> Diagram:
    return from_nodes([], TRUE if failed else FALSE)


def from_nodes(nodes: list[tuple[int, int, int]], root: int) -> Diagram:
    """The diagram of nodes 1, 2, ..., each an (input, high, low), already grouped in layers."""
    starts = [n for n, node in enumerate(nodes, 1) if n == 1 or node[0] != nodes[n - 2][0]]
    return Diagram(
        np.array([nodes[start - 1][0] for start in starts], dtype=np.int32),
        np.array([*starts, len(nodes) + 1], dtype=np.int32),
        np.array([0, *(node[1] for node in nodes)], dtype=np.int32),
        np.array([0, *(node[2] for node in nodes)], dtype=np.int32),
        root,
    )


def from_rows(table: Integers, root: int, order: Sequence[int]) -> Diagram:
    """The diagram of nodes 1, 2, ..., in any order, each a row of level, high edge and low edge.

    Level `i`, counted from the root, tests the input `order[i]`.
    """
    ranks = np.argsort(-table[:, 0], kind="stable")
    renamed = np.zeros(len(table) + 1, dtype=np.int32)
    renamed[ranks + 1] = edge_to(np.arange(1, len(table) + 1))
    levels = table[ranks, 0]
    starts = np.flatnonzero(np.diff(levels, prepend=-1))
    high, low = (np.append(0, table[ranks, side]).astype(np.int32) for side in (1, 2))
    return Diagram(
        np.array(order, dtype=np.int32)[levels[starts]],
        np.append(starts + 1, len(table) + 1).astype(np.int32),
        complemented_like(renamed[node_of(high)], high),
        complemented_like(renamed[node_of(low)], low),
        complemented_like(int(renamed[node_of(root)]), root),
    )


def _slices(count: int, step: int) -> Iterator[slice]:
    step = max(step, 1)
    return (slice(start, start + step) for start in range(0, count, step))


@kernel
def _sweep(
    tested: Integers, high: Integers, low: Integers, fails: Floats, works: Floats, values: Floats
) -> None:
    """Fill `values` with P(fails) at every edge, for a few columns at once."""
    lanes = fails.shape[1]
    values[FALSE, :] = 0.0
    values[TRUE, :] = 1.0
    for node in range(1, len(high)):
        p, q = fails[tested[node]], works[tested[node]]
        for edge in range(edge_to(node), edge_to(node + 1)):
            out = values[edge]
            then = values[complemented_like(high[node], edge)]
            otherwise = values[complemented_like(low[node], edge)]
            for lane in range(lanes):
                out[lane] = p[lane] * then[lane] + q[lane] * otherwise[lane]
