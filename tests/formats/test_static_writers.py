"""What is written as Open-PSA or for CAFTA gives the same answers, or is refused by name."""

import subprocess

import pytest

import rellang
from rellang.tools.cli import main
from tests.formats.mef import needs_scram

LIFE = "component a ~ exponential(rate = 1e-4 /h)"
WEAR = "weibull(shape = 2, scale = 1 yr)"
TOP = "\ncomponent b fails 0.5\ngate top = a and b\n"
HELD = [
    f"{LIFE} repair exponential(mean = 50 h) tested every 700 h first 100 h",
    f"{LIFE} tested every 700 h lasting 8 h",
    f"{LIFE} tested every 100 h coverage 0.6 tested every 1000 h coverage 0.9 lasting 5 h",
    f"{LIFE} repair exponential(mean = 50 h) tested every 700 h coverage 0.7",
    f"{LIFE} replaced after 100 h",
    f"{LIFE}\ncomponent c, e fails 0.1\nfdep c -> a, b\nfdep e -> c",
    f"{LIFE}\nfdep a -> b\nfdep b -> a",
]


@pytest.fixture
def convert(tmp_path):
    def converted(text, ending):
        (tmp_path / "m.rel").write_text(text)
        output = tmp_path / f"m.{ending}"
        return (
            output if main(["convert", str(tmp_path / "m.rel"), "-o", str(output)]) == 0 else None
        )

    return converted


@pytest.mark.parametrize("declarations", HELD)
def test_laws_and_dependencies_keep_their_probabilities(convert, declarations):
    text = declarations + TOP + "mission 1403 h"
    query = "probability(top, at = [50 h, 2002 h, 1403 h])"
    expected = rellang.loads(text).ask(query).value
    assert rellang.load(convert(text, "xml")).ask(query).value == pytest.approx(expected)
    flat = rellang.load(convert(text, "ftp"))
    assert flat.ask("probability(top)").value == pytest.approx(expected[-1])


@needs_scram
@pytest.mark.parametrize("declarations", HELD)
def test_scram_agrees_with_what_is_written(convert, declarations):
    command = ["scram", "--probability", "1", convert(declarations + TOP, "xml")]
    report = subprocess.run(command, capture_output=True, check=True, text=True).stdout
    theirs = float(report.split('name="top"')[-1].split('probability="')[1].split('"')[0])
    ours = rellang.loads(declarations + TOP).ask("probability(top, at = 1 yr)").value
    assert ours == pytest.approx(theirs, rel=1e-5)


@pytest.mark.parametrize(
    ("declarations", "said"),
    [
        ("component a occurs 0.1 /yr", "`a`, which `occurs`"),
        (f"component a ~ {WEAR} replaced after 1 yr", "`a`, which is `replaced after`"),
        (f"component a ~ aged({WEAR}, age = 1 yr)", "`a`, whose life is `aged`"),
        (f"component a ~ stressed({WEAR}, factors = [2, 1], changes = [9 h])", "`stressed`"),
        (f"{LIFE} repair fixed(time = 8 h) tested every 100 h", "not exponential"),
        (f"{LIFE}\ngate late = during(a, 1 h, 2 h)", "`late`, which is a phase"),
        (f"{LIFE}\ngate few = up(a) + up(b) < 2", "`few`, which compares"),
        (f"{LIFE}\nmutex a, b", "`mutex`"),
        (f"{LIFE} repair exponential(mean = 8 h)\ncrew fitters = 1 for a", "`fitters`"),
        (f"{LIFE} repair exponential(mean = 8 h)\nstock seals = 1 for a", "`seals`"),
    ],
)
def test_what_open_psa_lacks_is_refused_by_name(convert, capsys, declarations, said):
    assert convert(declarations + TOP, "xml") is None
    assert said in capsys.readouterr().err


@pytest.mark.parametrize("ending", ["xml", "ftp"])
def test_events_without_data_and_constants_keep_their_cut_sets(convert, ending):
    text = "component a, b, c unknown\ngate on = true\ngate top = a and on or (b xor c) and not a"
    assert rellang.load(convert(text, ending)).ask("cutsets(top)").value == [["a"], ["b"], ["c"]]


def test_cafta_holds_initiators_and_event_trees(convert):
    model = rellang.load(
        convert(
            """component storm occurs 0.03 /yr
            component `main pump`, `MAIN_PUMP` fails 0.1
            gate blackout = storm and `main pump` and MAIN_PUMP
            event_tree leak {
              initiator 2 /yr
              fork `main pump` { works: sequence safe; fails: sequence lost -> damage }
            }
            gate total = blackout or leak.damage""",
            "ftp",
        )
    )
    assert model.ask("frequency(total) * 1 yr").value == pytest.approx(0.0003 + 0.2)
    assert model.ask("probability(leak.safe)").value == pytest.approx(0.9)


def test_cafta_needs_a_time_for_a_lifetime(convert, capsys):
    assert convert(LIFE + TOP, "ftp") is None
    assert "--set mission" in capsys.readouterr().err


def test_long_gates_and_names_fit_cafta(convert):
    stem = "feedwater_isolation_valve_of_loop"
    path = convert(f"component {stem}[1..40] fails 0.01\ngate top = any({stem})", "ftp")
    assert max(map(len, path.read_text().split())) == 32
    assert rellang.load(path).run()[0].value == pytest.approx(1 - 0.99**40)


def test_an_uncertain_parameter_keeps_its_draws(convert):
    text = "param p ~ lognormal(median = 0.01, sigma = 0.5)\ncomponent a fails p" + TOP
    query = "uncertainty(probability(top), trials = 200, seed = 1)"
    expected = rellang.loads(text).ask(query).value
    assert rellang.load(convert(text, "xml")).ask(query).value == pytest.approx(expected)
