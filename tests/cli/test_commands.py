import csv
import io
import json
import os
import subprocess
import sys

import pytest

import rellang
from rellang.tools.cli import main

MODEL = """\
param lam = 1e-3 /h
component a, b ~ exponential(rate = lam)
gate top = a and b
"""
COMMAND = [sys.executable, "-m", "rellang"]


@pytest.fixture
def run(tmp_path, capsys):
    def ran(text, *arguments, command="run"):
        (tmp_path / "m.rel").write_text(text)
        status = main([command, str(tmp_path / "m.rel"), *arguments])
        return status, *capsys.readouterr()

    return ran


def test_json(run):
    status, out, err = run(
        MODEL + "mttf(top)\nmttf(top, working = [a])", "--json", "--set", "lam=1 /d"
    )
    first, second = json.loads(out)["results"]
    assert first == {
        "query": "mttf(top)",
        "value": pytest.approx(36),
        "unit": "h",
        "method": "bdd",
        "exact": True,
    }
    assert (second["value"], status, err) == ("inf", 0, "")


@pytest.mark.parametrize(
    "arguments",
    [
        ("-e", "mttf(tpo)"),
        ("-e", "mttf("),
        ("--set", "lamb=1"),
        ("--set", "lam=1 h"),
        ("missing.rel",),
    ],
)
def test_json_after_mistakes(run, arguments):
    status, out, _ = run(MODEL, "--json", *arguments)
    (found,) = json.loads(out)["diagnostics"]
    assert (status, found["severity"]) == (1, "error")


def test_a_refused_query_does_not_stop_the_others(run):
    status, out, err = run(MODEL + "probability(top)\nmttf(top)")
    assert (status, out) == (1, "mttf(top) = 1500 h  [bdd]\n")
    assert "m.rel:4:1" in err and "mission" in err


def test_a_false_requirement(run):
    status, out, err = run(MODEL + 'assert mttf(top) >= 1 yr "Lasts a year"')
    assert status == 1 and "FAILS" in out and "Lasts a year" in err and "is 1500" in err


def test_a_model_without_queries_is_summarised(run):
    assert run(MODEL)[1].startswith("mttf(top) = 1500 h")
    assert run(MODEL, "--set", "mission=1000")[1].startswith("probability(top) = 0.399576")


def test_a_long_list_is_cut_and_says_so(run):
    text = "component e[1..30] fails 0.1"
    assert "the first 20 of 435" in run(text, "-e", "cutsets(kofn(29, e))")[1]
    assert run(text, "-e", "cutsets(kofn(29, e), limit = 50)")[1].count("\n") == 52
    assert (
        len(json.loads(run(text, "--json", "-e", "cutsets(kofn(29, e))")[1])["results"][0]["value"])
        == 435
    )


def test_csv_holds_no_formula(run):
    text = "component `=1+1`, `@x` fails 0.5; gate g = not `=1+1` or `@x`"
    rows = list(csv.DictReader(io.StringIO(run(text, "--csv", "-e", "importance(g)")[1])))
    assert {row["component"]: row["birnbaum"] for row in rows} == {"'=1+1": "-0.5", "'@x": "0.5"}


def test_check_solves_nothing(run):
    assert run(MODEL + "probability(top)", command="check")[0] == 1
    assert "top = and(a, b)" in run(MODEL, "--ir", command="check")[1]
    assert "Gate keyword=gate @3:1" in run(MODEL, "--ast", command="check")[1]


@pytest.mark.parametrize(
    "arguments", [["run"], ["rnu"], ["run", "m.rel", "--max-memory", "lots"], ["m.rel", "--json"]]
)
def test_bad_usage(arguments):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)


def test_a_small_model_loads_nothing_heavy_and_needs_no_home(tmp_path):
    (tmp_path / "m.rel").write_text(
        MODEL + "gate two = atleast(2, a, b, top); probability(two, at = 1)"
    )
    script = (
        "import sys; from rellang.tools.cli import main; main(['run', 'm.rel']);"
        "print({'numba', 'scipy', 'networkx', 'prompt_toolkit'} & set(sys.modules))"
    )
    environment = os.environ | {"HOME": os.devnull, "XDG_CACHE_HOME": os.devnull}
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.stdout.endswith("[bdd]\nset()\n") and not done.stderr


def test_a_closed_pipe_ends_quietly(tmp_path):
    (tmp_path / "m.rel").write_text("for i in 1..20000 { i * 2 }")
    with subprocess.Popen(
        [*COMMAND, "run", tmp_path / "m.rel"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a full device")
def test_a_full_disk_is_an_error(tmp_path):
    (tmp_path / "m.rel").write_text(MODEL)
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [*COMMAND, "run", tmp_path / "m.rel"], stdout=full, stderr=subprocess.PIPE
        )
    assert (done.returncode, done.stderr) == (1, b"error: No space left on device\n")


def test_the_public_names():
    names = {"Diagnostic", "Model", "ModelError", "Result", "from_networkx", "load", "loads"}
    assert {name for name in rellang.__all__ if getattr(rellang, name)} == names


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
def test_an_output_that_the_shell_has_closed(tmp_path):
    (tmp_path / "m.rel").write_text(MODEL)
    command = ["sh", "-c", '"$@" >&-', "sh", *COMMAND, "run", str(tmp_path / "m.rel")]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_requirement_names_a_value_that_is_not_one_of_its_sides(run):
    lines = "component a fails 0.1\nassert probability(a) < 0.5\nassert 2 * probability(a) < 0.5"
    first, second = run(lines)[1].splitlines()
    assert ": holds with 0.1 " in first
    assert ": holds with probability(a) = 0.1 and so 0.2 < 0.5" in second


def test_a_conversion_does_not_overwrite_a_file_that_the_model_imports(tmp_path, capsys):
    parts, text = tmp_path / "parts.dft", 'toplevel "a";\n"a" lambda=0.001;\n'
    parts.write_text(text)
    model = tmp_path / "model.rel"
    model.write_text('import "parts.dft"\ncomponent b fails 0.1\ngate top = a or b')
    assert main(["convert", str(model), "-o", str(parts)]) == 1
    assert "is also an input" in capsys.readouterr().err
    assert parts.read_text() == text
