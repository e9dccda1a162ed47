"""Habits from other tools and likely slips, with the edits that their hints stand for."""

import pytest

import rellang
from rellang.tools.lsp.fixes import edit_of
from tests.support import error

PARTS = "component a, b, c fails 0.1\n"


def diagnostics(text):
    try:
        model = rellang.loads(text)
    except rellang.ModelError as failure:
        return list(failure.diagnostics)
    return list(model._session.program.diagnostics)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("mission = 1 yr", "mission 1 yr"),
        ("mission: 1 yr", "mission 1 yr"),
        ("componet pump fails 0.1", "component pump fails 0.1"),
        ("mission_time = 1 yr", "mission 1 yr"),
        ("mission 3 hours", "mission 3 h"),
        ("mission 1/2 yr", "mission 0.5 yr"),
        ("gate g = or(a, b)", "gate g = any(a, b)"),
        ("gate g = c or and(a, b)", "gate g = c or all(a, b)"),
        ("gate g = OR(a, b)", "gate g = any(a, b)"),
        ("gate g = a && b", "gate g = a and b"),
        ("gate g = a|b", "gate g = a or b"),
        ("gate g = a AND b", "gate g = a and b"),
        ("gate g := a", "gate g = a"),
        ("gate g = vote(2, a, b, c)", "gate g = atleast(2, a, b, c)"),
        ("block v = 2oo3(a, b, c)", "block v = kofn(2, a, b, c)"),
        ("block v = 1oo2D(a, b)", "block v = kofn(1, a, b)"),
        ("param x = 2 ** 3", "param x = 2 ^ 3"),
        ("component d = 0.1", "component d fails 0.1"),
        ("component d = exponential(rate = 1)", "component d ~ exponential(rate = 1)"),
        ("component d ~ exp(rate = 1e-4 /h)", "component d ~ exponential(rate = 1e-4 /h)"),
        ("component d ~ exponential(lambda = 1)", "component d ~ exponential(rate = 1)"),
        ("component d ~ exponential(mean = 1/2 yr)", "component d ~ exponential(mean = 0.5 yr)"),
        ("component d ~ exponential(rate = 5000)", "component d ~ exponential(mean = 5000 h)"),
        ("component d ~ exponential(mean = 1e-4)", "component d ~ exponential(rate = 0.0001 /h)"),
        (
            "component p[3] fails 0.1; gate g = all(p)",
            "component p[1..3] fails 0.1; gate g = all(p)",
        ),
        ("probability(a, t = 1)", "probability(a, at = 1)"),
        ("probability(a, method = bdd)", 'probability(a, method = "bdd")'),
        ('probability(a, method = "bd")', 'probability(a, method = "bdd")'),
        ("probabilty(a)", "probability(a)"),
        ("gate g = (a or b\nprobability(g)", "gate g = (a or b)\nprobability(g)"),
        ("gate g = any([a, b\n\nmttf(g)\n", "gate g = any([a, b]\n\nmttf(g)\n"),
        ('gate g = any(a, b "Top"', 'gate g = any(a, b) "Top"'),
        ("module M { output any(a, b\nmttf(a) }", "module M { output any(a, b)\nmttf(a) }"),
        (
            "component d ~ exponential(rate = 1 repair fixed(2)",
            "component d ~ exponential(rate = 1) repair fixed(2)",
        ),
    ],
)
def test_the_fix_gives_what_was_meant(written, meant):
    text = PARTS + written
    (found,) = diagnostics(text)
    span, new = edit_of(found)
    assert found.line == 2
    assert text[: span.start] + new + text[span.end :] == PARTS + meant


@pytest.mark.parametrize(
    ("written", "words"),
    [
        ("print(probability(a))", "on a line of its own"),
        ("print probability(a)", "on a line of its own"),
        ("component d", "`occurs 0.1 /yr` or `unknown`"),
        ("gate g = xor(a, b)", "`a xor b`"),
        ("gate g = 2of3(a, b, c)", "`atleast(2, a, b, ...)` fails when 2"),
        ("gate g = 2/3(a, b, c)", "`atleast(2, a, b, ...)` fails when 2"),
        ("block v = 2oo3", "`kofn(2, a, b, ...)` works"),
        ("component d ~ exp(1e-4)", "`exponential(rate = ...)`"),
        ("component p[3] fails 0.1; gate g = p[1]", "for 3, declare `p[1..3]`"),
        ("param T = 1/2 yr; probability(a, at = T)", "`1/2 yr` is `1 / (2 yr)`"),
        ("param T = 1/2 yr; component d ~ weibull(shape = 2, scale = T)", "write `0.5 yr`"),
        ("param T = 1 yr + 1/2 yr", "write `0.5 yr`"),
    ],
)
def test_the_hint_leads_to_the_right_form(written, words):
    assert words in error(PARTS + written)


@pytest.mark.parametrize(
    "written",
    [
        "component d ~ exponential(rate = 1 / 6000 h) repair exponential(rate = 360 /h)",
        "component d ~ exponential(mean = 10 s)",
        "component p[1] fails 0.1; gate g = all(p)",
        "component p[3] fails 0.1; gate g = p[3]",
        "component p[3..3] fails 0.1; gate g = all(p)",
    ],
)
def test_what_is_plainly_meant_draws_no_warning(written):
    assert not diagnostics(written)


def test_the_hint_for_the_name_of_a_link_works():
    model = rellang.loads("network wan { source a; target b; a -- b fails 0.1 }")
    with pytest.raises(rellang.ModelError, match=r"backticks: wan\.`a--b`"):
        model.ask("probability(wan, failed = [wan.a--b])")
    assert model.ask("probability(wan, failed = [wan.`a--b`])").value == 1


def test_the_mttf_of_an_initiator_points_to_its_frequency():
    model = rellang.loads("component storm occurs 1 /yr; component dam fails 0.1")
    (warning,) = model.ask("mttf(parallel(storm, dam))").warnings
    assert "`frequency`" in warning.hint


def test_an_endless_mttf_says_why():
    model = rellang.loads(PARTS + "component d ~ exponential(rate = 1)\ngate g = a and d")
    (warning,) = model.ask("mttf(a)").warnings
    assert "nothing here has a lifetime" in warning.message
    assert model.ask("mttf(g)").value == float("inf") and not model.ask("mttf(g)").warnings
