"""Equal components under a crew are counted, and give what they give when told apart."""

import math

import pytest

from rellang.lower import lowering
from tests.support import value

ERLANG = "repair gamma(shape = 2, scale = 5)"
PLAIN = "repair exponential(mean = 10)"


def plant(size, law, more):
    return f"component u[1..{size}], other ~ exponential(rate = 0.002) {law}\n{more}"


@pytest.mark.parametrize(
    ("law", "more"),
    [
        (ERLANG, "crew c = 2 for u, other"),
        (f"{PLAIN} tested every 30", "crew c = 1 for other, u"),
        (f"{PLAIN} tested every 30", "crew c = 1 for u[1], other, u[2..3]"),
        (f"{ERLANG} tested every 30", "crew c = 2 for u; stock parts = 2 for u"),
        (PLAIN, "crew c = 1 for u, other; ccf g = beta_factor(u, beta = 0.2)"),
    ],
)
def test_counting_changes_no_answer(monkeypatch, law, more):
    text, query = plant(3, law, more), "probability(atleast(2, u) or other, at = 100)"
    counted = value(text, query)
    monkeypatch.setattr(lowering, "pools", lambda tree, has_benches: {})
    monkeypatch.setattr(lowering, "with_common_causes_outside", lambda tree: tree)
    assert counted == pytest.approx(value(text, query), rel=1e-9)


def test_fifty_with_erlang_repairs_and_one_fitter():
    """The long-run chance that none is failed, by Takács' formula for machine interference."""
    total = term = 1.0
    for n in range(1, 50):
        term *= (1 + n * 0.002 * 5) ** 2 - 1
        total += math.comb(49, n) * term
    text = plant(50, ERLANG, "crew c = 1 for u")
    found = value(text, "availability(series(u), at = inf, timeout = 30 s)")
    assert found == pytest.approx(1 / (1 + 50 * 0.002 * 10 * total), rel=1e-8)


@pytest.mark.parametrize(
    ("law", "more"),
    [(PLAIN, "ccf g = beta_factor(u, beta = 0.02)"), (f"{PLAIN} tested every 30", "")],
)
def test_thirty_with_a_common_cause_or_tests_are_exact(law, more):
    text = plant(30, law, f"{more}\ncrew c = 3 for u")
    query = "probability(atleast(3, u), at = 100, timeout = 30 s{})"
    simulated = query.format(', method = "simulation", seed = 1, trials = 40000')
    assert value(text, query.format("")) == pytest.approx(value(text, simulated), rel=0.08)
