"""Rare failures of dynamic models, and rates, against exact answers."""

import math

import pytest

from tests.simulation.asking import assert_covers, simulated
from tests.support import value

UNEQUAL = """
component a, b ~ gamma(shape = 2, scale = 1e5) repair gamma(shape = 3, scale = 4)
component c ~ exponential(rate = 1e-3) repair exponential(mean = 100)
component d ~ exponential(rate = 1e-11) repair exponential(mean = 1000)
component e fails 1e-8
crew fitter = 1 for a, b
gate top = (a and b) or (c and d) or (e and c)
"""


@pytest.mark.parametrize(
    "query",
    [
        "unreliability(top, at = [2000, 1 yr])",
        "unavailability(top, at = 1 yr)",
        "pfd_avg(top, over = 1 yr)",
        "pfh(top, over = 1 yr)",
        "frequency(top, at = 1 yr)",
        "hazard(top, at = 1 yr)",
    ],
)
def test_cuts_of_unequal_events(query):
    assert_covers(UNEQUAL, query, value(UNEQUAL, query), width=0.5, precision=0.15)


def test_cold_spares_that_wear():
    text = "component u[1..3] ~ weibull(shape = 2, scale = 1e4) dormancy 0"
    assert_covers(text, "unreliability(spare(u), at = 100)", 8e-12 / 720, precision=0.09)


def test_a_life_too_long_to_wait_for():
    text = "component a, b ~ exponential(rate = 1e-7) repair fixed(time = 8)"
    mean = 1e7 + 1 / (2e-7 * -math.expm1(-8e-7))
    assert_covers(text, "mttf(parallel(a, b))", mean, precision=0.05)
    assert_covers(text, "life(parallel(a, b), fraction = 0.5)", mean * math.log(2), precision=0.05)


def test_a_rare_choice_in_a_net():
    text = """petri pair {
      place up = 2; place switching, down, lost
      transition fail: up -> switching rate 1e-4 * up
      transition covered: switching -> down immediate weight 1
      transition missed: switching -> lost immediate weight 1e-9
      transition fix: down -> up rate 1e6
      fails when lost > 0
    }"""
    query = "unreliability(pair, at = 1000)"
    assert_covers(text, query, value(text, query), precision=0.09)


def test_a_rate_that_a_fixed_delay_causes_is_a_mean_over_a_window():
    text = """petri fuse {
      place cool = 1; place hot, blown
      transition heat: cool -> hot rate 1
      transition blow: hot -> blown after fixed(time = 1)
      fails when blown > 0
    }"""
    assert_covers(text, "frequency(fuse, at = 2)", math.exp(-1), trials=400_000)
    result = simulated(text, "frequency(fuse, at = 2)", trials=1000)
    assert "fixed delay" in result.warnings[0].message


RARE = "~ exponential(rate = 1e-7) repair exponential(mean = 10)"


@pytest.mark.parametrize(
    ("text", "query"),
    [
        ("gate g = during(a, 0, 500) and during(b, 500, 1000)", "unreliability(g, at = 1000)"),
        (
            f"component s {RARE} dormancy 0\ngate f = spare(a, s)\ngate g = spare(b, s)",
            "unreliability(g, at = 1000)",
        ),
        ("stock s = 1 for a, b after exponential(mean = 1 yr)\ngate g = a and b", "mttf(g)"),
    ],
)
def test_damage_that_outlasts_its_repair(text, query):
    text = f"component a, b {RARE}\n{text}"
    assert_covers(text, query, value(text, query), precision=0.05)


def test_a_life_with_an_atom_is_not_passed_over():
    text = f"""component a, b {RARE}
    component c ~ mixture([fixed(time = 0), exponential(rate = 1e-9)], weights = [1e-6, 0.999999])
    gate g = a and b or c"""
    assert simulated(text, "unreliability(g, at = 1000)").high > 2e-6


@pytest.mark.parametrize("query", ["pfd_avg(g, over = 1 yr)", "unavailability(g, at = 1 yr)"])
def test_a_busy_crew_is_no_lasting_damage(query):
    text = """component u[1..4] ~ exponential(rate = 1e-4) repair gamma(shape = 2, scale = 4)
    crew fitter = 1 for u
    gate g = atleast(3, u)"""
    assert_covers(text, query, value(text, query), width=0.35, precision=0.15, timeout=0.01)


def test_the_few_long_repairs_count_at_an_instant():
    text = """component u[1..4] ~ exponential(rate = 1e-7) repair mixture(
      exponential(mean = 5), exponential(mean = 50), weights = [0.9, 0.1])
    crew fitter = 1 for u"""
    query = "unavailability(kofn(2, u), at = 1 yr)"
    assert_covers(text, query, value(text, query), width=0.7, precision=0.3, timeout=0.01)


def test_brief_repairs_beside_a_shelf_that_is_long_short():
    text = """component u[1..4] ~ exponential(rate = 1e-6) repair exponential(mean = 20)
    stock parts = 2 for u after exponential(mean = 90 d)"""
    query = "unreliability(kofn(2, u), at = 1 yr)"
    assert_covers(text, query, value(text, query), width=0.35, precision=0.15, timeout=0.01)
