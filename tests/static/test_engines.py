import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings

import rellang
from rellang.backends.bdd import build, manager, table
from rellang.backends.bounds.truncation import Truncation
from rellang.backends.elimination import search
from rellang.backends.elimination.form import Elimination
from rellang.backends.logic.circuit import rebuild
from rellang.backends.logic.modules import decompose
from rellang.ir.logic import lower
from rellang.ir.numbers import Pair
from rellang.runtime.budget import Budget
from tests.static.truth import tangle, trees
from tests.support import error, value


def logic_of(tree):
    logic, leaves = lower(rellang.loads(tree.text)._session.model.items["top"])
    fails = np.array([[leaf.law.fails] for leaf in leaves])
    return rebuild(logic), Pair(fails, 1 - fails)


@pytest.mark.parametrize("method", ["bdd", "elimination"])
def test_full_precision_on_both_sides(method):
    text = "component u[1..4] fails 1e-100; component w[1..4] works 1e-100"
    assert value(text, f'probability(atleast(3, u), method = "{method}")') == pytest.approx(
        4e-300, rel=1e-12, abs=0
    )
    assert value(text, f'reliability(kofn(3, w), method = "{method}")') == pytest.approx(
        4e-300, rel=1e-12, abs=0
    )


@pytest.mark.parametrize("method", ["bdd", "elimination"])
def test_importance_that_is_dwarfed_by_the_top(method):
    text = """
        component a, b fails 0.5; component c, x fails 1e-30
        gate top = a and b or b and c and x or a and c
    """
    rows = {row["component"]: row for row in value(text, f'importance(top, method = "{method}")')}
    assert rows["x"]["birnbaum"] == pytest.approx(0.25e-30, rel=1e-9, abs=0)


def test_rrw_of_a_component_that_carries_nearly_all_the_risk():
    text = "component a fails 0.1; component b fails 1e-20; gate top = a or b"
    assert value(text, "importance(top)")[0]["rrw"] == pytest.approx(1e19)


def test_a_deep_chain_that_is_declared_top_first():
    lines = [f"gate g{i} = e[{i}] {'or' if i % 2 else 'and'} g{i + 1}" for i in range(3000)]
    text = "\n".join(["component e[0..3000] fails 0.5", *lines, "gate g3000 = e[3000]"])
    assert value(text, "probability(g0)") == pytest.approx(1 / 3)


def test_counts_are_exact_past_the_range_of_a_float():
    text = "component e[1..60][1..3] fails 0.1; for i in 1..60 { gate g[i] = any(e[i]) }"
    assert value(text, "count(cutsets(parallel(g)))") == 3**60
    assert value(text, "count(cutsets(parallel(g), cutoff = 1e-60))") == 3**60
    assert [len(cut) for cut in value(text, "cutsets(parallel(g), limit = 5)")] == [60] * 5


def test_a_constant_argument_is_no_input():
    text = "component a fails 0.25; gate g = a and true; gate n = not g"
    assert value(text, "disjoint_cutsets(g)")[0]["probability"] == 0.25
    assert value(text, "frequency(n)") == 0


@pytest.mark.parametrize("skipped", [1, 2, 4, 5])
def test_the_engines_agree_whichever_round_builds_the_bdd(skipped, monkeypatch):
    starved = [[own._replace(memory=1) for own in entries] for entries in build._ROUNDS[:skipped]]
    monkeypatch.setattr(build, "_ROUNDS", (*starved, *build._ROUNDS[skipped:]))
    monkeypatch.setattr(build, "_BYTES_A_GATE", 0)
    text = tangle(1, 36, 26).text.replace("gate top =", "gate top = atleast(2, c1, c2, c3) xor")
    by_bdd = value(text, 'probability(top, method = "bdd")')
    assert by_bdd == pytest.approx(
        value(text, 'probability(top, method = "elimination")'), rel=1e-12
    )


def test_an_annealed_and_sliced_plan_agrees_with_the_bdd(monkeypatch):
    logic, inputs = logic_of(tangle(2, 30, 24))
    monkeypatch.setattr(search, "_TABLE_BITS", 8)
    plan = next(search.PlanSearch(logic, Budget()).annealed())
    assert plan.sliced
    diagram = build.build_diagram(logic, Budget())
    form = Elimination(plan, Budget(), diagram=None)
    np.testing.assert_allclose(form.evaluate(inputs), diagram.evaluate(inputs), rtol=1e-12)
    np.testing.assert_allclose(
        form._birnbaum(inputs)[0], diagram.birnbaum(inputs), rtol=1e-7, atol=1e-16
    )


def test_compiled_kernels_find_the_same_sets(monkeypatch):
    text = tangle(3, 24, 16).text + "\ngate mixed = top and not c1 or c2 and c3"
    queries = ("cutsets(top)", "pathsets(top)", "cutsets(mixed)", "primes(mixed)")
    interpreted = [value(text, query) for query in queries]
    monkeypatch.setattr(table, "_INTERPRETED_STEPS", 80)
    assert [value(text, query) for query in queries] == interpreted


@pytest.mark.parametrize("columns", [3, 40, 3000])
def test_a_batch_is_its_columns(columns, monkeypatch):
    monkeypatch.setattr("rellang.backends.bdd.diagram._WORTH_COMPILING", 1e6 if columns > 99 else 1)
    logic, _ = logic_of(tangle(4, 14, 10))
    diagram = build.build_diagram(logic, Budget())
    fails = np.random.default_rng(1).random((logic.inputs, columns))
    last = diagram.evaluate(Pair(fails[:, -1:], 1 - fails[:, -1:]))
    np.testing.assert_allclose(
        np.array(diagram.evaluate(Pair(fails, 1 - fails)))[:, -1:], last, rtol=1e-12
    )


@settings(max_examples=60, deadline=None, derandomize=True)
@given(trees(most=9))
def test_truncated_diagrams_enclose_the_truth(tree):
    logic, inputs = logic_of(tree)
    truth = tree.probability()
    for threshold in (0.1, 0.003, 0):
        (low, _), (high, _) = Truncation(logic, inputs, threshold, Budget()).limits()
        assert low - 1e-14 <= truth <= high + 1e-14
    assert low == pytest.approx(high)


def test_bounds_of_a_tree_that_does_not_fit_the_memory():
    text = tangle(5, 200, 160).text
    model = rellang.loads(text, max_memory=2**24)
    limits = model.ask("bounds(top, precision = 0.9, timeout = 60 s)").value
    estimate = model.ask('probability(top, method = "simulation", trials = 2e4, seed = 1)')
    assert 0 < limits["low"] <= estimate.high and estimate.low <= limits["high"] < 1


def test_bounds_of_a_network_that_is_too_wide():
    text = """network net {
        default fails 0.01
        for i in 1..20 { for j in 1..19 { n[i][j] -- n[i][j + 1]; n[j][i] -- n[j + 1][i] } }
        source n[1][1]; target n[20][20]
    }"""
    assert "bounds(net)" in error(text, "probability(net)")
    limits = value(text, "bounds(net)")
    # Two cuts of two links and four of three make up nearly all of it.
    assert limits["low"] == pytest.approx(2.04e-4, rel=0.003)
    assert limits["low"] < limits["high"] < 1.01 * limits["low"]


def test_a_model_past_the_memory_budget_is_refused_with_advice():
    model = rellang.loads(tangle(6, 200, 160).text, max_memory=2**22)
    with pytest.raises(rellang.ModelError, match=r"memory budget.*max-memory.*simulation.*bounds"):
        model.ask("probability(top)")
    assert model.ask("probability(g0)").value > 0


def test_without_cudd():
    tree = tangle(7, 14, 10)
    script = f"""
import sys
sys.modules["dd.cudd"] = None
import rellang
from rellang.backends.bdd.manager import has_cudd
more = "; component e[1..1500] fails 0.001; gate odd = atleast(2, e) xor e[1]"
model = rellang.loads({tree.text!r} + more)
assert not has_cudd()
for query in ("probability(top)", "count(cutsets(top))", 'probability(odd, method = "bdd")'):
    print(model.ask(query).value)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert not done.stderr
    top, cuts, odd = map(float, done.stdout.split())
    none, one = 0.999**1499, 1499 * 0.001 * 0.999**1498
    assert (top, cuts) == (pytest.approx(tree.probability()), len(tree.minimal(True)))
    assert math.isclose(odd, 0.001 * none + 0.999 * (1 - none - one))


@pytest.mark.skipif(not manager.has_cudd(), reason="only CUDD dumps")
def test_a_dump_reads_like_a_walk(monkeypatch):
    logic, inputs = logic_of(tangle(8, 20, 14))
    monkeypatch.setattr(manager, "_WORTH_DUMPING", math.inf)
    walked = build.build_diagram(logic, Budget())
    monkeypatch.setattr(manager, "_WORTH_DUMPING", 0)
    monkeypatch.setattr(manager, "_walked", None)
    dumped = build.build_diagram(logic, Budget())
    assert len(dumped) == len(walked)
    np.testing.assert_allclose(dumped.evaluate(inputs), walked.evaluate(inputs), rtol=1e-14)


def test_conditioning_on_shared_components_agrees_with_one_bdd(monkeypatch):
    text = """
        component a, b, c ~ exponential(rate = 0.3); gate both = a and not b
        network net {
          default ~ exponential(rate = 0.1)
          s -- m via both; s -- n via c; m -- n; m -- t via series(b, c); n -- t; node n via both
          source s; target t
        }
        gate top = net and (a or c)
    """
    queries = ("probability(top, at = [1, 2, 3])", "importance(top, at = 2)")
    curve, rows = (value(text, query) for query in queries)
    monkeypatch.setattr("rellang.planner.static._MANY_SLOTS", 0)
    assert value(text, queries[0]) == pytest.approx(curve)
    assert value(text, queries[1]) == [pytest.approx(row) for row in rows]


def test_the_cut_sets_of_a_wide_vote_are_counted():
    text = "component v[1..500] fails 0.01; gate x = atleast(250, v)"
    assert value(text, "count(cutsets(x))") == math.comb(500, 250)


@pytest.mark.skipif(not manager.has_cudd(), reason="only CUDD has a cache that loses results")
def test_the_cache_of_a_long_thin_bdd_can_grow():
    nodes = manager.DdManager(2000)
    nodes.limit(8 << 20)
    assert nodes._bdd.configure()["max_cache_soft"] >= 2**16


def test_independent_parts_that_take_turns_under_one_gate_are_modules():
    model = rellang.loads("""
        component u[1..3][1..5] fails 0.1
        for i in 1..3 { gate first[i] = atleast(2, u[i][1..4]) }
        for i in 1..3 { gate second[i] = atleast(2, u[i][2..5]) }
        gate top = any(first, second)
    """)
    logic, _ = lower(model._session.model.items["top"])
    assert max(module.logic.inputs for module in decompose(logic).modules) == 5
    lasts = 0.9**5 + 5 * 0.1 * 0.9**4 + 0.1**2 * 0.9**3
    assert model.ask("reliability(top)").value == pytest.approx(lasts**3, rel=1e-12)
