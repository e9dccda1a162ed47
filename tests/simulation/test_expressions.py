"""Compiled expressions, against NumPy's reading of the same expressions."""

import numpy as np
import pytest

from rellang.backends.expressions import Code, run
from rellang.ir.expressions import OPERATORS, Operation, Tokens, evaluate
from rellang.runtime.jit import compiled


@pytest.mark.parametrize("tokens", [(0, 0), (0.5, 2), (-3, 2), (2, 2), (7, 0)])
def test_every_operator_means_what_it_does_in_numpy(tokens):
    places = Tokens(0), Tokens(1)
    roots = [Operation(name, places[: function.nin]) for name, function in OPERATORS.items()]
    code = Code(roots, len(places))
    expected = [float(evaluate(root, lambda place: tokens[place.place])) for root in roots]
    for kernel in run, compiled(run):
        registers = code.registers()
        registers[:2] = tokens
        with np.errstate(all="ignore"):
            kernel(code.table(), registers)
        np.testing.assert_allclose([registers[code.register(root)] for root in roots], expected)


def test_equal_subexpressions_share_a_register():
    first, second = (Operation("+", (Tokens(0), 1.0)) for _ in range(2))
    code = Code([Operation("*", (first, second))], 1)
    assert code.register(first) == code.register(second)
    assert len(code.lines) == 2
