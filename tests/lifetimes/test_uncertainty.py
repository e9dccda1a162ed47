"""`uncertainty`, against moments and quantiles in closed form."""

import math

import numpy as np
import pytest
from scipy import stats

import rellang
from rellang.backends.uncertainty.hypercube import REPLICATES, fractions, mean_of
from tests.support import error

SHARED = "param q ~ uniform(low = 0, high = 1)\ncomponent a, b fails q\n"
RATE = "param lam ~ uniform(low = 1 /h, high = 3 /h)\n"


def ask(model, query, options="trials = 2000"):
    return rellang.loads(model).ask(f"uncertainty({query}, seed = 1, {options})")


def warnings(result):
    return " ".join(warning.message for warning in result.warnings)


def assert_estimates(result, truth, width):
    assert not result.exact
    assert abs(result.value - truth) <= result.high - result.low <= width * truth


def test_each_replicate_fills_every_stratum():
    levels = fractions(np.random.default_rng(1), 50 * REPLICATES).reshape(50, REPLICATES)
    assert (np.arange(50) == np.sort(np.floor(50 * levels), axis=0).T).all()


@pytest.mark.parametrize(
    ("function", "truth"),
    [
        (lambda x, y: np.exp(1.3 * stats.norm.ppf(x)), math.exp(1.3**2 / 2)),
        (lambda x, y: (x - y) ** 2, 1 / 6),
        (lambda x, y: 1.0 * (x < 0.3004), 0.3004),
    ],
    ids=["skewed", "interacting", "step"],
)
def test_intervals_cover_the_mean(function, truth):
    generator = np.random.default_rng(1)
    runs = [function(fractions(generator, 400), fractions(generator, 400)) for _ in range(400)]
    _, low, high = mean_of(np.array(runs), 0.95)
    assert ((low <= truth) & (truth <= high)).mean() >= 0.92


def test_a_parameter_is_drawn_once_for_each_trial():
    result = ask(SHARED, "probability(a and b)", "quantiles = [0.1, 0.9]")
    assert_estimates(result, 1 / 3, 0.01)
    assert (result.trials, result.seed) == (10_000, 1)
    assert result.details["quantiles"] == pytest.approx({"0.1": 0.01, "0.9": 0.81}, rel=0.02)
    assert sum(result.details["histogram"]["counts"]) == 10_000


def test_equal_parameters_are_drawn_apart():
    model = """
    param p ~ uniform(low = 0, high = 1)
    param q ~ uniform(low = 0, high = 1)
    component a fails p
    component b fails q
    component c fails 0.5"""
    assert_estimates(ask(model, "probability(a and b and c)"), 1 / 8, 0.1)


def test_a_law_that_is_nominally_perfect_still_varies():
    model = "param q ~ uniform(low = -1, high = 1)\ncomponent a fails abs(q)"
    assert_estimates(ask(model, "probability(a)"), 0.5, 0.02)


def test_a_parameter_may_depend_on_another():
    model = SHARED + "param p ~ uniform(low = 0, high = q)\ncomponent c fails p"
    assert_estimates(ask(model, "probability(a and c)"), 1 / 6, 0.1)


def test_one_seed_gives_one_answer():
    model = rellang.loads(SHARED)
    first = model.ask("uncertainty(probability(a))")
    assert model.ask(f"uncertainty(probability(a), seed = {first.seed})").value == first.value


def test_a_list_of_times():
    result = ask(RATE + "component a ~ exponential(rate = lam)", "reliability(a, at = [0, 1, 2])")
    expected = [1, *((math.exp(-t) - math.exp(-3 * t)) / (2 * t) for t in (1, 2))]
    assert result.value == pytest.approx(expected, rel=2e-3)
    assert result.details["quantiles"]["0.5"] == pytest.approx(np.exp([0, -2, -4]), rel=0.02)


def test_the_batch_agrees_with_single_trials():
    model = f"""{RATE}{SHARED}
    component c ~ exponential(rate = lam) repair exponential(rate = 2 * lam)
    component d ~ exponential(rate = lam)
    ccf both = beta_factor(a, b, beta = q / 2)
    gate top = (a and b) or (c and d)"""
    batch = ask(model, "probability(top, at = 1, failed = [d])", "trials = 40")
    singly = ask(model, 'probability(top, at = 1, failed = [d], method = "petri")', "trials = 40")
    assert singly.value == pytest.approx(batch.value, rel=1e-8)


@pytest.mark.parametrize(
    ("model", "query", "truth"),
    [
        ("component a ~ exponential(rate = lam)", "mttf(a)", math.log(3) / 2),
        ("component a ~ exponential(rate = lam)", "hazard(a, at = 1)", 2),
        (
            "component a ~ exponential(rate = 1e-9) tested every 1 / lam",
            "pfd_avg(a, over = 99)",
            2.74e-10,
        ),
        ("component a, b ~ exponential(rate = lam) dormancy 0", "mttf(spare(a, b))", math.log(3)),
        (
            "component a ~ exponential(rate = lam) repair fixed(time = 1 h)",
            "availability(a, at = inf)",
            math.log(2) / 2,
        ),
        (
            "petri n { place up = 2; place down; transition t: up -> down rate lam * up\n"
            "fails when up == 0 }",
            "mttf(n)",
            0.75 * math.log(3),
        ),
    ],
)
def test_other_queries(model, query, truth):
    assert_estimates(ask(RATE + model, query, "trials = 100"), truth, 0.1)


def test_an_infinite_mean():
    result = ask(SHARED, "mttf(a)", "trials = 20")
    assert result.value == result.low == result.high == math.inf


def test_precision():
    result = ask(SHARED, "probability(a and b)", "precision = 2e-4")
    assert result.trials > 2000
    assert_estimates(result, 1 / 3, 4e-4)
    short = ask(SHARED, "probability(a)", "precision = 1e-9, trials = 100")
    assert "after 100 trials" in warnings(short)


def test_draws_out_of_range_are_clipped_and_counted():
    model = "param q ~ uniform(low = -0.5, high = 1.5)\ncomponent a, b fails q"
    result = ask(model, "probability(a and b)")
    assert_estimates(result, 0.25 + 1 / 6, 0.02)
    assert "1,000 of 2,000" in warnings(result)


def test_negative_rates_are_clipped():
    model = "param lam ~ uniform(low = -1, high = 3)\ncomponent a ~ exponential(rate = lam)"
    result = ask(model, "probability(a, at = inf)")
    assert result.value == pytest.approx(0.75)
    assert "500 of 2,000" in warnings(result)


def test_a_draw_with_no_meaning_is_refused():
    model = "param k ~ normal(mean = 1, sd = 1)\ncomponent a ~ weibull(shape = k, scale = 1 h)"
    assert "`shape`" in error(model, "uncertainty(reliability(a, at = 1), seed = 1)")


def test_nothing_uncertain():
    result = ask("component a ~ exponential(rate = 2)", "mttf(a)")
    assert result.low == result.high == pytest.approx(0.5)
    assert "no uncertain parameter" in warnings(result)
