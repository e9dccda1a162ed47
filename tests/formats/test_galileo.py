"""Reading and writing Galileo."""

import itertools
import random
from math import exp

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

import rellang
from rellang.diagnostics import Source
from rellang.formats.galileo import read_galileo
from rellang.tools.cli import main

F = 1 - exp(-1)
EVENTS = '"a" lambda=1 dorm=0;\n"b" lambda=1 dorm=0;\n'


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('"top" and "a" "b";', F**2),
        ("top 1of2 a b; // no quotes", 1 - exp(-2)),
        ('/* a\ncomment */ \u201ctop\u201d VOT2 "a"\n "b";', F**2),
        ('"top" pand "a" "b";', F**2 / 2),
        ('"top" por<= "a" "b";', (1 - exp(-2)) / 2),
        ('"top" csp "a" "b";', 1 - 2 * exp(-1)),
        ('"top" or "b"; "order" seq "a" "b";', 1 - 2 * exp(-1)),
        ('"top" and "b" "d"; "d" fdep "a" "b";', 1 - exp(-2)),
        ('"top" or "b"; "d" pdep=0.5 "a" "b";', 1 - exp(-1) * (1 - F / 2)),
        ('"top" prob=0.25 dorm=0;', 0.25),
        ('"top" lambda = 1 cov=1 res=0 repl=1;', F),
        ('"top" lambda=1 phases=2;', 1 - 2 * exp(-1)),
        ('"top" shape=2 rate=2;', 1 - exp(-0.25)),
        ('"top" mean=0 stddev=1;', 0.5),
        ('"top" and "s" "b"; "s" wsp "a" "b";', F**2),
        ("top or s t; s wsp a; t wsp b a;", 1 - exp(-2)),
        ("top or a; m mutex a b;", (1 - exp(-2)) / 2),
        ("top pand< g b; g or a b;", F**2 / 2),
        ("top por-excl g b; g or a b;", (1 - exp(-2)) / 2),
        ("top lambda=8/2 res=3/4;", F),
        ("top lambda=1 prob=0.3;", 0.3 * F),
        ("top pand c a; c lambda=1 prob=0.3;", 0.3 * F**2 / 2),
        ("top csp a c; c lambda=1 prob=0.3 dorm=0;", 0.3 * (1 - 2 * exp(-1))),
        ("top lambda=1 prob=0.3 repair=5;", 0.3 * F),
        ("top hsp c g f; g pand d e; c lambda=1; d lambda=1; e lambda=1; f lambda=1;", F**4 / 2),
        ("top csp a c; c lambda=1 phases=2 dorm=0;", 1 - 2.5 * exp(-1)),
        ("top lambda=0 phases=3;", 0),
        ("top lambda=1 dorm=3;", F),
        ('top or "a"";', F),
        ('top and "a"; "b";', F**2),
    ],
)
def test_galileo(load, text, expected):
    model = load("tree.dft", f'toplevel "top";\n{EVENTS}{text}\n')
    assert model.ask("unreliability(top, at = 1)").value == approx(expected)


@pytest.mark.parametrize(
    ("text", "severity", "words"),
    [
        ('"top" lambda=1 cov=0.9;', "error", "`cov=0.9` is not supported"),
        ('"top" lambda=1,5;', "error", "not a number"),
        ('"top" lambda=1 lambda=2;', "error", "twice"),
        ('"top" sand "a" "b";', "error", "`sand` is not supported"),
        ('"top" lambda=1 shape=2;', "error", "makes no law"),
        ('"top" lambda=x;', "error", "`x` is not known"),
        ('"top" lambda=1 phases=2 res=0.5;', "error", "`res` beside"),
        ('"top" prob=0.5 repair=1;', "error", "`repair` of an event"),
        ('"top" or "c"; c prob=0.1; s seq a c;', "warning", "does not hold back"),
        ('"top" or "a"; i 2insp1 a;', "warning", "never mends it"),
        ('"top" or "a"; i insp0 a;', "error", "above 0"),
        ("top csp a c; i insp1 c; c lambda=1 dorm=0 interval=1;", "error", "under the `csp`"),
        ("top lambda=1 interval=0.5; i insp1 top;", "error", "whole number of stages"),
        ('"top" 2of3 "a" "b";', "error", "has 2 inputs"),
        ('"top" or "a" "b"', "error", "no end"),
        ('"top" or "a;', "error", "never closed"),
        ('"top" or "a" "c" lambda=1;', "error", "cannot be read"),
        ('"top" or;', "error", "too few inputs"),
        ('"top" or "a"; "a" prob=1;', "error", "defined twice"),
        ('"top" hsp "a" "c"; "c" lambda=1 dorm=0;', "warning", "keeps its own dormancy of 0"),
    ],
)
def test_galileo_diagnostics(text, severity, words):
    _, (found,) = read_galileo(Source("t.dft", f'toplevel "top";\n{EVENTS}{text}\n'))
    assert (found.severity, found.line) == (severity, 4)
    assert words in found.message


def test_galileo_needs_a_top():
    assert "no `toplevel`" in read_galileo(Source("t.dft", EVENTS))[1][0].message


def test_a_summary_is_of_the_toplevel(load):
    model = load("t.dft", f"toplevel inner; outer and inner b; inner or a; {EVENTS}")
    assert [result.query for result in model.run()] == ["mttf(inner)"]


def test_a_parameter_is_set_from_outside(load):
    text = "param x; toplevel t; t or a b; a lambda=2*x; b lambda=1;"
    assert load("t.dft", text, parameters={"x": 2}).ask("mttf(t)").value == approx(1 / 5)
    assert load("m.rel", 'import "t.dft"; param x = 1').ask("mttf(t)").value == approx(1 / 3)
    unset = load("t.dft", text)
    assert unset.ask("cutsets(t)").value == [["a"], ["b"]]
    assert unset.with_parameters({"x": 0.5}).ask("mttf(t)").value == approx(1 / 2)
    swept = unset.ask("sweep(mttf(t), x = [1, 2])").value
    assert [row["value"] for row in swept] == approx([1 / 3, 1 / 5])
    for query in ("mttf(t)", "2 * x"):
        with pytest.raises(rellang.ModelError):
            unset.ask(query)


def inspected_pair(events, stages, value, time):
    """The chance that both events are failed, from a chain of (clock, (wear, in repair)...)."""
    own = [itertools.product(range(phases + 1), (False, True)) for _, phases, _, _ in events]
    states = list(itertools.product(range(stages or 1), *own))
    number = {state: n for n, state in enumerate(states)}
    rates, inspection = np.zeros((2, len(states), len(states)))
    for state in states:
        clock, *parts = state
        found = []
        for n, (rate, phases, interval, repair) in enumerate(events):
            wear, is_in_repair = parts[n]
            for new, speed in (
                ((min(wear + 1, phases), is_in_repair), rate),
                ((0, False), repair * is_in_repair),
            ):
                rates[number[state], number[(clock, *parts[:n], new, *parts[n + 1 :])]] += speed
            is_found = wear >= min(interval, phases)
            found.append(((wear, True) if repair else (0, False)) if is_found else parts[n])
        inspection[number[state], number[(0, *found)]] = 1
        if stages:
            after = (clock + 1, *parts) if clock + 1 < stages else (0, *found)
            rates[number[state], number[after]] += value
    rates -= np.diag(rates.sum(axis=1))
    periods, rest = (0, time) if stages else divmod(time, value)
    whole = np.linalg.matrix_power(expm(rates * value) @ inspection, int(periods))
    chances = (whole @ expm(rates * rest))[0]
    failed = [phases for _, phases, _, _ in events]
    return sum(p for p, s in zip(chances, states, strict=True) if [x[0] for x in s[1:]] == failed)


@pytest.mark.parametrize("seed", range(16))
def test_inspections_against_a_chain_of_our_own(load, seed):
    draw = random.Random(seed)
    stages, value = seed % 2 * draw.randint(1, 3), draw.choice([0.75, 2])
    events = [
        (draw.choice([0.5, 2]), draw.randint(1, 3), draw.randint(1, 3), draw.choice([0, 0, 3]))
        for _ in "ab"
    ]
    text = f"toplevel t; t and a b; i {stages or ''}insp{value} a b;" + "".join(
        "{} lambda={} phases={} interval={} repair={};".format(name, *event)
        for name, event in zip("ab", events, strict=True)
    )
    answer = load("t.dft", text).ask("unavailability(t, at = 4.9)").value
    assert answer == approx(inspected_pair(events, stages, value, 4.9), rel=1e-6)


def test_an_event_that_cannot_fail_stays_so_after_inspections(load):
    model = load("t.dft", "toplevel a; i 3insp1 a; a lambda=2 prob=0.2 interval=1;")
    assert model.ask("unreliability(a, at = inf)").value == approx(0.2)


PARTS = """component a, b, s ~ exponential(rate = 1) dormancy 0.25
component e[1..2] ~ gamma(shape = 2, scale = 0.5); component f fails 0.1
component w ~ weibull(shape = 2, scale = 3); component l ~ lognormal(median = 2, sigma = 0.5)
component r ~ exponential(rate = 1) repair exponential(mean = 2)
component t ~ exponential(rate = 1) tested every 0.3
"""


@pytest.mark.parametrize(
    "text",
    [
        "gate top = atleast(2, spare(a, s), spare(b, s), f or w and l)",
        "gate top = pand(a or b, b, exclusive = true) or por(e[1], e[2]); fdep f -> b, a",
        "gate top = seq(a, b) or s; mutex s, e[1]",
        "block top = kofn(2, r, t, a) and true; ccf g = beta_factor(a, b, beta = 0.1)",
        "network top { x -- y via a; y -- z via b; x -- z works 0.5; source x; target z }",
    ],
)
def test_what_is_written_gives_the_same_answers(load, tmp_path, text):
    model = load("m.rel", PARTS + text)
    assert main(["convert", str(tmp_path / "m.rel"), "-o", str(tmp_path / "m.dft")]) == 0
    query = "probability(top, at = 1)"
    assert rellang.load(tmp_path / "m.dft").ask(query).value == approx(model.ask(query).value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("gate top = a and not b", "`not`"),
        ("gate top = spare(a, s) or s and f", "dormant spare"),
        ("gate top = por(t, a)", "under the `por`"),
        ("gate top = r or a; crew c = 1 for r", "`crew`"),
        ("component u ~ uniform(low = 1, high = 2); gate top = u", "as in `u`"),
    ],
)
def test_what_galileo_cannot_hold_is_refused(load, tmp_path, capsys, text, words):
    load("m.rel", PARTS + text)
    assert main(["convert", str(tmp_path / "m.rel"), "-o", str(tmp_path / "m.dft")]) != 0
    assert words in capsys.readouterr().err
    assert not (tmp_path / "m.dft").exists()


@pytest.mark.parametrize("phases", ["2.5", "0"])
def test_an_inspection_needs_whole_stages(load, phases):
    text = f'toplevel "a"; "a" lambda=1 phases={phases} interval=1; "walk" 2insp1 "a";'
    with pytest.raises(rellang.ModelError, match="`phases` of `a` must be a whole number"):
        load("tree.dft", text)
