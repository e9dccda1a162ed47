"""Distributions, against SciPy's and against themselves in the far tails."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from rellang.ir.distributions import (
    Beta,
    Deterministic,
    Exponential,
    Gamma,
    Lognormal,
    Mixture,
    Normal,
    Uniform,
    Weibull,
)

PEERS = [
    (Exponential(2e-3), stats.expon(scale=500)),
    (Weibull(0.2, 30), stats.weibull_min(0.2, scale=30)),
    (Weibull(3, 30, 7), stats.weibull_min(3, 7, 30)),
    (Lognormal(8, 1.5), stats.lognorm(1.5, scale=8)),
    (Normal(1, 2), stats.norm(1, 2)),
    (Normal(1000, 500, 0), stats.truncnorm(-2, math.inf, 1000, 500)),
    (Normal(-30, 10, 0), stats.truncnorm(3, math.inf, -30, 10)),
    (Gamma(0.5, 40), stats.gamma(0.5, scale=40)),
    (Uniform(3, 11), stats.uniform(3, 8)),
    (Beta(2, 30), stats.beta(2, 30)),
]
BATHTUB = Mixture((0.1, 0.9), (Weibull(0.5, 10), Weibull(4, 1000)))
UNBOUNDED = [Exponential(3), Weibull(2, 5), Lognormal(8, 1), Normal(9, 4, 0), Gamma(3, 2), BATHTUB]
FRACTIONS = np.array([0.001, 0.2, 0.5, 0.9, 0.999])


@pytest.mark.parametrize(("ours", "peer"), PEERS, ids=lambda x: type(x).__name__)
def test_agrees_with_scipy(ours, peer):
    times = peer.ppf(FRACTIONS)
    assert_allclose(ours.split(times), (peer.cdf(times), peer.sf(times)), rtol=1e-9)
    assert_allclose(ours.density(times), peer.pdf(times), rtol=1e-9)
    assert_allclose(ours.hazard(times), peer.pdf(times) / peer.sf(times), rtol=1e-9)
    assert_allclose(ours.log_survival(times), peer.logsf(times), rtol=1e-9)
    assert_allclose(ours.quantile(FRACTIONS), times, rtol=1e-9)
    assert_allclose(ours.upper_quantile(FRACTIONS), peer.isf(FRACTIONS), rtol=1e-9)
    assert ours.expectation() == pytest.approx(peer.mean(), rel=1e-9)


@pytest.mark.parametrize("distribution", [*(ours for ours, _ in PEERS), BATHTUB], ids=repr)
def test_samples_follow_the_distribution(distribution):
    draws = distribution.sample(np.random.default_rng(1), (50, 100))
    assert draws.shape == (50, 100)
    assert stats.kstest(draws.ravel(), lambda t: distribution.split(t).fails).pvalue > 1e-3


@pytest.mark.parametrize("distribution", UNBOUNDED, ids=repr)
def test_both_tails_keep_their_digits(distribution):
    tiny = np.array([1e-100, 1e-20, 1e-9])
    assert_allclose(distribution.split(distribution.quantile(tiny)).fails, tiny, rtol=1e-11)
    assert_allclose(distribution.split(distribution.upper_quantile(tiny)).works, tiny, rtol=1e-11)
    assert_allclose(distribution.split(np.array([0, math.inf])), [[0, 1], [1, 0]])


@pytest.mark.parametrize("distribution", UNBOUNDED, ids=repr)
def test_hazard_is_the_slope_of_the_log_survival_past_underflow(distribution):
    time = 1e20 if isinstance(distribution, Lognormal) else 1e7
    early, late = distribution.log_survival(time * np.array([1 - 1e-6, 1 + 1e-6]))
    assert late < -750
    slope = (early - late) / (2e-6 * time)
    assert distribution.hazard(np.array([time]))[0] == pytest.approx(slope, rel=1e-7, abs=0)


def test_few_and_many_values_agree():
    fractions = np.linspace(0, 1, 30_001)
    times = Lognormal(8, 1).quantile(fractions)
    assert_allclose(Lognormal(8, 1).quantile(fractions[::100]), times[::100], rtol=1e-13)
    assert_allclose(Lognormal(8, 1).split(times).fails, fractions, rtol=1e-12)


def test_a_mixture_with_a_fixed_time_and_survivors():
    mixed = Mixture((0.2, 0.5, 0.3), (Deterministic(5), Uniform(10, 20), Exponential(0)))
    assert mixed.atoms() == ((5, 0.2),)
    assert_allclose(mixed.quantile(np.array([0.1, 0.45, 0.8])), [5, 15, math.inf])
    assert mixed.expectation() == math.inf


def test_fields_broadcast():
    shapes = np.array([0.5, 1.0, 2.0])
    works = Weibull(shapes, 10).split(np.array([20.0])).works
    assert_allclose(works, np.exp(-(2**shapes)))
