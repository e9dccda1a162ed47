"""Proof tests, `pfd_avg`, `sil` and the libraries."""

import math

import pytest
from scipy.integrate import quad

from tests.simulation.asking import assert_covers
from tests.support import error, value


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=0)


def mean(function, start, end):
    return quad(function, start, end, epsabs=0, epsrel=1e-12)[0] / (end - start)


def test_pfd_avg_over_whole_and_broken_teeth():
    model = "component a ~ weibull(shape = 0.5, scale = 1e6 h) tested every 100 h"

    def tooth(length):
        return length * mean(lambda t: -math.expm1(-math.sqrt(t / 1e6)), 0, length)

    assert value(model, "pfd_avg(a, over = 1030 h)") == close((10 * tooth(100) + tooth(30)) / 1030)


def test_pfd_avg_of_staggered_tests():
    model = """
    component a ~ exponential(rate = 1e-15) tested every 2 h
    component b ~ exponential(rate = 1e-15) tested every 2 h first 1 h"""
    area = 1 / 3 + 9 * 5 / 6
    assert value(model, "pfd_avg(parallel(a, b), over = 10 h)") == close(1e-30 * area / 10)


def test_pfd_avg_over_many_tests():
    model = "component a ~ exponential(rate = 1e-3) tested every 1 h\nmission 2 yr"
    assert value(model, "pfd_avg(a)") == close(1 + math.expm1(-1e-3) / 1e-3)


def test_pfd_avg_of_a_quick_repair():
    model = "component a ~ exponential(rate = 1e-6) repair exponential(rate = 100)"
    total = 100 + 1e-6
    assert value(model, "pfd_avg(a, over = 1e5 h)") == close(1e-6 / total * (1 - 1e-5 / total))


def test_pfd_avg_of_general_repair():
    model = "component a ~ weibull(shape = 1, scale = 100 h) repair gamma(shape = 1, scale = 10 h)"
    expected = mean(lambda t: -math.expm1(-0.11 * t) / 11, 0, 50)
    assert value(model, "pfd_avg(a, over = 50 h)") == close(expected)


def test_pfd_avg_finds_a_narrow_window():
    model = """
    component a ~ normal(mean = 5000.3 h, sd = 0.001 h)
    component b ~ normal(mean = 5000.4 h, sd = 0.001 h)
    gate between = a and not b"""
    assert value(model, "pfd_avg(between, over = 1e5 h)") == pytest.approx(1e-6, rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("fails", "band"),
    [(0.5, 0), (0.1, 0), (0.099, 1), (1e-2, 1), (1e-3, 2), (1e-4, 3), (9e-5, 4), (0, 4)],
)
def test_a_band_includes_its_lower_limit(fails, band):
    assert value(f"component a fails {fails}", "sil(a)") == band


@pytest.mark.parametrize(
    ("query", "word"),
    [
        ("pfd_avg(a)", "over = 10 yr"),
        ("availability(a, at = inf)", "pfd_avg"),
        ("pfd_avg(a, over = 1e9 yr)", "shorter period"),
    ],
)
def test_refusals(query, word):
    assert word in error("component a ~ exponential(rate = 1e-6) tested every 1 yr", query)


@pytest.mark.parametrize(
    ("module", "works"),
    [
        ("Vote1oo2(", lambda r: 2 * r - r**2),
        ("Vote2oo2(", lambda r: r**2),
        ("Vote2oo3(", lambda r: 3 * r**2 - 2 * r**3),
        ("Vote(needed = 1, total = 3, ", lambda r: 1 - (1 - r) ** 3),
    ],
)
def test_voted_channels(module, works):
    model = f"import std.safety\ninstance x = {module}rate = 1e-5 /h, interval = 1 yr, beta = 0.1)"
    expected = mean(lambda t: 1 - math.exp(-1e-6 * t) * works(math.exp(-9e-6 * t)), 0, 8760)
    assert value(model, "pfd_avg(x, over = 3 yr)") == close(expected)


def test_a_single_channel():
    model = "import std.safety\ninstance x = Vote1oo1(rate = 1e-5 /h, interval = 1000 h)"
    assert value(model, "pfd_avg(x, over = 3000 h)") == close(1 + math.expm1(-0.01) / 0.01)


@pytest.mark.parametrize(
    ("life", "query", "expected"),
    [
        ("power_hazard(k = 3, m = 1.5)", "hazard(a, at = 4 h)", 24),
        ("weibull_b10(shape = 1.5, b10 = 2 yr)", "life(a)", 17520),
        ("weibull_through(shape = 2, time = 9 h, fraction = 0.3)", "unreliability(a, at = 9)", 0.3),
        ("rayleigh(mean = 70 h)", "mttf(a)", 70),
        ("erlang(stages = 3, mean = 70 h)", "mttf(a)", 70),
        ("lognormal_p95(median = 4 h, p95 = 12 h)", "life(a, fraction = 0.95)", 12),
        (
            "bathtub(weak = 0.05, early = 10 h, wear_out = 1000 h)",
            "mttf(a)",
            1 + 50 + 850 * math.gamma(1.25),
        ),
    ],
)
def test_library_lifetimes(life, query, expected):
    assert value(f"import std.distributions\ncomponent a ~ {life}", query) == close(expected)


def test_library_parameters():
    model = """
    import std.distributions
    param lam ~ rate_from(failures = 2, exposure = 1000 h)
    param q ~ probability_from(failures = 1, demands = 99)
    component a ~ exponential(rate = lam)
    component b fails q"""
    assert value(model, "mttf(a)") == close(400)
    assert value(model, "probability(b)") == close(0.015)


TESTED_PAIR = """
component a, b ~ exponential(rate = 1e-3) tested every 100 h first 40 h
ccf both = beta_factor([a, b], beta = 0.1)
component c ~ exponential(rate = 1e-3) tested every 100 h
component wire ~ exponential(rate = 1e-4)
block pair = parallel(a, b)
"""


def test_first_failure_of_channels_that_are_tested_together():
    def fresh(t):
        return math.exp(-1e-4 * t) * (1 - math.expm1(-9e-4 * t) ** 2)

    def lived(survival):
        lap = 100 * mean(survival, 0, 100) / (1 - survival(100))
        return 40 * mean(survival, 0, 40) + survival(40) * lap

    expected = [fresh(30), fresh(40) * fresh(100) ** 2 * fresh(10), 0]
    assert value(TESTED_PAIR, "reliability(pair, at = [30, 250, inf])") == close(expected)
    slope = math.log(fresh(9.999) / fresh(10.001)) / 0.002
    assert value(TESTED_PAIR, "hazard(pair, at = 250)") == pytest.approx(slope)
    assert value(TESTED_PAIR, "mttf(pair)") == close(lived(fresh))
    in_series = lived(lambda t: fresh(t) * math.exp(-1e-4 * t))
    assert value(TESTED_PAIR, "mttf(series(pair, wire))") == close(in_series)


@pytest.mark.parametrize("other", ["c", "wire"])
def test_first_failure_under_unlike_tests_agrees_with_simulation(other):
    query = f"mttf(parallel(a, {other}))"
    assert_covers(TESTED_PAIR, query, value(TESTED_PAIR, query), trials=10_000)


def test_a_test_at_time_zero_changes_nothing():
    life = "mixture([fixed(time = 0), exponential(rate = 1)], weights = [0.2, 0.8])"
    model = f"component a ~ {life} tested every 1 h first 0 h"
    assert value(model, "reliability(a, at = 0.5)") == close(0.8 * math.exp(-0.5))
