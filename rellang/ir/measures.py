"""Measures say what is asked of an item, apart from the name of the query that asks it."""

from enum import Enum
from typing import NamedTuple


class Statistic(Enum):
    """Each value is how a message says it."""

    VALUE = "a value at a time"
    MEAN = "a mean over a period"
    RATE = "a rate of failures at a time"
    MEAN_RATE = "a mean rate of failures over a period"
    MEAN_LIFE = "a mean time to the first failure"
    LIFE = "a time by which a fraction has failed"

    @property
    def is_at_a_time(self) -> bool:
        return self in (Statistic.VALUE, Statistic.RATE)

    @property
    def is_over_a_period(self) -> bool:
        return self in (Statistic.MEAN, Statistic.MEAN_RATE)


class Measure(NamedTuple):
    """The value of an item is the probability that it is failed, and that of a level its mean."""

    statistic: Statistic
    first_passage: bool = False
    """Whether "failed" means "has failed at some moment so far". A rate is then a hazard."""
    works: bool = False
    """Whether a value is the probability of the opposite."""


UNAVAILABILITY = Measure(Statistic.VALUE)
AVAILABILITY = Measure(Statistic.VALUE, works=True)
UNRELIABILITY = Measure(Statistic.VALUE, first_passage=True)
RELIABILITY = Measure(Statistic.VALUE, first_passage=True, works=True)
MEAN_UNAVAILABILITY = Measure(Statistic.MEAN)
FREQUENCY = Measure(Statistic.RATE)
HAZARD = Measure(Statistic.RATE, first_passage=True)
MEAN_FREQUENCY = Measure(Statistic.MEAN_RATE)
MEAN_LIFE = Measure(Statistic.MEAN_LIFE, first_passage=True)
LIFE = Measure(Statistic.LIFE, first_passage=True)
