"""The evaluation of a diagram over the many columns of an uncertainty study."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rellang.backends.bdd.rows import by_rows
from rellang.ir.numbers import Pair

A_AND_B_XOR_C = [(2, 1, 0), (1, 3, 2), (0, 4, 0)]


@pytest.mark.parametrize("root", [6, 7])
@pytest.mark.parametrize("scale", [1, 1e-30])
def test_both_sides_keep_their_digits(root, scale):
    p = scale * np.random.default_rng(1).random((3, 50))
    q = 1 - p
    sides = p[0] * (p[1] * q[2] + q[1] * p[2]), q[0] + p[0] * (p[1] * p[2] + q[1] * q[2])
    found = by_rows(A_AND_B_XOR_C, root, Pair(p, q))
    assert_allclose(found, sides[::-1] if root & 1 else sides, rtol=1e-14)
