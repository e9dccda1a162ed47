"""Each query, on models with closed forms."""

import math

import pytest

import rellang
from rellang.backends.simulation import batches, histories
from tests.simulation.asking import assert_covers, by_simulation, simulated
from tests.support import error, value

PAIR = """
component a, b ~ exponential(rate = 0.01 /h) repair exponential(mean = 20 h)
block pair = parallel(a, b)
"""
WEAR = """
component a, b ~ weibull(shape = 2, scale = 100 h)
component c ~ lognormal(median = 80 h, sigma = 0.5)
component d fails 0.1
block top = kofn(2, a, b, c) and d
"""


@pytest.mark.parametrize(
    "query",
    [
        "reliability(top, at = [120, 0, 50, 50])",
        "unreliability(top, at = linspace(40, 200, 30))",
        "availability(top, at = 70, failed = [a])",
        "unreliability(top, at = inf)",
        "mttf(top)",
        "life(top, fraction = 0.3)",
        "pfd_avg(top, over = 100 h)",
    ],
)
def test_lifetimes_agree_with_the_exact_answer(query):
    assert_covers(WEAR, query, value(WEAR, query), width=0.25)


def test_with_repair_failed_by_a_time_is_not_failed_at_it():
    down = 1 / 6 * -math.expm1(-0.06 * 200)
    assert_covers(PAIR, "unavailability(pair, at = [200, inf])", [down**2, 1 / 36], width=0.4)
    query = "unreliability(pair, at = 200)"
    assert assert_covers(PAIR, query, value(PAIR, query)).low > 0.3
    assert_covers(PAIR, "mttf(pair)", (3 * 0.01 + 0.05) / (2 * 0.01**2))
    assert_covers(PAIR, "life(pair, fraction = 0.5)", value(PAIR, "life(pair, fraction = 0.5)"))


def test_with_negation_failed_by_a_time_is_not_failed_at_it():
    text = "component a, b ~ exponential(rate = 1); gate g = a and not b"
    assert_covers(text, "probability(g, at = 1)", -math.expm1(-1) * math.exp(-1))
    assert_covers(text, "unreliability(g, at = [1, inf])", [-math.expm1(-2) / 2, 0.5])


def test_repair_takes_any_distribution():
    text = "component a ~ fixed(time = 10 h) repair uniform(low = 0 h, high = 4 h)"
    assert_covers(text, "unavailability(a, at = [9, 10, 11, 13])", [0, 1, 0.75, 0.25])


def test_a_test_renews_a_component_just_after_its_instant():
    text = "component a ~ weibull(shape = 2, scale = 0.2 yr) tested every 0.1 yr"
    worn = [-math.expm1(-(x**2)) for x in (0.5, 0.4)]
    assert_covers(text, "unavailability(a, at = [0.3 yr, 0.38 yr])", worn)
    assert_covers(text, "reliability(a, at = 0.3 yr)", math.exp(-0.75))


def test_mean_unavailability_under_proof_tests():
    text = "component a ~ exponential(rate = 1e-3 /h) tested every 100 h"
    assert_covers(text, "pfd_avg(a, over = 1000 h)", 1 + math.expm1(-0.1) / 0.1)


def test_no_failure_seen_is_not_certainty():
    text = "component a ~ exponential(rate = 1e-12)"
    result = simulated(text, "reliability(a, at = 1)", trials=1000)
    assert (result.value, result.high, result.trials, result.exact) == (1, 1, 1000, False)
    assert result.low == pytest.approx(0.025 ** (1 / 1000))
    assert simulated(text, "pfd_avg(a, over = 1)", trials=1000).high > 1e-3


def test_a_seed_is_drawn_and_repeats_the_answer():
    first = rellang.loads(WEAR).ask('mttf(top, method = "simulation")')
    assert first.trials == batches.DEFAULT_TRIALS
    assert simulated(WEAR, "mttf(top)", seed=first.seed).value == first.value
    assert simulated(WEAR, "mttf(top)", seed=first.seed + 1).value != first.value


@pytest.mark.parametrize(
    "query",
    ["mttf(pair)", "unreliability(pair, at = 50)", "life(pair)", "pfd_avg(pair, over = 99)"],
)
def test_it_stops_soon_after_reaching_the_precision(query):
    result = simulated(PAIR, query, precision=0.02)
    assert 0.008 < (result.high - result.low) / 2 / result.value <= 0.02


def test_equal_lives_do_not_rule_out_a_rare_other():
    text = "component a ~ fixed(time = 7 h); component b fails 1e-6; gate g = a or b"
    mean, tenth = (simulated(text, query, trials=100) for query in ("mttf(g)", "life(g)"))
    assert mean.low < 7 * (1 - 1e-6) < mean.value == 7
    assert "same life" in str(mean.warnings[0])
    assert (tenth.low, tenth.value, tenth.high) == (pytest.approx(7), 7, 7)


@pytest.mark.parametrize(
    "gate",
    ["a and nearly", "a and not hardly", "pand(a, slow)", "spare(a, nearly)", "por(a, slow)"],
)
def test_a_mean_life_is_infinite_if_never_failing_is_possible_at_all(gate):
    text = f"""
    component a ~ exponential(rate = 1); component slow ~ exponential(rate = 1e-9)
    component nearly works 1e-9; component hardly fails 1e-9
    gate g = {gate}
    """
    assert simulated(text, "mttf(g)", trials=100).value == math.inf


@pytest.mark.parametrize("gate", ["u xor v", "spare(a, b) xor spare(a, c)", "pand(dead, u xor v)"])
def test_a_tie_by_rounding_does_not_make_a_mean_life_infinite(gate):
    text = f"""
    component u, v ~ uniform(low = 1, high = 2); component a ~ exponential(rate = 1)
    component b, c ~ exponential(rate = 1.5) dormancy 0; component dead fails 1
    gate g = {gate}
    """
    assert_covers(text, "mttf(g)", 4 / 3)


def test_a_life_that_too_few_trials_end_is_infinite():
    assert simulated("component a fails 0.05", "life(a)").value == math.inf


def test_a_heavy_tail_is_pointed_out():
    text = "component a ~ lognormal(median = 1, sigma = 5)"
    assert "long lives" in str(simulated(text, "mttf(a)", trials=1000).warnings[0])


def test_a_trial_that_never_ends_is_refused(monkeypatch):
    monkeypatch.setattr(histories, "TRIAL_STEPS", 1e5)
    text = PAIR + "gate g = a and not a"
    assert "may never fail" in error(text, by_simulation("mttf(g)"))


def test_an_impossible_event_is_given_up(monkeypatch):
    monkeypatch.setattr(batches, "MOST_WORK", 2**22)
    text = PAIR + "gate g = a and not a"
    result = simulated(text, "unreliability(g, at = 100)", precision=0.01)
    assert result.value == 0 < result.high
    assert "did not happen once" in str(result.warnings[0])


PROFILE = """
component p fails time() / (time() + 10 h)
component a, b ~ exponential(rate = 0.1)
gate static = p and a
gate mixed = p or pand(a, b)
gate ordered = pand(p, a)
"""


def test_an_unavailability_over_time_answers_questions_about_a_moment():
    for query in ("probability(static, at = [5, 10])", "pfd_avg(static, over = 20)"):
        assert_covers(PROFILE, query, value(PROFILE, query))
    assert_covers(PROFILE, "availability(mixed, at = 10)", (1 - math.expm1(-1) ** 2 / 2) / 2)


@pytest.mark.parametrize(
    "query", ["reliability(static, at = 1)", "mttf(static)", "probability(ordered, at = 1)"]
)
def test_an_unavailability_over_time_has_no_history(query):
    assert "needs its history" in error(PROFILE, by_simulation(query))


@pytest.mark.parametrize(
    "query",
    ["mttf(pair, working = [a])", "mttf(parallel(pair, diesel))", "life(parallel(pair, diesel))"],
)
def test_an_infinite_life_is_seen_though_repairs_never_end(query):
    assert simulated(f"{PAIR}component diesel fails 0.02", query).value == math.inf


def test_a_proof_test_replaces_a_part_that_would_never_have_failed():
    life = "mixture([exponential(rate = 0), fixed(time = 0.5)], weights = [0.5, 0.5])"
    assert_covers(f"component a ~ {life} tested every 1 h", "mttf(a)", 1.5)
