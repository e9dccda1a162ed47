"""Importance against enumeration, against what-if queries, and against closed forms."""

import math
import random
from fractions import Fraction
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rellang
from tests.static.truth import Tree, trees

quick = settings(max_examples=60, deadline=None, derandomize=True)


def near(number, rel=1e-9):
    return pytest.approx(number, rel=rel, abs=1e-14)


def table(model, query):
    return {row["component"]: row for row in model.ask(query).value}


def union_of(tree, cuts, name, held=None):
    own = [[tree.names.index(member) for member in cut] for cut in cuts if name in cut]

    def holds(state):
        return tree.fails(state) and any(all(state[i] for i in cut) for cut in own)

    return tree.probability(holds, held)


def assert_like_what_if(model, rows, query, items_of):
    """`query` has a place for more arguments."""
    top = model.ask(query.format("")).value
    for name, items in items_of.items():
        failed, working = (
            model.ask(query.format(f", {state} = [{items}]")).value
            for state in ("failed", "working")
        )
        assert rows[name]["raw"] == near(failed / top, 1e-7), name
        assert rows[name]["criticality"] == near(1 - working / top, 1e-7), name
        assert rows[name]["birnbaum"] == near(failed - working, 1e-7), name


@quick
@given(trees(most=8), st.randoms(use_true_random=True))
def test_certain_events_keep_their_rows_and_their_cut_sets(tree, draw):
    tree = Tree([draw.choice([0, 1, p, p]) for p in tree.chances], tree.gates)
    top, cuts = tree.probability(), tree.minimal(True)
    rows = table(rellang.loads(tree.text), "importance(top)")
    assert sorted(rows) == tree.names
    for index, name in enumerate(tree.names):
        failed, working = (tree.probability(held={index: x}) for x in (1, 0))
        assert rows[name]["birnbaum"] == near(failed - working)
        if top:
            assert rows[name]["raw"] == near(failed / top)
            assert rows[name]["criticality"] == near(1 - working / top)
            assert rows[name]["fussell_vesely"] == near(union_of(tree, cuts, name) / top)


@quick
@given(trees(most=8))
def test_fussell_vesely_is_of_the_cut_sets_under_the_what_if(tree):
    model, top = rellang.loads(tree.text), tree.probability(held={0: 1})
    cuts = model.ask("cutsets(top, failed = [c0])").value
    rows = table(model, "importance(top, failed = [c0])")
    assert sorted(rows) == tree.names[1:]
    for name in rows if top else ():
        assert rows[name]["fussell_vesely"] == near(union_of(tree, cuts, name, {0: 1}) / top)


@pytest.mark.parametrize("share", [0.0, 1e6])
def test_many_certain_events_alone_or_together(share):
    terms = " or ".join(f"z[{i}] and a[{i}]" for i in range(1, 21))
    text = f"component z[1..20] fails 0; component a[1..20], b fails 0.1; gate top = b or {terms}"
    with patch("rellang.planner.importance.exact._SHARE_TOGETHER", share):
        rows = table(rellang.loads(text), "importance(top)")
    assert [rows[f"z[{i}]"]["raw"] for i in range(1, 21)] == near([1.9] * 20)


def test_a_what_if_may_leave_nothing():
    model = rellang.loads("component a, b fails 0.1; gate either = a or b; gate top = either")
    assert model.ask("importance(top, failed = [either])").value == []
    assert model.ask("importance(top, working = [a, b])").value == []


def test_a_large_diagram_keeps_the_digits_of_a_tiny_difference():
    draw = random.Random(1)
    chances = [draw.uniform(0.1, 0.9) for _ in range(6)] + [1e-17]
    pairs = [(0, 1), (1, 2), (2, 3), (3, 0), (4, 6), (6, 5), (5, 0)]
    gates = [("and", 0, [(i, False), (j, False)]) for i, j in pairs]
    tree = Tree(chances, [*gates, ("or", 0, [(7 + n, False) for n in range(7)])])
    with patch("rellang.backends.bdd.diagram._MOST_IN_DECIMALS", 0):
        rows = table(rellang.loads(tree.text), 'importance(top, method = "bdd")')
    exact = [Fraction(p) for p in chances]
    truth = sum(
        math.prod(p if state[i] else 1 - p for i, p in enumerate(exact) if i != 4)
        * (1 if state[4] else -1)
        for state in tree.states()
        if tree.fails(state)
    )
    assert rows["c4"]["birnbaum"] == pytest.approx(float(truth), rel=1e-9, abs=0)


DYNAMIC = """mission 100 h
component duty, reserve, first, second ~ exponential(rate = 1e-3 /h) dormancy 0
component other fails 0.001
gate standby = spare(duty, reserve)
gate top = standby or pand(first, second) or other
"""


def test_inside_dynamic_gates_criticality_is_the_share_that_working_removes():
    model = rellang.loads(DYNAMIC)
    assert table(model, "importance(standby)")["reserve"]["criticality"] == 1
    names = {name: name for name in ("duty", "reserve", "first", "second", "other")}
    assert_like_what_if(model, table(model, "importance(top)"), "probability(top{})", names)


@pytest.mark.parametrize(
    ("law", "top", "of", "query"),
    [
        ("fails 0.1", "atleast(2, p) or x", "", "probability(top{})"),
        ("fails 0.1", "p[1] and not p[2] or p[3] and x", "", "probability(top{})"),
        ("~ exponential(rate = 0.01)", "pand(p[1], p[2]) or p[3] and x", "", "probability(top{})"),
        (
            "~ weibull(shape = 2, scale = 90) tested every 7",
            "atleast(2, p) or x",
            "pfd_avg",
            "pfd_avg(top{})",
        ),
        (
            "~ exponential(rate = 0.01)",
            "pand(p[1], p[2]) or p[3] and x",
            "pfd_avg",
            "pfd_avg(top{})",
        ),
        (
            "~ exponential(rate = 0.01) repair exponential(rate = 1)",
            "all(p) or x",
            "frequency",
            "frequency(top{})",
        ),
    ],
)
def test_whole_members_and_groups(law, top, of, query):
    model = rellang.loads(
        f"mission 20 h; component p[1..3] {law}; component x fails 0.01\n"
        f"ccf pumps = mgl(p, factors = [0.2, 0.4]); gate top = {top}"
    )
    rows = table(model, f'importance(top, of = "{of or "probability"}")')
    wholes = {f"p[{i}] (all causes)": f"p[{i}]" for i in (1, 2, 3)} | {"pumps (whole group)": "p"}
    assert set(list(rows)[-4:]) == set(wholes)
    events = {"x": "x", "pumps(p[1], p[2])": "pumps(p[1], p[2])"}
    assert_like_what_if(model, rows, query, wholes | events)
    own = query.replace("top", "p[1]").replace("frequency", "probability").format("")
    assert rows["p[1] (all causes)"]["probability"] == near(model.ask(own).value, 1e-7)


def test_over_a_period():
    model = rellang.loads(
        "component a, b ~ exponential(rate = 1e-3 /h) tested every 100 h; component c fails 0.01\n"
        "gate top = a and b or c"
    )
    one = 1 - (1 - math.exp(-0.1)) / 0.1
    both = 2 * one - 1 + (1 - math.exp(-0.2)) / 0.2
    top = 0.01 + 0.99 * both
    row = table(model, 'importance(top, of = "pfd_avg", over = 100000 h)')["a"]
    assert row["probability"] == near(one)
    assert row["raw"] == near((0.01 + 0.99 * one) / top)
    assert row["fussell_vesely"] == near(both / top)


def test_simulated_rows_cover_the_exact_ones_and_repeat():
    model = rellang.loads(DYNAMIC.replace("100 h", "500 h"))
    query = 'importance(top, method = "simulation", precision = 0.05, confidence = 0.999, seed = 3)'
    result, exact = model.ask(query), table(model, "importance(top)")
    assert (result.exact, result.seed, result.value) == (False, 3, model.ask(query).value)
    assert len(result.value) == 5
    for row in result.value:
        truth = exact[row["component"]]
        assert row["raw_low"] <= truth["raw"] <= row["raw_high"] < 1.3 * truth["raw"]
        assert row["criticality_low"] <= truth["criticality"] <= row["criticality_high"]


def test_simulated_sequences():
    model = rellang.loads(
        "component a fails 0.2; component b fails 0.3\n"
        "event_tree t { initiator 2 /yr; fork a { works: fork b { fails: sequence late }\n"
        "fails: sequence early } }"
    )
    result = model.ask('sequences(t, method = "simulation", trials = 20000, seed = 1)')
    assert (result.exact, result.trials) == (False, 20000)
    for row, truth in zip(result.value, (0.24, 0.2), strict=True):
        assert row["low"] - 1e-12 <= truth <= row["high"] + 1e-12 < truth + 0.02
        assert row["per_year"] == near(2 * row["probability"])


@pytest.mark.parametrize(
    ("top", "sets"),
    [
        ("alias and x", [["standby", "x"]]),
        ("alias and x or standby and y", [["standby", "x"], ["standby", "y"]]),
        ("running and x", [["x"]]),
    ],
)
def test_cut_sets_name_the_spare_itself(top, sets):
    model = rellang.loads(
        "component duty, reserve ~ exponential(rate = 1e-3) dormancy 0; component x, y fails 0.2\n"
        "gate standby = spare(duty, reserve); gate alias = standby; gate running = not standby\n"
        f"gate top = {top}"
    )
    assert model.ask("cutsets(top)").value == sets


def test_a_negation_that_is_absorbed_leaves_fussell_vesely_to_the_rest():
    model = rellang.loads("component a, b, c fails 0.1; gate top = c or (c and (a xor b))")
    shares = {row["component"]: row["fussell_vesely"] for row in model.ask("importance(top)").value}
    assert shares == {"a": 0, "b": 0, "c": 1}
