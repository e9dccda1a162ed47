"""Laws, restrictions and resources: what their text becomes, and what is refused."""

import pytest

from rellang.diagnostics import Source
from rellang.elaborate.files import Files, Unit
from rellang.elaborate.program import Program
from rellang.ir.distributions import Aged, Exponential, Stressed, Weibull
from rellang.ir.items import Crew, Dynamic, Stock
from rellang.ir.laws import NoData, Occurs, ProofTest, Replacement
from rellang.ir.net import Rate, Untimed
from rellang.syntax import ast, printer
from rellang.syntax.formatter import format_source
from rellang.syntax.parser import parse
from tests.support import error, value

LIFE = "exponential(rate = 0.01 /h)"
REPAIRED = f"component p[1..2] ~ {LIFE} repair {LIFE}\n"
WEAR = "weibull(shape = 2, scale = 9 h)"


def statements(text):
    found, diagnostics = parse(Source("m.rel", text))
    assert not diagnostics
    return found


def program(found):
    made = Program([Unit(None, found)], Files())
    assert not made.diagnostics
    return made


def model(text):
    """The model, once the printer and the formatter are seen to keep its text."""
    printed = printer.text(statements(text))
    assert printer.text(statements(printed)) == printed
    assert format_source(Source("m.rel", printed)) == printed
    return program(statements(printed)).model


def law(text):
    return model(f"component a {text}").items["a"].law


def test_laws_without_a_life():
    assert law("occurs 8.76 /yr") == Occurs(0.001)
    assert law("unknown") == NoData()


def test_clauses_belong_to_the_test_or_replacement_before_them():
    found = law(
        f"~ {LIFE} tested every 10 h lasting 1 h coverage 0.5 repair {LIFE} "
        "tested every 40 h first 5 h replaced after 99 h lasting 2 h"
    )
    assert found.tests == (ProofTest(10, 10, 0.5, 1), ProofTest(40, 5))
    assert (found.repair, found.replacement) == (Exponential(0.01), Replacement(99, 2))
    assert law(f"~ {LIFE} first 5 h tested every 10 h").tests == (ProofTest(10, 5),)


def test_age_and_stress():
    text = f"~ stressed(aged(aged({WEAR}, age = 1), age = 2), factors = [0, 2], changes = [5 h])"
    assert law(text).distribution == Stressed(Aged(Weibull(2, 9), 3), (0, 2), (5,))


@pytest.mark.parametrize(
    ("ending", "clock", "gives"),
    [
        ("-> unknown", Untimed, 0),
        ("-> unknown when a > 0", Untimed, 0),
        ("-> a unknown", Untimed, 1),
        ("-> unknown unknown", Untimed, 1),
        ("-> unknown when a > 0 rate 1", Rate, 1),
    ],
)
def test_a_transition_with_unknown_timing(ending, clock, gives):
    net = model(f"petri n {{ place a, unknown; transition t: a {ending} }}").items["n"]
    assert (type(net.transitions[0].clock), len(net.transitions[0].gives)) == (clock, gives)


def test_exclusive_gates_and_mutex():
    found = model(REPAIRED + "gate g = pand(p, exclusive = true); gate k = por(p); mutex p")
    assert (found.items["g"].is_exclusive, found.items["k"].is_exclusive) == (True, False)
    assert [gate.kind for gate in found.restraints] == [Dynamic.MUTEX]


def test_crews_and_stock_restrain_and_are_no_tops():
    found = model(REPAIRED + f'crew c = 1 for p[2], p[1]\nstock s = 0 for p after {LIFE} "Seals"')
    crew, stock = found.restraints
    assert (type(crew), crew.size, [p.name for p in crew.inputs]) == (Crew, 1, ["p[2]", "p[1]"])
    assert (type(stock), stock.delivery, stock.label) == (Stock, Exponential(0.01), "Seals")
    assert found.tops == tuple(found.items) == ("p[1]", "p[2]")


@pytest.mark.parametrize(
    "word", ["crew", "stock", "mutex", "occurs", "unknown", "coverage", "lasting", "replaced"]
)
def test_new_words_are_still_names(word):
    text = f"component a, {word} fails(0.5); gate g = a and {word}"
    assert value(text, "probability(g)") == 0.25
    text = f"param {word} = 0.5; component a, fails {word}\n{word}\n{word} - 1\n{word} < 3"
    assert len(program(statements(text)).questions) == 3
    text = f"network n {{ {word} -- t works 0.5; target t; source t, {word} }}"
    assert value(text, "reliability(n)") == 1


def test_a_summary_replaces_the_tops_of_its_file():
    *declared, query = statements("component a fails 0.1; gate g = a; gate top = g; mttf( g )")
    shown = ast.Summary(query.expression.arguments, (query._replace(label="Life"),), query.span)
    made = program([*declared, shown])
    assert made.model.tops == ("g",)
    assert [(question.text, question.label) for question in made.summary] == [("mttf(g)", "Life")]
    assert not made.questions


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("component a occurs 3 h", "must be a rate"),
        (f"component a ~ {LIFE} tested every 1 tested every 2 coverage 0.5", "must rise"),
        (f"component a ~ {LIFE} tested every 1 h lasting 2 h", "longer than its interval"),
        (f"component a ~ {LIFE} coverage 0.5", "goes with `tested every`"),
        (f"component a ~ {LIFE} lasting 1", "or `replaced after`"),
        (f"component a ~ {LIFE} replaced after 1 replaced after 2", "given twice"),
        (f"component a ~ {LIFE} repair aged({WEAR}, age = 1)", "a repair cannot be `aged`"),
        (f"param x ~ aged({WEAR}, age = 1)", "cannot be `aged`"),
        (f"component a ~ mixture(aged({WEAR}, age = 1), weights = [1])", "part of a mixture"),
        (f"component a ~ aged(stressed({WEAR}, factors = [2]), age = 1)", "stressed(aged("),
        ("component a ~ aged(fixed(time = 1), age = 2)", "lasts beyond"),
        (f"component a ~ stressed({WEAR}, factors = [1, 2])", "one fewer"),
        (f"component a ~ stressed({WEAR}, factors = [1, 2, 3], changes = [5, 4])", "must rise"),
        ("gate g = during(p[1], 5 h, 2 h)", "before it starts"),
        ("gate g = pand(p, exclusive = 3)", "`true` or `false`"),
        ("crew c = 1.5 for p", "whole number"),
        ("stock c = -1 for p", "0 or more"),
        ("crew c = 1 for p, p[1]", "twice"),
        ("crew c = 1 for series(p)", "serves components"),
        (f"component a ~ {LIFE}; crew c = 1 for a", "no `repair`"),
        ("crew c = 1 for p; crew k = 1 for p[1]", "two crews"),
        ("crew c = 1 for p; probability(c)", "`c` is a crew"),
        ("stock c = 1 for p; gate g = c or p[1]", "`c` is a stock"),
    ],
)
def test_mistakes(line, said):
    assert said in error(REPAIRED + line)
