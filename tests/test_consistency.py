"""Every query, of every kind of item, by every method: they agree, or say what would work."""

import math
import re
from functools import cache

import numpy as np
import pytest

import rellang
from rellang.catalog.queries import APPROXIMATIONS, QUERIES
from rellang.ir.measures import Statistic

MODEL = """
mission 0.7 h
param lam ~ uniform(low = 0.5 /h, high = 1.5 /h)
component a, b, c, p, q, u, v, w, x, y ~ exponential(rate = lam)
component fixed fails 0.2
component r[1..2] ~ exponential(rate = 1) repair exponential(rate = 3)
component worn ~ weibull(shape = 2, scale = 2)
component tested ~ exponential(rate = 1) tested every 0.3 h
module M(shared) { component own ~ exponential(rate = 0.5); output series(own, shared) }

gate tree = a and b or b and c or fixed and c
gate negated = a and not b or c
gate repaired = r[1] and r[2]
block ageing = worn or a
block proven = tested or a
instance inner = M(shared = tree)
network net { default ~ exponential(rate = 1); s -- m via a; s -- n
  m -> n; m -- t via tree; n -- t; source s; target t }
flow signals { default fails 0.01; a -> b; b -> c; c -> a }
petri plant { place up = 2; place down
  transition fail: up -> down rate up; transition fix: down -> up rate 2; fails when up == 0 }
gate ordered = pand(p, q)
gate spared = spare(u, v)
fdep fixed -> w
gate dependent = w and a
ccf shock = beta_factor(x, y, beta = 0.2)
block common = x or y
gate mixed = plant or spared and net
event_tree events { fork tree { works: fork a { fails: sequence late }; fails: sequence early } }
gate late = events.late
gate constant = false
component left, right ~ weibull(shape = 2, scale = 1) dormancy 0
gate cold = spare(left, right)
component k[1..2] ~ exponential(rate = 1) repair gamma(shape = 2, scale = 0.2)
crew fitter = 1 for k
gate queued = all(k)
component partly ~ exponential(rate = 1) tested every 0.2 h coverage 0.5 lasting 0.01 h
gate stopped = partly and b
gate phased = during(a, 0 h, 0.2 h) or during(b and c, 0.2 h, 1 h)
gate short = 2 * up(a) + up(b) + up(c) < 2
"""
STATIC = [
    "a",
    "fixed",
    "tree",
    "ageing",
    "inner",
    "net",
    "signals",
    "common",
    "dependent",
    "constant",
]
OTHERS = ["negated", "late", "repaired", "proven", "plant", "ordered", "spared", "mixed"]
OTHERS += ["cold", "queued", "stopped", "phased", "short"]
SPECIAL = {
    "factoring": "net",
    "execution_paths": "signals",
    "influence": "signals",
    "sequences": "events",
}


@cache
def model():
    return rellang.loads(MODEL)


ESTIMATE = 'method = "simulation", trials = 4000, seed = 1, confidence = 0.99999'


def attempt(query):
    """The answer, or else that of the first query which the refusal offers in its place."""
    try:
        return model().ask(query)
    except rellang.ModelError as error:
        (refusal,) = (found for found in error.diagnostics if found.severity == "error")
    assert refusal.hint, query
    offers = re.findall(r"ask `(\w+\(.*?\))`", refusal.hint)
    sure = (x.replace('method = "simulation", precision = 0.05', ESTIMATE) for x in offers)
    answers = [model().ask(offer) for offer in sure]
    return next((x for x in answers if x.query.partition("(")[0] == query.partition("(")[0]), None)


def comparable(name, value):
    if name == "importance":
        return {row["component"]: row["birnbaum"] for row in value if row["component"] in "abc"}
    if name.startswith("disjoint"):
        return math.fsum(row["probability"] for row in value)
    return value if QUERIES[name].gives == "number" else 0


def assert_agree(name, found, other):
    if name in ("cutsets", "pathsets", "primes") and other.exact:
        assert found.value == other.value
    elif found.exact and other.exact:
        assert comparable(name, found.value) == pytest.approx(comparable(name, other.value), 1e-6)
    elif other.method in APPROXIMATIONS:
        if name in ("frequency", "pfh", "hazard"):
            # A rate is a slope of the approximation, which bounds it on neither side.
            assert other.value == pytest.approx(found.value, rel=0.1) or other.value > found.value
        elif QUERIES[name].gives == "number":
            excess = other.value - found.value
            assert (-excess if name in ("availability", "reliability") else excess) > -1e-12
    elif name == "importance":
        expected = pytest.approx(comparable(name, other.value), abs=0.06)
        assert comparable(name, found.value) == expected
    else:
        lows, highs = zip(
            *((x.value,) * 2 if x.exact else (x.low, x.high) for x in (found, other)), strict=True
        )
        assert max(lows) * (1 - 1e-9) <= min(highs)


MEASURES = {entry.name for entry in QUERIES.values() if entry.measure} - {"expected", "sequences"}
CELLS = {x.name for x in QUERIES.values() if not x.is_study} - {"count", "uncertainty", "expected"}


@pytest.mark.parametrize("item", STATIC + OTHERS)
@pytest.mark.parametrize("name", sorted(CELLS))
def test_cell(name, item):
    default = attempt(f"{name}({item})")
    is_plain = item in STATIC and name not in (*SPECIAL, "reachability")
    # Where nothing is exact there are no bounds, and the hint offers an estimated `probability`.
    assert default or not (is_plain or name in MEASURES - {"bounds"})
    methods = QUERIES[name].argument("method")
    for method in methods.choices if methods else ():
        chosen = ESTIMATE if method == "simulation" else f'method = "{method}"'
        other = attempt(f"{name}({item}, {chosen})")
        assert other or name not in MEASURES, method
        if other and default:
            assert_agree(name, default, other)


@pytest.mark.parametrize("item", [x for x in STATIC + OTHERS if x != "cold"])
def test_the_queries_agree_with_each_other(item):
    def ask(query):
        return model().ask(query.replace("X", item)).value

    failed = ask("probability(X)")
    assert ask("availability(X)") == pytest.approx(1 - failed)
    assert ask("bounds(X).low") <= failed <= ask("bounds(X).high")
    assert ask("uncertainty(probability(X), trials = 60, seed = 1)") == pytest.approx(
        failed, abs=0.05
    )
    curve = np.array(ask("probability(X, at = linspace(0, 0.7, 1401))"))
    assert ask("pfd_avg(X)") == pytest.approx(np.trapezoid(curve) / 1400, abs=1e-3)
    if ever := attempt(f"unreliability({item})"):
        assert ever.value >= curve.max() - 1e-12
    for listing in (
        "cutsets",
        "pathsets",
        "primes",
        "disjoint_cutsets",
        "disjoint_pathsets",
        "importance",
    ):
        if rows := attempt(f"{listing}({item})"):
            assert ask(f"count({listing}(X))") == len(rows.value)
    if products := attempt(f"disjoint_cutsets({item})"):
        assert comparable("disjoint", products.value) == pytest.approx(failed)


@pytest.mark.parametrize(("name", "item"), SPECIAL.items())
def test_queries_of_one_kind_of_item(name, item):
    assert model().ask(f"{name}({item})").value


@pytest.mark.parametrize("name", sorted(MEASURES))
def test_a_measure_sets_no_field_that_the_engines_ignore(name):
    for measure in (QUERIES[name].measure, *QUERIES[name].measures.values()):
        assert not measure.works or measure.statistic is Statistic.VALUE
        assert not (measure.first_passage and measure.statistic.is_over_a_period)


def test_bounds_that_are_refused_offer_an_estimate():
    with pytest.raises(rellang.ModelError, match=r"ask `probability\(cold, method = "):
        model().ask("bounds(cold)")


def test_an_item_that_starts_failed_needs_no_long_run():
    lasting = rellang.loads("""
        component tested ~ lognormal(median = 1e5, sigma = 0.02) tested every 500 h
        component other ~ gamma(shape = 3.7, scale = 3430) tested every 500 h
        component late ~ fixed(time = 8e7 h)
        gate top = (not tested) xor (other and late)
    """)
    assert lasting.ask("mttf(top, timeout = 20 s)").value == 0
