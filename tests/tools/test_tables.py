"""Tables in a terminal: what they add for a reader, and how they fit."""

import re

import pytest

import rellang
from rellang.render.terminal import width
from rellang.render.text import result_text

MODEL = rellang.loads("""
mission 1000 h
component main, backup ~ exponential(rate = 1.234e-4 /h)
component cooling_water_valve[1..5] fails 0.0123456 "A valve of the cooling water sticks shut"
component power fails 0.001 "Loss of power"
gate pumps = pand(main, backup) "Both pumps"
gate top = pumps or power or atleast(4, cooling_water_valve)
gate plain = power or (cooling_water_valve[1] and cooling_water_valve[2])
""")
NUMBER = re.compile(r"(?<![\w\[])\d[\d.]*(?:e[-+]\d+)?(?![\w\]%])")


def text(query, columns=None):
    return result_text(MODEL.ask(query), columns=columns)


@pytest.mark.parametrize("columns", [40, 60, 80, 120])
@pytest.mark.parametrize(
    "query",
    [
        "cutsets(top)",
        "importance(plain)",
        "formula(plain)",
        "mttf(pumps) + mttf(main) + mttf(backup) + mttf(pumps)",
        'reliability(pumps, at = [1 yr, 2 yr], method = "simulation", trials = 100, seed = 1)',
    ],
)
def test_an_answer_fits_and_keeps_its_numbers_whole(query, columns):
    narrow = text(query, columns)
    assert max(map(width, narrow.splitlines())) <= columns
    shown = [float(x) for x in NUMBER.findall(narrow)]
    for number in NUMBER.findall(re.sub(r"[\d.]+%", "", text(query))):
        assert any(x == pytest.approx(float(number), rel=1e-3) for x in shown), number


def test_labels_stand_beside_names_where_there_is_room():
    assert re.search(r"power +Loss of power +0.001", text("importance(plain)"))
    assert re.search(r"power +Loss of power", text("cutsets(top)", 120))
    assert "Loss of power" not in text("cutsets(top)", 60)


def test_a_dynamic_gate_does_not_read_as_a_single_failure():
    shown = text("cutsets(top)", 80)
    assert "pumps*" in shown and "power*" not in shown
    assert "* `pumps` is a `pand` gate over 2 components, and not a single failure" in shown
    assert "pand(main, backup)*" in text("cutsets(series(pand(main, backup), power))")


def test_an_initiator_is_not_marked_as_a_dynamic_part():
    model = rellang.loads(
        "component a, b fails 0.1; gate g = a or b\n"
        "event_tree leak { initiator 1 /yr; fork g { works: sequence ok; fails: sequence bad } }"
    )
    shown = str(model.ask('cutsets(leak.bad, of = "frequency")'))
    assert "leak" in shown and "*" not in shown


@pytest.mark.parametrize("narrowing", ["", ", limit = 3", ", cutoff = 0.05", ", order = 1"])
def test_shares_are_of_all_the_sets_and_not_of_those_shown(narrowing):
    model = rellang.loads("for i in 1..40 { component x[i] fails i / 100 }; gate top = any(x)")
    model._session.shown = 20
    whole = sum(range(5 if "cutoff" in narrowing else 1, 41))
    rows = [line.split() for line in str(model.ask(f"cutsets(top{narrowing})")).splitlines()]
    assert rows[1][:3] == ["probability", "share", "cumulative"]
    assert rows[4][:3] == ["0.38", f"{38 / whole:.1%}", f"{(40 + 39 + 38) / whole:.1%}"]


def test_shares_of_frequencies_count_every_initiator():
    model = rellang.loads("""component fire occurs 3 /yr; component flood occurs 1 /yr
    component a fails 0.1; gate top = (fire or flood) and a""")
    for narrowing in ("", ", limit = 1"):
        assert "75.0%  75.0%" in str(model.ask(f'cutsets(top, of = "frequency"{narrowing})'))
