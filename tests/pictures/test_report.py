import hashlib
import itertools
import re
import sys
import time
from html.parser import HTMLParser

import pytest

import rellang
from rellang.render.pictures.dot import Picture
from rellang.render.pictures.graphviz import rendered
from rellang.render.report import gate_values
from rellang.tools import cli
from tests.pictures.reading import MODEL, dot_of, labels_of, needs_graphviz, session_of, texts_of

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
    for words in (
        "Requirements met: 1 of 1",
        "Fault tree",
        "9.95017e-06 100.0% 100.0% 2 a, b",
        "criticality",
    ):
        assert words in page.text
    assert "latin_hypercube, 10,000 trials, seed 1" in page.text and "95%: " in page.text
    assert not {"img", "link", "iframe", "image"} & set(page.tags)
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
    assert status == 0 and "No chart" in page.text and "Sheet 1: top" in page.text
    assert "apt install graphviz" in report(MODEL, "-e", "mttf(plant)")[1].text
    for words in ('pip install ".[plot]"', "birnbaum", "never used"):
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
    monkeypatch.setattr(gate_values, "MEMORY", 1)
    text = "component x[1..60] fails 0.1; gate vote = atleast(30, x); gate some = x[1] or x[2]"
    status, page = report(text + "\ngate top = vote and some")
    assert status == 0 and "some P = 0.19" in page.text and "vote P" not in page.text


def test_a_busy_machine_writes_the_same_report(report, bare, monkeypatch, tmp_path):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    _, quiet = report(MODEL)
    minutes = itertools.count(time.monotonic(), 60)
    monkeypatch.setattr(time, "monotonic", lambda: next(minutes))
    _, busy = report(MODEL)
    assert busy.text == quiet.text and "1970-01-02" in quiet.text


def test_a_timeout_also_limits_what_the_report_adds(report, bare, monkeypatch):
    minutes = itertools.count(time.monotonic(), 60)
    monkeypatch.setattr(time, "monotonic", lambda: next(minutes))
    _, page = report(MODEL, "-e", "mttf(ordered)", "--timeout", "30")
    assert "Not shown: there is no answer within the timeout of 30 s" in page.text


def test_a_requirement_shows_both_sides(report, bare):
    _, page = report(SMALL + "assert probability(top) / 100 <= 1e-6")
    assert "9.95017e-08 <= 1e-06" in page.text
    _, page = report(SMALL + "assert 0.2 /yr * probability(b) < 1e-3 /yr\nassert mttf(a) > 1 yr")
    assert "0.0002 /yr < 0.001 /yr" in page.text and "1.14155 yr > 1 yr" in page.text


def test_inputs_are_listed_as_they_were_written(report, bare):
    text = """param lam = 0.5 /yr "Wear"
    param twice = 2 * lam
    component pump[1..2] ~ exponential(rate = twice) repair exponential(mean = 2 d) "Pump"
    component relay ~ exponential(rate = 250 FIT)
    crew fitters = 1 for pump
    stock seals = 2 for pump
    network net { default fails 0.125; s -- t; s -- u via relay; u -- t works 0.75
      source s; target t }
    gate top = all(pump) or net
    """
    _, page = report(text)
    for words in (
        "lam Wear 0.5 /yr",
        "twice  2 * lam 1 /yr m.rel:2",
        "pump[2] Pump ~ exponential(rate = twice) repair exponential(mean = 2 d) rate 1 /yr,",
        "~ exponential(rate = 250 FIT)",
        "works 0.75",
        "default fails 0.125 m.rel:7",
        "fitters crew 1 repair at a time pump[1], pump[2]",
        "seals stock 2 spare parts, never restocked",
    ):
        assert words in page.text


def test_the_contents_and_all_other_links_lead_somewhere(report, bare):
    _, page = report(MODEL)
    targets = [f"#{x}" for key, x in page.attributes if key == "id"]
    links = {x for key, x in page.attributes if key == "href"}
    assert len(set(targets)) == len(targets) and links <= set(targets)
    assert sum(link.startswith("#section") for link in links) == page.tags.count("h2")


def test_an_item_under_initiators_is_reported_by_frequency(report, bare):
    _, page = report("component fire occurs 0.5 /yr; component a fails 0.1; gate top = fire and a")
    for words in ("/h (0.05 /yr)", "0.05 100.0% 100.0% 2 fire, a", "F = 0.05 /yr"):
        assert words in page.text


def test_an_importance_without_values_is_not_charted(report, bare):
    _, page = report("component a fails 0.1; component b perfect; gate top = a and b")
    assert "No chart: criticality has no value, since the item cannot be failed" in page.text


def test_an_event_tree_shows_the_numbers_of_its_table(report, bare):
    text = MODEL.replace("mission 1000 h", "") + "sequences(leak, at = 1000 h)"
    assert "dark damage 0.02 0.01 /yr" in report(text)[1].text
    assert "0.01 /yr" in labels_of(dot_of(text, "leak"))


def test_a_pdf_needs_a_browser(tmp_path, bare, capsys):
    (tmp_path / "m.rel").write_text(SMALL)
    assert cli.main(["report", str(tmp_path / "m.rel"), "-o", str(tmp_path / "r.pdf")]) == 1
    assert "write the report as `.html`" in capsys.readouterr().err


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
        assert shown.tags.count("script") == (shown is page)
        assert all(name in shown.text for name in HOSTILE)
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
        ("cutsets(net)", "0.01 45.5% 45.5% 2 net.x1, net.x3"),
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


def test_a_checksum_is_of_the_file_as_it_was_loaded(bare, tmp_path):
    source, output = tmp_path / "m.rel", tmp_path / "r.html"
    source.write_bytes(b"component a fails 0.1")
    model = rellang.load(source)
    for change in (lambda: source.write_text("component a fails 0.9"), source.unlink):
        change()
        model.report(output)
        assert hashlib.sha256(b"component a fails 0.1").hexdigest() in output.read_text()
