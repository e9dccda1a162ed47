"""Chains with stages, instants, ageing lives and shared components, against closed forms."""

import math

import pytest
from scipy import integrate, stats

import rellang
from rellang.backends.markov import stretches
from rellang.planner import decompose
from tests.support import error, value

LIVES = {
    "weibull(shape = 0.5, scale = 900)": stats.weibull_min(0.5, scale=900),
    "weibull(shape = 0.7, scale = 900, location = 200)": stats.weibull_min(0.7, 200, 900),
    "lognormal(median = 700, sigma = 0.02)": stats.lognorm(0.02, scale=700),
    "uniform(low = 100, high = 800)": stats.uniform(100, 700),
    "gamma(shape = 3, scale = 300)": stats.gamma(3, scale=300),
}


@pytest.mark.parametrize("life", LIVES)
def test_a_life_that_ages_by_the_calendar_inside_pand(life):
    law = LIVES[life]
    model = f"component a ~ {life}\ncomponent b ~ exponential(rate = 1e-3)"

    def by(time):
        marks = [x for x in law.ppf([0, 0.01, 0.5, 0.99, 1]) if 0 < x < time]
        inner = integrate.quad(
            lambda t: law.cdf(t) * 1e-3 * math.exp(-1e-3 * t),
            0,
            time,
            points=marks,
            epsabs=0,
            epsrel=1e-11,
        )
        return inner[0]

    found = value(model, "probability(pand(a, b), at = [750, 3000, inf])")
    assert found == pytest.approx([by(750), by(3000), by(4e4)], rel=1e-8)
    assert value(model, "frequency(pand(a, b), at = 750)") == pytest.approx(
        law.cdf(750) * 1e-3 * math.exp(-0.75)
    )


def test_tiny_probabilities_of_ageing_lives_keep_their_digits():
    model = "component a, b, c ~ weibull(shape = 3, scale = 1e4)"
    assert value(model, "probability(pand(a, b, c), at = 10)") == pytest.approx(1e-27 / 6, 1e-7)


def test_a_fixed_life_is_a_jump():
    model = "component a ~ exponential(rate = 0.1)\ncomponent b ~ fixed(time = 5)"
    found = value(model, "probability(pand(a, b), at = [4.9, 5, 50])")
    assert found == pytest.approx([0, *[-math.expm1(-0.5)] * 2])


def test_an_ageing_life_beside_fast_repair():
    model = """component a ~ weibull(shape = 2, scale = 5 yr)
    component b ~ exponential(rate = 1e-4) repair exponential(mean = 2 h)"""
    life = stats.weibull_min(2, scale=43800)

    def fails_first_at(t):
        is_up = (0.5 + 1e-4 * math.exp(-0.5001 * t)) / 0.5001
        return life.pdf(t) * (1 - is_up * math.exp(-1e-4 * (87600 - t)))

    expected = integrate.quad(fails_first_at, 0, 87600, points=[10, 100], epsrel=1e-12)[0]
    assert value(model, "unreliability(parallel(a, b), at = 10 yr)") == pytest.approx(
        expected, 1e-8
    )


def test_a_billion_tests_are_the_power_of_one():
    model = "component a, b ~ exponential(rate = 1e-6) tested every 5 h"
    lap = math.expm1(-5e-6) ** 2
    found = value(model, "unreliability(parallel(a, b), at = 5e9 h)")
    assert found == pytest.approx(-math.expm1(1e9 * math.log1p(-lap)), rel=1e-9)
    assert value(model, "hazard(parallel(a, b), at = inf)") == pytest.approx(lap / 5, rel=1e-8)


def test_schedules_without_a_common_period(monkeypatch):
    model = """component a ~ exponential(rate = 0.1) repair exponential(rate = 1) tested every 3 h
    component b ~ exponential(rate = 0.2) tested every sqrt(2) * 1 h"""
    by_parts = value(model, "pfd_avg(parallel(a, b), over = 20)")
    whole = 'pfd_avg(parallel(a, b), over = 20, method = "petri")'
    assert value(model, whole) == pytest.approx(by_parts, rel=1e-9)
    monkeypatch.setattr(stretches, "_ALWAYS_DENSE", 0)
    monkeypatch.setattr(stretches, "fits_densely", lambda size, budget: False)
    assert value(model, whole) == pytest.approx(by_parts, rel=1e-9)


def test_an_inspection_that_is_always_enabled_keeps_to_the_calendar():
    model = """petri unit {
      place up = 1; place down, due
      transition fail: up -> down rate 0.1
      transition inspect: -> due after fixed(time = 4)
      transition mend: due + down -> up immediate priority 2
      transition pass: due -> immediate priority 1
      fails when down > 0
    }"""
    assert value(model, "probability(unit, at = 4001)") == pytest.approx(-math.expm1(-0.1))


@pytest.mark.parametrize(
    "model",
    [
        "component a, b ~ weibull(shape = 2, scale = 1) dormancy 0\ngate g = spare(a, b)",
        "component a, b ~ weibull(shape = 2, scale = 1) repair fixed(time = 1)\n"
        "gate g = pand(a, b)",
        "component a, b ~ exponential(rate = 1) repair fixed(time = 1)\ngate g = pand(a, b)",
    ],
)
def test_an_age_that_the_calendar_does_not_tell_is_left_to_simulation(model):
    assert '"simulation"' in error(model, "probability(g, at = 3)")


GROUPS = """
component bus ~ weibull(shape = 1.5, scale = 900)
component supply ~ exponential(rate = 4e-4)
component operator fails 0.1
for i in 1..2 {
  component duty[i] ~ exponential(rate = 1e-3 * i)
  component standby[i] ~ exponential(rate = 2e-3) dormancy 0.2
  component third[i] ~ exponential(rate = 5e-4)
  fdep bus -> duty[i]
  gate train[i] = spare(duty[i], standby[i]) or pand(third[i], supply or operator)
}
gate top = all(train) or (bus and supply and operator)
"""


@pytest.mark.parametrize("query", ["unreliability(top, at = [50, 1000])", "hazard(top, at = 700)"])
def test_conditioning_on_shared_components_agrees_with_one_chain(query, monkeypatch):
    whole = value(GROUPS, query)
    monkeypatch.setattr(decompose, "_SMALL_PART", 0)
    result = rellang.loads(GROUPS).ask(query)
    assert result.value == pytest.approx(whole, rel=1e-7)
    assert result.value != whole


@pytest.mark.parametrize("method", ["petri", "simulation"])
def test_mutex_and_exclusive_gates(method):
    model = rellang.loads(
        """component a, b, c, d, shock ~ exponential(rate = 1)
        gate barred = mutex(a, b)
        gate left = c or shock
        gate right = d or shock"""
    )
    expected = {
        "a": 1 / 2,
        "pand(left, right)": 2 / 3,
        "pand(left, right, exclusive = true)": 1 / 3,
        "por(left, right, exclusive = true)": 1 / 3,
    }
    for item, chance in expected.items():
        found = model.ask(f'probability({item}, at = inf, method = "{method}")').value
        assert found == pytest.approx(chance, abs=0.01 if method == "simulation" else 1e-12)


def test_a_single_instant_among_periodic_tests():
    model = "component a, b ~ exponential(rate = 1e-3) tested every 100 h"
    lap = math.expm1(-0.1) ** 2
    found = value(model, "unreliability(during(parallel(a, b), 190 h, inf), at = 2000 h)")
    assert found == pytest.approx(1 - (1 - lap) ** 19)


def test_an_ageing_life_that_never_starts():
    model = """component a ~ weibull(shape = 2, scale = 100)
    component b ~ exponential(rate = 0.01)
    seq b, a"""
    assert value(model, "unreliability(series(a, b), at = 60)") == pytest.approx(-math.expm1(-0.6))


def test_replacement_without_repair():
    law = "weibull(shape = 2.5, scale = 8000) replaced after 4000"
    model = f"component a ~ {law}\ncomponent b ~ {law} repair fixed(time = 1)"
    assert value(model, "mttf(a)") == pytest.approx(value(model, "mttf(b)"))
