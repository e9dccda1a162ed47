"""Phases and quantities without a chain, against enumeration and against the chain."""

import math
import random
from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm

import rellang
from tests.support import error


def random_quantity(rng, depth):
    """Return its text, and the same as Python over a list `x`."""
    if not depth:
        number, size = rng.randrange(5), rng.choice([1, 1, 0.1, 2.5])
        return f"{size} * up(u[{number + 1}])", f"{size} * x[{number}]"
    form = rng.choice(
        ["({} + {})", "({} + {})", "min({}, {})", "max({}, {})", "({} * {})", "({} - {})"]
    )
    parts = [random_quantity(rng, rng.randrange(depth)) for _ in range(2)]
    return tuple(form.format(*side) for side in zip(*parts, strict=True))


@pytest.mark.parametrize("seed", range(30))
def test_random_quantities_against_enumeration(seed):
    rng = random.Random(seed)
    text, code = random_quantity(rng, 5)
    relation = rng.choice(["< 1", "<= 1", ">= 0.2", "== 1", "!= 0", "> 2.5"])
    model = rellang.loads(f"for i in 1..5 {{ component u[i] fails i / 10 }}\nparam q = {text}")
    mean = chance = 0.0
    for x in product((0, 1), repeat=5):
        weight = math.prod(1 - (i + 1) / 10 if up else (i + 1) / 10 for i, up in enumerate(x))
        mean += weight * eval(code, {"x": x})
        chance += weight * eval(f"round({code}, 9) {relation}", {"x": x})
    assert model.ask("expected(q)").value == pytest.approx(mean, abs=1e-12)
    assert model.ask(f"probability(q {relation})").value == pytest.approx(chance, abs=1e-12)


def test_a_shortfall_has_cut_sets():
    model = rellang.loads(
        "component a, b, c fails 0.1\ngate short = 50 * up(a) + 30 * up(b) + 30 * up(c) < 60"
    )
    assert sorted(map(sorted, model.ask("cutsets(short)").value)) == [
        ["a", "b"],
        ["a", "c"],
        ["b", "c"],
    ]


def test_fifty_pumps_under_three_crews_are_counted():
    model = rellang.loads(
        """component pump[1..50] ~ exponential(rate = 0.01) repair exponential(rate = 0.2)
        crew fitters = 3 for pump"""
    )
    weights = [1.0]
    for down in range(50):
        weights.append(weights[-1] * (50 - down) * 0.01 / (min(down + 1, 3) * 0.2))
    shares = [weight / sum(weights) for weight in weights]
    running = sum(share * min(45, 50 - down) for down, share in enumerate(shares))
    assert model.ask("expected(min(45, sum(up(pump))), at = inf)").value == pytest.approx(running)
    assert model.ask("probability(sum(up(pump)) < 45, at = inf)").value == pytest.approx(
        sum(shares[6:])
    )


def test_a_quantity_without_a_value_is_refused():
    assert "dividing by 0" in error("component a fails 0.1", "expected(1 / up(a))")


PHASES = """
component a ~ weibull(shape = 2, scale = 60)
component b ~ stressed(exponential(rate = 0.01), factors = [3, 1], changes = [10])
component c ~ gamma(shape = 2, scale = 30)
component d fails 0.1
gate lost = during(a or b, 0, 10) or during(atleast(2, a, b, c, d), 10, 30) or during(c, 40, 45)
gate either = lost or (a and b and c)
"""


@pytest.mark.parametrize(
    "query",
    [
        "probability(lost, at = [5, 10, 35, 40, 99, inf]",
        "pfd_avg(lost, over = 50",
        "pfh(lost, over = 50",
        "hazard(lost, at = [10, 20, 30, 40, 45]",
        "frequency(lost, at = [10, 30, 45]",
        "mttf(either",
        "life(either, fraction = 0.4",
    ],
)
def test_segments_of_lives_agree_with_the_chain(query):
    model = rellang.loads(PHASES)
    static, chain = model.ask(f"{query})"), model.ask(f'{query}, method = "petri")')
    assert static.method == "bdd"
    assert static.value == pytest.approx(chain.value, rel=1e-7)


@pytest.mark.parametrize("method", ["bdd", "petri"])
def test_shares_that_add_up_to_one_do_so(method):
    model = rellang.loads("component t[1..3] fails 0.1")
    short = "0.6 * up(t[1]) + 0.3 * up(t[2]) + 0.1 * up(t[3]) < 1"
    assert model.ask(f'probability({short}, method = "{method}")').value == pytest.approx(0.271)
    assert model.ask(f'probability(0.1 * sum(up(t)) > 0.3, method = "{method}")').value == 0


def test_ten_phases_over_independent_subsystems():
    rng = random.Random(1)
    votes = [[rng.randint(2, 4) for _ in range(10)] for _ in range(50)]

    def lost(phase):
        own = (f"atleast({votes[s][phase]}, u[{4 * s + 1}..{4 * s + 4}])" for s in range(50))
        return f"during(any({', '.join(own)}), {10 * phase}, {10 * phase + 10})"

    def survival(thresholds):
        """Follow the number of failed units through the eight phases that have begun."""
        weights = {0: 1.0}
        for threshold, hours in zip(thresholds, [10] * 7 + [5], strict=False):
            p, after = -math.expm1(-1e-3 * hours), dict.fromkeys(range(threshold), 0.0)
            for (before, weight), failed in product(weights.items(), after):
                if (new := failed - before) >= 0:
                    ways = math.comb(4 - before, new)
                    after[failed] += weight * ways * p**new * (1 - p) ** (4 - failed)
            weights = after
        return sum(weights.values())

    model = rellang.loads(
        "component u[1..200] ~ exponential(rate = 1e-3)\n"
        f"gate lost = any({', '.join(map(lost, range(10)))})"
    )
    expected = math.prod(map(survival, votes))
    assert model.ask("reliability(lost, at = 75)").value == pytest.approx(expected, rel=1e-9)


def test_the_start_of_a_phase_is_one_event_in_sets_and_importance():
    model = rellang.loads(
        "component a, b, c ~ exponential(rate = 0.01)\n"
        "gate lost = during(a or (a and b), 10, 30) or during(c or a, 10, 30)"
    )
    assert sorted(map(sorted, model.ask("cutsets(lost, at = 25)").value)) == [
        ["(from 10 h)", "a (0 to 30 h)"],
        ["(from 10 h)", "c (0 to 30 h)"],
    ]
    rows = {row["component"]: row for row in model.ask("importance(lost, at = 25)").value}
    assert rows["(from 10 h)"]["birnbaum"] == pytest.approx(-math.expm1(-0.5))
    assert rows["(from 10 h)"]["criticality"] == pytest.approx(1)
    assert rows["(from 10 h)"]["fussell_vesely"] == pytest.approx(1)
    assert rows["b (0 to 30 h)"]["fussell_vesely"] == 0


@pytest.mark.parametrize(("size", "repair"), [(200, 0.0), (4, 0.2)])
def test_ten_phases_over_one_vote_are_counted(size, repair):
    votes = [2 + phase % 3 if repair else 4 + phase for phase in range(10)]
    factors = [1 + phase % 2 for phase in range(10)]
    life = f"stressed(exponential(rate = 2e-4), {factors = }, changes = {[*range(10, 100, 10)]})"
    phases = (f"during(atleast({k}, u), {10 * n}, {10 * n + 10})" for n, k in enumerate(votes))
    model = rellang.loads(
        f"component u[1..{size}] ~ {life}{f' repair exponential(rate = {repair})' * (repair > 0)}\n"
        f"gate lost = any({', '.join(phases)})"
    )
    weights = np.eye(max(votes))[0]
    for k, factor in zip(votes, factors, strict=True):
        failed = np.arange(k)
        failing, mending = (size - failed) * 2e-4 * factor, failed * repair
        rates = np.diag(failing[:-1], 1) + np.diag(mending[1:], -1) - np.diag(failing + mending)
        weights = np.pad(weights[:k] @ expm(10 * rates), (0, max(votes) - k))
    found = model.ask("unreliability(lost, at = 100, timeout = 30 s)").value
    assert found == pytest.approx(1 - weights.sum(), rel=1e-8)


@pytest.mark.parametrize("measure", ["at = 25", "at = 40", 'of = "pfd_avg", over = 40'])
def test_a_whole_life_in_phases_has_the_importance_of_its_what_ifs(measure):
    model = rellang.loads(
        "component a, b ~ weibull(shape = 2, scale = 50); component c ~ exponential(rate = 0.01)\n"
        "gate lost = during(a and c, 0, 10) or during(atleast(2, a, b, c), 20, 30)"
    )
    query = "pfd_avg({}, over = 40{})" if "pfd" in measure else f"probability({{}}, {measure}{{}})"
    rows = {row["component"]: row for row in model.ask(f"importance(lost, {measure})").value}
    for name in "abc":
        failed, working = (
            model.ask(query.format("lost", f", {state} = [{name}]")).value
            for state in ("failed", "working")
        )
        assert rows[name]["birnbaum"] == pytest.approx(failed - working)
        assert rows[name]["probability"] == pytest.approx(model.ask(query.format(name, "")).value)
