import math
import random
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.linalg import expm

import rellang
from rellang.tools.cli import main
from tests.formats.mef import (
    EVENTS,
    SCRAM_EXAMPLES,
    TIME,
    A,
    B,
    C,
    event,
    event_tree,
    floats,
    gate,
    needs_scram,
    tag,
)
from tests.static.truth import trees
from tests.test_manual import ROOT


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (f"<nand>{A}{B}</nand>", 0.98),
        (f"<nor>{A}{B}</nor>", 0.72),
        (f"<iff>{A}{B}</iff>", 0.74),
        (f"<imply>{A}{B}</imply>", 0.92),
        (f"<xor>{A}{B}</xor>", 0.26),
        (f'<atleast min="2">{A}{B}{C}</atleast>', 0.098),
        (f'<cardinality min="0" max="1">{A}{B}{C}</cardinality>', 0.902),
        (f"<or><and>{A}<not>{B}</not></and>{C}{C}</or>", 1 - 0.92 * 0.7),
        (f'<and>{A}<house-event name="on"/><constant value="true"/></and>', 0.1),
        ('<event name="c"/>', 0.3),
        (f"<iff>{A}{B}{C}</iff>", 0.404),
        (f'<atleast min=" +2 ">{A}{B}<event name=" c" type="basic-event "/></atleast>', 0.098),
        (f"<or><and>{A}<true/></and><false/></or>", 0.1),
    ],
)
def test_formulas_over_two_files(load_mef, formula, expected):
    house = '<define-house-event name="on"><constant value="true"/></define-house-event>'
    model = load_mef(
        f'<define-fault-tree name="t">{gate("top", formula)}</define-fault-tree>',
        f"<model-data>{EVENTS}{house}</model-data>",
    )
    assert model.ask("probability(top)").value == pytest.approx(expected)


def test_a_private_name_hides_a_public_one(load_mef):
    inner = gate("a", B, 'role="private"') + gate("top", '<event name="a"/>', 'role="private"')
    model = load_mef(f'<define-fault-tree name="t">{inner}</define-fault-tree>{EVENTS}')
    assert model.ask("probability(t.top)").value == 0.2


def periodic_test_by_matrices(rate, repair, interval, first, time):
    """States: working, failed unseen, under repair."""
    generator = np.array([[-rate, rate, 0], [0, 0, 0], [repair, 0, -repair]])
    state, now = np.array([1.0, 0, 0]), 0
    for test in np.arange(first, time, interval):
        state, now = state @ expm(generator * (test - now)), test
        state = np.array([state[0], 0, state[1] + state[2]])
    return 1 - (state @ expm(generator * (time - now)))[0]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (f"<exponential>{floats(1e-5)}{TIME}</exponential>", -math.expm1(-0.0876)),
        (f"<exponential>{floats(1e-20, 24)}</exponential>", 24e-20),
        (f"<Weibull>{floats(1e4, 2, 760)}{TIME}</Weibull>", -math.expm1(-0.64)),
        (f"<GLM>{floats(0, 1e-3, 0.1)}{TIME}</GLM>", 1 / 101),
        (f"<GLM>{floats(0.5, 1e-4, 1e-4)}{TIME}</GLM>", 0.5),
        (f"<periodic-test>{floats(1e-5, 4380, 4380)}{TIME}</periodic-test>", -math.expm1(-0.0438)),
        (f"<periodic-test>{floats(1e-5, 100, 30, 250)}</periodic-test>", -math.expm1(-2e-4)),
        (
            f"<periodic-test>{floats(1e-3, 0.01, 500, 200)}{TIME}</periodic-test>",
            periodic_test_by_matrices(1e-3, 0.01, 500, 200, 8760),
        ),
        (
            f"<periodic-test>{floats(1e-3, 1e-3, 500, 200, 8760)}</periodic-test>",
            periodic_test_by_matrices(1e-3, 1e-3, 500, 200, 8760),
        ),
        (f"<Weibull>{floats(1e4, 2)}<mission-time/></Weibull>", -math.expm1(-(0.876**2))),
        (f"<GLM>{floats(0.5, 0, 0)}{TIME}</GLM>", 0.5),
        (f"<ite>{floats(0)}<div>{floats(1, 0)}</div>{floats(' +.25E0 ')}</ite>", 0.25),
        (f"<exponential><div>{floats(1e-2)}{TIME}</div>{TIME}</exponential>", -math.expm1(-0.01)),
        (f"<uniform-deviate>{floats(0)}<div>{TIME}{floats(87600)}</div></uniform-deviate>", 0.05),
        (f"<beta-deviate>{floats(1240)}{TIME}</beta-deviate>", 0.124),
        (
            f"<lognormal-deviate>{floats(0.1, 3)}<sub>{floats(1, 0.1)}</sub></lognormal-deviate>",
            0.1,
        ),
        (f"<sub>{floats(1, 0.25, 0.5)}</sub>", 0.25),
        (f"<div>{floats(1)}<mul>{floats(2, 4)}</mul></div>", 0.125),
        (f"<pow><sin><div><pi/>{floats(6)}</div></sin>{floats(2)}</pow>", 0.25),
        (f"<ite><lt>{TIME}{floats(100)}</lt>{floats(0.1, 0.2)}</ite>", 0.2),
        (f'<switch><case><bool value="false"/>{floats(0.1)}</case>{floats(0.3)}</switch>', 0.3),
        (
            f"<mul>{floats(2)}<lognormal-deviate>{floats(0.01, 3, 0.9)}</lognormal-deviate></mul>",
            0.02,
        ),
        (
            f"<histogram>{floats(0)}<bin>{floats(0.2, 3)}</bin>"
            f"<bin>{floats(0.4, 1)}</bin></histogram>",
            0.15,
        ),
    ],
)
def test_expressions_also_after_conversion(load_mef, tmp_path, expression, expected):
    model = load_mef(event("x", expression))
    assert main(["convert", str(tmp_path / "0.xml"), "-o", str(tmp_path / "m.rel")]) == 0
    assert main(["convert", str(tmp_path / "m.rel"), "-o", str(tmp_path / "back.xml")]) == 0
    for each in (model, rellang.load(tmp_path / "m.rel"), rellang.load(tmp_path / "back.xml")):
        assert each.ask("probability(x)").value == pytest.approx(expected, rel=1e-9, abs=0)


def test_units_are_converted_with_a_warning(load_mef):
    rate = f'<define-parameter name="x" unit="years-1">{floats(0.5)}</define-parameter>'
    model = load_mef(rate + event("x", f'<exponential><parameter name="x"/>{TIME}</exponential>'))
    assert model.ask("mttf(x)").value == pytest.approx(2 * 8760)
    assert "years-1" in model.warnings[0].message


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ('<define-extern-library name="x" path="x"/>', "never runs code"),
        ('<define-substitution name="x"/>', "has no `<hypothesis>`"),
        (gate("g", f"<maybe>{A}</maybe>") + EVENTS, "<maybe>"),
        (gate("g", '<gate name="a"/>') + EVENTS, "not a gate"),
        (gate("g", '<gate name="g"/>'), "g -> g"),
        (EVENTS + event("a", floats(0.5)), "defined twice"),
        (event("x", floats("0,5")), "decimal point"),
        (event("x", floats(1.5)), "1.5"),
        ("<and>", "well-formed"),
        ("<a>" * 500, "nested"),
        (
            event_tree('<rule name="r"/><sequence name="S1"/>')
            + '<define-rule name="r"><rule name="r"/></define-rule>',
            "itself",
        ),
    ],
    ids=lambda text: text[:30],
)
def test_refusals_have_a_place(load_mef, body, said):
    with pytest.raises(rellang.ModelError) as caught:
        load_mef(body)
    assert said in str(caught.value)
    assert caught.value.diagnostics[0].line >= 2


def test_entities_are_refused(tmp_path):
    (tmp_path / "m.xml").write_text('<!DOCTYPE x [<!ENTITY e "lol">]><opsa-mef>&e;</opsa-mef>')
    with pytest.raises(rellang.ModelError, match="entity"):
        rellang.load(tmp_path / "m.xml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    texts = {
        "m.xml": f'<?xml version="1.0"?>\r\n<opsa-mef>{event("Kühler", floats(0.25))}</opsa-mef>',
        "m.rel": "component\tKühler\xa0fails 0.25 # €\r\n",
    }
    for name, text in texts.items():
        (tmp_path / name).write_bytes(text.encode(encoding))
        assert rellang.load(tmp_path / name).ask("probability(Kühler)").value == 0.25


def scram(*paths):
    command = [
        "scram",
        "--bdd",
        "--probability",
        "1",
        "--importance",
        "1",
        "--ccf",
        "1",
        "-l",
        "99",
    ]
    return ElementTree.fromstring(
        subprocess.run([*command, *paths], capture_output=True, check=True).stdout
    )


@settings(max_examples=15, deadline=None, derandomize=True)
@given(tree=trees())
def test_random_trees_survive_conversion(tmp_path_factory, tree):
    folder = tmp_path_factory.mktemp("convert")
    (folder / "m.rel").write_text(tree.text)
    assert main(["convert", str(folder / "m.rel"), "-o", str(folder / "m.xml")]) == 0
    assert rellang.load(folder / "m.xml").ask("probability(top)").value == pytest.approx(
        tree.probability()
    )
    if shutil.which("scram"):
        subprocess.run(["scram", "--validate", folder / "m.xml"], check=True)
    for definition in ElementTree.parse(folder / "m.xml").iter("define-gate"):
        nested = [argument for formula in definition for argument in formula if len(argument)]
        assert all(argument.tag == "not" and not len(argument[0]) for argument in nested)
    assert main(["convert", str(folder / "m.rel"), "-o", str(folder / "m.ftp")]) == 0
    flat = rellang.load(folder / "m.ftp")
    assert flat.ask("probability(top)").value == pytest.approx(tree.probability())


@needs_scram
@pytest.mark.parametrize(
    ("example", "top"),
    [("cooling", "no_cooling"), ("data_centre", "service"), ("safety_function", "burst")],
)
def test_scram_solves_what_is_written(tmp_path, example, top):
    source = ROOT / f"examples/{example}.rel"
    assert main(["convert", str(source), "-o", str(tmp_path / "m.xml")]) == 0
    theirs = scram(tmp_path / "m.xml").find(f".//sum-of-products[@name='{top}']").get("probability")
    name = "overpressure.burst" if top == "burst" else top
    assert rellang.load(source).ask(f"probability({name}, at = 1 yr)").value == pytest.approx(
        float(theirs), rel=1e-5
    )


def test_what_cannot_be_written_is_named(tmp_path, capsys):
    assert (
        main(["convert", str(ROOT / "examples/bottling_plant.rel"), "-o", str(tmp_path / "m.xml")])
        == 1
    )
    assert "`no_air`" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@needs_scram
@pytest.mark.parametrize(
    "names",
    [
        "BSCU/BSCU",
        "Baobab/baobab2 Baobab/baobab2-basic-events",
        "Chinese/chinese Chinese/chinese-basic-events",
        "EventTrees/attack",
        "EventTrees/bcd",
        "EventTrees/gas_leak/gas_leak_reactive",
        "EventTrees/gas_leak/gas_leak EventTrees/gas_leak/gas_leak_reactive",
        "HIPPS/HIPPS",
        "Lift/lift",
        "SmallTree/SmallTree",
        "Theatre/theatre",
        "ThreeMotor/three_motor",
        "ThreeMotor/three_motor ThreeMotor/event_tree",
        "TwoTrain/common_cause",
        "TwoTrain/two_train",
        "TwoTrain/two_train TwoTrain/event_tree",
        "ne574/ne574",
    ],
)
def test_scram_agrees_on_its_examples(names):
    paths = [SCRAM_EXAMPLES / f"{name}.xml" for name in names.split()]
    model, report = rellang.load(*paths), scram(*paths)
    started = {
        e.get("name"): e.get("event-tree")
        for p in paths
        for e in ElementTree.parse(p).iter("define-initiating-event")
    }
    compared = 0
    for initiator in report.iter("initiating-event"):
        for sequence in initiator:
            ours = model.ask(
                f"probability(`{started[initiator.get('name')]}`.`{sequence.get('name')}`)"
            )
            assert ours.value == pytest.approx(float(sequence.get("value")), rel=1e-5)
            compared += 1
    for products in report.findall(".//sum-of-products"):
        top = products.get("name")
        if products.get("initiating-event"):
            continue
        compared += 1
        assert model.ask(f"probability(`{top}`)").value == pytest.approx(
            float(products.get("probability")), rel=1e-5
        )
        assert model.ask(f"count(cutsets(`{top}`))").value == int(products.get("products"))
        rows = {row["component"]: row for row in model.ask(f"importance(`{top}`)").value}
        for theirs in report.findall(f".//importance[@name='{top}']/basic-event"):
            ours = [rows[theirs.get("name")][key] for key in ("birnbaum", "criticality", "raw")]
            expected = [float(theirs.get(key)) for key in ("MIF", "CIF", "RAW")]
            assert ours == pytest.approx(expected, rel=1e-4, abs=1e-14)
    assert compared


@pytest.mark.parametrize(
    ("body", "said"),
    [
        (gate("g", f'<atleast min="1" max="1">{A}{B}</atleast>'), "no attribute `max`"),
        (gate("g", f'<cardinality min="2" max="1">{A}{B}{C}</cardinality>'), "above `max`"),
        (gate("g", f'<or>{A}<basic-event name="true"/></or>'), "no event `true`"),
        (gate("g", '<basic-event name="a" negated="true"/>'), "no attribute `negated`"),
        (gate("g", f'<basic-event name="a">{B}</basic-event>'), "cannot hold other"),
        (
            gate("f", '<basic-event name="a"><label>Pump</label></basic-event>')
            + gate("g", f'<basic-event name="a">{B}</basic-event>'),
            "cannot hold other",
        ),
        (event("true", floats(0.1)), "cannot be named"),
        (event("x", '<float value="0.1" unit="fit"/>'), "no attribute `unit`"),
        (event("x", '<float value="0.1">0.5</float>'), "stray text"),
        (event("x", f'<div>{floats(1)}<parameter name="inf"/></div>'), "no parameter `inf`"),
        (
            event(
                "x", f'<exponential>{floats(1)}<system-mission-time unit="years"/></exponential>'
            ),
            "is in hours",
        ),
        ('<define-house-event name="x" value="true"/>', "no attribute `value`"),
        ('<define-house-event name="x" state="true"/>', "no attribute `state`"),
        ('<define-house-event name="x">true</define-house-event>', "stray text"),
        (event("x", "remark" + floats(0.1)) + event("y", "0.5" + floats(0.1)), "stray text"),
        (gate("g", f"<or>{A} b</or>"), "stray text"),
    ],
)
def test_nothing_that_would_change_an_answer_is_skipped(load_mef, body, said):
    with pytest.raises(rellang.ModelError, match=said):
        load_mef(EVENTS + body)


@pytest.mark.parametrize(
    ("body", "said"),
    [
        (gate("g", A, 'page="3"'), "`page`"),
        (gate("g", A, 'state="draft"'), "`state`"),
        (gate("g", tag("or", A, uuid="17")), "`uuid`"),
        (gate("g", '<basic-event name="a" x="40"/>'), "`x`"),
        (gate("g", A) + event("y", '<float value="0.1" source="handbook"/>'), "`source`"),
        (gate("g", "Checked in May" + A), "ignored"),
        (tag("define-fault-tree", "Pumps", gate("g", A), name="pumps"), "ignored"),
    ],
)
def test_remarks_and_the_records_of_other_tools_get_a_warning(load_mef, body, said):
    model = load_mef(EVENTS + body)
    assert any(said in warning.message for warning in model.warnings)
    assert model.ask("probability(g)").value == pytest.approx(0.1)


def test_a_divisor_with_the_name_of_a_unit_converts(load_mef, tmp_path):
    divisor = f'<define-parameter name="min">{floats(8)}</define-parameter>'
    load_mef(divisor + event("x", f'<div>{floats(1)}<parameter name="min"/></div>'))
    assert main(["convert", str(tmp_path / "0.xml"), "-o", str(tmp_path / "0.rel")]) == 0
    assert rellang.load(tmp_path / "0.rel").ask("probability(x)").value == 0.125


def test_end_states_survive_conversion(tmp_path):
    (tmp_path / "m.rel").write_text(
        "component a fails 0.1\n"
        "event_tree t { fork a { works: sequence ok -> safe; fails: sequence bad -> lost } }"
    )
    assert main(["convert", str(tmp_path / "m.rel"), "-o", str(tmp_path / "m.xml")]) == 0
    model = rellang.load(tmp_path / "m.xml")
    assert [model.ask(f"probability(t.{name})").value for name in ("bad", "lost")] == [0.1, 0.1]


@needs_scram
def test_scram_accepts_a_written_function_of_time(load_mef, tmp_path):
    law = f"<periodic-test>{floats(1e-4, 0.1, 700, 100)}{TIME}</periodic-test>"
    load_mef(gate("top", A) + event("a", law))
    assert main(["convert", str(tmp_path / "0.xml"), "-o", str(tmp_path / "1.xml")]) == 0
    command = ["scram", "--validate", "--probability", "true", tmp_path / "1.xml"]
    assert subprocess.run(command, capture_output=True, check=False).returncode == 0


def long_test_by_matrices(values, time):
    """States: working, working in a test, failed in a test, failed unseen, under repair."""
    rate, rate_in_test, repair, interval, first, at_start, duration, available, found, bad = values
    generator = np.zeros((5, 5))
    generator[0, 3], generator[1, 2] = rate, rate_in_test
    generator[4, 0], generator[4, 3] = repair * (1 - bad), repair * bad
    generator -= np.diag(generator.sum(axis=1))
    state, now = np.eye(5)[0], 0.0
    for start in np.arange(first, time, interval):
        works, _, _, hidden, mending = state @ expm(generator * (start - now))
        state = np.array([0, works * (1 - at_start), works * at_start + hidden, 0, mending])
        now = min(start + duration, time)
        works, tested, failed, hidden, mending = state @ expm(generator * (now - start))
        if now == time:
            return 1 - works - tested * available
        state = np.array(
            [works + tested, 0, 0, hidden + failed * (1 - found), mending + failed * found]
        )
    return 1 - (state @ expm(generator * (time - now)))[0]


@pytest.mark.parametrize("seed", range(16))
def test_the_periodic_test_with_11_arguments(load_mef, seed):
    pick = random.Random(seed).choice
    values = [
        *(pick([1e-7, 1e-3, 0.01]), pick([0, 0.02]), pick([0, 1e-3, 0.01, 2]), 100, pick([0, 30])),
        *(pick([0, 0.3]), pick([5, 60]), pick([0, 1]), pick([0, 0.8, 1]), pick([0, 0.2])),
    ]
    model = load_mef(event("x", tag("periodic-test", floats(*values), TIME)))
    times = [20, 33, 203, 299, 1234, 1299]
    expected = [long_test_by_matrices(values, time) for time in times]
    assert model.ask(f"probability(x, at = {times})").value == pytest.approx(expected, rel=1e-6)


def test_a_deviate_of_time_keeps_its_spread(load_mef):
    mean = tag("exponential", floats(1e-7), TIME)
    model = load_mef(event("x", tag("lognormal-deviate", mean, floats(3, 0.95))))
    answer = model.ask("uncertainty(probability(x, at = 100 h), trials = 2000, seed = 1)")
    assert answer.value == pytest.approx(1e-5, rel=0.02)
    assert answer.high > 1.01 * answer.low


HISTOGRAM = tag("histogram", floats(0), tag("bin", floats(0.2, 1)))
HIDING = tag(
    "define-fault-tree",
    gate("a", B, 'role="private"'),
    tag("define-component", gate("top", '<event name="a"/>'), name="inner"),
    name="t",
)
ALPHAS = tag(
    "define-CCF-group",
    tag("members", tag("basic-event", name="x"), tag("basic-event", name="y")),
    tag("distribution", floats(0.1)),
    tag("factors", tag("factor", floats(1.5)), tag("factor", floats(0.5))),
    name="group",
    model="alpha-factor",
) + gate("top", tag("and", tag("event", name="x"), tag("event", name="y")))


@pytest.mark.parametrize(
    ("body", "said", "expected"),
    [
        (event("top", HISTOGRAM), "as SCRAM reads them", 0.1),
        (HIDING, "SCRAM takes the public one", 0.2),
        (ALPHAS, "sum to 2", 0.04 + 0.96 * 0.06**2),
    ],
    ids=["histogram", "hiding", "alphas"],
)
def test_a_reading_that_may_surprise_gets_a_warning(load_mef, body, said, expected):
    model = load_mef(EVENTS + body)
    assert [said in warning.message for warning in model.warnings] == [True]
    assert model.ask("probability(top)").value == pytest.approx(expected)


def test_an_event_without_a_value_has_sets_and_no_probability(load_mef):
    model = load_mef(EVENTS + event("x", "") + gate("top", tag("and", A, tag("event", name="x"))))
    assert model.ask("cutsets(top)").value == [["a", "x"]]
    with pytest.raises(rellang.ModelError, match="`x` has the law `unknown`"):
        model.ask("probability(top)")
