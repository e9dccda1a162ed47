"""Dynamic gates, against closed forms and a literal reading of the manual."""

from math import exp, inf

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

import rellang
from rellang.diagnostics import Mistake
from rellang.ir.logic import lower
from rellang.ir.system import System
from rellang.lower.lowering import checked_tree
from rellang.planner.curve import Curve
from rellang.planner.decompose import decompose
from rellang.planner.static import compile_logic
from rellang.planner.structure import Structure
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store
from tests.petri.reference import Reference
from tests.petri.trees import random_system
from tests.support import error, value

UNIT = "~ exponential(rate = 1)"
MENDED = f"{UNIT} repair exponential(rate = 3)"
F = 1 - exp(-1)


def is_defined(system):
    try:
        checked_tree(system)
    except Mistake:
        return False
    return True


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_random_trees_follow_the_manual(seed, first_passage, whole):
    system = random_system(seed)
    assume(is_defined(system))
    budget, store = Budget(), Store()
    top, chains = decompose(system, first_passage, whole, budget, store)
    logic, leaves = lower(top, chains)
    curve = Curve(Structure(logic, leaves, chains), compile_logic(logic, None, budget, store))
    fails, works = curve.state(np.array([1.3]))
    expected = Reference(system).probability(1.3, first_passage)
    assert (fails[0], works[0]) == approx((expected, 1 - expected), abs=1e-11)


@pytest.mark.parametrize(
    ("gate", "expected"),
    [("pand(t, a)", F), ("pand(a, t)", 0), ("pand(a, b)", F), ("pand(b, a)", 0), ("por(t, a)", F)],
)
def test_dependents_fail_after_the_trigger_in_written_order(gate, expected):
    text = f"component t {UNIT}\ncomponent a, b perfect\nfdep t -> a, b\ngate g = {gate}"
    assert value(text, "probability(g, at = 1)") == approx(expected)


def test_simultaneous_failures_are_in_order():
    text = f"component a {UNIT}\ncomponent z perfect\ngate g = pand(a or z, a) and por(a, a or z)"
    assert value(text, "probability(g, at = 1)") == approx(F)


def test_the_gate_written_first_claims_first():
    text = f"""component t {UNIT}
        component s perfect
        component a, b perfect
        gate first = spare(a or t, s)
        gate second = spare(b or t, s)"""
    assert value(text, "probability(first, at = 1)") == 0
    assert value(text, "probability(second, at = 1)") == approx(F)


def test_a_spare_is_dormant_in_every_query():
    text = f"component a, b {UNIT} dormancy 0\ngate g = spare(a, b)"
    assert value(text, "mttf(b)") == approx(2)


def test_seq_holds_a_failure_back():
    assert value(f"component a, b {UNIT}\nseq a, b", "mttf(b)") == approx(2)


def test_static_fdep_has_cut_sets_and_any_distribution():
    text = """component t, a, b ~ weibull(shape = 2, scale = 1)
        fdep t -> a; fdep a -> b; fdep b -> a
        gate g = a and b"""
    assert sorted(value(text, "cutsets(g)")) == [["a"], ["b"], ["t"]]
    assert value(text, "reliability(g, at = 1)") == approx(exp(-3))


def test_a_component_in_series_needs_no_chain_for_its_first_failure():
    text = """component a ~ weibull(shape = 2, scale = 1) repair fixed(time = 1)
        component b ~ exponential(rate = 1) tested every 0.1 h
        component c fails 0.5
        gate g = a or (b and c)"""
    assert value(text, "reliability(g, at = 1)") == approx(exp(-1) * (0.5 + 0.5 * exp(-1)))


def test_a_test_renews_a_component_that_wears():
    text = "component a ~ weibull(shape = 2, scale = 10) tested every 2 h"
    assert value(text, "reliability(a, at = 7)") == approx(exp(-3 * 0.04 - 0.01))
    assert value(text, "hazard(a, at = 7)") == approx(0.02)
    assert value(text, "unreliability(a, at = 1e-7)") == approx(1e-16, rel=1e-9, abs=0)
    assert value(text, "mttf(a)") == approx(1.9736506 / (1 - exp(-0.04)))


def test_first_passage_under_not():
    text = f"component a, b {UNIT}\ngate g = a and not b"
    assert value(text, "unreliability(g, at = inf)") == approx(0.5)
    assert value(text, "probability(g, at = inf)") == 0
    assert value(text, "mttf(g)") == inf


SHARED = f"""component a, b, s {UNIT} dormancy 0.5
    component x, y LAW
    gate g = (spare(a, s) or x) and (spare(b, s) or y)"""


@pytest.mark.parametrize(
    "query", ["probability(g, at = 1", "hazard(g, at = 1", "frequency(g, at = 2", "mttf(g"]
)
def test_a_joint_distribution_agrees_with_one_chain(query):
    text = SHARED.replace("LAW", UNIT)
    assert value(text, f"{query})") == approx(value(text, f'{query}, method = "petri")'), rel=1e-8)


def test_logic_above_shared_spares_may_have_any_distribution():
    worn, fixed = (SHARED.replace("LAW", x) for x in ("~ weibull(shape = 2, scale = 1)", UNIT))
    assert value(worn, "probability(g, at = 1)") == approx(value(fixed, "probability(g, at = 1)"))
    assert "order of failures" in error(worn, "cutsets(g)")


def test_equal_parts_share_one_chain():
    text = f"""for i in 1..3 {{ component a[i], b[i] {UNIT}; gate p[i] = pand(a[i], b[i]) }}
        gate g = atleast(2, p[1..3])"""
    model = rellang.loads(text)
    assert model.ask("probability(g, at = inf)").value == approx(0.5)
    _, chains = decompose(System(model._session.model.items["g"]), False, False, Budget(), Store())
    assert (len(chains), len({id(make().chain) for make in chains.values()})) == (3, 1)


def test_equal_components_are_counted_and_not_told_apart():
    text = f"component c[1..60] {MENDED}\ngate g = all(c[1..60])"
    assert value(text, 'probability(g, at = inf, method = "petri")') == approx(
        0.25**60, rel=1e-12, abs=0
    )


@pytest.mark.parametrize("role", ["source s; target t", "terminals all", "terminals a, b, t"])
def test_a_network_through_a_net_agrees_with_the_static_engine(role):
    text = f"""network n {{ default {MENDED}
        s -- a; s -- b; a -- b; a -- t; b -- t fails 0.2
        node a {UNIT}
        {role} }}"""
    expected = value(text, "probability(n, at = 0.7)")
    assert value(text, 'probability(n, at = 0.7, method = "petri")') == approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "component a, b ~ weibull(shape = 2, scale = 1) dormancy 0\ngate g = spare(a, b)",
            "simul",
        ),
        (f"component a, b {UNIT} repair fixed(time = 1)\ngate g = pand(a, b)", "simulation"),
        (f"component a, g {MENDED}\nfdep a -> g\nfdep g -> a", "cycle"),
        (f"component a, b, s {UNIT}\nseq spare(a, s), spare(b, s)\ngate g = a", "shared spares"),
    ],
)
def test_refusals(text, words):
    assert words in error(text, "unreliability(g, at = 1)")
