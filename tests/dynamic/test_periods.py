"""The mean life of a chain with proof tests, from one period."""

import pytest

from rellang.backends.markov.timed import TimedChain
from tests.support import value

DAILY_WEEKLY_MONTHLY = """
component a ~ exponential(rate = 2e-5) tested every 24
component b ~ exponential(rate = 3e-5) repair exponential(mean = 8) tested every 168 first 50
component c ~ exponential(rate = 3e-5) tested every 730
"""


def test_thousands_of_instants_in_a_period():
    mean = value(DAILY_WEEKLY_MONTHLY, "mttf(kofn(2, a, b, c), timeout = 20 s)")
    rate = value(DAILY_WEEKLY_MONTHLY, "hazard(kofn(2, a, b, c), at = inf)")
    assert mean * rate == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("rate", [1e-8, 1e-2, 3])
def test_one_period_gives_the_area_under_the_whole_curve(monkeypatch, rate):
    text = f"""
    component a ~ exponential(rate = {rate}) repair exponential(mean = 3) tested every 20 first 45
    component b ~ weibull(shape = 2, scale = 100) tested every 30
    """
    found = value(text, "mttf(parallel(a, b))")
    monkeypatch.setattr(TimedChain, "is_periodic", False)
    assert found == pytest.approx(value(text, "mttf(parallel(a, b))"), rel=1e-7)
