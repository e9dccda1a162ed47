"""Means over time, where the curve has very many teeth or a narrow peak."""

import math

import numpy as np
import pytest
from pytest import approx

import rellang
from rellang.backends.curves.periods import Cycle, cyclic_rule
from tests.support import value

TEN_YEARS = 87600


@pytest.mark.parametrize("decay", [1e-9, 1e-4, 0.3])
def test_a_million_teeth_take_few_evaluations(decay):
    asked = []

    def sawtooth(times):
        asked.append(len(times))
        return np.exp(-decay * np.floor(times)) * (times % 1)

    rule = cyclic_rule(sawtooth, Cycle(0.0, 1.0, np.empty(0), np.empty(0)), 1e6, np.empty(0))
    expected = math.expm1(-decay * 1e6) / math.expm1(-decay) / 2
    assert rule.area == approx(expected, rel=1e-8)
    assert sum(asked) < 50_000
    times, weights = rule.nodes()
    assert sawtooth(times) @ weights == approx(expected, rel=1e-8)


def test_teeth_beside_a_jump_and_a_slow_failure():
    model = """component tested ~ exponential(rate = 1e-5 /h) tested every 1 h
        component slow ~ exponential(rate = 1e-5 /h)
        component sudden ~ fixed(time = 30000.5 h)
        gate top = tested and (slow or sudden)"""
    tooth = 1 + math.expm1(-1e-5) / 1e-5
    failed = 30000 + math.expm1(-0.3) / 1e-5 + 57600
    assert value(model, "pfd_avg(top, over = 10 yr)") == approx(
        tooth * failed / TEN_YEARS,
        rel=1e-5,  # The slow failure changes a little within each tooth.
    )


def test_the_mean_life_of_parts_that_outlive_millions_of_tests():
    model = """component a ~ weibull(shape = 2, scale = 1e4 h) tested every 1 h
        component b ~ exponential(rate = 1e-8 /h)"""
    assert value(model, "mttf(series(a, b))") == approx(1 / 2e-8, rel=1e-7)


@pytest.mark.parametrize("centre", [26280, 51234.5, 777])
@pytest.mark.parametrize(
    ("shape", "area"),
    [
        ("exp(-X^2)", math.sqrt(math.pi)),
        ("exp(-X * X)", math.sqrt(math.pi)),
        ("exp(-abs(X))", 2),
        ("1 / (1 + X^4)", math.pi / math.sqrt(2)),
        ("1 / (1 + exp(-X)) - 1 / (1 + exp(3 - X))", 3),
        ("max(0, 1 - X^2)", 4 / 3),
    ],
)
def test_a_narrow_peak_is_found(shape, area, centre):
    peak = shape.replace("X", f"((time() - {centre} h) / (2 h))")
    mean = value(f"component c fails 1e-5 + 0.9 * ({peak})", "pfd_avg(c, over = 10 yr)")
    assert mean == approx(1e-5 + 0.9 * 2 * area / TEN_YEARS, rel=1e-7)


def test_a_peak_between_two_components_is_found():
    model = """component a fails 1 / (1 + exp((5e4 h - time()) / (1 h)))
        component b fails 1 / (1 + exp((time() - 50010 h) / (1 h)))"""
    expected = 10 / -math.expm1(-10) / TEN_YEARS
    assert value(model, "pfd_avg(parallel(a, b), over = 10 yr)") == approx(expected, rel=1e-7)


def test_peaks_that_recur():
    from scipy.special import ive

    model = "component c fails exp(5000 * (cos(6.283185307179586 * time() / (1 yr)) - 1))"
    assert value(model, "pfd_avg(c, over = 10 yr)") == approx(ive(0, 5000), rel=1e-7)


REPAIRED_PAIR = """network pair {
  default ~ exponential(rate = 1e-3 /h) repair exponential(rate = 0.1 /h)
  s -- t; s -- t; source s; target t }
"""


def test_factoring_and_formula_tell_reliability_from_availability():
    model = rellang.loads(REPAIRED_PAIR)
    record = model.ask("factoring(pair, at = 1000 h)").value
    assert record["reliability"] == approx(0.9809512355263088)
    assert record["availability"] == approx(1 - (1 / 101) ** 2)
    formula = model.ask("formula(pair)")
    assert formula.value["text"].splitlines()[-1].startswith("A = ")
    assert "availability" in formula.warnings[0].message


def test_a_network_that_an_fdep_fails_is_not_factored():
    model = rellang.loads(REPAIRED_PAIR + "component power fails 0.1; fdep power -> pair")
    with pytest.raises(rellang.ModelError, match="formula"):
        model.ask("factoring(pair)")
