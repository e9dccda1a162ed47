"""Static logic without negation, evaluated for many trials at once.

Without negation, logic extends from truth to *strength*: an `and` is as strong as its weakest
argument and an `or` as its strongest. With minus its lifetime as the strength of each failure,
the root's strength is minus the system's lifetime.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rellang.backends.simulation.graph import Bits, Graph
from rellang.ir.numbers import Floats, Integers
from rellang.runtime.jit import compiled, kernel

Flags: TypeAlias = NDArray[np.bool_]

_CELLS = 2**19
"""Rows times columns that are evaluated at once."""
_WORTH_COMPILING = 400
"""Gates. With fewer, NumPy's cost for each call is less than that of loading Numba."""


def pack(flags: Flags) -> Bits:
    """Each row as words, padded with zeros."""
    packed = np.zeros((len(flags), -(-flags.shape[1] // 64) * 8), np.uint8)
    packed[:, : -(-flags.shape[1] // 8)] = np.packbits(flags, axis=1, bitorder="little")
    return packed.view(np.uint64)


def unpack(bits: Bits) -> Flags:
    return np.unpackbits(bits.view(np.uint8), axis=-1, bitorder="little").view(bool)


class Vote(NamedTuple):
    """Holds when at least `threshold` of its arguments do."""

    threshold: int

    def holds(self, arguments: Bits) -> Bits:
        votes = unpack(arguments).sum(axis=0, keepdims=True, dtype=np.int32)
        return pack(votes >= self.threshold).ravel()

    def strength(self, arguments: Floats) -> Floats:
        return np.partition(arguments.T, -self.threshold, axis=1)[:, -self.threshold]


class Reach(NamedTuple):
    """A network that connects, given its open slots; or that is `broken`, given the closed."""

    graph: Graph
    broken: bool

    def holds(self, arguments: Bits) -> Bits:
        return ~self.graph.connects(~arguments) if self.broken else self.graph.connects(arguments)

    def strength(self, arguments: Floats) -> Floats:
        if self.broken:
            return self.graph.bottleneck(arguments)
        return -self.graph.bottleneck(-arguments)


class Wide(NamedTuple):
    """A gate that would take too many gates of two arguments."""

    row: int
    arguments: Integers
    rule: Vote | Reach


@dataclass(frozen=True, eq=False)
class Circuit:
    """Row 0 is false and row 1 is true. The inputs follow, then each gate after its arguments."""

    variables: Integers
    """For each input, its variable in the logic."""
    negated: Flags
    """For each input, whether it means that the variable works."""
    gates: Integers
    """For each gate of two arguments: its row, 1 for `and` or 0 for `or`, and its arguments."""
    wide: tuple[Wide, ...]
    root: int

    @property
    def rows(self) -> int:
        return 2 + len(self.variables) + len(self.gates) + len(self.wide)

    @property
    def cost(self) -> int:
        """The work of one trial's strength, in units of a few nanoseconds."""
        wide = sum(len(gate.arguments) for gate in self.wide)
        return 1 + len(self.variables) + len(self.gates) // 2 + 10 * wide

    def holds(self, inputs: Flags) -> Flags:
        """The root for each column of inputs."""
        root = self._evaluate(pack(inputs), np.array([0, 2**64 - 1], np.uint64))
        return unpack(root)[: inputs.shape[1]]

    def strength(self, inputs: Floats) -> Floats:
        """The greatest number such that the inputs at least that strong make the root hold."""
        return self._evaluate(inputs, np.array([-np.inf, np.inf]))

    def _evaluate(self, inputs: NDArray[Any], constants: NDArray[Any]) -> NDArray[Any]:
        is_bits = inputs.dtype == np.uint64
        sweep: Any = _sweep_bits if is_bits else _sweep_strengths
        if len(self.gates) > _WORTH_COMPILING:
            sweep = compiled(sweep)
        ends = np.searchsorted(self.gates[:, 0], [gate.row for gate in self.wide]).tolist()
        result = np.empty(inputs.shape[1], inputs.dtype)
        width = max(32, _CELLS // self.rows)
        for start in range(0, len(result), width):
            chunk = inputs[:, start : start + width]
            rows = np.empty((self.rows, chunk.shape[1]), inputs.dtype)
            rows[:2], rows[2 : 2 + len(chunk)] = constants[:, None], chunk
            done = 0
            for (row, arguments, rule), end in zip(self.wide, ends, strict=True):
                sweep(self.gates[done:end], rows)
                rows[row] = (rule.holds if is_bits else rule.strength)(rows[arguments])
                done = end
            sweep(self.gates[done:], rows)
            result[start : start + width] = rows[self.root]
        return result


@kernel
def _sweep_bits(gates: Integers, rows: Bits) -> None:
    for index in range(len(gates)):
        left, right = rows[gates[index, 2]], rows[gates[index, 3]]
        if gates[index, 1]:
            np.bitwise_and(left, right, rows[gates[index, 0]])
        else:
            np.bitwise_or(left, right, rows[gates[index, 0]])


@kernel
def _sweep_strengths(gates: Integers, rows: Floats) -> None:
    for index in range(len(gates)):
        left, right = rows[gates[index, 2]], rows[gates[index, 3]]
        if gates[index, 1]:
            np.fmin(left, right, rows[gates[index, 0]])
        else:
            np.fmax(left, right, rows[gates[index, 0]])
