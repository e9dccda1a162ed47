import hashlib
import os
import re
import sys
import time
from html.parser import HTMLParser

import pytest

import rellang
from rellang.driver.session import Session
from rellang.render import dossier
from rellang.render.attempts import attempts, question_on
from rellang.render.pictures.dot import Picture
from rellang.render.pictures.graphviz import rendered
from rellang.tools import cli
from tests.pictures.reading import MODEL, dot_of, needs_graphviz, session_of, texts_of

SMALL = """
mission 100 h
param q ~ lognormal(mean = 1e-3, error_factor = 3)
component a ~ exponential(rate = 1e-4 /h)
component b fails q
gate top = a and b "Both lost"
"""
HOSTILE = [
    "<script>x()</script>",
    'a "b" \\N \\l c\\',
    "$x^{$ &amp; &lt; & b",
    "]]> --> 펌프 泵 Ж 🔥",
]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes
        self.text += " " * (tag in ("td", "th", "text"))

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def report(tmp_path):
    def make(text, *options):
        (tmp_path / "m.rel").write_text(text)
        output = tmp_path / "r.html"
        status = cli.main(["report", str(tmp_path / "m.rel"), "-o", str(output), *options])
        return status, Page(output.read_text())

    return make


@pytest.fixture
def bare(monkeypatch, tmp_path):
    """Neither Graphviz nor Matplotlib."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setitem(sys.modules, "matplotlib", None)


def literal(text):
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


@needs_graphviz
def test_a_report_has_everything_and_fetches_nothing(report):
    queries = 'uncertainty(probability(top), seed = 1)\nassert reliability(top) > 0.99 "Safe"'
    status, page = report(SMALL + queries)
    assert status == 0 and page.tags.count("svg") == 4
    for words in ("Requirements met: 1 of 1", "Fault tree", "9.95017e-06 2 a, b", "criticality"):
        assert words in page.text
    assert "latin_hypercube, 10,000 trials, seed 1" in page.text and "95%: " in page.text
    assert not {"script", "img", "link", "iframe", "image"} & set(page.tags)
    assert all(x.startswith("#") for key, x in page.attributes if key.endswith(("href", "src")))


def test_a_missed_requirement_fails_the_run(report, bare, capsys):
    status, page = report(SMALL + "assert probability(top) < 1e-9\nassert probability(top) < 1")
    assert status == 1 and "Requirements met: 1 of 2" in page.text
    assert "NOT MET probability(top) = 9.95017e-06" in page.text
    assert "this requirement is not met" in capsys.readouterr().err


def test_a_requirement_without_an_answer_is_not_met(report, bare):
    status, page = report(MODEL, "-e", "assert count(cutsets(standby)) < 5")
    assert status == 1 and "Requirements met: 0 of 1" in page.text and "UNDECIDED" in page.text


def test_missing_pictures_are_explained(report, bare):
    status, page = report(SMALL + "component idle fails 0.1\ngate x = top or top\nmttf(top)")
    assert status == 0 and "svg" not in page.tags
    for words in ("apt install graphviz", 'pip install ".[plot]"', "birnbaum", "never used"):
        assert words in page.text


def test_every_input_is_named_with_its_hash(report, bare, tmp_path):
    files = {"links.csv": b"from,to,works\r\ns,t,0.9\r\n", "parts.rel": b"param p = 0.1\n"}
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    text = """import "parts.rel"
    network n { load "links.csv"; s -- t fails p; source s; target t }"""
    _, page = report(text, "--set", "p=0.25")
    for name, data in (files | {"m.rel": text.encode()}).items():
        assert f"{name} {hashlib.sha256(data).hexdigest()}" in page.text
    assert "p = 0.25" in page.text and "0.025" in page.text


def test_every_kind_of_item_has_a_section(report, bare):
    status, page = report(MODEL)
    assert status == 0
    for words in ("Event tree", "End states", "Block diagram", "Block graph", "Petri net"):
        assert words in page.text
    assert "Not shown: this needs static logic" in page.text


def test_a_costly_part_is_dropped_and_the_rest_goes_on(report, bare, monkeypatch):
    answer = Session.answer

    def slow(session, question):
        time.sleep(600 * question.text.startswith("cutsets"))
        return answer(session, question)

    rellang.loads(SMALL).ask("importance(top)")
    monkeypatch.setattr(Session, "answer", slow)
    monkeypatch.setattr(dossier, "SECONDS", 2.0)
    status, page = report(SMALL)
    assert status == 0 and "cutsets(top) takes more than 2 s" in page.text
    assert "birnbaum" in page.text


def test_an_attempt_that_dies_is_reported(monkeypatch):
    session = session_of(SMALL)
    monkeypatch.setattr(Session, "answer", lambda *_: os._exit(1))
    question = question_on("mttf", session.model.items["top"])
    assert (
        list(attempts(session, [question] * 2, 30)) == ["`mttf(top)` stopped without an answer"] * 2
    )


def test_the_model_is_not_written_over(tmp_path, capsys):
    (tmp_path / "m.rel").write_text(SMALL)
    (tmp_path / "r.html").symlink_to(tmp_path / "m.rel")
    for name in ("m.rel", "r.html"):
        assert cli.main(["report", str(tmp_path / "m.rel"), "-o", str(tmp_path / name)]) == 1
    assert (tmp_path / "m.rel").read_text() == SMALL
    assert "is a file of the model" in capsys.readouterr().err


@needs_graphviz
@pytest.mark.parametrize("label", HOSTILE)
def test_labels_stay_text_in_pictures(label):
    text = f"""
    component a fails 0.1 {literal(label)}
    network n {{ {literal(label)} -- t via a; source {literal(label)}; target t }}
    event_tree e {{ fork a {literal(label)} {{ works: sequence x; fails: sequence y }} }}
    """
    for name, view in (("a", "tree"), ("a", "blocks"), ("n", None), ("e", None)):
        shown = "".join(texts_of(rendered(dot_of(text, name, view), "svg")))
        assert label.replace(" ", "") in shown.replace(" ", "")


@needs_graphviz
def test_a_newline_breaks_a_line_and_control_codes_are_written_out():
    picture = Picture()
    picture.node("one\ntwo\x1b[2J\ufffe")
    assert texts_of(rendered(picture.dot(), "svg")) == ["one", "two\\x1b[2J\ufffd"]


def test_names_stay_text_in_the_report_and_in_jupyter(report):
    names = [f"`{name}`" for name in HOSTILE]
    text = "\n".join(
        [
            *(f"component `{name}` fails 0.1 {literal(name)}" for name in HOSTILE),
            f"gate top = any({', '.join(names)}) {literal(HOSTILE[0])}",
            f"assert probability({names[0]}) < 1 {literal(HOSTILE[0])}",
            "cutsets(top)",
        ]
    )
    _, page = report(text)
    cells = [result._repr_html_() for result in rellang.loads(text).run()]
    for shown in (page, Page("".join(cells))):
        assert "script" not in shown.tags and all(name in shown.text for name in HOSTILE)
    assert not re.search(r"\$[^<]*\$", "".join(cells))


def test_names_stay_text_in_a_chart(tmp_path):
    from rellang.tools.plot import plot

    names = ", ".join(f"`{name}`" for name in HOSTILE)
    session = session_of(f"component {names} fails 0.1; gate top = any({names})")
    plot(session, "importance(top)", tmp_path / "i.svg", 80)
    assert set(HOSTILE) <= set(texts_of((tmp_path / "i.svg").read_bytes()))


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("mttf(a)", "mttf(a) = 10000 h (1.142 yr) [bdd]"),
        ("reliability(a, at = [0, 100])", "100 h 0.9900498"),
        ("cutsets(net)", "0.01 2 net.x1, net.x3"),
        ("cutsets(top, order = 1)", "(none)"),
        ("reachability(plant)", "tangible 3"),
        ("factoring(net)", "split on"),
        ("assert probability(d) < 0.01", "NOT MET"),
    ],
)
def test_results_display_in_jupyter(query, words):
    assert words in Page(rellang.loads(MODEL).ask(query)._repr_html_()).text


def test_jupyter_cuts_a_long_list():
    result = rellang.loads("component x[1..99] fails 0.1; gate g = any(x)").ask("cutsets(g)")
    page = Page(result._repr_html_())
    assert page.tags.count("tr") == 51 and "The first 50 of 99" in page.text
