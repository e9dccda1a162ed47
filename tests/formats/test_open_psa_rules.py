"""What acts on a whole Open-PSA model: includes, substitutions and alignments."""

import math
from pathlib import Path

import pytest

import rellang
from rellang.tools.cli import main
from tests.formats.mef import (
    EVENTS,
    TIME,
    A,
    B,
    C,
    event,
    event_tree,
    floats,
    gate,
    parameter,
    substitution,
    tag,
)


@pytest.mark.parametrize(
    "include",
    [
        '<include file="sub/my data.xml"/>',
        '<include file="sub\\my data.xml"/><include file="sub/../sub/my data.xml"/>',
        '<xi:include href="sub/my%20data.xml" xpointer="xpointer(/opsa-mef/*)"/>',
        '<model-data><xi:include href="sub/events.xml" xpointer="xpointer(/*/*)"/></model-data>',
    ],
)
def test_included_files(load_mef, tmp_path, include):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/my data.xml").write_text(tag("opsa-mef", tag("include", file="events.xml")))
    (tmp_path / "sub/events.xml").write_text(tag("model-data", EVENTS))
    assert load_mef(gate("top", tag("or", A, B)) + include).run()[0].value == pytest.approx(0.28)


@pytest.mark.parametrize(
    ("include", "said"),
    [
        (tag("include", file="0.xml"), "circle"),
        (tag("include", file="absent.xml"), "no file"),
        (tag("include", file="../outside.xml"), "outside the root"),
        (tag("include", file="notes.txt"), "no part of an Open-PSA model"),
        (tag("include", file="settings.xml"), "no part of an Open-PSA model"),
        (tag("include", href="file:///events.xml"), "only local files"),
        (tag("include", href="events.xml", parse="text"), "only XML"),
        (tag("include", href="events.xml", xpointer="element(/1)"), "not supported"),
        (tag("include", href="events.xml", xpointer="xpointer(/x/*)"), "selects nothing"),
    ],
)
def test_what_cannot_be_included(load_mef, tmp_path, include, said):
    (tmp_path / "notes.txt").write_text("hidden words")
    (tmp_path / "settings.xml").write_text("<settings>hidden words</settings>")
    (tmp_path / "events.xml").write_text(tag("model-data", EVENTS))
    with pytest.raises(rellang.ModelError, match=said) as caught:
        load_mef(include, root=tmp_path)
    assert {(Path(d.file).name, d.line) for d in caught.value.diagnostics} == {("0.xml", 2)}


VOTE = EVENTS + gate("top", tag("atleast", A, B, C, min=2)) + event("x", floats(0.5))
X = tag("basic-event", name="x")


@pytest.mark.parametrize(
    ("rule", "sets", "expected"),
    [
        (substitution(tag("and", A, B), tag("constant", value="false")), "ac bc", 0.078),
        (substitution(tag("and", A, B), X), "abx ac bc", 0.088),
        (substitution(A, tag("constant", value="true")), "ab ac bc", 0.098),
    ],
)
def test_a_substitution_without_a_source_is_a_constraint(load_mef, rule, sets, expected):
    model = load_mef(VOTE + rule)
    assert sorted(map("".join, model.ask("cutsets(top)").value)) == sets.split()
    assert [result.value for result in model.run()] == pytest.approx([expected])


def test_exchange_events_edit_each_cut_set_as_it_was(load_mef, tmp_path):
    model = load_mef(VOTE + substitution(tag("and", A, B), X, B) + substitution(X, C, A))
    assert sorted(map("".join, model.run()[0].value)) == ["ac", "ax", "bc"]
    rare = 'probability(top, method = "rare_event"'
    assert model.ask(rare + ")").value == pytest.approx(0.03 + 0.05 + 0.06)
    assert model.ask(rare + ", working = [x])").value == pytest.approx(0.03 + 0.06)
    for query in ("probability(top)", "bounds(top)", "importance(top)"):
        with pytest.raises(rellang.ModelError, match="rare_event"):
            model.ask(query)
    assert main(["convert", str(tmp_path / "0.xml"), "-o", str(tmp_path / "m.rel")]) == 1


def test_no_exchange_is_passed_over_in_silence(load_mef):
    tree = event_tree(tag("collect-formula", '<gate name="top"/>') + '<sequence name="S1"/>')
    model = load_mef(VOTE + substitution(tag("and", A, B), X, B) + tree)
    assert sorted(map("".join, model.ask("cutsets(S1)").value)) == ["ac", "ax", "bc"]
    assert model.ask("cutsets(top, working = [a])").value == [["b", "c"]]
    with pytest.raises(rellang.ModelError, match="looks for `a`"):
        model.ask("cutsets(top, failed = [a])")
    with pytest.raises(rellang.ModelError, match="beside the sequences"):
        model.ask("cutsets(series(S1, top))")


@pytest.mark.parametrize(
    ("change", "in_outage"),
    [
        (tag("set-house-event", tag("constant", value="true"), name="out"), 1),
        (tag("set-parameter", floats(0.5), name="p"), 0.5),
    ],
)
def test_a_summary_gives_each_top_in_each_phase(load_mef, tmp_path, change, in_outage):
    phases = (
        tag("define-phase", name="running", time_fraction=0.75),
        tag("define-phase", change, name="outage", time_fraction=0.25),
    )
    train = tag("or", A, tag("house-event", name="out"))
    model = load_mef(
        gate("top", tag("and", train, B))
        + event("a", tag("parameter", name="p"))
        + event("b", tag("exponential", floats(1e-4), TIME))
        + parameter("p", floats(0.1))
        + tag("define-house-event", name="out")
        + tag("define-alignment", *phases, name="year")
    )
    expected = [-0.1 * math.expm1(-0.657), -in_outage * math.expm1(-0.219)]
    assert [result.value for result in model.run()] == pytest.approx(expected)
    (tmp_path / "m.rel").write_text('import "0.xml" as plant')
    assert rellang.load(tmp_path / "m.rel").ask("probability(plant.a)").value == 0.1


def test_a_public_event_has_a_path_too(load_mef):
    tree = tag("define-fault-tree", tag("define-component", EVENTS, name="part"), name="t")
    model = load_mef(tree + gate("top", tag("event", name="t.part.b")))
    assert model.ask("probability(top)").value == 0.2
    with pytest.raises(rellang.ModelError, match="defined twice"):
        load_mef(tag("define-fault-tree", gate("a", B, 'role="private"'), EVENTS, name="t"))
