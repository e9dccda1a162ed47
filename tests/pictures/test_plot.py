import sys

import pytest

import rellang
from rellang.diagnostics import Mistake
from rellang.driver.session import parse_text
from rellang.render.horizon import times_for
from rellang.render.terminal import width
from rellang.tools.plot import plot
from tests.pictures.reading import session_of, texts_of

SESSION = session_of("""
param q ~ lognormal(mean = 1e-3, error_factor = 3)
component bulb ~ exponential(rate = 1e-3 /h)
component pump ~ exponential(rate = 1e-3 /h) repair exponential(mean = 8 h)
component valve ~ exponential(rate = 1e-5 /h) tested every 100 h
component relay fails q
gate top = bulb and relay
""")


def times(query):
    (question,), _ = SESSION.questions(parse_text("<test>", query))
    return times_for(SESSION, question.expression)


def test_a_terminal_curve_falls_from_one_corner_to_the_other():
    title, *rows, _, axis = plot(SESSION, "reliability(bulb, at = 1000 h)", None, 60).splitlines()
    assert title == "reliability(bulb, at = 1000 h)  [bdd]"
    assert rows[0].split()[0] == "1" and rows[-1].startswith("0.3679")
    ends = [len(row) for row in rows]
    assert ends == sorted(set(ends)) and axis.endswith("1000 h")


@pytest.mark.parametrize("columns", [40, 80, 300])
@pytest.mark.parametrize(
    "query",
    ["availability(pump)", "relay", "importance(top, at = 9)", "uncertainty(probability(relay))"],
)
def test_a_sketch_fits_the_terminal(query, columns):
    lines = plot(SESSION, query, None, columns).splitlines()[1:-1]
    assert lines and max(map(width, lines)) < columns


def test_bars_that_span_decades_are_logarithmic():
    session = session_of("component a fails 0.3; component b fails 3e-3; component c fails 3e-5")
    _, _, *rows, note = plot(session, "cutsets(series(a, b, c))", None, 80).splitlines()
    longest, middle, shortest = (row.count("█") for row in rows)
    assert shortest > 0 and longest - middle == pytest.approx(middle - shortest, abs=1)
    assert note == "the bars are logarithmic"


def test_the_bar_of_a_dynamic_gate_is_marked(tmp_path):
    session = session_of(
        "component a, b, c ~ exponential(rate = 1e-3 /h); mission 100 h\n"
        "gate pair = pand(a, b); gate top = pair or c"
    )
    footnote = "* `pair` is a `pand` gate over 2 components, and not a single failure"
    _, _, *rows, note = plot(session, "cutsets(top)", None, 80).splitlines()
    assert sorted(row.split()[0] for row in rows) == ["c", "pair*"] and note == footnote
    plot(session, "cutsets(top)", tmp_path / "sets.svg", 80)
    texts = texts_of((tmp_path / "sets.svg").read_text())
    assert "pair*" in texts and footnote in " ".join(texts)


def test_times_cover_what_there_is_to_see():
    assert times("reliability(bulb)")[-1] == 4000
    assert times("availability(pump)")[-1] == 60
    assert times("probability(bulb, at = [1, 5])") == (1, 5)
    assert "720 h" in plot(session_of("mission 30 d; component a fails 0.1"), "a", None, 80)


@pytest.mark.parametrize("end", [1000, 1e9])
def test_a_saw_tooth_shows_its_peaks_and_troughs(end):
    at = times(f"probability(valve, at = {end})")
    model = rellang.Model(SESSION)
    values = model.ask("probability(valve, at = t)", t=at[len(at) // 2 :]).value
    assert len(at) < 1000 and max(values) > 0.000999 and min(values) < 1e-8


def test_arithmetic_and_lists_are_plotted_at_the_same_times():
    text = plot(SESSION, "[reliability(bulb), 1 - reliability(bulb, at = [0, 2000])]", None, 80)
    assert text.count("2000 h\n") == 1 and text.endswith("2000 h")
    assert "0.1353 ┤" in text and "0.865 ┤" in text


def test_a_histogram_counts_every_trial():
    text = plot(SESSION, "uncertainty(probability(relay), trials = 400, seed = 1)", None, 80)
    assert sum(int(line.split()[1]) for line in text.splitlines()[2:-1]) == 400


def test_files_are_svg_or_png(tmp_path):
    query = 'reliability(bulb, method = "simulation", trials = 100, seed = 1)'
    assert plot(SESSION, query, tmp_path / "r.svg", 80).startswith("wrote")
    texts = texts_of((tmp_path / "r.svg").read_bytes())
    assert query in texts and "time (h)" in texts
    assert "simulation, 100 trials, seed 1; band: confidence interval" in texts
    plot(SESSION, "cutsets(top, at = 10)", tmp_path / "r.png", 80)
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("mttf(bulb)", "it gives no curve"),
        ("cutsets(top)", "add `at = 1000 h`"),
        ("probability(bulb, at = [1, inf])", "fewer than two"),
        ("reliability(blub)", "did you mean `bulb`"),
    ],
)
def test_what_has_no_chart_is_refused(query, words):
    with pytest.raises(rellang.ModelError, match=words):
        plot(SESSION, query, None, 80)


def test_only_files_need_matplotlib(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "┤" in plot(SESSION, "relay", None, 80)
    with pytest.raises(Mistake) as caught:
        plot(SESSION, "relay", tmp_path / "r.svg", 80)
    assert 'pip install ".[plot]"' in caught.value.diagnostic.hint
