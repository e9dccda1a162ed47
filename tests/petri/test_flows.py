"""Execution paths and influence."""

import random
from math import exp, inf, log, prod
from statistics import mean

import pytest
from pytest import approx

from rellang.backends.flows import paths
from tests.support import error, value


def flow(links, faults, extra=""):
    modules = "\n".join(f"component m{i} fails {fault}" for i, fault in enumerate(faults))
    signals = "\n".join(f"t{i}: m{a} -> m{b}" for i, (a, b) in enumerate(links))
    return f"{modules}\nflow f {{\ndefault fails 0.01\n{signals}\n{extra}\n}}"


def by_hand(links, faults):
    senders = {a for a, _ in links}
    found, pending = {}, [([module], []) for module in senders]
    while pending:
        modules, signals = pending.pop()
        *earlier, last = modules
        if last in senders and last not in earlier:
            onward = [(i, b) for i, (a, b) in enumerate(links) if a == last]
            pending += [([*modules, b], [*signals, f"t{i}"]) for i, b in onward]
        else:
            counted = earlier if last in senders else modules
            found[" ".join(signals)] = 0.99 ** len(signals) * prod(1 - faults[m] for m in counted)
    return found


@pytest.mark.parametrize("seed", range(12))
def test_random_flows_agree_with_listing_every_path(seed):
    rng = random.Random(seed)
    links = [tuple(rng.sample(range(6), 2)) for _ in range(9)]
    faults = [rng.choice([0.1, 0.02, 0.3]) for _ in range(6)]
    text, expected = flow(links, faults), by_hand(links, faults)
    assert {r["path"]: r["probability"] for r in value(text, "execution_paths(f)")} == approx(
        expected
    )
    assert value(text, "reachability(f)")["deadlocks"] == len(expected)
    rows = value(text, "influence(f)")
    for row in rows:
        own = [p for path, p in expected.items() if row["signal"][2:] in path.split()]
        assert (row["paths"], row["influence"]) == approx((len(own), mean(own) ** -len(own)))
    assert rows == sorted(rows, key=lambda row: -row["log_influence"])


def test_listed_paths_replace_the_derived_ones():
    text = flow([(0, 1), (1, 0), (1, 2)], [0.1, 0.2, 0.3], "path t0, t2; path t0")
    assert [row["probability"] for row in value(text, "execution_paths(f)")] == approx(
        [0.9 * 0.8 * 0.7 * 0.99**2, 0.9 * 0.99]
    )
    rows = value(text, 'influence(f, by = "module")')
    assert [(r["module"], r["signal"], r["paths"]) for r in rows] == [
        ("m0", "f.t0", 2),
        ("m1", "f.t2", 1),
        ("m2", None, 0),
    ]


def test_paths_too_many_to_list_are_still_counted_and_ranked():
    text = flow([(i, i + 1) for i in range(80) for _ in range(2)], [0.001] * 81)
    assert value(text, "count(execution_paths(f))") == 2**81 - 2
    assert len(value(text, "execution_paths(f, limit = 3)")) == 3
    assert "too many to list" in error(text, "execution_paths(f)")
    first = value(text, "influence(f)")[0]
    assert first["influence"] == inf
    assert first["log_influence"] == approx(-first["paths"] * log(first["mean"]))


def test_a_tangle_stops_at_the_limit(monkeypatch):
    monkeypatch.setattr(paths, "BRANCHINGS", 100)
    text = flow([(a, b) for a in range(6) for b in range(6) if a != b], [0.1] * 6)
    assert "`path` lines" in error(text, "influence(f)")


def test_a_module_may_be_a_fault_tree_at_a_time():
    text = """component a, b, c ~ exponential(rate = 1)
        gate pair = a and b
        flow f { t: pair -> c perfect }"""
    expected = (1 - (1 - exp(-1)) ** 2) * exp(-1)
    assert value(text, "execution_paths(f, at = 1)")[0]["probability"] == approx(expected)
    assert value(text, "execution_paths(f, at = 1, working = [a, c])")[0]["probability"] == 1
    assert "no time is given" in error(text, "influence(f)")


def test_the_net_and_the_tree_can_be_printed():
    text = flow([(0, 1), (1, 0), (1, 2)], [0.1, 0.2, 0.5])
    net = value(text, 'reachability(f, show = "net")')["net"]
    assert "transition t0: m0 [0.1] + t0 [0.01] -> m1 [0.109]" in net
    assert value(text, 'reachability(f, show = "tree")')["tree"][:5] == [
        "start",
        "  m0",
        "    t0: m1",
        "      t1: m0  (repeat, 0.705672)",
        "      t2: m2  (finish, 0.352836)",
    ]
