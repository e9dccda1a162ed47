"""Careless calls of the Python API."""

from decimal import Decimal
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import rellang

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
