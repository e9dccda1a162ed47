"""Proof tests, crews, stock and quantities: the exact engines and simulation against the oracle."""

import math

import pytest

import rellang
from tests.dynamic.oracle import Chain, random_plant

END = 13.5
KINDS = {"tests": (True, False), "resources": (False, True), "both": (True, True)}


@pytest.mark.parametrize("seed", range(7))
@pytest.mark.parametrize("kind", KINDS)
def test_random_plants(kind, seed):
    plant = random_plant(seed, *KINDS[kind])
    chain, model = Chain(plant), rellang.loads(str(plant))
    for opening, value in (chain.answers(END) | chain.answers(END, until_failure=True)).items():
        if math.isnan(value):
            continue
        query = opening.format(END)
        for method in ("", ', method = "petri"'):
            found = model.ask(f"{query}{method})").value
            assert found == pytest.approx(value, rel=1e-7), (query, method)
        simulated = model.ask(
            f'{query}, method = "simulation", trials = 8000, confidence = 0.99999, seed = 1)'
        )
        assert simulated.low - 1e-12 <= value <= simulated.high + 1e-12, query
