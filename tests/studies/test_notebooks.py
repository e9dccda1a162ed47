"""The magic, frames and displays, and the example notebook in a real kernel."""

import math
import pickle
import shutil
from itertools import product
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import rellang

ROOT = Path(rellang.__file__).parent.parent
TEXT = """
param lam = 1e-3 /h
component a ~ exponential(rate = lam); component `<b>` fails 0.25
gate top = a or `<b>`
probability(top, at = 0 h); cutsets(top, at = 0 h)
"""
MODEL = rellang.loads(TEXT)


def test_a_frame_keeps_probabilities_times_and_intervals():
    sets = MODEL.ask("cutsets(top, at = 1000 h)").to_frame()
    assert list(sets["members"]) == [["a"], ["<b>"]]
    assert list(sets["probability"]) == pytest.approx([1 - 1 / math.e, 0.25])
    curve = MODEL.ask("reliability(a, at = [0 h, 1 yr])").to_frame()
    assert list(curve["at"]) == [0, 8760] and curve["value"][0] == 1
    mean = MODEL.ask('mttf(a, method = "simulation", trials = 100, seed = 1)').to_frame()
    assert list(mean) == ["value", "low", "high"] and mean.attrs["unit"] == "h"
    assert list(MODEL.ask("minimize(mttf(a), lam = [1, 2])").to_frame()["lam"]) == [2]


def test_a_result_at_one_time_plots_its_curve_as_the_command_does(tmp_path):
    result = MODEL.ask("reliability(a, at = 500 h)")
    figure = result.plot(tmp_path / "curve.png")
    assert "500 h" in str(figure) and figure._repr_svg_().startswith("<svg")
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")
    assert pickle.loads(pickle.dumps(result)) == result


def test_drawings_and_reports_are_those_of_the_commands(tmp_path):
    assert str(MODEL.draw("top", tmp_path / "top.dot")) == (tmp_path / "top.dot").read_text()
    assert str(MODEL.draw()).startswith("digraph")
    MODEL.with_parameters({"lam": 0.125}).report(tmp_path / "report.html")
    assert "0.125" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: MODEL.ask("mttf(a)").plot(), "cannot plot"),
        (lambda: MODEL.draw("tpo"), "did you mean"),
        (lambda: MODEL.draw("top", view="pie"), "no view"),
        (lambda: MODEL.draw("top", "top.doc"), "end its name"),
        (lambda: MODEL.report("no such folder/report.html"), "cannot write"),
    ],
)
def test_mistakes_are_model_errors(call, words):
    with pytest.raises(rellang.ModelError, match=words):
        call()


def test_models_lists_and_formulas_show_with_names_as_text():
    results, formula = MODEL.run(), MODEL.ask("formula(top)")
    assert isinstance(results, list) and results._repr_html_().count('class="rellang"') == 2
    assert "2 components" in MODEL._repr_html_() and "0.001 /h" in MODEL._repr_html_()
    assert "<sub>a</sub>" in formula._repr_html_() and "aligned" in formula._repr_latex_()
    assert not any("<b>" in shown._repr_html_() for shown in (results, formula, MODEL))


def executed(*more):
    """Return the outputs of each code cell of the example, and then of some more cells."""
    notebook = nbformat.read(ROOT / "examples/design_study.ipynb", 4)
    notebook.cells += map(nbformat.v4.new_code_cell, more)
    NotebookClient(notebook, resources={"metadata": {"path": ROOT / "examples"}}).execute()
    return [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]


def cabinet_fails(supplies, fans, disks):
    """The example's model in closed form."""

    def lasts(fit):
        return math.exp(-fit * 1e-9 * 5 * 8760)

    fan = lasts(0.95 * 6000)
    cooling = 1 - (1 - fan) ** fans - fans * fan * (1 - fan) ** (fans - 1)
    power = 1 - (1 - lasts(0.95 * 2500)) ** supplies
    storage = 1 - (1 - lasts(900)) ** disks
    return 1 - lasts(40 + 350 + 0.05 * (6000 + 2500)) * math.exp(-0.01) * power * cooling * storage


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_the_example_reaches_a_design_and_its_cells_work_like_the_repl(monkeypatch, tmp_path):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    *example, design, redefined, mistaken = executed(
        "tuple(design.values())",
        "%%rel\nparam fans = 5\nunreliability(cabinet)",
        "%%rel\nparam fans = 9\nunreliability(cabinet)",
    )
    outputs = [output for cell in example for output in cell]
    assert all(output.get("name") != "stderr" for output in outputs)
    assert sum("image/svg+xml" in output.get("data", {}) for output in outputs) == 3

    designs = product(range(1, 4), range(2, 6), range(1, 4))
    good = (own for own in designs if cabinet_fails(*own) <= 0.07)
    best = min(good, key=lambda own: 120 * own[0] + 25 * own[1] + 90 * own[2])
    assert design[0].data["text/plain"] == str(best)

    for cell in (redefined, mistaken):
        assert f"{cabinet_fails(2, 5, 2):.6g}" in cell[-1].data["text/html"]
    assert "redefined `fans`" in redefined[0].text and "fan[6]" in mistaken[0].text
