"""Quantities and their comparisons: what their text becomes, and what is refused."""

import pytest

from rellang.ir.items import Comparison, Level
from tests.language.test_laws import model, program, statements
from tests.support import error, value

PLANT = """component u[1..2] fails 0.1
petri n { place a = 1; place b; transition t: a -> b rate 1 /h }
param flow_rate = sum([60, 40] * up(u))
"""


def test_a_level_reads_each_item_once():
    (question,) = program(
        statements(PLANT + "expected(flow_rate + up(u[1]) + n.a + n.b)")
    ).questions
    query = question.expression
    assert isinstance(query.subject, Level)
    assert [item.name for item in query.subject.inputs] == ["u[1]", "u[2]", "n"]


@pytest.mark.parametrize("line", ["gate g = flow_rate < 50", "block g = flow_rate >= 50"])
def test_a_comparison_is_an_item(line):
    item = model(PLANT + line).items["g"]
    assert any(isinstance(x, Comparison) for x in (item, *item.inputs))


def test_probability_reads_a_comparison_as_failure():
    (question,) = program(statements(PLANT + "probability(n.b == 1, at = 1)")).questions
    assert isinstance(question.expression.subject, Comparison)


def test_own_names_hide_the_functions():
    text = "param sum = 0.5; component up, expected fails sum; gate g = up and expected"
    assert value(text, "probability(g)") == 0.25
    text = "module up() { component c fails 0.5; output c }; instance i = up()"
    assert value(text, "probability(i)") == 0.5


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("component c ~ exponential(rate = flow_rate * 1 /h)", "is a quantity"),
        ("component c fails up(u[1]) / 2", "is a quantity"),
        ("component c works n.a", "is a quantity"),
        ("component c ~ exponential(rate = 1) tested every flow_rate", "is a quantity"),
        ("gate g = flow_rate", "compare it"),
        ("flow_rate", "expected(flow_rate)"),
        ("reliability(flow_rate > 3)", "ambiguous"),
        ("expected(up(u))", "sum("),
        ("expected(flow_rate * time())", "time()"),
        ("expected(flow_rate, at = 1, over = 2)", "`at` or `over`"),
        ("probability(u[1], cutoff = 0.1)", "approximation"),
        ("probability(u[1], trials = 10)", "simulation"),
        ("sil(u[1], initiators = u, over = 1)", 'demand = "high"'),
        ("importance(u[1], over = 1)", 'of = "pfd_avg"'),
        ("probability(u[1], at = [1,000, 10,000])", "separates two values"),
    ],
)
def test_mistakes(line, said):
    assert said in error(PLANT + line)
