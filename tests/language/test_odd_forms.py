"""Legal forms that are easy to misread, and slips that must not pass in silence."""

import pytest

import rellang
from tests.support import error, value

LINKS = "default works 0.9; s -- a; a -- t; source s; target t"


def errors(text):
    with pytest.raises(rellang.ModelError) as caught:
        rellang.loads(text)
    return [f"{d.message} {d.hint}" for d in caught.value.diagnostics if d.severity == "error"]


def doubling(first, step, levels=40):
    return "\n".join([first, *(step.format(n=n + 1, m=n) for n in range(levels))])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("param min = 5; 10 / min", "could be the unit"),
        ("for wk in [2] { 4/wk }", "could be the unit"),
        ("distribution w(s) = exponential(rate = 1 / s); component a ~ w(9)", "could be the unit"),
        ("petri p { place d = 2; transition t: d -> rate 1 / d }", "could be the unit"),
        ("param x = 1\n  + 2", "end the previous line with `+`"),
        ("param x = 1\n  -2", "end the previous line with `-`"),
        ("component a works 99.9%\nprobability(a)", "not a percentage"),
        ("for i in 1..3 { component a[i] perfect; for x in a { } }", "still being declared"),
        ("component `a[1]`, a[1] perfect", "full name `a[1]`"),
        ("component a ~ exponential(rate = 1)\n  repair fixed(time = 1)", "on the same line"),
        ("module M() {\n component a perfect\n output a\ninstance m = M()", "never closed"),
        ("network n\n{\n a -- b\n}", "`{`, on the same line"),
        ("network n { a -- b -- c }", "joins two nodes"),
        ("network n { a <-> b }", "`a -- b` for both"),
        ("network n { a -- b 0.9 }", "`works 0.9`"),
        ("network n { component c perfect }", "outside this block"),
        ('param a = "x"; network n { x -- "a" perfect; source a; target x }', "could be a node"),
        ("mission 100 hours", "written `h`"),
        ("param x = 1e-3 / year", "written `yr`"),
        ("param x = 1 000", "thousands"),
        ("mission 1/2 yr", "binds to the number"),
    ],
)
def test_a_slip_gives_one_error(text, said):
    (found,) = errors(text)
    assert said in found


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("component a[1..1e6], b[1..1e6], c[1..1e6] perfect", "declarations"),
        ("for i in 1..1000 { component a[i][1..1e6] perfect }", "declarations"),
        ("network n { for i in 1..1400 { for j in 1..1400 { i -> j; j -> i } } }", "declarations"),
        (
            doubling(
                "module M0() { }; instance m = M40()", "module M{n}() {{ instance a, b = M{m}() }}"
            ),
            "declarations",
        ),
        (
            doubling(
                "distribution f0 = fixed(time = 1)",
                "distribution f{n} = mixture(f{m}, f{m}, weights = [0.5, 0.5])",
            ),
            "10,000 distributions",
        ),
        (
            doubling(
                "distribution f0(x) = fixed(time = x); component a ~ f40(1)",
                "distribution f{n}(x) = mixture(f{m}(x), f{m}(x), weights = [0.5, 0.5])",
            ),
            "steps",
        ),
    ],
    ids=["families", "rows", "links", "modules", "mixtures", "calls"],
)
def test_what_multiplies_is_refused_before_it_is_built(text, said):
    assert said in error(text)


@pytest.mark.parametrize(
    ("text", "query", "expected"),
    [
        ("param min = 5", "10 / (min) + 1 /min * 1 h", 62),
        ("param x = 1\n-2 ^ 2", "x", 1),
        ("param x = 7 %\n  4", "x", 3),
        ("component a, fails, works fails 0.1", "probability(a and fails and works)", 1e-3),
        ("component a, b, works 0.9", "probability(a and b)", 1e-2),
        (f"network n {{ node s, via, a fails 0.5; {LINKS} }}", "reliability(n)", 0.81 / 4),
        (
            "component x fails 0.5; network n { x: s -- t via x; terminals all }",
            "reliability(n)",
            0.5,
        ),
        (
            "petri p { place up = 1; place rate, fails; transition t: up -> rate rate 2\n"
            "transition u: rate -> fails rate rate; fails when fails == 1 }",
            "mttf(p)",
            1.5,
        ),
        (
            "param rate = 2; petri p { place h = 1; transition t: h -> rate rate * 1 /h\n"
            "fails when h == 0 }",
            "mttf(p)",
            0.5,
        ),
    ],
)
def test_odd_but_legal(text, query, expected):
    assert value(text, query) == pytest.approx(expected)


def test_the_order_of_a_family_does_not_depend_on_what_is_used_first():
    model = rellang.loads("""
        gate early = any(c)
        for i in [1] { component a[i] ~ exponential(rate = 1) }
        for i in [2] { component a[i], c[i] ~ exponential(rate = 5) }
    """)
    assert model.ask("probability(pand(a), at = inf)").value == pytest.approx(1 / 6)


@pytest.mark.parametrize(("tie", "count"), [("", 1), ("node a via a", 0), ("s -- t via a", 0)])
def test_a_node_that_only_shares_a_name_with_a_component_gets_a_warning(tie, count):
    model = rellang.loads(f"component a fails 0.5; gate g = a; network n {{ {LINKS}; {tie} }}")
    assert sum("is perfect" in warning.message for warning in model.warnings) == count


def test_settings_of_strings_and_conditions():
    text = 'param mode = "a"; param on = true; component c fails 0.1; gate g = c and on'
    model = rellang.loads(text, parameters={"mode": "b", "on": 0})
    assert [model.ask(query).value for query in ("mode", "probability(g)")] == ["b", 0]
    with pytest.raises(rellang.ModelError, match="is a condition"):
        rellang.loads(text, parameters={"on": 2})


@pytest.mark.parametrize(("text", "said"), [("<opsa-mef/>", ".xml"), ('toplevel "a";', ".dft")])
def test_another_format_under_the_wrong_ending(tmp_path, text, said):
    (tmp_path / "model.txt").write_text(text)
    with pytest.raises(rellang.ModelError, match=f"end it in {said}"):
        rellang.load(tmp_path / "model.txt")


@pytest.mark.parametrize("order", [("plain", "named"), ("named", "plain")])
def test_no_order_of_imports_lets_a_name_hide_another(tmp_path, order):
    files = {
        "parts": "component p fails 0.1",
        "plain": 'import "parts.rel"; gate g = p',
        "named": 'import "parts.rel" as q',
        "main": "".join(f'import "{name}.rel"\n' for name in order) + "component p fails 0.5",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.rel").write_text(text)
    with pytest.raises(rellang.ModelError, match="`p` is declared twice"):
        rellang.load(tmp_path / "main.rel")


def test_a_query_over_several_lines_is_shown_on_one():
    model = rellang.loads("component `a#1` perfect\nprobability(`a#1`, # why\n  at = 1)")
    assert model.run()[0].query == "probability(`a#1`, at = 1)"
