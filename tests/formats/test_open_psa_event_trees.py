"""Event trees, against the format's own rule: multiply along a path, and add the paths."""

import random
from collections import defaultdict
from itertools import product
from math import prod

import pytest

import rellang
from rellang.tools.cli import main
from tests.formats.mef import (
    EVENTS,
    A,
    B,
    C,
    collect,
    end,
    event,
    event_tree,
    floats,
    fork,
    gate,
    number,
    parameter,
    tag,
)

CHANCES = {"a": 0.1, "b": 0.2, "c": 0.3}
S1, S2 = end("S1"), end("S2")
G = collect(tag("gate", name="g"))
MODEL = (
    gate("g", tag("or", A, tag("and", B, tag("house-event", name="on"))))
    + event("a", tag("parameter", name="p"))
    + event("b", floats(0.2))
    + event("c", floats(0.3))
    + parameter("p", floats(0.1))
    + tag("define-house-event", name="on")
)
ON = tag("set-house-event", tag("constant", value="true"), name="on")
IS_SMALL = tag("lt", tag("parameter", name="p"), floats(0.3))


def chances(model, *names):
    return [model.ask(f"probability({name})").value for name in names]


def random_branch(draw, depth):
    """Return a branch, and for each of its paths the weight, the literals and the sequence."""
    if depth == 3 or (depth and draw.random() < 0.3):
        name = draw.choice(["S1", "S2", "S3"])
        return end(name), [(1.0, [], name)]
    weights = draw.choice([(0.3, 0.7), (1, 0.05), (None, 0.1), (0.34, 0.33, 0.34), (0.2, 0.1), ()])
    name = draw.choice("abc")
    if not weights:
        weights = draw.choice([(None, None), (0.9, 0.8)])
        literals = [[(name, False)], [(name, True)]]
    else:
        literals = [[(name, True)] * (draw.random() < 0.3) for _ in weights]
    bodies, paths = [], []
    for weight, own in zip(weights, literals, strict=True):
        rest, below = random_branch(draw, depth + 1)
        events = [(tag("event", name=x), is_failed) for x, is_failed in own]
        formulas = [collect(x if is_failed else tag("not", x)) for x, is_failed in events]
        bodies.append("".join([number(weight) if weight else "", *formulas, rest]))
        paths += [((weight or 1) * w, own + more, sequence) for w, more, sequence in below]
    return fork(*bodies, on="fgk"[depth]), paths


def chance_of(literals):
    states = (dict(zip(CHANCES, failed, strict=True)) for failed in product([0, 1], repeat=3))
    return sum(
        prod(CHANCES[x] if state[x] else 1 - CHANCES[x] for x in state)
        for state in states
        if all(state[x] == is_failed for x, is_failed in literals)
    )


@pytest.mark.parametrize("seed", range(60))
def test_a_sequence_is_the_sum_of_its_paths(load_mef, tmp_path, seed):
    start, paths = random_branch(random.Random(seed), 0)
    model = load_mef(EVENTS + event_tree(number(0.25) + start, sequences=("S1", "S2", "S3")))
    expected = defaultdict(float)
    for weight, literals, name in paths:
        expected[name] += 0.25 * weight * chance_of(literals)
    assert chances(model, *expected) == pytest.approx([*expected.values()])
    if seed < 8:
        assert main(["convert", str(tmp_path / "0.xml"), "-o", str(tmp_path / "m.rel")]) == 0
        converted = rellang.load(tmp_path / "m.rel")
        assert chances(converted, *expected) == pytest.approx([*expected.values()])


def test_sequences_exclude_each_other_where_their_numbers_allow(load_mef):
    failure = tag("lognormal-deviate", floats(0.1, 2, 0.95))
    success = tag("collect-expression", tag("sub", floats(1), tag("parameter", name="q")))
    model = load_mef(parameter("q", failure) + event_tree(fork(success + S1, number("q") + S2)))
    assert not model.warnings
    assert chances(model, "series(S1, S2)", "parallel(S1, S2)") == pytest.approx([1, 0])


def test_a_frequency_above_1(load_mef):
    model = load_mef(event_tree(number(2.5) + fork(number(0.99) + S1, number(0.01) + S2)))
    assert chances(model, "S2") == pytest.approx([0.025])
    assert any("`S1` collects come to 2.475" in warning.message for warning in model.warnings)
    with_formulas = load_mef(EVENTS + event_tree(number(2.5) + collect(A) + S1))
    with pytest.raises(rellang.ModelError, match="unknown"):
        chances(with_formulas, "S1")


@pytest.mark.parametrize(
    ("start", "advice"),
    [(number(2.5) + S1, "years-1"), (fork(number(1) + S1, number(0.1) + S1), "1 minus")],
)
def test_the_advice_on_a_sum_above_1_fits_its_cause(load_mef, start, advice):
    (warning,) = (x for x in load_mef(event_tree(start)).warnings if "come to" in x.message)
    assert advice in warning.hint
    assert ("years-1" in warning.hint) == (advice == "years-1")


@pytest.mark.parametrize(
    ("failure", "success", "chance"),
    [
        ('<gate name="any"/>', '<gate name="none"/>', 0.28),
        ('<gate name="any"/>', tag("and", tag("not", A), tag("not", B)), 0.28),
        (
            tag("atleast", A, B, C, min=2),
            tag("atleast", *(tag("not", x) for x in (A, B, C)), min=2),
            0.098,
        ),
    ],
)
def test_a_success_need_not_be_written_as_a_negation(load_mef, failure, success, chance):
    gates = gate("any", tag("or", A, B)) + gate("none", tag("not", '<gate name="any"/>'))
    paths = collect(failure) + number(0.9) + S1, collect(success) + number(0.8) + S1
    model = load_mef(EVENTS + gates + event_tree(fork(*paths)))
    assert chances(model, "S1") == pytest.approx([0.9 * chance + 0.8 * (1 - chance)])


def test_paths_whose_gates_overlap_add_up(load_mef):
    paths = (collect(f'<gate name="{name}"/>') + number(0.5) + S1 for name in ("any", "all"))
    gates = gate("any", tag("or", A, B)) + gate("all", tag("and", A, B))
    model = load_mef(EVENTS + gates + event_tree(fork(*paths)))
    assert chances(model, "S1") == pytest.approx([0.5 * 0.28 + 0.5 * 0.02])


def test_a_functional_event_may_be_named_twice(load_mef):
    again = tag("define-functional-event", name="f")
    model = load_mef(event_tree(fork(number(0.3) + S1, number(0.7) + S2), again))
    assert chances(model, "S1") == pytest.approx([0.3])


def setting(kind, name, value, **attributes):
    return tag(f"set-{kind}", value, name=name, **attributes)


DOUBLED = setting("parameter", "p", tag("mul", floats(2), tag("parameter", name="p")))


@pytest.mark.parametrize(
    ("instructions", "expected", "with_large_p"),
    [
        (ON + G, 0.28, 0.6),
        (G + ON, 0.1, 0.5),
        (G + ON.replace(" name", ' direction="backward" name'), 0.28, 0.6),
        (ON.replace(" name", ' direction="backward" name') + G, 0.1, 0.5),
        (setting("gate", "g", tag("or", C, tag("gate", name="g"))) + G, 0.37, 0.65),
        (setting("basic-event", "a", floats(0.6)) + G + ON + G, 0.6, 0.6),
        (DOUBLED + G, 0.2, 1),
        (G + DOUBLED + setting("parameter", "p", floats(0.1)) + G, 0.1, 0.5),
        (tag("if", IS_SMALL, ON) + G, 0.28, 0.5),
        (tag("if", IS_SMALL, number(0.7), collect(C)), 0.7, 0.3),
        (tag("if", IS_SMALL, setting("basic-event", "a", floats(0.9))) + G, 0.9, 0.5),
        (tag("if", IS_SMALL, DOUBLED) + G, 0.2, 0.5),
        (tag("if", tag("test-functional-event", name="f", state="p0"), ON) + G, 0.28, 0.6),
        (tag("if", tag("gt", "<system-mission-time/>", floats(9)), ON) + G, 0.28, 0.6),
    ],
)
def test_instructions_hold_on_their_own_path(load_mef, instructions, expected, with_large_p):
    model = load_mef(MODEL + event_tree(fork(instructions + S1, G + S2)))
    assert chances(model, "S1", "S2") == pytest.approx([expected, 0.1])
    assert chances(model.with_parameters({"p": 0.5}), "S1") == pytest.approx([with_large_p])


def test_an_event_with_two_values_on_one_path_gets_a_warning(load_mef):
    (warning,) = load_mef(MODEL + event_tree(G + DOUBLED + G + S1)).warnings
    assert "`a` with two values" in warning.message


def test_a_parameter_reaches_a_common_cause_group(load_mef):
    members = tag("members", tag("basic-event", name="x"), tag("basic-event", name="y"))
    law = tag("distribution", tag("parameter", name="p")) + tag("factor", floats(0.5))
    both = collect(tag("and", tag("event", name="x"), tag("event", name="y")))
    group = tag("define-CCF-group", members, law, name="pair", model="beta-factor")
    model = load_mef(MODEL + group + event_tree(fork(DOUBLED + both + S1, both + S2)))
    assert chances(model, "S1", "S2") == pytest.approx([0.1 + 0.9 * 0.01, 0.05 + 0.95 * 0.0025])


def test_a_link_under_a_condition(load_mef):
    linking = tag("define-sequence", tag("if", IS_SMALL, tag("event-tree", name="next")), name="L")
    model = load_mef(
        MODEL
        + event_tree(collect(B) + end("L"), linking, sequences=())
        + event_tree(collect(C) + S1, name="next")
    )
    assert chances(model, "S1", "L") == pytest.approx([0.06, 0])
    assert chances(model.with_parameters({"p": 0.5}), "S1", "L") == pytest.approx([0, 0.2])


def consequence(name, initiator, sequence):
    started = tag("initiating-event", name=initiator)
    return tag("define-consequence", started, end(sequence), name=name)


def test_initiators_their_groups_and_consequences(load_mef):
    rates = {"fire": 0.5, "flood": 0.25}
    in_wet = tag("if", tag("test-initiating-event", name="wet"), ON)
    members = tag("initiating-event", name="fire") + tag("initiating-event-group", name="wet")
    model = load_mef(
        MODEL
        + event_tree(in_wet + fork(G + S1, collect(tag("not", tag("gate", name="g"))) + S2))
        + tag("define-initiating-event-group", tag("initiating-event", name="flood"), name="wet")
        + tag("define-initiating-event-group", members, name="every", event_tree="t")
        + tag(
            "define-consequence-group",
            *(tag("consequence", name=f"by_{x}") for x in rates),
            name="lost",
        )
        + "".join(
            parameter(f"{name}_rate", floats(rate), unit="hours-1")
            + tag("define-initiating-event", tag("parameter", name=f"{name}_rate"), name=name)
            + consequence(f"by_{name}", name, "S1")
            for name, rate in rates.items()
        )
    )
    assert chances(model, "by_fire", "by_flood") == pytest.approx([0.1, 0.28])
    assert model.ask("frequency(lost)").value == pytest.approx(0.05 + 0.07)


def test_a_consequence_group_adds_sequences_and_starts_another_tree(load_mef):
    both = (tag("consequence", name=name) for name in ("one", "two"))
    model = load_mef(
        EVENTS
        + event_tree(
            fork(fork(end("S3"), number(0.3) + S1, on="g"), number(0.2) + S2),
            sequences=("S1", "S2", "S3"),
        )
        + tag("define-initiating-event", name="start", event_tree="t")
        + consequence("one", "start", "S1")
        + consequence("two", "start", "S2")
        + tag("define-consequence-group", *both, name="lost")
        + tag(
            "define-initiating-event",
            tag("consequence-group", name="lost"),
            name="then",
            event_tree="next",
        )
        + event_tree(collect(A) + end("late"), name="next", sequences=["late"])
    )
    assert chances(model, "lost", "late") == pytest.approx([0.5, 0.05])


@pytest.mark.parametrize(
    ("body", "said"),
    [
        (event_tree(S1, *[tag("define-branch", x, name="twice") for x in (S1, S2)]), "twice"),
        (event_tree(S1, tag("initial-state", S2)), "defined twice"),
        (event_tree(fork(S1, S2).replace("p1", "p0")), "`p0` is defined twice"),
        (event_tree(tag("sequence", number(0.5), name="S1")), "cannot hold"),
        (event_tree(number(-0.5) + S1), "negative"),
        (event_tree(setting("gate", "a", B) + S1), "is a basic-event"),
        (event_tree(setting("gate", "g", B, direction="up") + S1), "no direction"),
        (event_tree(S1) + consequence("x", "nothing", "S1"), "no initiating-event"),
    ],
)
def test_mistakes_in_event_trees(load_mef, body, said):
    with pytest.raises(rellang.ModelError, match=said):
        load_mef(MODEL + body)
