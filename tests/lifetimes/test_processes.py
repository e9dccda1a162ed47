"""One component over time: repair, proof tests and profiles."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

from rellang.backends.curves.quadrature import integral
from rellang.backends.renewal.processes import process_of
from rellang.diagnostics import Mistake
from rellang.ir.distributions import (
    Deterministic,
    Exponential,
    Gamma,
    Lognormal,
    Mixture,
    Uniform,
    Weibull,
)
from rellang.ir.expressions import TIME, Operation
from rellang.ir.laws import Lifetime, Profile, ProofTest
from rellang.runtime.budget import Budget

TIMES = np.array([1e-3, 1, 20, 500, 3000, 1e5])
NEVER = np.array([math.inf])


@pytest.mark.parametrize(("failure", "repair"), [(1e-3, 0.1), (1e-9, 1), (1, 1e-3)])
def test_the_renewal_equation_agrees_with_constant_rates(failure, repair):
    closed = process_of(Lifetime(Exponential(failure), Exponential(repair)))
    solved = process_of(Lifetime(Weibull(1, 1 / failure), Weibull(1, 1 / repair)))
    times = np.append(TIMES, [1e12, math.inf])
    assert_allclose(solved.state(times), closed.state(times), rtol=1e-9)
    assert_allclose(solved.flux(times), closed.flux(times), rtol=1e-8)


def test_erlang_stages_agree_with_their_markov_chain():
    rates = np.array([0.01] * 3 + [0.4] * 2)
    generator = np.roll(np.diag(rates), 1, axis=1) - np.diag(rates)
    times = TIMES[1:5]
    stages = np.array([linalg.expm(generator * time)[0] for time in times])
    process = process_of(Lifetime(Gamma(3, 100), Gamma(2, 2.5)))
    assert_allclose(process.state(times).fails, stages[:, 3:].sum(axis=1), rtol=1e-8)
    assert_allclose(process.flux(times).failing, stages[:, 2] * 0.01, rtol=1e-7)


def test_infinite_densities_agree_with_the_series_of_gamma_sums():
    cycles, times = np.arange(400)[:, None], np.array([1e-4, 0.3, 5, 60])
    failures = stats.gamma.cdf(times, 0.7 * cycles + 0.3, scale=2)
    repairs = stats.gamma.cdf(times, 0.7 * cycles + 0.7, scale=2)
    process = process_of(Lifetime(Gamma(0.3, 2), Gamma(0.4, 2)))
    assert_allclose(process.state(times).fails, (failures - repairs).sum(axis=0), rtol=1e-8)


def test_a_fixed_repair_time_agrees_with_its_poisson_series():
    times, cycles = np.array([3, 10, 15, 47, 200]), np.arange(30)[:, None]
    worked = times - 10 * cycles
    works = np.where(worked >= 0, stats.poisson.pmf(cycles, 0.05 * np.abs(worked)), 0).sum(axis=0)
    process = process_of(Lifetime(Exponential(0.05), Deterministic(10)))
    assert_allclose(process.state(times.astype(float)).works, works, rtol=1e-9)


def test_narrow_peaks_are_not_stepped_over():
    """The third outage begins at 3000 h plus two repairs, and ends at 3000 h plus three."""
    process = process_of(Lifetime(Deterministic(1000), Gamma(2, 0.5)))
    expected = stats.gamma.cdf(2, 4, scale=0.5) - stats.gamma.cdf(2, 6, scale=0.5)
    assert process.state(np.array([3002.0])).fails[0] == pytest.approx(expected, rel=1e-8)


def test_fixed_times_alternate_and_never_settle():
    process = process_of(Lifetime(Deterministic(100), Deterministic(10)))
    times = np.array([0, 99, 100, 109, 110, 545, 551.0])
    assert_allclose(process.state(times).fails, [0, 0, 1, 1, 0, 1, 0], atol=1e-12)
    with pytest.raises(Mistake, match="never settles"):
        process.state(NEVER)


def test_the_steady_state_depends_only_on_the_means():
    process = process_of(Lifetime(Uniform(0, 2000), Lognormal(8, 1)))
    down = 8 * math.exp(0.5)
    assert_allclose(process.state(np.array([1e6, math.inf])).fails, down / (1000 + down))
    assert_allclose(process.flux(NEVER), 1 / (1000 + down))


def test_a_repair_that_may_never_end():
    life = Mixture((0.5, 0.5), (Exponential(1), Exponential(0)))
    repair = Mixture((0.8, 0.2), (Exponential(1), Exponential(0)))
    fails = process_of(Lifetime(life, repair)).state(np.array([1e4, math.inf])).fails
    assert_allclose(fails, 0.1 / 0.6)


def test_the_renewal_equation_refuses_what_it_cannot_reach(monkeypatch):
    monkeypatch.setattr("rellang.backends.renewal.renewal.STEPS", 20)
    with pytest.raises(Mistake, match="cannot be solved past") as raised:
        process_of(Lifetime(Weibull(1001, 77), Uniform(1, 2))).state(np.array([1e6]))
    assert "at = inf" in raised.value.diagnostic.hint


def test_a_proof_test_renews_just_after_its_instant():
    process = process_of(Lifetime(Weibull(2, 1), tests=(ProofTest(0.1, 0.1),)))
    fails = process.state(np.array([0, 0.05, 0.1, 0.1 * 3, 0.35, 0.7])).fails
    halfway, peak = -math.expm1(-0.0025), -math.expm1(-0.01)
    assert_allclose(fails, [0, halfway, peak, peak, halfway, peak])


def _mean(expression, until):
    process = process_of(Profile(expression, Operation("-", (1.0, expression))))
    edges = np.unique([0, *process.breakpoints(until), until])
    return integral(lambda times: process.state(times).fails, edges) / until


def test_a_profile_finds_short_periodic_outages():
    phase = Operation("%", (Operation("-", (TIME, 100.0)), 720.0))
    testing = Operation("and", (Operation(">", (TIME, 100.0)), Operation("<", (phase, 0.01))))
    assert _mean(testing, 7200.0) == pytest.approx(0.1 / 7200, rel=1e-8)


def test_a_profile_finds_the_steps_of_floor():
    step = Operation("floor", (Operation("/", (TIME, 3.0)),))
    assert _mean(Operation("==", (step, 4321.0)), 30_000.0) == pytest.approx(1e-4, rel=1e-9)


def test_a_profile_refuses_jumps_that_it_cannot_locate():
    with pytest.raises(Mistake, match="cannot be located"):
        _mean(Operation("%", (Operation("*", (TIME, TIME)), 1.0)), 10.0)


@pytest.mark.parametrize("operator", ["abs", "neg", "log"])
def test_a_profile_must_be_a_probability(operator):
    with pytest.raises(Mistake, match="not a probability"):
        _mean(Operation(operator, (Operation("-", (TIME, 0.5)),)), 10.0)


def test_quadrature_refuses_a_noisy_curve(monkeypatch):
    monkeypatch.setattr("rellang.backends.curves.quadrature.PANELS", 1000)
    noise = np.random.default_rng(1)
    with pytest.raises(Mistake, match="does not settle"):
        integral(lambda times: 1 + 1e-5 * noise.random(len(times)), np.array([0.0, 1.0]))


def test_following_repairs_reports_progress():
    shares = []
    budget = Budget(on_progress=lambda _, share: shares.append(share))
    process_of(Lifetime(Weibull(3.25, 70.0), Exponential(0.3)), budget).state(np.array([50.0]))
    assert shares == sorted(shares)
    assert 0 < shares[-1] <= 1
