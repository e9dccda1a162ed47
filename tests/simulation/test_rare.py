"""Rare events, and how often intervals cover the truth."""

import math

import numpy as np
import pytest
from scipy.stats import binom

import rellang
from rellang.backends.simulation import cuts, rare
from tests.simulation.asking import assert_covers, by_simulation, simulated
from tests.support import value


def grid(size, law):
    return f"""network g {{
      default {law}
      for i in 0..{size - 1} {{ for j in 1..{size - 1} {{
        n[{size} * i + j - 1] -- n[{size} * i + j]; n[{size} * (j - 1) + i] -- n[{size} * j + i]
      }} }}
      source n[0]; target n[{size * size - 1}]
    }}"""


def crowd(count, needed, chance):
    """A vote with a great many cuts. Its events are used twice, so they cannot be merged."""
    return f"""
    component c[1..{count}] fails {chance}
    gate crowd = atleast({needed}, c[1..{count}]) or all(c[1..{count}])
    """


@pytest.mark.parametrize(
    ("text", "query"),
    [
        (grid(3, "~ exponential(rate = 1e-3)"), "unreliability(g, at = [0, 0.02, 500])"),
        (grid(3, "works 0.003"), "reliability(g)"),
        (
            grid(3, "~ exponential(rate = 1e-6) repair exponential(mean = 9)"),
            "probability(g, at = 9)",
        ),
        (
            "component a, b fails 1e-5; component c fails 0.3; component d fails 1e-10",
            "probability((a xor d) and (b or d) and (c or not b))",
        ),
    ],
)
def test_tiny_probabilities_reach_the_precision(text, query):
    assert_covers(text, query, value(text, query), width=0.04, precision=0.02)


def test_the_likeliest_cuts_may_be_ruled_out_by_a_negation():
    text = "component power fails 1e-7; component a, b fails 1e-4; component c fails 0.01"
    query = "probability((power or (a and b)) and not (power or (a and c)))"
    assert_covers(text, query, 0.99e-8, width=0.04, precision=0.02)


def test_a_wide_grid_fails_at_its_corners():
    assert_covers(grid(11, "fails 1e-6"), "unreliability(g)", 2e-12, precision=0.05)


def test_neither_a_crowd_of_cuts_nor_a_lone_one_hides_the_other():
    many = binom.sf(11, 40, 0.03)
    text = crowd(40, 12, 0.03) + f"component lone fails {many}; gate top = crowd or lone"
    assert_covers(text, "probability(top)", 2 * many, precision=0.1)


def test_the_answer_does_not_rest_on_the_search(monkeypatch):
    monkeypatch.setattr(cuts, "MOST_CUTS", 3)
    assert_covers(crowd(6, 2, 1e-5), "probability(crowd)", binom.sf(1, 6, 1e-5), precision=0.1)


def test_what_cannot_happen_is_zero():
    text = "component a fails 0.5; component b perfect; gate g = a and b"
    assert simulated(text, "probability(g)", precision=0.01).high == 0


def test_a_wide_network_without_any_path_never_works():
    text = grid(12, "fails 0.5").replace("target n[143]", "target n[999]; n[999] -> n[0]")
    assert simulated(text, "reliability(g)", precision=0.01).high == 0


def coverage(text, query, truth, seeds, **options):
    model = rellang.loads(text)
    results = (model.ask(by_simulation(query, seed=seed, **options)) for seed in range(seeds))
    return np.mean([result.low <= truth <= result.high for result in results])


@pytest.mark.parametrize(
    ("query", "truth"),
    [
        ("unreliability(a, at = 0.1)", -math.expm1(-math.sqrt(0.1))),
        ("mttf(a)", 2.0),
        ("life(a, fraction = 0.5)", math.log(2) ** 2),
        ("pfd_avg(b, over = 10)", 1 + math.expm1(-0.01) / 0.01),
    ],
)
def test_intervals_cover_as_often_as_they_claim(query, truth):
    text = """
    component a ~ weibull(shape = 0.5, scale = 1)
    component b ~ exponential(rate = 0.01) tested every 1 h
    """
    assert 0.91 <= coverage(text, query, truth, 200, trials=400) <= 0.99


def test_intervals_of_splitting_cover_as_often_as_they_claim(monkeypatch):
    monkeypatch.setattr(cuts, "_SEARCH_WORK", 0)
    monkeypatch.setattr(rare, "population", lambda causes: 256)
    truth = binom.sf(1, 3, 1e-3)
    assert coverage(crowd(3, 2, 1e-3), "probability(crowd)", truth, 30, precision=0.2) >= 0.85
