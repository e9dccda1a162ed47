"""Any life and repair under proof tests, against the Markov chain and against simulation."""

import numpy as np
import pytest

from rellang.backends.renewal.found_by_tests import FoundByTests
from rellang.backends.renewal.processes import process_of
from rellang.ir.distributions import Deterministic, Exponential, Gamma
from rellang.ir.laws import Lifetime, ProofTest
from tests.simulation.asking import assert_covers
from tests.support import value


@pytest.mark.parametrize("repair", [Exponential(0.5), Gamma(3, 4.0), Deterministic(2.0)])
def test_it_agrees_with_the_chain_where_there_is_one(repair):
    life, test = Gamma(2, 20.0), ProofTest(10.0, 4.0)
    times = np.array([0, 3, 4, 4.5, 6, 17, 44, 1003.0])
    own, chain = FoundByTests(life, repair, test), process_of(Lifetime(life, repair, (test,)))
    np.testing.assert_allclose(own.state(times), chain.state(times), rtol=1e-8)
    np.testing.assert_allclose(own.flux(times + 0.25), chain.flux(times + 0.25), rtol=1e-8)
    np.testing.assert_allclose(own.jumps(times, False), chain.jumps(times, False), rtol=1e-8)


@pytest.mark.parametrize("query", ["pfd_avg(pair, over = 2000 h)", "pfh(pair, over = 2000 h)"])
def test_wear_with_lognormal_repair(query):
    text = """distribution wear = weibull(shape = 1.5, scale = 1500 h)
    component a, b ~ wear repair lognormal(median = 48 h, sigma = 0.8) tested every 730 h
    block pair = parallel(a, b)"""
    assert_covers(text, query, value(text, query))
