"""Answers that depend on two features at once, against closed forms."""

import math

import pytest

import rellang
from tests.support import error, value

PUMP = """
param m ~ uniform(low = 100 h, high = 1900 h)
component pump ~ exponential(mean = m)
"""


@pytest.mark.parametrize(
    ("inner", "expected"),
    [
        ("reliability(pump, at = mttf(pump))", math.exp(-1)),
        ("reliability(pump, at = 2 * mttf(pump).value)", math.exp(-2)),
        ("reliability(pump, at = life(pump, fraction = 0.2))", 0.8),
        ("reliability(pump, at = m)", math.exp(-1)),
        ("reliability(pump, at = mttf(pump) * reliability(pump, at = m))", math.exp(-1 / math.e)),
        ("pfd_avg(pump, over = mttf(pump))", math.exp(-1)),
    ],
)
def test_uncertainty_draws_an_inner_query_anew(inner, expected):
    found = rellang.loads(PUMP).ask(f"uncertainty({inner}, trials = 20, seed = 1)")
    assert list(found.details["quantiles"].values()) == pytest.approx([expected] * 3)


@pytest.mark.parametrize(
    ("law", "share_of"),
    [
        ("fails 0.1", lambda share: 0.1 * share),
        ("~ exponential(rate = 1e-3 /h)", lambda share: -math.expm1(-0.1 * share)),
        ("~ weibull(shape = 2, scale = 200 h)", lambda share: -math.expm1(-0.25 * share)),
        ("~ uniform(low = 0 h, high = 400 h)", lambda share: 1 - 0.75**share),
    ],
)
@pytest.mark.parametrize("group", ["beta_factor(c, beta = b)", "mgl(c, factors = [b])"])
def test_a_common_cause_whose_nominal_share_is_zero_is_drawn(law, share_of, group):
    model = f"""
        param u ~ uniform(low = 0, high = 1); param b = 0.4 * (u > 0.75)
        component c[1..2] {law}; ccf g = {group}; gate top = all(c); mission 100 h
    """
    apart = share_of(1) ** 2
    together = 1 - (1 - share_of(0.4)) * (1 - share_of(0.6) ** 2)
    assert value(model, "probability(top)") == pytest.approx(apart)
    mean = value(model, "uncertainty(probability(top), trials = 800, seed = 1)")
    assert mean == pytest.approx(0.75 * apart + 0.25 * together, rel=0.01)


def test_a_quantity_draws_the_numbers_in_it():
    model = "param u ~ uniform(low = 0, high = 2); component a fails 0.5"
    mean = value(model, "uncertainty(expected(u * u * up(a)), trials = 400, seed = 1)")
    assert mean == pytest.approx(2 / 3, rel=0.01)
    rows = value(model, "sweep(expected(u * u * up(a)), u = 1..12)")
    assert [row["value"] for row in rows] == pytest.approx([u * u / 2 for u in range(1, 13)])


def test_the_frequency_of_a_sequence_draws_its_initiator_too():
    model = """
        param u ~ uniform(low = 0, high = 1)
        component valve fails u
        event_tree leak {
          initiator u * 3 /h
          fork valve { works: sequence dry; fails: sequence flood }
        }
    """
    assert value(model, "frequency(leak.flood)") == pytest.approx(0.75)
    mean = value(model, "uncertainty(frequency(leak.flood), trials = 2000, seed = 1)")
    assert mean == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize(
    "query",
    [
        "reliability(a, at = [1,000, 10,000])",
        "reliability(a, at = [1,000,000])",
        "reliability(a, at = 1,000)",
        "reliability(a, at = max(1,000 h, 5 h))",
    ],
)
def test_digits_grouped_by_commas_are_refused(query):
    assert "thousands" in error("component a ~ exponential(rate = 1e-4 /h)", query)


def test_digits_that_only_seem_grouped_draw_a_warning():
    model = rellang.loads("component a ~ exponential(rate = 1e-4 /h)")
    assert "thousands" in model.ask("reliability(a, at = [1,500 h, 10,250 h])").warnings[0].hint


def test_a_tight_list_of_plain_numbers_is_still_a_list():
    assert (
        len(value("component a ~ exponential(rate = 1e-4)", "reliability(a, at=[1,10,100])")) == 3
    )


RING = """
component supply fails 0.1; component storm fails 0.5
network ring {
  default perfect
  north: s -- r1 via supply; s -- r2; r1 -- t; r2 -- t
  node r1 via supply; node r2 via supply
  source s; target t
}
"""


@pytest.mark.parametrize("part", ["ring.r1", "ring.north"])
def test_what_stands_on_a_supply_fails_without_failing_it(part):
    assert value(RING, f"probability(ring, failed = [{part}])") == pytest.approx(0.1)
    assert value(RING, f"probability(supply, working = [{part}])") == pytest.approx(0.1)
    assert value(RING, f"probability({part}, failed = [supply])") == 1
    struck = RING + f"fdep storm -> {part}"
    assert value(struck, "probability(ring)") == pytest.approx(0.1)
    assert value(struck, f"probability({part})") == pytest.approx(0.55)


PAIR = """
network pair {
  default ~ exponential(rate = 1e-3 /h) repair exponential(rate = 0.1 /h)
  s -- t; s -- t
  source s; target t
}
"""


def test_under_repair_the_availability_is_not_called_reliability():
    total, product = 3e-3 + 0.1, 2e-6
    slow, fast = ((-total + sign * math.sqrt(total**2 - 4 * product)) / 2 for sign in (1, -1))
    lasted = (slow * math.exp(1000 * fast) - fast * math.exp(1000 * slow)) / (slow - fast)
    found = value(PAIR, "factoring(pair, at = 1000 h)")
    assert found["reliability"] == pytest.approx(lasted)
    assert found["availability"] == pytest.approx(1 - (1 / 101) ** 2)
    text = value(PAIR, "formula(pair)")["text"]
    assert "A =" in text and "R =" not in text


def test_factoring_a_dependent_is_refused_with_a_way_out_that_works():
    model = RING + "fdep storm -> ring"
    assert "`fdep`" in error(model, "factoring(ring)")
    assert "storm" in str(value(model, "formula(ring)"))
    dependent_node = RING + "fdep storm -> ring.r1, ring.r2"
    assert value(dependent_node, "factoring(ring).reliability") == pytest.approx(0.45)
