import itertools
import math
import random
from pathlib import Path

import pytest

import rellang
from rellang.diagnostics import Mistake
from rellang.render.attempts import attempt, question_on
from rellang.render.pictures import graphviz
from rellang.render.pictures.event_tree import event_tree
from rellang.render.pictures.views import TITLES, views_of
from rellang.tools import cli
from rellang.tools.draw import draw
from tests.pictures.reading import (
    MODEL,
    dot_of,
    edges_of,
    labels_of,
    needs_graphviz,
    nodes_of,
    session_of,
    texts_of,
)
from tests.support import value

SESSION = session_of(MODEL)
NAMES = ("d", "top", "odd", "standby", "line", "net", "signals", "plant", "leak")
CASES = [(name, view) for name in NAMES for view in views_of(SESSION.model.items[name])]
ROOT = Path(__file__).parents[2]


def random_tree(seed):
    chance = random.Random(seed)
    lines = [f'component e{n} fails 0.{n + 1} "{"long " * n}"' for n in range(5)]
    names = [f"e{n}" for n in range(5)]
    for n in range(5):
        inputs = chance.sample(names, chance.randint(2, 3))
        lines.append(f"gate g{n} = {chance.choice([' and ', ' or ']).join(inputs)}")
        names.append(f"g{n}")
    return "\n".join([*lines, "gate top = g4 or (g3 and g2)"])


def refusal(*arguments, text=MODEL):
    with pytest.raises((Mistake, rellang.ModelError)) as caught:
        draw(session_of(text), *arguments)
    return str(getattr(caught.value, "diagnostic", caught.value))


def test_the_command_offers_every_view():
    assert set(cli.VIEWS) == set(TITLES) == {view for _, view in CASES}


@needs_graphviz
@pytest.mark.parametrize(("name", "view"), CASES)
def test_graphviz_shows_every_label(name, view):
    dot = draw(SESSION, name, view, None, None)
    shown = {" ".join(text.split()) for text in texts_of(graphviz.rendered(dot, "svg"))}
    assert {line for label in labels_of(dot) for line in label.splitlines()} <= shown
    assert "image" not in dot


@needs_graphviz
def test_symbols_are_curves_in_svg_and_ink_in_png(tmp_path):
    from matplotlib.image import imread

    for kind in ("svg", "png"):
        assert "fault tree of top" in draw(SESSION, "top", None, None, tmp_path / f"t.{kind}")
    assert (tmp_path / "t.svg").read_text().count('<path fill="#dbeafe"') == 3
    pixels = (imread(tmp_path / "t.png")[..., :3] * 255).round()
    assert (pixels == (0xDB, 0xEA, 0xFE)).all(axis=-1).sum() > 5_000


@needs_graphviz
def test_a_drawing_can_be_a_pdf(tmp_path):
    draw(SESSION, "top", None, None, tmp_path / "t.pdf")
    assert (tmp_path / "t.pdf").read_bytes().startswith(b"%PDF")


def test_each_gate_has_its_symbol():
    def symbols(name):
        nodes = nodes_of(dot_of(MODEL, name, "tree")).values()
        return {(x["comment"], x["label"]) for x in nodes if x["label"] and "comment" in x}

    assert symbols("top") == {("or", "OR"), ("and", "AND"), ("or", "2/3")}
    assert symbols("odd") == {("xor", "XOR"), ("not", "NOT")}
    assert symbols("ordered") > {("pand", "PAND"), ("por", "POR"), ("spare", "SPARE")}


def test_a_tree_shows_repeats_common_causes_and_triggers():
    text = """
    component a, b, bus fails 0.1
    ccf g = beta_factor([a, b], beta = 0.1)
    component c fails 0.2
    fdep bus -> c
    gate both = a and b
    gate top = both or (both and c)
    """
    labels = labels_of(dot_of(text, "top"))
    assert labels.count("both") == 2 and labels.count("drawn elsewhere") == 1
    assert labels.count("fails 0.01") == 2
    assert "fails 0.2\nfails with bus" in labels


@pytest.mark.parametrize("view", ["tree", "blocks"])
@pytest.mark.parametrize("seed", range(8))
def test_no_two_boxes_overlap(seed, view):
    nodes = nodes_of(dot_of(random_tree(seed), "top", view, 20)).values()
    boxes = [
        (*map(float, x["pos"].split(",")), 36 * float(x["width"]), 36 * float(x["height"]))
        for x in nodes
    ]
    for (x, y, wide, high), (u, v, broad, tall) in itertools.combinations(boxes, 2):
        assert abs(x - u) >= wide + broad - 0.2 or abs(y - v) >= high + tall - 0.2


@pytest.mark.parametrize("seed", range(8))
def test_a_line_leads_through_the_blocks_as_often_as_the_item_works(seed):
    import networkx

    dot = dot_of(random_tree(seed), "top", "blocks", 20)
    nodes, graph = nodes_of(dot), networkx.DiGraph([edge[:2] for edge in edges_of(dot)])
    start, *_, end = networkx.topological_sort(graph)
    works = 0.0
    for state in itertools.product((False, True), repeat=5):
        failed = [f"fails 0.{n + 1}" for n in range(5) if state[n]]
        sound = [name for name, node in nodes.items() if not node["label"].endswith((*failed,))]
        if networkx.has_path(graph.subgraph(sound), start, end):
            works += math.prod((n + 1) / 10 if x else (9 - n) / 10 for n, x in enumerate(state))
    assert works == pytest.approx(value(random_tree(seed), "reliability(top)"))


def test_a_vote_among_blocks_counts_those_that_work():
    text = "component x[1..4] fails 0.1; gate g = atleast(2, x)"
    assert "3/4" in labels_of(dot_of(text, "g", "blocks"))
    assert "2/4" in labels_of(dot_of(text, "g", "tree"))


@pytest.mark.parametrize("seed", range(5))
def test_the_drawn_bdd_gives_the_probability(seed):
    text = random_tree(seed) + "\ngate mixed = top xor (e0 and not e4)"
    dot = dot_of(text, "mixed", "bdd")
    nodes, edges = nodes_of(dot), edges_of(dot)

    def fails(node):
        label = nodes[node]["label"]
        if label in ("fails", "works"):
            return label == "fails"
        p = (int(label[1:]) + 1) / 10
        sides = {styles["style"]: head for tail, head, styles in edges if tail == node}
        return p * fails(sides["solid"]) + (1 - p) * fails(sides["dashed"])

    assert fails("n1") == pytest.approx(value(text, "probability(mixed)"))


def test_the_leaves_of_the_factoring_tree_sum_to_the_reliability():
    labels = labels_of(dot_of(MODEL, "net", "factoring"))
    leaves = [float(label.rpartition("= ")[2]) for label in labels if "leaf" in label]
    assert len(leaves) == value(MODEL, "factoring(net)")["leaves"]
    assert sum(leaves) == pytest.approx(value(MODEL, "reliability(net)"), rel=1e-5)


def test_a_network_keeps_its_links_and_their_directions():
    dot = dot_of(MODEL, "net")
    names = {key: node["label"].split()[0] for key, node in nodes_of(dot).items()}
    links = {x["label"]: (names[a], names[b], x["dir"]) for a, b, x in edges_of(dot)}
    assert len(links) == 5
    assert links["x4"] == ("v", "t", "forward") and links["x1"] == ("s", "u", "none")


def test_a_network_is_a_tree_of_its_cut_sets():
    labels = labels_of(dot_of(MODEL, "net", "tree"))
    assert labels.count("AND") == value(MODEL, "count(cutsets(net))")


def test_a_net_shows_its_tokens_arcs_and_markings():
    dot = dot_of(MODEL, "plant")
    assert {"up\n●●", "down", "fail\nrate 0.001 * up"} < set(labels_of(dot))
    assert sorted(x["label"] for *_, x in edges_of(dot)) == ["", "", "2", "2"]
    markings = labels_of(dot_of(MODEL, "plant", "reachability"))
    assert markings == ["M0: 2 * up", "M1: up + down", "M2: 2 * down", "M0 again"]


def test_the_tree_of_a_flow_has_a_leaf_for_each_path():
    labels = labels_of(dot_of(MODEL, "signals", "reachability"))
    chances = [float(x.split(", ")[1].rstrip(")")) for x in labels if "finish" in x]
    paths = [row["probability"] for row in value(MODEL, "execution_paths(signals)")]
    assert sorted(chances) == pytest.approx(sorted(paths), rel=1e-5)


def test_an_event_tree_has_a_row_for_each_sequence():
    rows = {}
    for node in nodes_of(dot_of(MODEL, "leak")).values():
        rows.setdefault(node["pos"].split(",")[1], []).append(node["label"])
    assert ["dark", "damage", "0.02", "0.01 /yr"] in [row[:4] for row in rows.values()]
    assert next(iter(rows.values()))[:4] == ["Leak\n0.5 /yr", "Power", "Pumps", "Sequence"]


def test_an_event_tree_tells_an_estimate_and_rounds_nothing_to_certainty():
    session = session_of("""
    component a fails 1e-6
    event_tree t { fork a { works: sequence fine; fails: sequence lost } }
    """)
    tree = session.model.items["t"]
    exact = event_tree(tree, attempt(session, question_on("sequences", tree)), None)
    assert "0.999999" in labels_of(exact.dot()) and not exact.notes
    question = question_on("sequences", tree, method="simulation", trials=100, seed=1)
    (note,) = event_tree(tree, attempt(session, question), None).notes
    assert "not exact" in note and "100 trials" in note


def test_an_event_tree_without_a_time_is_drawn_without_numbers():
    dot = dot_of(MODEL.replace("mission 1000 h", ""), "leak")
    assert "Probability" not in labels_of(dot) and "no time is given" in dot


@pytest.mark.parametrize("view", ["tree", "blocks"])
def test_a_deep_model_folds(view):
    text = """
    component x[0..1500] fails 0.1
    gate g[0] = x[0]
    for i in 1..1500 { gate g[i] = x[i] and g[i - 1] }
    """
    session = session_of(text)
    assert "Folded at depth" in draw(session, "g[1500]", view, None, None)
    labels = " ".join(labels_of(draw(session, "g[1500]", view, 2, None)))
    assert "g[1498]" in labels and "x[1498]" not in labels
    assert "x[0]" in draw(session, "g[990]", view, 5000, None)
    with pytest.raises(Mistake, match="more than 2,000 nodes"):
        draw(session, "g[1500]", view, 5000, None)


def test_a_wide_gate_says_what_it_leaves_out():
    text = "component x[1..100] fails 0.1; gate top = any(x)"
    assert "84 more inputs" in labels_of(dot_of(text))
    assert "x[100]" in labels_of(dot_of(text, depth=1))


def test_a_large_network_shows_what_is_near_its_source():
    text = """network line { default works 0.9; source n[1]; target n[1000]
      for i in 1..999 { n[i] -- n[i + 1] } }"""
    assert "of 1,000 nodes are left out" in dot_of(text)
    assert len(nodes_of(dot_of(text, depth=3))) == 4


def test_any_expression_names_an_item():
    assert "(source)" not in dot_of(MODEL, "connected(net)")
    assert "2/3" in labels_of(dot_of(MODEL, "kofn(2, a, b, d)", "blocks"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("top", "network", None, None), "its views are `tree`, `blocks`"),
        (("odd", "blocks", None, None), "has no block diagram"),
        (("top", "tre", None, None), "did you mean `tree`?"),
        (("tpo", None, None, None), "did you mean `top`?"),
        ((None, None, None, None), "several top items"),
        (("top", None, 0, None), "choose 1 or more"),
        (("top", None, None, Path("top.jpg")), "`.svg`, `.png`"),
        (("1 + 1", None, None, None), "an item is wanted"),
    ],
)
def test_refusals_show_a_way_out(arguments, words):
    assert words in refusal(*arguments)


def test_only_svg_and_png_need_graphviz(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "apt install graphviz" in refusal("top", None, None, tmp_path / "top.svg")
    draw(SESSION, "top", None, None, tmp_path / "top.dot")
    assert [path.name for path in tmp_path.iterdir()] == ["top.dot"]


@pytest.mark.parametrize(
    ("script", "words"),
    [("exec /bin/sleep 60", "did not finish"), ("echo broken >&2; exit 1", "failed: broken")],
)
def test_a_stuck_or_broken_graphviz_is_reported(tmp_path, monkeypatch, script, words):
    (tmp_path / "dot").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "dot").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(Mistake, match=words):
        graphviz.rendered("digraph {}", "svg", 0.2 if "sleep" in script else 30)


def test_the_command_prints_dot(capsys):
    assert cli.main(["draw", str(ROOT / "examples/cooling.rel"), "train[1]"]) == 0
    assert "Pump stops\n(train[1].pump)" in labels_of(capsys.readouterr().out)


def test_constants_are_no_variables_of_the_bdd():
    text = "component a fails 0.1; gate some = a and true; gate none = a and false"
    assert labels_of(dot_of(text, "some", "bdd")) == ["a", "fails", "works"]
    assert labels_of(dot_of(text, "none", "bdd")) == ["works"]
