"""The solvers, against closed forms and each other."""

from fractions import Fraction
from math import inf, prod

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.linalg import expm

from rellang.backends.markov import chain as chain_module
from rellang.backends.markov import multilevel, resolvent
from rellang.backends.markov.chain import Chain
from rellang.backends.markov.elimination import eliminate
from rellang.backends.markov.implicit import ImplicitSteps
from rellang.backends.markov.rates import Rates
from rellang.backends.markov.stationary import stationary
from rellang.diagnostics import TooLarge
from rellang.runtime.budget import Budget


def from_edges(size, edges):
    sources, targets, values = zip(*edges, strict=True)
    return Rates.merging(size, np.array(sources), np.array(targets), np.array(values, float))


def machines(failures, repairs):
    """Independent machines; bit i of a state says that machine i is down."""
    size = 2 ** len(failures)
    edges = [
        (state, state ^ 1 << i, pair[state >> i & 1])
        for state in range(size)
        for i, pair in enumerate(zip(failures, repairs, strict=True))
    ]
    return from_edges(size, [edge for edge in edges if edge[2]])


def until_all_fail(failures, repairs):
    rates = machines(failures, repairs)
    return rates.where(rates.sources != rates.size - 1)


def until_last(rates):
    """The chain from its first state, with its last in a class of its own."""
    labels = (np.arange(rates.size) == rates.size - 1).astype(int)
    return Chain(rates, np.eye(1, rates.size)[0], labels, Budget())


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(0, 10**6))
def test_random_chains_agree_with_the_matrix_exponential(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 12))
    edges = [(int(rng.integers(i)), i, rng.uniform(0.5, 2)) for i in range(1, size)]
    edges += [(*rng.integers(size, size=2), rng.uniform(0.5, 2)) for _ in range(size // 2)]
    rates = from_edges(size, edges)
    labels = np.arange(size) % 2
    generator = rates.dense() - np.diag(rates.totals)
    readings = Chain(rates, np.eye(size)[0], labels, Budget()).readings(
        np.array([0, 0.7, 1e300, inf])
    )
    for row, time in enumerate([0, 0.7, 5000, 5000]):
        shares = expm(generator * time)[0]
        slope = readings.inflow[row, 1] - readings.outflow[row, 1]
        assert (readings.mass[row, 1], slope) == approx(
            (shares @ labels, shares @ generator @ labels), abs=1e-9
        )


@pytest.mark.parametrize("count", [3, 9])
@pytest.mark.parametrize("repair", [0, 1])
def test_tiny_probabilities_on_both_sides(count, repair):
    failures = [1e-9 * (i + 1) if repair else 1 + i / 10 for i in range(count)]
    chain = until_last(machines(failures, [repair] * count))
    for time in (1e-8, 1.0, 30.0, 500.0, 1e15, inf):
        down = [f / (f + repair) * -np.expm1(-(f + repair) * time) for f in failures]
        works = 1.0 if repair else -np.expm1(sum(np.log1p(-np.exp(-f * time)) for f in failures))
        expected = (works, prod(down))
        assert chain.readings(np.array([time])).mass[0] == approx(expected, rel=1e-9, abs=0)


def test_a_stiff_chain_fails_at_its_mean_time():
    fail, mend = Fraction(1, 10**12), Fraction(10)
    edges = [(0, 1, 3 * fail), (1, 0, mend), (1, 2, 2 * fail), (2, 1, mend), (2, 3, fail)]
    stays = [1 / (3 * fail)]
    for rate in (2 * fail, fail):
        stays.append((1 + mend * stays[-1]) / rate)
    chain, mean = until_last(from_edges(4, edges)), float(sum(stays))
    assert chain.mean_time_until(chain.classes == 1) == approx(mean, rel=1e-13)
    works = chain.readings(np.array([mean, 100 * mean])).mass[:, 0]
    assert works == approx(np.exp([-1, -100]), rel=1e-10, abs=0)


def test_uniformisation_extends_its_tail_and_refuses_when_it_cannot(monkeypatch):
    rates = until_all_fail([0.01 * i for i in range(1, 7)], [1.0] * 6)
    times = np.array([0.5, 40, 300, 1e4, 1e9, 1e10])
    expected = until_last(rates).readings(times)
    monkeypatch.setattr(chain_module, "_ALWAYS_DENSE", 0)
    monkeypatch.setattr(chain_module, "fits_densely", lambda size, budget: False)
    monkeypatch.setattr(chain_module, "UNIFORMISATION_WORK", 5e7)
    assert np.array(until_last(rates).readings(times)) == approx(
        np.array(expected), rel=1e-9, abs=0
    )
    with pytest.raises(TooLarge, match="too far apart"):
        until_last(until_all_fail([1e-9, 1e-9, 1], [0, 0, 1])).readings(times)


def test_a_long_chain_whose_far_end_underflows():
    size = 5000
    edges = [edge for i in range(size - 1) for edge in ((i, i + 1, 3.0), (i + 1, i, 1.0))]
    shares = stationary(from_edges(size, edges), np.copy, Budget())
    assert shares[::-1][:400] == approx(2 * 3.0 ** -np.arange(1, 401), rel=1e-11, abs=0)


def weakly_coupled():
    """Eight one-way rings, between which probability moves 1e12 times more slowly."""
    rng = np.random.default_rng(1)
    edges = [(i, i // 50 * 50 + (i + 1) % 50, rng.uniform(1, 9)) for i in range(400)]
    edges += [(i, (i + 57) % 400, 1e-12 * rng.uniform(1, 99)) for i in range(0, 400, 10)]
    return from_edges(400, edges)


def test_iteration_balances_weakly_coupled_regions(monkeypatch):
    monkeypatch.setattr(multilevel, "compiled", lambda kernel: kernel)
    rates = weakly_coupled()
    shares = multilevel.iterate(rates, np.copy, Budget())
    assert shares == approx(eliminate(rates.dense(), Budget()), rel=1e-8)


def test_iteration_refuses_what_has_not_converged(monkeypatch):
    monkeypatch.setattr(multilevel, "CYCLES", 3)
    with pytest.raises(TooLarge, match="does not converge"):
        multilevel.iterate(weakly_coupled(), np.copy, Budget())


@pytest.mark.parametrize("cheap_block", [1, 300], ids=["swept", "factored"])
def test_implicit_steps_agree_with_squaring_on_a_stiff_chain(monkeypatch, cheap_block):
    monkeypatch.setattr(resolvent, "_CHEAP_BLOCK", cheap_block)
    chain = until_last(until_all_fail([1e-2, 2e-2, 3e-3, 1e-5, 1e-6], [1, 0.3, 0.1, 0, 0]))
    times = np.array([10, 1e6, 1e8, 1e12])
    rows = ImplicitSteps(chain.rates, chain.initial, chain.readout).readings(times, Budget())
    assert rows == approx(np.hstack(chain.readings(times)), rel=1e-9, abs=0)


@pytest.mark.parametrize("size", [60, 600])
def test_implicit_steps_do_not_smooth_an_oscillation_away(size):
    chain = until_last(from_edges(size, [(i, (i + 1) % size, size) for i in range(size)]))
    solver = ImplicitSteps(chain.rates, chain.initial, chain.readout)
    assert solver.readings(np.array([30.0]), Budget()) is None


def test_a_large_chain_of_fast_repair_and_none_over_a_long_mission():
    failures, repairs = np.arange(1, 13) * 1e-6, np.array([*range(1, 10), 0, 0, 0])
    times, total = np.array([[1.0], [2e5]]), failures + repairs
    down = failures / total * -np.expm1(-total * times)
    mass = until_last(machines(failures, repairs)).readings(times.ravel()).mass
    assert mass[:, 1] == approx(down.prod(axis=1), rel=1e-9, abs=0)
