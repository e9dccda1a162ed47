"""A chart shows its own measure, on an axis that suits its values."""

import pytest

import rellang
from rellang.tools.plot import plot
from tests.pictures.reading import session_of, texts_of

SESSION = session_of("""
component likely fails 0.1; component rare fails 1e-7; component sound, never perfect
component bulb ~ exponential(rate = 1e-3 /h)
component valve ~ exponential(rate = 1e-5 /h) tested every 100 h
gate wide = likely or rare or sound
gate safe = likely and never
""")


@pytest.mark.parametrize(
    ("query", "is_logarithmic"),
    [
        ("cutsets(wide)", True),
        ("reliability(bulb, at = 2e4 h)", True),
        ("[probability(bulb, at = 1000 h), probability(rare)]", True),
        ("cutsets(series(likely, bulb), at = 10 h)", False),
        ("probability(bulb, at = 1000 h)", False),
        ("probability(valve, at = 1000 h)", False),
    ],
)
def test_values_that_span_decades_get_a_logarithmic_axis(tmp_path, query, is_logarithmic):
    plot(SESSION, query, tmp_path / "c.svg", 80)
    texts = texts_of((tmp_path / "c.svg").read_bytes())
    assert any("logarithmic" in text for text in texts) == is_logarithmic
    assert not any("$" in text for text in texts)


def test_a_terminal_draws_exponential_decay_as_a_straight_line():
    _, title, *rows = plot(SESSION, "reliability(bulb, at = 2e4 h)", None, 80).splitlines()
    assert "logarithmic" in title and rows[6].split()[0] == "4.54e-05"
    assert len(rows[6]) == pytest.approx((len(rows[0]) + len(rows[12])) / 2, abs=2)


def test_no_other_column_stands_in_for_criticality():
    with pytest.raises(rellang.ModelError, match="`criticality` has no value, since the item"):
        plot(SESSION, "importance(safe)", None, 80)


def test_a_chart_can_be_a_pdf(tmp_path):
    plot(SESSION, "cutsets(wide)", tmp_path / "c.pdf", 80)
    assert (tmp_path / "c.pdf").read_bytes().startswith(b"%PDF")
