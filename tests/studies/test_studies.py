"""Studies against closed forms, and their mistakes."""

import math
from itertools import product

import pytest

import rellang
from tests.support import error, value

MODEL = """
param lam = 1e-3 /h; param n = 2; param k = 1; param q = 0.6
param spare_fitted = false; param idle = 0
component unit[1..n] ~ exponential(rate = lam)
component valve fails q
block bank = kofn(k, unit)
gate top = bank or (valve and not spare_fitted)
mission 100 h
"""
SIMULATED = 'mttf(unit[1], method = "simulation", trials = 2000{})'


def ask(query, model=MODEL):
    return rellang.loads(model).ask(query)


def column(rows, name="value"):
    return [row[name] for row in rows]


def test_a_sweep_runs_the_last_parameter_fastest_and_may_size_a_family():
    result = ask("sweep(mttf(bank), n = 1..3, lam = [1e-3 /h, 8.76 /yr / 2])")
    points = list(product([1, 2, 3], [1e-3, 5e-4]))
    assert [(row["n"], row["lam"]) for row in result.value] == points
    expected = [sum(1 / (i * lam) for i in range(1, n + 1)) for n, lam in points]
    assert column(result.value) == pytest.approx(expected)
    assert result.unit == "h" and result.exact and type(result.value[0]["n"]) is int


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("sweep(reliability(unit[1]), mission = [0 h, 1000 h])", [1, math.exp(-1)]),
        ("sweep(count(cutsets(bank)), k = 1..2)", [1, 2]),
        ("sweep(count(cutsets(top)), spare_fitted = [false, true])", [2, 1]),
        ("sweep(bounds(valve).high, q = 0.25)", [0.25]),
        ("sweep(10 * n + probability(valve), n = [1, 2])", [10.6, 20.6]),
        ("sweep(mttf(bank) > 1200 h, n = [1, 2])", [False, True]),
        ("sweep(solve(mttf(bank) >= 100 h, lam = [1e-9, 1]), n = [1, 2])", [0.01, 0.015]),
        ("sweep(maximize(n, n <= 2 * k, n = 2..9).n, k = [1, 2])", [2, 4]),
    ],
)
def test_anything_that_gives_a_number_can_be_swept(query, expected):
    assert column(value(MODEL, query)) == pytest.approx(expected)


def test_a_point_is_the_model_as_a_setting_would_make_it():
    model = """
        param base = 0.1; param double = 2 * base; param grade = "plain"
        module Train(share) { param own = share * double; component c fails own; output c }
        instance train[1..2] = Train(0.5)
        component trim fails 0.1 + 0.1 * (grade == "cheap")
    """
    assert column(value(model, "sweep(probability(train[1]), base = [0.2])")) == [0.2]
    assert column(value(model, "sweep(probability(train[1]), `train[1].own` = [0.3])")) == [0.3]
    assert column(value(model, 'sweep(probability(trim), grade = ["cheap", "x"])')) == [0.2, 0.1]
    rows = value(model, "sensitivity(probability(train[2]), train[1..2].own, base)")
    assert column(rows, "parameter") == ["train[2].own", "base", "train[1].own"]
    changed = rellang.loads(model).with_parameters({"double": 0.8})
    assert column(changed.ask("sweep(probability(train[1]), base = x)", x=[0.2]).value) == [0.4]


def test_a_study_in_a_loop_sees_its_variable_and_no_other_query():
    model = rellang.loads("""
        param n = 3; param q = 0.1
        for i in 1..n { component c[i] fails i * q }
        probability(c[3])
        for x in [c[3]] { assert probability(x) < 1 }
        sweep(probability(all(c)), n = [1])
        for x in c[1..2] { sweep(probability(x), q = [0.2]) }
    """)
    found = [result.value[0]["value"] for result in model.run()[2:]]
    assert found == pytest.approx([0.1, 0.2, 0.4])


def test_every_point_has_the_same_seed_which_repeats_the_study():
    first = ask(f"sweep({SIMULATED.format('')}, lam = [1e-3, 2e-3])")
    slow, fast = first.value
    assert slow["value"] == pytest.approx(2 * fast["value"])
    assert slow["low"] < slow["value"] < slow["high"] and not first.exact
    again = ask(f"sweep({SIMULATED.format(f', seed = {first.seed}')}, lam = [1e-3, 2e-3])")
    assert again.value == first.value


def test_sensitivity_takes_the_constants_that_need_not_be_whole():
    result = ask("sensitivity(probability(top))")

    def top(lam, q):
        return 1 - (1 - math.expm1(-100 * lam) ** 2) * (1 - q)

    assert result.value == [
        {"parameter": "q", "low": pytest.approx(top(1e-3, 0.3)), "high": None},
        pytest.approx({"parameter": "lam", "low": top(5e-4, 0.6), "high": top(2e-3, 0.6)}),
    ]
    assert "`q` = 1.2" in result.warnings[0].message
    assert result.details["nominal"] == pytest.approx(top(1e-3, 0.6))


def test_low_is_the_answer_at_the_lower_parameter_even_if_it_is_greater():
    (row,) = value(MODEL, "sensitivity(mttf(unit[1]), lam, factor = 10)")
    assert (row["low"], row["high"]) == pytest.approx((10_000, 100))


@pytest.mark.parametrize("ends", ["[1e-12 /h, 1 /h]", "[1 /h, 0 /h]"])
@pytest.mark.parametrize("sign", [">=", "<"])
def test_solve_stays_on_the_side_where_the_condition_holds(ends, sign):
    model, condition = rellang.loads(MODEL), f"reliability(unit[1]) {sign} 0.99"
    found = model.ask(f"solve({condition}, lam = {ends})")
    assert found.value == pytest.approx(-math.log(0.99) / 100, rel=1e-9) and found.unit == "/h"
    assert model.with_parameters({"lam": found.value}).ask(condition).value is True


def test_solve_finds_a_jump_a_whole_number_and_the_edge_of_two_conditions():
    assert value(MODEL, "solve(floor(10 * q) >= 3, q = [0, 1])") == pytest.approx(0.3, rel=1e-9)
    assert value(MODEL, "solve(mttf(bank) >= 2000 h, n = [1, 20])") == 4
    both = "solve(probability(valve) < 0.5 and q < 0.25, q = [0, 1])"
    assert value(MODEL, both) == pytest.approx(0.25, rel=1e-9)
    assert value(MODEL, "solve(q <= 0, q = [0, 1])") == 0
    chosen = "reliability(unit[1], at = solve(reliability(unit[1]) > 0.5, mission = [1 h, 1 yr]))"
    assert value(MODEL, chosen) == pytest.approx(0.5)


def test_solve_on_an_estimate_gives_an_interval_and_its_safe_end():
    found = ask(f"solve({SIMULATED.format(', seed = 1')} >= 500 h, lam = [1e-4, 1e-2])")
    assert found.value == found.low < 2e-3 < found.high < 2.3e-3


def test_the_best_row_is_the_first_that_meets_every_condition():
    cheapest = "minimize(5 * n, mttf(bank) >= 700 h, k >= 2, k <= n, n = 1..4, k = 1..4)"
    assert value(MODEL, cheapest) == {"n": 3, "k": 2, "value": 15}
    assert value(MODEL, "maximize(probability(valve), n = [3, 1, 2])")["n"] == 3


def test_a_choice_between_estimates_says_when_it_is_unsure():
    mean = SIMULATED.format(", seed = 1")
    assert "overlap" in ask(f"maximize({mean}, lam = [1e-3, 1.001e-3])").warnings[0].message
    safe = ask(f"maximize(lam, {mean} >= 1000 h, lam = [5e-4, 1e-3])")
    assert safe.value["lam"] == 5e-4 and "undecided" in safe.warnings[0].message
    assert "undecided" in error(MODEL, f"assert maximize({mean}, n = 1).value > 1000 h")


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("sweep(mttf(bank))", "needs a parameter"),
        ("sweep()", "needs a query"),
        ("sweep(mttf(bank), lamb = [1])", "did you mean `lam`"),
        ("sweep(reliability(bank), at = [1 h])", "declare `param t"),
        ("sweep(mttf(bank), lam = [1 h])", "do not go together"),
        ("sweep(mttf(bank), lam = [])", "empty"),
        ("sweep(mttf(bank), n = [1], n = [2])", "twice"),
        ("sweep(mttf(bank), n = [1.5])", "at `n` = 1.5"),
        ("sweep(mttf(bank), lam = [1 / mttf(bank)])", "must be constants"),
        ("sweep(mttf(bank), n < 3, n = 1..4)", "takes one query"),
        ("sweep(cutsets(bank), n = [1])", "count(cutsets(top))"),
        ("sweep(bank, n = [1])", "is an item"),
        ("sweep(up(bank), n = [1])", "no one value"),
        ("sweep(reliability(bank, at = [1 h, 2 h]), n = [1])", "this is a list"),
        ("sweep(probability(valve), q = linspace(0, 1.1, 50))", "at `q` = 1.01"),
        ("sweep(mttf(bank), n = 1..1000, k = 1..1000)", "1,000,000 points"),
        ("sweep(mttf(bank), lam = linspace(1, 2, 9999), timeout = 0.3 s)", "timeout of 0.3 s"),
        ("sensitivity(mttf(bank), factor = 1)", "above 1"),
        ("sensitivity(mttf(bank), idle)", "other than 0"),
        ("sensitivity(mttf(bank), lam, 2)", "name of a parameter"),
        ("sensitivity(mttf(bank), lam = [1])", "no argument `lam`"),
        ("sensitivity(mttf(bank), valve)", "no parameter `valve`"),
        ("solve(mttf(bank), lam = [1, 2])", "needs a condition"),
        ("solve(mttf(bank) > 1 h, lam = [1e-3, 2e-3])", "true at both ends"),
        ("solve(mttf(bank) > 1 h, lam = [1, inf])", "two finite ends"),
        ("maximize(mttf(bank), n > 5, n = 1..3)", "none of the 3 points"),
        ("maximize(mttf(bank), 2 * n, n = 1..3)", "needs a condition"),
        ("uncertainty(solve(q > 0.5, q = [0, 1]))", "put the study outside"),
        ("uncertainty(reliability(bank, at = solve(q > 0.5, q = [0, 1])))", "drawn anew"),
    ],
)
def test_mistakes(query, words):
    assert words in error(MODEL, query)


def test_a_number_of_the_best_row_keeps_its_unit():
    best = "maximize(mttf(bank), lam = [1e-3, 1e-4], n = [1])"
    assert [ask(f"{best}.{name}").unit for name in ("value", "lam", "n")] == ["h", "/h", None]
    assert "do not go together" in error(MODEL, f"assert {best}.value > 1 /h")


def test_a_sweep_says_where_an_estimate_leaves_its_condition_undecided():
    result = ask(f"sweep({SIMULATED.format(', seed = 1')} > 1000 h, lam = [1e-4, 1e-3])")
    assert column(result.value) == [True, None]
    assert "`lam` = 0.001 /h" in result.warnings[0].message
