"""An estimate keeps its interval, and decides a comparison only if all of it does."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rellang
from rellang.driver.intervals import Interval, applied
from rellang.ir.expressions import OPERATORS
from tests.support import error

MODEL = "component a ~ exponential(rate = 1e-3 /h)"
MEAN = 'mttf(a, method = "simulation", trials = 1000, seed = 1)'
ENDS = st.lists(st.integers(-16, 16).map(lambda x: x / 4), min_size=2, max_size=2).map(sorted)


def ask(query):
    return rellang.loads(MODEL).ask(query)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(ENDS, ENDS)
def test_every_operator_gives_the_range_of_its_values(first, second):
    for name, function in OPERATORS.items():
        ranges = [first, second][: getattr(function, "nin", 2)]
        found = applied(name, [Interval(low, low, high) for low, high in ranges])
        grids = (np.arange(low, high + 1e-9, 1 / 64) for low, high in ranges)
        with np.errstate(all="ignore"):
            values = 1.0 * function(*np.meshgrid(*grids))
        values = values[np.isfinite(values)]
        if values.size:
            assert found.low <= values.min() + 1e-12 and values.max() - 1e-12 <= found.high, name
        if values.size and name not in ("%", "^", "tan", "/", "log"):
            assert (found.low, found.high) == pytest.approx((values.min(), values.max()), abs=1e-3)


def test_a_quotient_keeps_to_one_side_of_zero():
    assert applied("/", [Interval(1), Interval(1, 0, 2)]) == (1, 0.5, math.inf)
    assert applied("/", [Interval(1), Interval(-1, -2, 0)]) == (-1, -math.inf, -0.5)
    assert applied("/", [Interval(1), Interval(1, -2, 2)]) == (1, -math.inf, math.inf)


def test_arithmetic_fields_and_lists_carry_the_interval():
    mean = ask(MEAN)
    rate = ask(f"1 / {MEAN}.value")
    assert (rate.low, rate.high, rate.seed) == (1 / mean.high, 1 / mean.low, 1)
    assert ask(f"[1 h, {MEAN}]").low == [1, mean.low]
    assert ask(f"{MEAN}.high").low is None


def test_an_estimated_time_spreads_the_answer():
    mean, found = ask(MEAN), ask(f"reliability(a, at = {MEAN})")
    assert (found.low, found.high) == pytest.approx(np.exp([-mean.high / 1e3, -mean.low / 1e3]))


def test_a_comparison_is_decided_only_by_the_whole_interval():
    assert ask(f"{MEAN} > 500 h").value is True
    assert ask(f"{MEAN} > 1000 h or {MEAN} > 500 h").value is True
    undecided = ask(f"{MEAN} > 1000 h")
    assert undecided.value is None and "undecided" in undecided.warnings[0].message


def test_an_undecided_requirement_is_an_error():
    message = error(MODEL, f"assert {MEAN} > 1000 h")
    assert f"{ask(MEAN).low:g} to" in message and "`trials`" in message
    assert ask(f"assert {MEAN} > [1000 h, 5000 h]").value is False


def test_a_requirement_shows_both_sides():
    result = ask("assert mttf(a) / 4 >= 300 h")
    (compared,) = result.details["compared"]
    assert compared["left"] == {"value": pytest.approx(250)} and compared["holds"] is False
    assert "FAILS with mttf(a) = 1000 h and so 250 h < 300 h" in str(result)
