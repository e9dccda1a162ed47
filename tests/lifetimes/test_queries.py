"""`mttf`, `life`, `hazard` and `frequency`, against closed forms and brute force."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rellang
from tests.support import error, value


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize(
    ("life", "mean"),
    [
        ("weibull(shape = 0.2, scale = 10 h)", 1200),
        ("weibull(shape = 0.05, scale = 1 h)", math.factorial(20)),
        ("weibull(shape = 1001, scale = 10 h)", 10 * math.gamma(1 + 1 / 1001)),
        ("weibull(shape = 0.2, scale = 1 h, location = 500 h)", 620),
        ("lognormal(median = 1 h, sigma = 8)", math.exp(32)),
        ("lognormal(median = 1e9 h, sigma = 1e-7)", 1e9),
        ("gamma(shape = 0.01, scale = 100 h)", 1),
        ("fixed(time = 1234.5 h)", 1234.5),
        ("fixed(time = 0 h)", 0),
        ("exponential(mean = 1e-30 h)", 1e-30),
        ("exponential(rate = 0)", math.inf),
        ("mixture([fixed(time = 3 h), uniform(low = 7 h, high = 9 h)], weights = [0.5, 0.5])", 5.5),
        (
            "mixture([exponential(mean = 1), exponential(mean = 1e40)], weights = [1, 1e-30])",
            1e10 + 1,
        ),
    ],
)
def test_mttf_of_hard_lifetimes(life, mean):
    assert value(f"component a ~ {life}", "mttf(a)") == close(mean)


def test_mttf_of_rates_far_apart():
    model = "component a ~ exponential(rate = 1e3)\ncomponent b ~ exponential(rate = 1e-9)"
    assert value(model, "mttf(parallel(a, b))") == close(1e9)
    assert value(model, "mttf(series(a, b))") == close(1e-3)


def test_ten_thousand_components():
    model = rellang.loads("component c[1..10000] ~ exponential(mean = 1 h)")
    harmonic = math.fsum(1 / k for k in range(1, 10_001))
    assert model.ask("mttf(parallel(c[1..10000]))").value == close(harmonic)
    assert model.ask("mttf(series(c[1..10000]))").value == close(1e-4)


def test_mttf_of_a_staircase():
    model = """
    for i in 1..40 {
      component timer[i] ~ fixed(time = i * 1 h)
      component there[i] works 0.5
      block branch[i] = series(timer[i], there[i])
    }"""
    expected = sum(i * 0.5 ** (41 - i) for i in range(1, 41))
    assert value(model, "mttf(parallel(branch[1..40]))") == close(expected)


def test_mttf_is_infinite_however_unlikely_survival_is():
    model = "component c[1..200] works 1e-3\ncomponent a ~ exponential(mean = 5 h)"
    assert value(model, "mttf(parallel(a, series(c[1..200])))") == math.inf
    assert value(model, "mttf(series(a, c[1]))") == close(5e-3)


def test_mttf_of_logic_with_no_inputs_left():
    assert value("component a, b perfect", "mttf(series(a, b))") == math.inf


def test_rates_through_a_diagram_with_constants():
    model = (
        REPAIRED
        + """
    component broken fails 1
    component x ~ exponential(rate = 2)
    gate either = (a xor b) and broken"""
    )
    assert value(model, "hazard(parallel(x, broken), at = 1e4)") == close(2)
    assert value(model, "frequency(either, at = 0)") == close(2e-3)


def test_mttf_refuses_a_tail_that_a_chain_would_cut_off():
    model = "for k in [5, 12] { component a[k] ~ lognormal(median = 1 h, sigma = k) }"
    assert value(model, 'mttf(a[5], method = "petri")') == close(math.exp(12.5))
    assert "too heavy" in error(model, 'mttf(a[12], method = "petri")')


def test_mttf_refuses_such_a_tail_in_a_chain_with_several_outputs():
    model = """component a ~ lognormal(median = 1 h, sigma = 12)
    component b, c, d ~ exponential(rate = 1)
    gate top = (pand(b, a) and c) or (por(a, b) and d)"""
    assert "too heavy" in error(model, "mttf(top)")


def test_mttf_refuses_a_tail_past_the_floats():
    assert "too heavy" in error("component a ~ lognormal(median = 1 h, sigma = 40)", "mttf(a)")


REPAIRED = "component a, b ~ exponential(rate = 1e-3) repair exponential(rate = 0.1)\n"


def test_first_passage_under_repair():
    assert value(REPAIRED, "mttf(parallel(a, b))") == close((3e-3 + 0.1) / 2e-6)
    assert value(REPAIRED, "mttf(series(a, b))") == close(500)
    slow, fast = sorted(-np.roots([1, 0.103, 2e-6]))
    assert value(REPAIRED, "hazard(parallel(a, b), at = 1e4 h)") == close(slow, 1e-7)
    b10 = math.log(fast / (fast - slow) / 0.9) / slow
    assert value(REPAIRED, "life(parallel(a, b))") == close(b10, 1e-7)


def test_mttf_of_a_markov_chain_beside_a_weibull():
    """Two stages of rate 1 survive with (1 + t) exp(-t), and the Weibull with exp(-t^2)."""
    model = """
    component a ~ exponential(rate = 1)
    component b ~ exponential(rate = 1) dormancy 0
    component w ~ weibull(shape = 2, scale = 1)"""
    bell = math.sqrt(math.pi) / 2 * math.exp(0.25) * math.erfc(0.5)
    assert value(model, "mttf(series(spare(a, b), w))") == close((1 + bell) / 2, 1e-8)


@pytest.mark.parametrize("fraction", [1e-15, 0.1, 0.5, 0.999])
@pytest.mark.parametrize("shape", [0.2, 1001])
def test_life(shape, fraction):
    model = f"component a, b ~ weibull(shape = {shape}, scale = 100 h)"
    expected = 100 * (-math.log1p(-fraction) / 2) ** (1 / shape)
    assert value(model, f"life(series(a, b), fraction = {fraction})") == close(expected, 1e-12)


def test_life_at_the_ends_and_at_a_jump():
    model = "component a fails 0.2\ncomponent b ~ fixed(time = 7 h)"
    assert value(model, "life(a)") == 0
    assert value(model, "life(a, fraction = 0.3)") == math.inf
    assert value(model, "life(series(a, b), fraction = 0.3)") == 7


def test_life_refuses_a_fraction_that_is_only_approached():
    model = "component a fails 0.1\ncomponent b ~ exponential(mean = 1 h)"
    assert "lingers" in error(model, "life(parallel(a, b))")


def test_hazard_of_a_pair_early_and_past_underflow():
    model = "component a, b ~ exponential(rate = 1)"
    times = np.array([0, 1e-9, 1, 100, 1e4, 1e12])
    fails = -np.expm1(-times)
    found = value(model, f"hazard(parallel(a, b), at = {times.tolist()})")
    assert found == close((2 * fails / (1 + fails)).tolist())


def test_hazard_past_underflow_follows_the_best_path():
    model = """
    component w ~ weibull(shape = 3, scale = 10 h)
    component a ~ exponential(rate = 2)
    component b ~ exponential(rate = 5)
    component d fails 0.5"""
    assert value(model, "hazard(series(w, d, parallel(a, b)), at = 1000 h)") == close(3002)


@pytest.mark.parametrize(("shape", "limit"), [(0.3, math.inf), (0.5, 0.25), (0.7, 0)])
def test_hazard_at_time_zero_is_its_limit(shape, limit):
    model = f"component a, b ~ weibull(shape = {shape}, scale = 4 h)"
    assert value(model, "hazard(parallel(a, b), at = 0 h)") == close(limit)


def test_hazard_refuses_a_time_that_nothing_survives():
    model = "component a ~ uniform(low = 0 h, high = 10 h)"
    assert value(model, "hazard(a, at = 6 h)") == close(0.25)
    assert "earlier time" in error(model, "hazard(a, at = 11 h)")


def test_hazard_over_a_shared_spare_is_the_slope_of_the_reliability():
    model = rellang.loads("""
    component a, b, s ~ exponential(rate = 1) dormancy 0.5
    component w ~ weibull(shape = 2, scale = 3)
    gate left = spare(a, s)
    gate right = spare(b, s)
    gate top = left and (right or w)""")
    early, late = model.ask("reliability(top, at = [0.9999, 1.0001])").value
    assert model.ask("hazard(top, at = 1)").value == close(math.log(early / late) / 2e-4, 1e-6)


def test_frequency_without_repair_is_the_density():
    model = "component a, b ~ exponential(rate = 1)"
    density = 2 * math.exp(-2) * (1 - math.exp(-2))
    assert value(model, "frequency(parallel(a, b), at = [2, inf])") == close([density, 0])


def test_steady_frequency_for_any_distributions():
    model = "component a, b ~ uniform(low = 0 h, high = 180 h) repair fixed(time = 10 h)"
    assert value(model, "frequency(parallel(a, b), at = inf)") == close(2 * 0.1 / 100)


FORMULAS = st.recursive(
    st.sampled_from("abcd"),
    lambda inner: st.one_of(
        st.tuples(st.just("not"), inner),
        st.tuples(st.sampled_from(["and", "or", "xor"]), inner, inner),
    ),
    max_leaves=10,
)


def _text(formula):
    if isinstance(formula, str):
        return formula
    if formula[0] == "not":
        return f"(not {_text(formula[1])})"
    return f"({_text(formula[1])} {formula[0]} {_text(formula[2])})"


def _holds(formula, failed):
    if isinstance(formula, str):
        return formula in failed
    first, last = _holds(formula[1], failed), _holds(formula[-1], failed)
    return {"not": not first, "and": first and last, "or": first or last, "xor": first != last}[
        formula[0]
    ]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(FORMULAS)
def test_frequency_of_any_logic_counts_every_step_into_failure(formula):
    rates = {"a": (0.1, 1.0), "b": (0.3, 0.5), "c": (0.7, 0.2), "d": (1e-9, 2.0)}
    down = {x: f / (f + r) * -math.expm1(-(f + r) * 1.5) for x, (f, r) in rates.items()}
    expected = 0.0
    for chosen in itertools.product([False, True], repeat=4):
        failed = set(itertools.compress(rates, chosen))
        chance = math.prod(down[x] if x in failed else 1 - down[x] for x in rates)
        for x in rates:
            if not _holds(formula, failed) and _holds(formula, failed ^ {x}):
                expected += chance * rates[x][x in failed]
    model = "".join(
        f"component {x} ~ exponential(rate = {f}) repair exponential(rate = {r})\n"
        for x, (f, r) in rates.items()
    )
    assert value(f"{model}gate top = {_text(formula)}", "frequency(top, at = 1.5)") == close(
        expected
    )


def test_a_rate_that_needs_one_chain_gets_it_unasked():
    model = """
    component a, b, c ~ exponential(rate = 1) repair exponential(rate = 3)
    gate top = (pand(a, b) and c) or pand(b, a)
    """
    whole = value(model, 'frequency(top, at = 1, method = "petri")')
    assert value(model, "frequency(top, at = 1)") == whole
    assert "one Markov chain" in error(model, 'frequency(top, at = 1, method = "bdd")')


def test_the_mean_over_many_wearing_units_is_that_of_each_alone():
    """Their breakpoints are thinned, which must lose no narrow peak."""
    model = rellang.loads(
        "for i in 1..6 { component u[i] ~ lognormal(median = 400 + 90 * i, sigma = 0.002 * i^3) "
        "repair lognormal(median = 3 * i, sigma = 0.3) }"
    )
    alone = sum(model.ask(f"pfd_avg(u[{i}], over = 1000)").value for i in range(1, 7))
    together = model.ask("expected(6 - sum(up(u)), over = 1000)").value
    assert together == pytest.approx(alone, rel=1e-7)
