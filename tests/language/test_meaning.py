import math

import pytest

import rellang
from tests.support import value

PARTS = "component a fails 0.1; component b fails 0.2; component c fails 0.3\n"


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-2 ^ 2", -4),
        ("2 ^ 3 ^ 2", 512),
        ("2 ^ -1", 0.5),
        ("-7 % 3", 2),
        ("10 - 3 - 2", 5),
        ("90 min + 1 d", 25.5),
        ("1 yr / 1 wk", 8760 / 168),
        ("1000 FIT * 1 yr", 8.76e-3),
        ("1 /min", 60),
        ("sqrt(4 h * 9 h)", 6),
        ("min(1 d, 30 h, 100)", 24),
        ("max([1, 5], 3)", 5),
        ("1 - exp(-1e-30)", 1e-30),
        ("1 - (1 - 1e-40) ^ 3", 3e-40),
        ("log(1 + 1e-25)", 1e-25),
        ("floor(1 / 3 * 3)", 1),
        ("1 < 2 <= 2", True),
        ("1 h == 60 min and not 1 > 2", True),
        ("linspace(0 h, 1 d, 3)", [0, 12, 24]),
        ("logspace(1, 100, 3) * 2", [2, 20, 200]),
        ("[1..3, 5]", [1, 2, 3, 5]),
        ("inf", math.inf),
    ],
)
def test_arithmetic(expression, expected):
    assert value("", expression) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("declaration", "fails"),
    [
        ("gate x = a or b and c", 1 - 0.9 * 0.94),
        ("gate x = a xor b and c", 0.1 * 0.94 + 0.9 * 0.06),
        ("gate x = not a and b", 0.18),
        ("block x = a and b", 0.28),
        ("block x = a or b", 0.02),
        ("block x = a xor b", 0.74),
        ("block x = a xor b xor c", 0.1 * 0.8 * 0.7 + 0.9 * 0.2 * 0.7 + 0.9 * 0.8 * 0.3 + 0.006),
        ("block x = not a", 0.9),
        ("block x = atleast(3, a, b, c)", 1 - 0.504),
        ("block x = any(a, b)", 0.02),
        ("gate x = series(a, b)", 0.28),
        ("block x = a and true", 0.1),
        ("gate x = a or 1 > 2", 0.1),
        ("gate x = true", 1),
        ("block x = true", 0),
        ("gate y = a or b; block x = y or c", 0.28 * 0.3),
        ("param both = [a, b]; gate x = all(both)", 0.02),
        ("for p in [a, b] { gate g[p] = p and c }; gate x = g[a]", 0.03),
        ("component m[1..2][1..2] fails 0.5; gate x = all(m[1])", 0.25),
        (
            "module M() { component p[1..2] fails 0.5 }; instance m[1..2] = M(); gate x = all(m.p)",
            1 / 16,
        ),
        ("module M(q = 0.5, r = q / 2) { component p fails r; output p }; instance x = M", 0.25),
        ("module M(a) { output series(a, b) }; instance x = M(a = c)", 0.44),
        ("gate x = y[n]; for i in 1..n { gate y[i] = a }; param n = k + 1; param k = 1", 0.1),
        (
            "component source, rate, series fails 0.5; gate x = series(source, rate, series)",
            7 / 8,
        ),
        ("gate x = a and\n  b # a comment\n", 0.02),
        (
            "network x { for i in 1..2 { i -- (i + 1) via a }; source 1; target n }; param n = 3",
            0.1,
        ),
    ],
)
def test_items(declaration, fails):
    assert value(PARTS + declaration, "probability(x)") == pytest.approx(fails)


def test_a_what_if_can_fail_a_perfect_node():
    text = "network net { default perfect; s -- m; m -- t; source s; target t }"
    assert value(text, "probability(net, failed = [net.m])") == 1
    assert value(text, "cutsets(net)") == []


def test_queries_in_loops_come_in_the_order_of_the_text():
    text = PARTS + "for x in [b, a] { for t in 1..2 { probability(x, at = t) } }; probability(c)"
    queries = [result.query for result in rellang.loads(text).run()]
    assert queries[1:3] == ["probability(b, at = 2)", "probability(a, at = 1)"]
    assert queries[-1] == "probability(c)"


def test_a_requirement_in_a_module_holds_for_each_instance():
    text = "module M(k) { assert k <= 2 }; instance fine = M(1); instance bad = M(3)"
    results = {result.query: result.value for result in rellang.loads(text).run()}
    assert results == {"assert k <= 2 in fine": True, "assert k <= 2 in bad": False}


def test_two_imports_share_a_third(tmp_path):
    (tmp_path / "lib").mkdir()
    files = {
        "lib/bus.rel": "mission 5 h\ncomponent bus fails 0.5\nprobability(bus)",
        "lib/left.rel": 'import "bus.rel"\ngate top = bus',
        "right.rel": 'import "lib/bus.rel"\ngate top = bus',
        "main.rel": 'import "lib/left.rel" as l\nimport "right.rel"\nmission 7 h\n'
        "probability(l.top and top)\n1 * mission",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert [result.value for result in rellang.load(tmp_path / "main.rel").run()] == [0.5, 7]


@pytest.mark.parametrize(
    ("model", "shares"),
    [
        ("beta_factor(p, beta = 0.1)", (0.9, 0, 0.1)),
        ("mgl(p, factors = [0.1, 0.3])", (0.9, 0.035, 0.03)),
        ("alpha_factor(p, alphas = [0.9, 0.08, 0.02])", (0.9 / 1.12, 0.08 / 1.12, 0.06 / 1.12)),
        ("phi_factor(p, factors = [0.9, 0.08, 0.02])", (0.9, 0.08, 0.02)),
    ],
)
def test_common_causes_split_a_rate(model, shares):
    text = f"component p[1..3] ~ exponential(rate = 0.01); ccf g = {model}"
    rate = 0.01 * (3 * shares[0] + 3 * shares[1] + shares[2])
    assert value(text, "mttf(series(p))") == pytest.approx(1 / rate)
    assert ["g(p[1], p[2], p[3])"] in value(text, "cutsets(parallel(p))")


def test_an_event_tree_is_exact_with_shared_events():
    text = (
        PARTS
        + """
        gate first = a or c; gate second = b or c
        event_tree t { initiator 2 /yr
          fork first { works: fork second { works: sequence ok; fails: sequence late -> bad }
                       fails: sequence early -> bad } }"""
    )
    rows = value(text, "sequences(t)")
    assert [row["probability"] for row in rows] == pytest.approx([0.504, 0.126, 0.37])
    assert value(text, 'sequences(t, by = "end_state")')[0]["per_year"] == pytest.approx(0.992)


def test_components_of_a_dynamic_part_have_importance():
    text = "component a, b, c ~ exponential(rate = 1); gate top = spare(a, b) or c"
    rows = {row["component"]: row for row in value(text, "importance(top, at = 1)")}
    assert rows["a"]["birnbaum"] == pytest.approx((1 - math.exp(-1)) * math.exp(-1))
    assert rows.keys() == {"a", "b", "c"}


def test_an_uncertain_time_is_drawn():
    text = "param t ~ uniform(low = 0 h, high = 2 h); component a ~ exponential(rate = 1)"
    mean = value(text, "uncertainty(reliability(a, at = t), seed = 1)")
    assert mean == pytest.approx((1 - math.exp(-2)) / 2, rel=1e-3)
