"""Expressions on a marking, compiled to straight-line code over a file of registers.

The first registers hold the tokens of the places, and the rest constants and results. With two
places, `tokens(0) + tokens(1) >= 3` becomes

    registers    0: place 0    1: place 1    2: a result    3: the constant 3    4: a result
    lines        ADD 2 0 1
                 AT_LEAST 4 2 3

Equal subexpressions share a register, and each result comes after the registers that it reads.
"""

from collections.abc import Hashable, Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rellang.ir.expressions import Expression, Operation, Tokens, subexpressions
from rellang.ir.items import Disconnected, Topology
from rellang.ir.numbers import Floats, Integers
from rellang.runtime.jit import kernel


class Opcode(IntEnum):
    """One for each of `ir.expressions.OPERATORS`, and one for a search of a network."""

    operator: str

    def __new__(cls, operator: str) -> "Opcode":
        number = len(cls.__members__)
        opcode = int.__new__(cls, number)
        opcode._value_, opcode.operator = number, operator
        return opcode

    AND = "and"
    OR = "or"
    NOT = "not"
    ADD = "+"
    MULTIPLY = "*"
    AT_LEAST = ">="
    SUBTRACT = "-"
    DIVIDE = "/"
    LESS = "<"
    AT_MOST = "<="
    GREATER = ">"
    EQUAL = "=="
    UNEQUAL = "!="
    XOR = "xor"
    MIN = "min"
    MAX = "max"
    NEGATE = "neg"
    ABS = "abs"
    MODULO = "%"
    POWER = "^"
    EXP = "exp"
    EXPM1 = "expm1"
    LOG = "log"
    SQRT = "sqrt"
    FLOOR = "floor"
    CEIL = "ceil"
    SIN = "sin"
    COS = "cos"
    TAN = "tan"
    ASIN = "asin"
    ACOS = "acos"
    ATAN = "atan"
    DISCONNECTED = "disconnected"


_OPCODES = {opcode.operator: opcode for opcode in Opcode}


class Instruction(NamedTuple):
    """An operation and its three registers. One with a single operand has it left and right."""

    opcode: Opcode
    result: int
    left: int
    right: int


class Connectivity(NamedTuple):
    """A `Disconnected` operation. `run` cannot do it, so it is left to the reader of the code."""

    result: int
    topology: Topology
    slots: tuple[int, ...]


class Code:
    """The compiled form of some expressions, which are its roots."""

    def __init__(self, roots: Iterable[Expression], places: int) -> None:
        self.lines: list[Instruction] = []
        self.networks: list[Connectivity] = []
        self._values = [0.0] * places
        self._shared: dict[Hashable, int] = {}
        self._registers: dict[Expression, int] = {}
        *parts, _ = subexpressions(Operation("", tuple(roots)))
        for part in parts:
            if part not in self._registers:
                self._registers[part] = self._compile(part)

    def register(self, expression: Expression) -> int:
        """Return the register that holds a root, or any part of one, once the code has run."""
        return self._registers[expression]

    def constant(self, register: int) -> float | None:
        """Return the register's value, if it holds a constant."""
        value = self._values[register]
        return value if self._registers.get(value) == register else None

    def registers(self) -> Floats:
        """Return a new file of registers, with the constants in place and 0 everywhere else."""
        return np.array(self._values, float)

    def table(self) -> Integers:
        """Return the lines as the rows that `run` takes."""
        return np.array(self.lines, np.int32).reshape(-1, len(Instruction._fields))

    def _compile(self, part: Expression) -> int:
        if isinstance(part, Tokens):
            return part.place
        if not isinstance(part, Operation):
            assert isinstance(part, int | float), "only tokens may be unknown"
            return self._new_register(float(part))
        operands = tuple(map(self.register, part.operands))
        if isinstance(part, Disconnected):
            self.networks.append(Connectivity(self._new_register(), part.topology, operands))
            return self.networks[-1].result
        opcode, left, right = key = _OPCODES[part.operator], operands[0], operands[-1]
        if key not in self._shared:
            self._shared[key] = self._new_register()
            self.lines.append(Instruction(opcode, self._shared[key], left, right))
        return self._shared[key]

    def _new_register(self, value: float = 0.0) -> int:
        self._values.append(value)
        return len(self._values) - 1


@kernel
def run(table: Integers, registers: Floats) -> None:
    """Compute every result, from the tokens that are in the first registers."""
    for line in range(len(table)):
        opcode, result, left, right = table[line, 0], table[line, 1], table[line, 2], table[line, 3]
        registers[result] = apply(int(opcode), registers[left], registers[right])


@kernel
def apply(opcode: int, x: float, y: float) -> float:
    """Return the result of one operation. Any number but 0 counts as true."""
    if opcode == Opcode.AND:
        return 1.0 if x != 0 and y != 0 else 0.0
    if opcode == Opcode.OR:
        return 1.0 if x != 0 or y != 0 else 0.0
    if opcode == Opcode.NOT:
        return 1.0 if x == 0 else 0.0
    if opcode == Opcode.ADD:
        return x + y
    if opcode == Opcode.MULTIPLY:
        return x * y
    if opcode == Opcode.AT_LEAST:
        return 1.0 if x >= y else 0.0
    if opcode == Opcode.SUBTRACT:
        return x - y
    if opcode == Opcode.DIVIDE:
        return x / y
    if opcode <= Opcode.XOR:
        return 1.0 if _compare(opcode, x, y) else 0.0
    return _function(opcode, x, y)


@kernel
def _compare(opcode: int, x: float, y: float) -> bool:
    if opcode == Opcode.LESS:
        return x < y
    if opcode == Opcode.AT_MOST:
        return x <= y
    if opcode == Opcode.GREATER:
        return x > y
    if opcode == Opcode.EQUAL:
        return x == y
    if opcode == Opcode.UNEQUAL:
        return x != y
    return (x != 0) != (y != 0)


@kernel
def _function(opcode: int, x: float, y: float) -> float:
    if opcode == Opcode.MIN:
        return float(np.minimum(x, y))
    if opcode == Opcode.MAX:
        return float(np.maximum(x, y))
    if opcode == Opcode.NEGATE:
        return -x
    if opcode == Opcode.ABS:
        return abs(x)
    if opcode == Opcode.MODULO:
        return float(np.mod(x, y))
    if opcode == Opcode.POWER:
        return float(np.power(x, y))
    if opcode == Opcode.EXP:
        return float(np.exp(x))
    if opcode == Opcode.EXPM1:
        return float(np.expm1(x))
    if opcode == Opcode.LOG:
        return float(np.log(x))
    if opcode == Opcode.SQRT:
        return float(np.sqrt(x))
    if opcode == Opcode.FLOOR:
        return float(np.floor(x))
    if opcode == Opcode.CEIL:
        return float(np.ceil(x))
    return _trigonometry(opcode, x)


@kernel
def _trigonometry(opcode: int, x: float) -> float:
    if opcode == Opcode.SIN:
        return float(np.sin(x))
    if opcode == Opcode.COS:
        return float(np.cos(x))
    if opcode == Opcode.TAN:
        return float(np.tan(x))
    if opcode == Opcode.ASIN:
        return float(np.arcsin(x))
    if opcode == Opcode.ACOS:
        return float(np.arccos(x))
    return float(np.arctan(x))
