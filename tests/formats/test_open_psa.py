import math
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.linalg import expm

import rellang
from rellang.tools.cli import main
from tests.static.truth import trees
from tests.test_manual import ROOT

SCRAM_EXAMPLES = Path("/usr/share/scram/input")
needs_scram = pytest.mark.skipif(
    not shutil.which("scram") or not SCRAM_EXAMPLES.exists(), reason="no SCRAM"
)
A, B, C = (f'<basic-event name="{name}"/>' for name in "abc")
TIME = "<system-mission-time/>"


def floats(*values):
    return "".join(f'<float value="{value}"/>' for value in values)


def event(name, expression):
    return f'<define-basic-event name="{name}">{expression}</define-basic-event>'


def gate(name, formula, role=""):
    return f'<define-gate name="{name}" {role}>{formula}</define-gate>'


EVENTS = "".join(event(name, floats(p)) for name, p in zip("abc", (0.1, 0.2, 0.3), strict=True))


@pytest.fixture
def load(tmp_path):
    def loaded(*bodies):
        paths = [tmp_path / f"{number}.xml" for number in range(len(bodies))]
        for path, body in zip(paths, bodies, strict=True):
            path.write_text(f"<opsa-mef>\n{body}\n</opsa-mef>")
        return rellang.load(*paths)

    return loaded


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
    ],
)
def test_formulas_over_two_files(load, formula, expected):
    house = '<define-house-event name="on"><constant value="true"/></define-house-event>'
    model = load(
        f'<define-fault-tree name="t">{gate("top", formula)}</define-fault-tree>',
        f"<model-data>{EVENTS}{house}</model-data>",
    )
    assert model.ask("probability(top)").value == pytest.approx(expected)


def test_a_private_name_hides_a_public_one(load):
    inner = gate("a", B, 'role="private"') + gate("top", '<event name="a"/>', 'role="private"')
    model = load(f'<define-fault-tree name="t">{inner}</define-fault-tree>{EVENTS}')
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
def test_expressions_also_after_conversion(load, tmp_path, expression, expected):
    model = load(event("x", expression))
    assert main(["convert", str(tmp_path / "0.xml"), "-o", str(tmp_path / "m.rel")]) == 0
    assert main(["convert", str(tmp_path / "m.rel"), "-o", str(tmp_path / "back.xml")]) == 0
    for each in (model, rellang.load(tmp_path / "m.rel"), rellang.load(tmp_path / "back.xml")):
        assert each.ask("probability(x)").value == pytest.approx(expected, rel=1e-9, abs=0)


def test_units_are_converted_with_a_warning(load):
    rate = f'<define-parameter name="x" unit="years-1">{floats(0.5)}</define-parameter>'
    model = load(rate + event("x", f'<exponential><parameter name="x"/>{TIME}</exponential>'))
    assert model.ask("mttf(x)").value == pytest.approx(2 * 8760)
    assert "years-1" in model.warnings[0].message


def event_tree(start, more=""):
    return f"""{more}<define-event-tree name="t"><define-functional-event name="f"/>
        <define-sequence name="S1"/><define-sequence name="S2"/>
        <initial-state>{start}</initial-state></define-event-tree>"""


def fork(*paths):
    each = (
        f'<path state="p{n}">{body}<sequence name="{end}"/></path>'
        for n, (body, end) in enumerate(paths)
    )
    return f'<fork functional-event="f">{"".join(each)}</fork>'


def test_collected_numbers_add_up_over_paths(load):
    paths = [
        (f"<collect-expression>{floats(p)}</collect-expression>", end)
        for p, end in ((0.5, "S1"), (0.2, "S2"), (0.25, "S1"))
    ]
    assert [result.value for result in load(event_tree(fork(*paths))).run()] == pytest.approx(
        [0.75, 0.2]
    )


def test_a_house_event_is_set_for_one_path(load):
    collect = '<collect-formula><gate name="g"/></collect-formula>'
    switch = '<set-house-event name="on"><constant value="true"/></set-house-event>'
    gates = gate("g", f'<or>{A}<gate name="inner"/></or>') + gate(
        "inner", f'<and>{B}<event name="on"/></and>'
    )
    model = load(
        event_tree(
            fork((switch + collect, "S1"), (collect, "S2")),
            EVENTS + gates + '<define-house-event name="on"/>',
        )
    )
    assert model.ask("[probability(S1), probability(S2)]").value == pytest.approx([0.28, 0.1])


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
            event_tree(
                '<rule name="r"/><sequence name="S1"/>',
                '<define-rule name="r"><rule name="r"/></define-rule>',
            ),
            "itself",
        ),
    ],
    ids=lambda text: text[:30],
)
def test_refusals_have_a_place(load, body, said):
    with pytest.raises(rellang.ModelError) as caught:
        load(body)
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


@settings(max_examples=25, deadline=None, derandomize=True)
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
        "Baobab/baobab1 Baobab/baobab1-basic-events",
        "Baobab/baobab2 Baobab/baobab2-basic-events",
        "Chinese/chinese Chinese/chinese-basic-events",
        "Chinese/chinese Chinese/high-prob",
        "Chinese/chinese Chinese/mcs_prob",
        "Chinese/chinese Chinese/mixed_mcs_prob",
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
    ],
)
def test_nothing_that_would_change_an_answer_is_skipped(load, body, said):
    with pytest.raises(rellang.ModelError, match=said):
        load(EVENTS + body)


def test_an_unknown_attribute_of_a_definition_gets_a_warning(load):
    (warning,) = load(EVENTS + gate("g", A, 'page="3"')).warnings
    assert "`page`" in warning.message


def test_a_divisor_with_the_name_of_a_unit_converts(load, tmp_path):
    divisor = f'<define-parameter name="min">{floats(8)}</define-parameter>'
    load(divisor + event("x", f'<div>{floats(1)}<parameter name="min"/></div>'))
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
def test_scram_accepts_a_written_function_of_time(load, tmp_path):
    law = f"<periodic-test>{floats(1e-4, 0.1, 700, 100)}{TIME}</periodic-test>"
    load(gate("top", A) + event("a", law))
    assert main(["convert", str(tmp_path / "0.xml"), "-o", str(tmp_path / "1.xml")]) == 0
    command = ["scram", "--validate", "--probability", "true", tmp_path / "1.xml"]
    assert subprocess.run(command, capture_output=True, check=False).returncode == 0
