"""What the charts of studies show, in the terminal, in files and in the report."""

import pytest

import rellang
from rellang.render.charts import Bars, chart_of
from rellang.render.sketches import sketch
from rellang.render.terminal import width
from rellang.tools import cli

TEXT = """
param lam = 1e-3 /h; param n = 2; param `<b>$q$` = 0.6; param grade = "plain"
component unit[1..n] ~ exponential(rate = lam); component valve fails `<b>$q$`
gate bank = all(unit); gate top = bank and valve
mission 100 h
"""
MODEL = rellang.loads(TEXT)


def chart(query):
    return chart_of(MODEL.ask(query))


@pytest.mark.parametrize(
    ("query", "logarithmic"),
    [
        ("sweep(mttf(bank), lam = logspace(1e-6, 1e-2, 9))", (True, True)),
        ("sweep(reliability(bank), lam = logspace(1e-6, 1e-2, 9))", (True, False)),
        ("sweep(mttf(bank), lam = linspace(1e-6, 1e-2, 9))", (False, True)),
        ("sweep(probability(bank), lam = [0, 1e-6, 1e-4, 1])", (False, True)),
    ],
)
def test_an_axis_is_logarithmic_where_its_values_call_for_it(query, logarithmic):
    found = chart(query)
    assert (found.is_logarithmic_across, found.is_logarithmic) == logarithmic


def test_the_longest_list_runs_across_and_the_others_make_curves():
    found = chart("sweep(mttf(bank), lam = [4e-3, 1e-3, 2e-3, 0], n = 1..2)")
    assert [line.name for line in found.lines] == ["n = 1", "n = 2"]
    assert found.lines[0].values == pytest.approx([1000, 500, 250])
    assert (found.across, found.time_unit) == ("lam", "/h") and "2 points have no" in found.note
    assert isinstance(chart('sweep(mttf(bank), grade = ["a", "b"])'), Bars)


def test_a_tornado_leans_the_way_that_the_answer_moves():
    rows = sketch(chart("sensitivity(probability(top))"), 80).splitlines()
    assert rows[2].startswith("lam") and "░│█" in rows[2]
    assert "░│" in rows[3] and "█" not in rows[3]
    assert "█│░" in sketch(chart("sensitivity(mttf(bank), lam)"), 80)


@pytest.mark.parametrize(
    "query",
    [
        "sensitivity(probability(top))",
        "sensitivity(probability(valve), lam)",
        "sweep(mttf(bank), lam = logspace(1e-6, 1e-2, 9), n = 1..2)",
        "sweep(mttf(bank) > 2000 h, n = 1..5)",
        "sweep(mttf(bank), n = 2)",
    ],
)
def test_a_sketch_fits_the_terminal(query):
    assert max(map(width, sketch(chart(query), 50).splitlines()[1:])) < 50


def test_the_command_and_the_report_draw_them_with_names_as_text(tmp_path, capsys):
    model, picture, page = (tmp_path / name for name in ("m.rel", "t.svg", "r.html"))
    model.write_text(TEXT + "sensitivity(probability(top))")
    assert cli.main(["plot", str(model), "-o", str(picture)]) == 0
    assert "&lt;b&gt;$q$" in picture.read_text() and "parameter / 2" in picture.read_text()
    assert cli.main(["report", str(model), "-o", str(page)]) == 0
    assert "parameter / 2" in page.read_text() and "<b>$" not in page.read_text()
    assert cli.main(["plot", str(model), "-e", "maximize(mttf(bank), n = 1..2)"]) == 1
    assert "plot a `sweep`" in capsys.readouterr().err
