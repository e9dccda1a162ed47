"""The REPL as a script, in this process."""

import io
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rellang
from rellang.driver.session import parse_text
from rellang.runtime.budget import Budget
from rellang.tools.cli import main
from rellang.tools.repl.help import TOPICS, help_text
from rellang.tools.repl.saving import model_text
from rellang.tools.repl.workspace import Workspace

XML = """<opsa-mef><define-fault-tree name="t">
<define-gate name="top"><and><basic-event name="a-1"/><basic-event name="b"/></and></define-gate>
<define-basic-event name="a-1"><float value="0.1"/></define-basic-event>
<define-basic-event name="b"><float value="0.2"/></define-basic-event>
</define-fault-tree></opsa-mef>"""


@pytest.fixture
def script(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(text, *arguments, status=0):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        returned = main(["repl", *arguments])
        out, err = capsys.readouterr()
        assert returned == status, err
        return out + err

    return run


def numbers(output):
    return [float(x) for x in re.findall(r"^[^|\n]* = ([\d.e-]+)(?: h)?(?:  \[.*)?$", output, re.M)]


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)


def saved(name="out.rel", query="probability(top)"):
    return rellang.load(Path(name)).ask(query).value


@pytest.mark.parametrize(
    ("model", "change", "wanted"),
    [
        ("param q = 0.1; component top fails q", "param q = 0.3", 0.3),
        ("component a, b fails 0.1; gate top = a and b", "component b fails 0.5", 0.05),
        ("component a, b fails 0.1; gate top = a and b", "gate b = a", 0.1),
        ("component c[1..3] fails 0.1; gate top = all(c)", "component c[2] fails 1", 0.01),
        ("component c[1..3] fails 0.1; gate top = all(c)", "component c fails 0.5", 0.5),
        ("component c[1..3] fails 0.1; gate top = all(c)", ":drop c[1..2]", 0.1),
        (
            "param n = 3; component c[1..n] fails 0.1; gate top = all(c)",
            "component c[2] fails 1\nparam n = 4",
            0.001,
        ),
        (
            "param n = 3; component c[1..3] fails 0.1; gate top = all(c)",
            "param n = 1\ncomponent c[1..n] fails 1",
            0.01,
        ),
        (
            'for k in ["x", "y"] { component c[k] fails 0.1 }; gate top = all(c)',
            'component c["y"] fails 0.5',
            0.05,
        ),
        (
            "component a, b fails 0.1; for x in [a, b] { gate g[x] = x }; gate top = all(g)",
            "gate g[a] = not a",
            0.09,
        ),
        (
            "module M() { component p fails 0.1; output p }; instance top = M()",
            "module M() { component p fails 0.2; output p }",
            0.2,
        ),
        ("mission 1; component top ~ uniform(low = 0, high = 10)", "mission 4 h", 0.4),
    ],
)
@pytest.mark.parametrize("origin", ["typed", "loaded", "imported"])
def test_redefinition_and_saving(script, model, change, wanted, origin):
    write("lib/parts.rel", model)
    write("main.rel", 'import "lib/parts.rel"')
    start = {"typed": model, "loaded": ":load lib/parts.rel", "imported": ":load main.rel"}[origin]
    output = script(f"{start}\n1\n{change}\nprobability(top)\n:save out.rel")
    assert numbers(output) == [1, wanted]
    assert saved() == pytest.approx(wanted)


RANGES = st.lists(st.integers(1, 3), min_size=2, max_size=2).map(sorted)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.lists(st.tuples(RANGES, RANGES, st.booleans()), min_size=2, max_size=4))
def test_each_member_has_the_law_that_was_declared_last(changes):
    workspace, wanted = Workspace(Budget()), {}
    for number, ((a, b), (c, d), is_loop) in enumerate(changes, 1):
        text = f"component x[{'i' if is_loop else f'{a}..{b}'}][{c}..{d}] fails {number / 8}"
        text = f"for i in {a}..{b} {{ {text} }}" if is_loop else text
        workspace, _ = workspace.declared(parse_text("<input>", text))
        wanted |= {f"x[{i}][{j}]": number / 8 for i in range(a, b + 1) for j in range(c, d + 1)}
    again, _ = Workspace(Budget()).declared(parse_text("<f>", model_text(workspace, Path("m.rel"))))
    for each in (workspace, again):
        assert {name: x.law.fails for name, x in each.session.model.items.items()} == wanted


def test_a_name_from_open_psa(script):
    write("tree.xml", XML)
    output = script("component `a-1` fails 0.5\nprobability(top)\n:save out", "tree.xml")
    assert numbers(output) == [0.1]
    assert saved() == pytest.approx(0.1)


@pytest.mark.parametrize(
    "line",
    [
        "component a fails 2",
        "gate a = top",
        "component a[1..9999][1..9999] perfect",
        "for i in 1..9999 { for j in 1..9999 { component c[i][j] perfect } }",
        "component a fails 0.5; gate g = missing",
        "component a fails 0.5; probability(missing)",
        "component a fails 0.5; gate = 1",
        'import "missing.rel"',
        ":load missing.rel",
        ":load",
        ":drop a",
        ":drop missing",
        ":show missing",
        ":help missing",
        ":explain param x = 1",
        ":save missing/out.rel",
        ":save out.xml",
        ':save "out',
        ":draw top --view cubist",
        ":draw top --depth x",
        ":re",
        "assert probability(top) < 0.01",
    ],
)
def test_a_bad_line_changes_nothing_but_the_exit_status(script, line):
    output = script(f"component a fails 0.1\ngate top = a\n{line}\nprobability(top)", status=1)
    assert numbers(output) == [0.1]
    assert output.count("error:") == 1


def test_a_script_may_declare_in_any_order_and_ends_at_quit(script):
    text = "gate top = a or\n  b\ncomponent a, b fails q\nparam q = 0.1\nprobability(top)\n:q\nnope"
    assert numbers(script(text)) == [0.19]
    assert "<stdin>:3:1" in script("1\n:list\nnope", status=1)


def test_saving_keeps_comments_queries_and_paths(script):
    write("in/links.csv", "from,to,works\ns,t,0.9\n")
    write("in/parts.rel", "component a fails 0.5\nprobability(a)")
    text = """# The plant.
import "parts.rel"
param q = 0.1  # measured
component b fails q
network net { load "links.csv"; source s; target t }
gate top = a and b and net
probability(top)
"""
    write("in/main.rel", text)
    script("param q = 0.2\n:save out.rel\n:save in/copy.rel", "in/main.rel")
    assert Path("in/copy.rel").read_text() == text.replace("0.1", "0.2")
    assert saved() == pytest.approx(0.01)
    assert "exists already" in script(":save out.rel", status=1)
    script(":save! out.rel", "in/main.rel", "--set", "q=1")
    assert saved() == pytest.approx(0.05)


def test_saving_refuses_to_split_a_shared_component(script):
    write("common.rel", "component power, other fails 0.1")
    write("left.rel", 'import "common.rel"; gate side = power')
    write("main.rel", 'import "common.rel"; import "left.rel" as l; gate top = l.side and power')
    output = script("component other perfect\nprobability(top)\n:save out", "main.rel", status=1)
    assert numbers(output) == [0.1]
    assert "cannot be saved" in output
    assert not Path("out.rel").exists()


def test_reload_keeps_what_was_typed_and_reset_does_not(script):
    write("m.rel", "param n = 1; component c[1..n] fails 0.1; gate top = all(c); probability(top)")
    text = "param n = 3\n1\ncomponent c[3] fails 0.5\n:reload\n:run\n:reset\n:run"
    assert numbers(script(text, "m.rel")) == [1, 0.005, 0.1]


def test_a_change_of_parameter_compiles_nothing(script):
    model = "param q = 0.1; component a, b, c fails q; gate top = atleast(2, a, b, c)\n"
    first, second = script(
        f"{model}:explain probability(top)\nparam q = 0.2\n:explain probability(top)"
    ).split("= 0.104")
    assert "independent modules" in first
    assert "independent modules" not in second


def test_list_show_plot_and_draw(script):
    model = 'component pump, valve ~ exponential(rate = 1) "P"\ngate top = pump or valve\n'
    assert script(model + ":list to*") == "gate top = pump or valve\n"
    assert script(model + ":show pump") == model.split("\n")[0] + "\n  used by `top`\n"
    assert "digraph" in script(model + ":draw top --view bdd --depth 2")
    assert script(model + ":plot reliability(top)").count("\n") > 8


def test_every_topic_has_help():
    assert all(len(help_text(topic)) > 20 for topic in ("", *TOPICS))
    assert "cutoff =" in help_text("cutsets")


SIZED = {
    "family": "component c[1..n] fails 0.125",
    "loop": "for i in 1..n { component c[i] fails 0.125 }",
    "loop of two": "for i in 1..n { component c[i], d[i] fails 0.125 }",
    "shifted loop": "for i in 0..n - 1 { component c[i + 1] fails 0.125 }",
    "list": "param members = [1..n]; component c[members] fails 0.125",
}


def laws_after(*lines):
    workspace = Workspace(Budget())
    for line in lines:
        workspace, _ = workspace.declared(parse_text("<input>", line))
    items = workspace.session.model.items
    return {int(name[2:-1]): x.law.fails for name, x in items.items() if name.startswith("c[")}


@pytest.mark.parametrize("form", SIZED)
@pytest.mark.parametrize("member", [1, 2, 3])
def test_a_family_still_follows_its_size_after_a_member_is_redefined(form, member):
    start = ["param n = 3", SIZED[form], f"component c[{member}] fails 0.5"]
    for sizes in ([5], [1], [1, 4], [0, 2]):
        found = laws_after(*start, *(f"param n = {size}" for size in sizes))
        assert found == dict.fromkeys(range(1, sizes[-1] + 1), 0.125) | {member: 0.5}


@pytest.mark.parametrize("form", SIZED)
def test_a_redefinition_follows_the_size_too(form):
    start = ["param n = 3", SIZED[form]]
    last = laws_after(*start, "component c[n] fails 0.5", "param n = 1", "param n = 4")
    assert last == {1: 0.125, 2: 0.125, 3: 0.125, 4: 0.5}
    changes = ["component c[3] fails 1", "component c[1..n] fails 0.5", "param n = 4"]
    assert laws_after(*start, *changes) == dict.fromkeys((1, 2, 3, 4), 0.5)


@pytest.mark.parametrize("form", ["family", "loop", "loop of two"])
def test_a_saved_family_keeps_its_size_open_and_a_dropped_member_stays_away(script, form):
    model = f"param n = 3; {SIZED[form]}; gate top = all(c)\n1\ncomponent c[3] fails 0.5\n"
    output = script(f"{model}:save out\n:drop c[2]\nparam n = 4\nprobability(top)")
    assert numbers(output) == [1, 0.5 / 64]
    grown = rellang.load(Path("out.rel")).with_parameters({"n": 5})
    assert grown.ask("probability(top)").value == pytest.approx(0.5 / 8**4)


def test_draw_shows_a_tree_as_text(script):
    model = (
        'component a, b fails 0.1\ngate both = a and b "Pair"\ngate top = both or (a and both)\n'
    )
    assert script(model + ":draw top").splitlines() == [
        "top  OR",
        '├─ both  AND  "Pair"',
        "│  ├─ a  fails 0.1",
        "│  └─ b  fails 0.1",
        "└─ AND",
        "   ├─ a  fails 0.1  (repeated)",
        '   └─ both  AND  "Pair"  (repeated)',
    ]
    assert "... 2 not shown" in script(model + ":draw top --depth 1")
    tree = "event_tree e { fork a { works: sequence ok; fails: sequence bad -> harm } }\n"
    assert script(model + tree + ":draw e").endswith("└─ fails: e.bad -> e.harm\n")


def test_help_and_exit_need_no_colon_unless_the_model_has_the_name(script):
    assert script("help") == script("?") == script(":help")
    assert script("help mttf") == script("help(mttf)") == script("mttf?") == script(":help mttf")
    assert numbers(script("1\nexit\n2")) == numbers(script("1\nquit()\n2")) == [1]
    assert numbers(script("param exit = 3; param help = 4\nexit\nhelp")) == [3, 4]
    model = "component life[1..2] fails 0.1\n"
    assert script(model + "life[1]?") == script(model + "life?") == model
    assert "did you mean `life`?" in script(model + "lifee?", status=1)


def test_an_underscore_is_the_last_answer(script):
    model = "component a ~ exponential(mean = 10 h)\n"
    lines = "mttf(a)\nreliability(a, at = _)\nparam kept = _\n1 - _\n:save out"
    assert numbers(script(model + lines)) == pytest.approx([10, 0.367879, 0.632121])
    assert saved(query="kept") == pytest.approx(0.36787944117)
    assert "a time and a rate" in script(model + "mttf(a)\n_ + 1 /h", status=1)
    assert "there is none yet" in script("_", status=1)
    assert numbers(script("1\nparam _ = 5\n_")) == [1, 5]


def test_an_underscore_keeps_the_interval_of_an_estimate(script):
    asked = 'component a fails 0.5\nprobability(a, method = "simulation", trials = 400)\n'
    lines = script(asked + "1 - _\n1 - _").splitlines()
    first, _, last = (line.rpartition(" = ")[2] for line in lines)
    assert first == last and " to " in last
    assert "would lose its interval" in script(asked + "param x = 1\n_", status=1)


def test_an_underscore_keeps_an_approximation_marked(script):
    asked = 'component a, b fails 0.5\nprobability(a or b, method = "mcub")\n'
    lines = script(asked + "1 - _\n2 * _\nprobability(a)\n_").splitlines()
    assert ["mcub, approximate" in line for line in lines] == [True, True, True, False, False]
