"""Simulated answers, and whether they hold a known value."""

import numpy as np

import rellang


def by_simulation(query, **options):
    named = "".join(f", {name} = {value}" for name, value in ({"seed": 1} | options).items())
    return f'{query[:-1]}, method = "simulation"{named})'


def simulated(text, query, **options):
    return rellang.loads(text).ask(by_simulation(query, **options))


def assert_covers(text, query, truth, width=0.2, **options):
    """At a confidence so high that a miss is a fault, with an interval narrow enough to tell."""
    options = options or {"trials": 20_000}
    result = simulated(text, query, confidence=0.9999, **options)
    low, high, truth = np.array(result.low), np.array(result.high), np.array(truth)
    assert (low <= truth).all() and (truth <= high).all(), (result.value, low, high, truth)
    assert (high - low <= width * truth + 6e-4 * (truth == 0)).all()
    return result
