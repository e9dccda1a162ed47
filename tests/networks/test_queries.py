"""Disjoint products, formulas and factoring trees, as a user asks for them."""

import ast
from itertools import combinations, product
from math import prod
from pathlib import Path
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rellang
from rellang.tools.cli import main
from tests.support import error, value

EXAMPLES = Path(__file__).parents[2] / "examples"
BRIDGE, ARPA, DIRECTED = (
    (EXAMPLES / f"{name}.rel").read_text() for name in ("bridge", "arpa", "directed")
)
SIX_EVENTS = """
component x1, x2, x3, x4, x5, x6 fails 0.1
gate top = x1 and (x2 or x3) or (x4 or x5) and (x5 or x6)
"""
CHANCES = {f"c{n}": (n + 1) / 10 for n in range(6)}
COMPONENTS = "".join(f"component {name} fails {q}\n" for name, q in CHANCES.items())
SEEDS = st.integers(0, 2**32)


def run(formula, reliabilities):
    symbols = {symbol: reliabilities(name) for symbol, name in formula["symbols"].items()}
    exec(formula["text"], {"__builtins__": {}}, symbols)
    return symbols["R"]


def states():
    for failed in product((False, True), repeat=len(CHANCES)):
        state = dict(zip(CHANCES, failed, strict=True))
        yield state, prod(q if state[name] else 1 - q for name, q in CHANCES.items())


def random_gate(random, negation, depth=3):
    """It reads the same as rellang and as Python."""
    if not depth:
        return ("not " if random.random() < negation else "") + random.choice(list(CHANCES))
    parts = (random_gate(random, negation, random.randrange(depth)) for _ in range(3))
    return f"({random.choice([' and ', ' or ']).join(parts)})"


@settings(max_examples=40, derandomize=True, deadline=None)
@given(SEEDS, st.sampled_from([0, 0, 0.3]))
def test_products_are_disjoint_and_cover_their_event(seed, negation):
    gate = random_gate(Random(seed), negation)
    model = rellang.loads(f"{COMPONENTS}gate top = {gate}")
    options = ["", ", variables = [c5, c2]"] + [', method = "sdp"'] * (not negation)
    for (query, failed), option in product((("cutsets", True), ("pathsets", False)), options):
        rows = model.ask(f"disjoint_{query}(top{option})").value
        assert model.ask(f"count(disjoint_{query}(top{option}))").value == len(rows)
        totals = [0.0] * len(rows)
        for state, chance in states():
            true = {name if down == failed else f"not {name}" for name, down in state.items()}
            holding = [n for n, row in enumerate(rows) if true.issuperset(row["product"])]
            assert len(holding) == (eval(gate, {}, state) == failed)
            for n in holding:
                totals[n] += chance
        chances = [row["probability"] for row in rows]
        assert chances == pytest.approx(totals)
        if "sdp" not in option:
            assert chances == pytest.approx(sorted(chances, reverse=True))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(SEEDS, st.sampled_from([0, 0, 0.3]))
def test_a_formula_runs_and_counts_its_operations(seed, negation):
    gate = random_gate(Random(seed), negation)
    model = rellang.loads(f"{COMPONENTS}gate top = {gate}")
    expected = sum(chance for state, chance in states() if not eval(gate, {}, state))
    for option in ["", ", variables = [c3]"] + [', method = "sdp"'] * (not negation):
        formula = model.ask(f"formula(top{option})").value
        assert run(formula, lambda name: 1 - CHANCES[name]) == pytest.approx(expected)
        kinds = [type(node) for node in ast.walk(ast.parse(formula["text"]))]
        assert formula["multiplications"] == kinds.count(ast.Mult)
        assert formula["additions"] == kinds.count(ast.Add) + kinds.count(ast.Sub)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(SEEDS)
def test_networks_with_shared_components_agree_with_brute_force(seed):
    random = Random(seed)
    pairs = random.sample(list(combinations("sabct", 2)), 7)
    links = [
        (*pair, random.choice(["--", "->"]), random.choices(list(CHANCES), k=2)) for pair in pairs
    ]
    body = "".join(f"{a} {way} {b} via parallel({x}, {y})\n" for a, b, way, (x, y) in links)
    model = rellang.loads(f"{COMPONENTS}network net {{\n{body}node a via c0; source s; target t }}")
    expected = 0.0
    for state, chance in states():
        up = [link for link in links if not all(map(state.get, link[3]))]
        arcs = [(a, b) for a, b, *_ in up] + [(b, a) for a, b, way, _ in up if way == "--"]
        found = {"s"}
        for _ in range(4):
            found |= {b for a, b in arcs if a in found and not (b == "a" and state["c0"])}
        expected += chance * ("t" in found)
    for method in ("bdd", "factoring", "sdp"):
        assert model.ask(f'reliability(net, method = "{method}")').value == pytest.approx(expected)
    tree = model.ask("factoring(net)").value
    assert sum(row["probability"] for row in tree["terms"]) == pytest.approx(expected)


def test_the_published_counts_are_met():
    assert value(BRIDGE, "count(disjoint_pathsets(bridge))") == 5
    assert value(BRIDGE, "formula(bridge)")["multiplications"] <= 12
    assert value(ARPA, "count(disjoint_pathsets(arpa))") == 53
    assert value(ARPA, "formula(arpa)")["multiplications"] <= 128
    assert value(DIRECTED, "factoring(net)")["leaves"] <= 10
    rows = value(SIX_EVENTS, "disjoint_cutsets(top, variables = [x1, x2, x3, x4, x5, x6])")
    assert len(rows) == 8
    assert sum(row["probability"] for row in rows) == pytest.approx(0.125929)


def test_the_terms_of_the_leaves_sum_to_the_reliability():
    tree = value(DIRECTED, "factoring(net)")
    chances = {symbol: 1 - int(name[2:-1]) / 50 for symbol, name in tree["symbols"].items()}
    chances |= {f"q{symbol[1:]}": 1 - p for symbol, p in chances.items()}
    terms = [eval(row["term"], {}, chances) for row in tree["terms"]]
    assert terms == pytest.approx([row["probability"] for row in tree["terms"]])
    assert sum(terms) == pytest.approx(0.9053357484737) == tree["reliability"]
    assert (tree["leaves"], tree["pivots"]) == (len(terms), len(terms) - 1)
    formula = value(DIRECTED, 'formula(net, method = "factoring")')
    assert run(formula, lambda name: 1 - int(name[2:-1]) / 50) == pytest.approx(0.9053357484737)


def test_each_link_removal_rule_is_shown(tmp_path, capsys):
    path = tmp_path / "rules.rel"
    path.write_text("""network net {
      default works 0.9
      s -> a; a -> s; a -> b; a -> c; b -> c; c -> b; b -> d; c -> e; d -> e; d -> t; e -> t
      x -> b; c -> y; t -> b
      source s; target t
    }""")
    main(["run", str(path), "-e", "factoring(net)"])
    shown = capsys.readouterr().out
    for line in (
        "drop a -> s (p_a_s), which leads into the source",
        "drop x -> b (p_x_b), which has no way in",
        "drop c -> y (p_c_y), which has no way out",
        "drop t -> b (p_t_b), which closes a loop",
        "factor out the only link, source -> a (p_s_a)",
        "in series, ",
        "in parallel, ",
        "+- open",
    ):
        assert line in shown


def test_a_link_that_no_simple_path_uses_costs_no_split():
    """Every way to d passes b, so d -> b is useless, though neither is a node of two neighbours."""
    links = "s -> b; s -> t; b -> c; b -> d; c -> d; d -> b; d -> t"
    text = f"network net {{ default works 0.9; {links}; source s; target t }}"
    assert value(text, "factoring(net)")["leaves"] == 1


def test_any_names_become_different_identifiers():
    names = ["a-b", "a.b", "a_b", "\u2460", "1", "class", "\u03c0 \u00b2", "%"]
    text = "".join(f"component `{name}` works 0.{n + 1}\n" for n, name in enumerate(names))
    formula = value(
        f"{text}block all_of = series({', '.join(f'`{n}`' for n in names)})", "formula(all_of)"
    )
    assert sorted(formula["symbols"].values()) == sorted(names)
    assert run(formula, lambda name: (names.index(name) + 1) / 10) == pytest.approx(40320e-8)
    assert r"p_{\text{a\_b}}" in formula["latex"]


def test_a_long_formula_is_still_valid_python():
    text = "component c[1..3000] works 0.001\nblock any_of = parallel(c[1..3000])"
    assert run(value(text, "formula(any_of)"), lambda _: 0.001) == pytest.approx(1 - 0.999**3000)


def test_products_are_counted_and_the_likeliest_listed_without_the_rest():
    model = rellang.loads("component c[1..60] fails 0.1\ngate top = atleast(30, c[1..60])")
    assert model.ask("count(disjoint_cutsets(top))").value == 118264581564861424
    first, second = model.ask("disjoint_cutsets(top, limit = 2)").value
    assert [first["probability"], second["probability"]] == pytest.approx([1e-30, 9e-31], 1e-12, 0)


def test_a_what_if_takes_a_component_out_of_products_and_trees():
    rows = value(BRIDGE, "disjoint_pathsets(bridge, failed = [bridge.x5])")
    assert not any("x5" in name for row in rows for name in row["product"])
    tree = value(BRIDGE, "factoring(bridge, failed = [bridge.x5])")
    assert (tree["leaves"], tree["reliability"]) == (1, pytest.approx(0.9639))


def test_without_a_time_there_are_symbols_but_no_probabilities():
    text = BRIDGE.replace("works 0.9", "~ exponential(rate = 1e-3)")
    assert all(row.keys() == {"product"} for row in value(text, "disjoint_cutsets(bridge)"))
    assert "reliability" not in value(text, "factoring(bridge)")
    assert value(text, "factoring(bridge, at = 0)")["reliability"] == 1


def test_terminals_that_nothing_joins():
    text = "network net { s -- a works 0.9; b -- t works 0.9; source s; target t }"
    assert value(text, "disjoint_pathsets(net)") == []
    assert value(text, "disjoint_cutsets(net)") == [{"product": [], "probability": 1.0}]
    assert value(text, "formula(net)")["text"] == "R = 0"
    assert value(text, "factoring(net)")["terms"] == [{"term": "0", "probability": 0.0}]


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ('formula(top, method = "factoring")', "is for networks"),
        ('formula(odd, method = "sdp")', "cannot take `not`"),
        ('disjoint_cutsets(top, method = "sdp", variables = [x1])', "no order"),
    ],
)
def test_a_method_that_does_not_apply_says_so(query, words):
    assert words in error(f"{SIX_EVENTS}gate odd = x1 and not x2", query)
