"""Static logic without negation, evaluated for many trials at once.

Without negation, logic extends from truth to *strength*: an `and` is as strong as its weakest
argument and an `or` as its strongest. With minus its lifetime as the strength of each failure, the
root's strength is minus the system's lifetime.

With lives of 3, 5 and 9 h, `a and (b or c)` has the strength min(-3, max(-5, -9)) = -5, and so
fails at 5 h.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rellang.backends.simulation.graph import ArcTable, Bits
from rellang.ir.numbers import Floats, Integers
from rellang.runtime.jit import compiled, kernel

Flags: TypeAlias = NDArray[np.bool_]

_VALUES_AT_ONCE = 2**19
"""Rows times columns that are evaluated at once: 4 MB, which stays in the cache."""
_NARROWEST = 32
"""With fewer columns at a time, the call for each gate would cost more than its work."""
_WORTH_COMPILING = 400
"""Gates. With fewer, NumPy's cost for each call is less than that of loading Numba."""

WORD = 64
"""The trials in one word of `Bits`."""
FIRST_INPUT_ROW = 2
_ROW, _IS_AND, _LEFT, _RIGHT = range(4)
"""The columns of the table of gates."""


def pack(flags: Flags) -> Bits:
    """Return each row as words, padded with zeros."""
    words = np.zeros((len(flags), math.ceil(flags.shape[1] / WORD)), np.uint64)
    octets = np.packbits(flags, axis=1, bitorder="little")
    words.view(np.uint8)[:, : octets.shape[1]] = octets
    return words


def unpack(bits: Bits) -> Flags:
    """Return a flag for each bit of the words, padding included."""
    return np.unpackbits(bits.view(np.uint8), axis=-1, bitorder="little").view(bool)


class Vote(NamedTuple):
    """A gate that holds when at least `threshold` of its arguments do."""

    threshold: int

    def holds(self, arguments: Bits) -> Bits:
        votes = unpack(arguments).sum(axis=0, keepdims=True, dtype=np.int32)
        return pack(votes >= self.threshold).ravel()

    def strength(self, arguments: Floats) -> Floats:
        return np.partition(arguments.T, -self.threshold, axis=1)[:, -self.threshold]


class Reach(NamedTuple):
    """A network that connects, given its open slots; or that is `broken`, given the closed."""

    graph: ArcTable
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
class MonotoneCircuit:
    """Gates without negation, over inputs that are variables or their negations.

    Row 0 is false and row 1 is true. The inputs follow, then each gate after its arguments.
    """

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
        return FIRST_INPUT_ROW + len(self.variables) + len(self.gates) + len(self.wide)

    @property
    def cost(self) -> int:
        """The work of one trial's strength, in units of a few nanoseconds."""
        wide = sum(len(gate.arguments) for gate in self.wide)
        return 1 + len(self.variables) + len(self.gates) // 2 + 10 * wide

    def holds(self, inputs: Flags) -> Flags:
        """Return whether the root holds, for each column of inputs."""
        root = self._evaluate(pack(inputs), np.array([0, 2**WORD - 1], np.uint64))
        return unpack(root)[: inputs.shape[1]]

    def strength(self, inputs: Floats) -> Floats:
        """Return the greatest number such that the inputs at least that strong make it hold."""
        return self._evaluate(inputs, np.array([-np.inf, np.inf]))

    def _evaluate(self, inputs: NDArray[Any], constants: NDArray[Any]) -> NDArray[Any]:
        """Return the root's row, in bits or in strengths. `constants` are false and true."""
        is_bits = inputs.dtype == np.uint64
        sweep: Any = _sweep_bits if is_bits else _sweep_strengths
        if len(self.gates) > _WORTH_COMPILING:
            sweep = compiled(sweep)
        # For each wide gate, the number of narrow ones that come before it.
        ends = np.searchsorted(self.gates[:, _ROW], [gate.row for gate in self.wide]).tolist()
        result = np.empty(inputs.shape[1], inputs.dtype)
        width = max(_NARROWEST, _VALUES_AT_ONCE // self.rows)
        for start in range(0, len(result), width):
            chunk = inputs[:, start : start + width]
            rows = np.empty((self.rows, chunk.shape[1]), inputs.dtype)
            rows[:FIRST_INPUT_ROW] = constants[:, None]
            rows[FIRST_INPUT_ROW : FIRST_INPUT_ROW + len(chunk)] = chunk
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
        left, right = rows[gates[index, _LEFT]], rows[gates[index, _RIGHT]]
        if gates[index, _IS_AND]:
            np.bitwise_and(left, right, rows[gates[index, _ROW]])
        else:
            np.bitwise_or(left, right, rows[gates[index, _ROW]])


@kernel
def _sweep_strengths(gates: Integers, rows: Floats) -> None:
    for index in range(len(gates)):
        left, right = rows[gates[index, _LEFT]], rows[gates[index, _RIGHT]]
        if gates[index, _IS_AND]:
            np.fmin(left, right, rows[gates[index, _ROW]])
        else:
            np.fmax(left, right, rows[gates[index, _ROW]])
