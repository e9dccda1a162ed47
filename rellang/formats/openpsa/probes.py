"""The value of an expression, while the files are still being read.

Some choices of the reader rest on numbers: whether the paths of a fork sum to 1, for example.
A value may depend on the time and on random draws, so it is taken at several probes. Each has
another time and other draws, and a sum such as `p + (1 - p)` is 1 at all of them.
"""

import zlib
from functools import reduce

import numpy as np

from rellang.diagnostics import Mistake
from rellang.formats.openpsa.terms import Term
from rellang.formats.openpsa.translation import Translation
from rellang.ir.expressions import OPERATORS
from rellang.ir.numbers import Floats
from rellang.syntax import ast

_TIMES = np.geomspace(1e-2, 1e6, 32)
"""From under a minute to a century, in hours."""
_GOLDEN = 0.6180339887498949
"""Steps of this size spread the draws evenly between 0 and 1."""
_CONSTANTS = {"true": 1.0, "false": 0.0, "inf": np.inf}


class Probes:
    """A value that cannot be known, such as a parameter of another file, differs at each probe."""

    def __init__(self, translation: Translation) -> None:
        self._params = translation.params
        self._known: dict[str, Floats] = {}

    def values(self, term: Term) -> Floats:
        """Return a value for each probe, or just one if it depends on no time and no draw."""
        for name in _names(term.node):
            self._learn(name)
        with np.errstate(all="ignore"):
            return self._value(term.node)

    def constant(self, term: Term) -> float | None:
        """Return its value, if that is the same at all times and in all trials."""
        values = self.values(term)
        return None if values.ndim else float(values)

    def required(self, term: Term, what: str) -> float:
        if (value := self.constant(term)) is None:
            hint = "give it a value that is neither random nor a function of the time"
            raise Mistake(f"{what} must be a constant", term.span, hint)
        return value

    def _learn(self, name: str) -> None:
        """Find the value of a parameter, after those that it uses. A circle is reported later."""
        stack, entered = [name], set()
        while stack:
            name = stack[-1]
            param = self._params.get(name)
            if name in self._known or not param or param.is_uncertain:
                stack.pop()
            elif name in entered:
                with np.errstate(all="ignore"):
                    self._known[stack.pop()] = self._value(param.value)
            else:
                entered.add(name)
                stack += (other for other in _names(param.value) if other not in entered)

    def _value(self, node: ast.Expression) -> Floats:
        match node:
            case ast.Number():
                return np.array(float(node.value))
            case ast.Name(text=name) if name in _CONSTANTS:
                return np.array(_CONSTANTS[name])
            case ast.Name(text="mission") | ast.Call(function=ast.Name(text="time")):
                return _TIMES
            case ast.Name(text=name):
                return self._known[name] if name in self._known else _draws(name)
            case ast.Unary():
                return -self._value(node.operand)
            case ast.Infix():
                value = self._value(node.operands[0])
                for operator, operand in zip(node.operators, node.operands[1:], strict=True):
                    value = np.asarray(OPERATORS[operator](value, self._value(operand)), float)
                return value
        assert isinstance(node, ast.Call) and isinstance(node.function, ast.Name)
        function = OPERATORS[node.function.text]
        arguments = [self._value(argument) for argument in node.arguments]
        is_fold = node.function.text in ("min", "max")
        return np.asarray(reduce(function, arguments) if is_fold else function(*arguments))


def _names(node: ast.Expression) -> list[str]:
    return [part.text for part in ast.walk(node) if isinstance(part, ast.Name)]


def _draws(name: str) -> Floats:
    """Return numbers between 0 and 1 that stand for an unknown, and differ from name to name."""
    start = zlib.crc32(name.encode()) / 2**32
    return (start + _GOLDEN * np.arange(len(_TIMES))) % 1.0
