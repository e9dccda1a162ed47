"""Every query, of every kind of item, by every method: they agree, or say what would work."""

import math
from functools import cache

import numpy as np
import pytest

import rellang
from rellang.catalog.queries import APPROXIMATIONS, QUERIES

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
SPECIAL = {
    "factoring": "net",
    "execution_paths": "signals",
    "influence": "signals",
    "sequences": "events",
}


@cache
def model():
    return rellang.loads(MODEL)


def attempt(query):
    try:
        return model().ask(query)
    except rellang.ModelError as error:
        assert all(diagnostic.hint for diagnostic in error.diagnostics), query
        return None


def comparable(name, value):
    if name == "importance":
        return {row["component"]: row["birnbaum"] for row in value if row["component"] in "abc"}
    if name.startswith("disjoint"):
        return math.fsum(row["probability"] for row in value)
    return value if QUERIES[name].gives == "number" else 0


@pytest.mark.parametrize("item", STATIC + OTHERS)
@pytest.mark.parametrize(
    "name", sorted({x.name for x in QUERIES.values() if not x.is_study} - {"count", "uncertainty"})
)
def test_cell(name, item):
    default = attempt(f"{name}({item})")
    if (
        item in STATIC
        and name not in (*SPECIAL, "reachability")
        and (name, item) != ("hazard", "fixed")
    ):
        assert default
    methods = QUERIES[name].argument("method")
    for method in methods.choices if methods else ():
        options = ", trials = 4000, seed = 1, confidence = 0.99999" * (method == "simulation")
        other = attempt(f'{name}({item}, method = "{method}"{options})')
        assert other or method != "simulation" or name in ("mttf", "life")
        if not (other and default):
            continue
        if method == "simulation":
            assert other.low * (1 - 1e-9) <= default.value <= other.high * (1 + 1e-9)
        elif method in APPROXIMATIONS:
            excess = other.value - default.value
            assert (
                not other.exact
                and (excess if name.startswith(("un", "prob")) else -excess) > -1e-12
            )
        else:
            assert comparable(name, other.value) == pytest.approx(
                comparable(name, default.value), rel=1e-6
            ), method


@pytest.mark.parametrize("item", STATIC + OTHERS)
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
