"""Partial tests, stops, replacement, aged and stressed lives, against closed forms."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from rellang.backends.renewal.processes import process_of
from rellang.ir.distributions import Exponential, Gamma
from rellang.ir.laws import Lifetime
from tests.support import error, value

WEAR = "weibull(shape = 2, scale = 100 h)"


def hazard(age):
    return (age / 100) ** 2


def ask(law, query):
    return value(f"component c ~ {law}", query)


def test_each_test_renews_the_modes_up_to_its_coverage():
    law = f"{WEAR} tested every 10 h coverage 0.6 tested every 40 h coverage 0.9"
    modes = 0.6 * hazard(5) + 0.3 * hazard(15) + 0.1 * hazard(55)
    assert ask(law, "availability(c, at = 55 h)") == approx(math.exp(-modes))
    earlier = 0.6 * 5 * hazard(10) + 0.3 * hazard(40)
    assert ask(law, "reliability(c, at = 55 h)") == approx(math.exp(-modes - earlier))


def test_a_test_that_lasts_is_an_outage():
    law = "exponential(rate = 0.01 /h) tested every 10 h lasting 2 h"
    assert ask(law, "unavailability(c, at = [10 h, 11.9 h])") == [1, 1]
    assert ask(law, "availability(c, at = 12 h)") == approx(math.exp(-0.02))
    assert ask(law, "mttf(c)") == approx(-math.expm1(-0.1) / 0.01)
    # It goes down once before the first test, and once after each stop that it comes back from.
    assert ask(law, "pfh(c, over = 30 h)") == approx((1 + 2 * math.exp(-0.02)) / 30)


def test_one_stop_that_ends_as_another_starts_is_no_outage_of_a_pair():
    model = """component a ~ exponential(rate = 0) tested every 10 h lasting 2 h
        component b ~ exponential(rate = 0) tested every 10 h first 12 h lasting 2 h"""
    assert value(model, "pfh(parallel(a, b), over = 25 h)") == 0
    assert value(model, "pfh(series(a, b), over = 25 h)") == approx(2 / 25)


def test_a_test_can_fail_negated_logic():
    model = "component a ~ exponential(rate = 0.1 /h) tested every 10 h; gate g = not a"
    assert value(model, "pfh(g, over = 35 h)") == approx(-3 * math.expm1(-1) / 35)


def test_an_aged_life_is_the_first_one_only():
    law = f"aged({WEAR}, age = 50 h) tested every 10 h"
    expected = [math.exp(hazard(50) - hazard(55)), math.exp(-hazard(5))]
    assert ask(law, "availability(c, at = [5 h, 15 h])") == approx(expected)


def test_stress_follows_the_calendar_through_renewals():
    law = f"stressed({WEAR}, factors = [1, 3], changes = [12 h]) tested every 10 h"
    assert ask(law, "availability(c, at = 15 h)") == approx(math.exp(-hazard(2 + 3 * 3)))
    assert ask(law, "frequency(c, at = 15 h)") == approx(3 * 22e-4 * math.exp(-hazard(11)))


def test_an_aged_life_under_repair():
    # After 1 h, a life of two stages is in either with equal odds: a chain of three states.
    from scipy.linalg import expm

    state = np.array([0.5, 0.5, 0]) @ expm(2.5 * np.array([[-1, 1, 0], [0, -1, 1], [3, 0, -3]]))
    law = "aged(gamma(shape = 2, scale = 1 h), age = 1 h) repair exponential(rate = 3 /h)"
    assert ask(law, "unavailability(c, at = 2.5 h)") == approx(state[2], rel=1e-7)
    assert ask(law, "frequency(c, at = 2.5 h)") == approx(state[1], rel=1e-7)


def test_replacement_by_the_renewal_reward_theorem():
    law = f"{WEAR} repair exponential(mean = 5 h) replaced after 60 h lasting 1 h"
    up, lasts = quad(lambda t: math.exp(-hazard(t)), 0, 60)[0], math.exp(-hazard(60))
    down = 5 * (1 - lasts) + lasts
    assert ask(law, "unavailability(c, at = inf)") == approx(down / (up + down))
    assert ask(law, "frequency(c, at = inf)") == approx(1 / (up + down))
    assert ask(law, "mttf(c)") == approx(up)


def test_replacement_without_repair():
    law = f"{WEAR} replaced after 60 h lasting 1 h"
    lasts = math.exp(-hazard(60))
    expected = [0, lasts**2 * math.exp(-hazard(8))]
    assert ask(law, "availability(c, at = [121.5 h, 130 h])") == approx(expected, abs=1e-9)
    outages = 1 + lasts + lasts**2 * -math.expm1(-hazard(8))
    assert ask(law, "pfh(c, over = 130 h)") == approx(outages / 130)
    assert ask(law, "unavailability(c, at = inf)") == 1


def test_replacement_at_once_is_no_failure():
    law = f"{WEAR} replaced after 60 h"
    assert ask(law, "unreliability(c, at = 130 h)") == approx(-math.expm1(-0.72 - 0.01))


@pytest.mark.parametrize(
    ("item", "expected"),
    [
        ("parallel(slow, fast)", 1),
        ("series(slow, fast)", 4),
        ("kofn(2, slow, fast, staged)", 3),
        ("parallel(worn, fast)", 3),
        ("series(worn, fast)", math.inf),
        ("parallel(bounded, fast)", 3),
        ("parallel(lucky, fast)", 0),
    ],
)
def test_the_hazard_in_the_long_run(item, expected):
    model = """component slow ~ exponential(rate = 1); component fast ~ exponential(rate = 3)
        component staged ~ gamma(shape = 3, scale = 0.5); component lucky fails 0.5
        component worn ~ weibull(shape = 2, scale = 1)
        component bounded ~ uniform(low = 0, high = 1)"""
    assert value(model, f"hazard({item}, at = inf)") == approx(expected)


def test_a_bounded_life_has_no_hazard_in_the_long_run():
    assert "for sure" in error("component c ~ uniform(low = 0, high = 1)", "hazard(c, at = inf)")


def test_threads_may_share_a_renewal_solver():
    law = Lifetime(Gamma(2.0, 51.0), Exponential(0.05))
    times = [np.array([float(time)]) for time in range(50, 850, 50)]
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(lambda time: process_of(law).state(time).fails, times))
    alone = process_of(Lifetime(Gamma(2.0, 51.0 + 1e-11), Exponential(0.05)))
    assert np.ravel(together) == approx(alone.state(np.ravel(times)).fails, rel=1e-7)
