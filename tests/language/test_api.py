"""Careless calls of the Python API."""

from decimal import Decimal
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import rellang
from rellang.driver.comparisons import in_words

TEXT = "mission 1 yr; param lam = 1e-3 /h; component a ~ exponential(rate = lam)"


@pytest.mark.parametrize(("name", "said"), [("at", "into the query"), ("lam", "with_parameters")])
def test_a_value_that_the_query_does_not_name_is_not_ignored(name, said):
    with pytest.raises(rellang.ModelError, match=said):
        rellang.loads(TEXT).ask("reliability(a)", **{name: 100})


@pytest.mark.parametrize("time", [np.timedelta64(5, "ns"), b"12", {1: 2}, None])
def test_what_is_no_number_is_not_taken_for_one(time):
    with pytest.raises(TypeError, match="`t` must be"):
        rellang.loads(TEXT).ask("reliability(a, at = t)", t=time)


def test_a_decimal_is_a_number():
    assert rellang.loads(TEXT, parameters={"lam": Decimal("0.5")}).parameters == {"lam": 0.5}


def test_wrong_arguments_are_named():
    with pytest.raises(TypeError, match="`load` reads a file"):
        rellang.loads(Path("model.rel"))
    with pytest.raises(TypeError, match="number of bytes"):
        rellang.loads(TEXT, max_memory="4GB")
    with pytest.raises(TypeError, match="needs the path"):
        rellang.load()


def test_terminals_of_a_graph():
    def network(terminals):
        return rellang.from_networkx(nx.path_graph(3), terminals=terminals, default="works 0.5")

    assert network(np.array([0, 2])).ask("reliability(net)").value == 0.25
    with pytest.raises(rellang.ModelError, match="is empty"):
        network([])
    with pytest.raises(TypeError, match="list of nodes"):
        network("02")


@pytest.mark.parametrize(
    ("condition", "holds", "compared"),
    [
        ("n >= 2", True, ["3 >= 2"]),
        ("interval <= 1 yr", False, ["2 yr > 1 yr"]),
        ("1 < n < 3", False, ["1 < 3", "3 >= 3"]),
        ("not is_large", False, ["3 > 2"]),
        ("n > 5 and probability(a) < 0.5", False, ["3 <= 5", "0.1 < 0.5"]),
    ],
)
def test_a_requirement_on_constants_has_its_sides(condition, holds, compared):
    model = "param n = 3; param interval = 2 yr; param is_large = n > 2; component a fails 0.1"
    (result,) = rellang.loads(f"{model}\nassert {condition}").run()
    assert result.value is holds
    assert sorted(map(in_words, result.details["compared"])) == sorted(compared)
