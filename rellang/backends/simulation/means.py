"""The mean of a score that each history gives, such as a level, a count or a weighted failure."""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from rellang.backends.simulation import tables as t
from rellang.backends.simulation.histories import Histories, Trials, Watch
from rellang.backends.simulation.intervals import Estimate, Moments, unseen_share
from rellang.ir.numbers import Floats


class Score(Enum):
    """What is read from the scores of a history."""

    VALUES = auto()
    """The output at each mark."""
    RATES = auto()
    """The rate of failures at each mark."""
    MEAN_VALUE = auto()
    """Over the watched period."""
    MEAN_RATE = auto()

    @property
    def is_rate(self) -> bool:
        return self in (Score.RATES, Score.MEAN_RATE)

    def of(self, scores: Floats, watch: Watch) -> Floats:
        """Return a column for each number that is asked for."""
        rates_start, period = t.FIRST_MARK + len(watch.marks), watch.horizon - watch.since
        match self:
            case Score.VALUES:
                return scores[:, t.FIRST_MARK : rates_start]
            case Score.RATES:
                return scores[:, rates_start:]
        return scores[:, [t.PASSAGES if self.is_rate else t.AREA]] / period

    def at_risk(self, scores: Floats, watch: Watch) -> Floats:
        """Return what the score is divided by: for a hazard, the share that still works."""
        if not (self.is_rate and watch.until_failure):
            return np.ones_like(self.of(scores, watch))
        return 1 - (Score.VALUES if self is Score.RATES else Score.MEAN_VALUE).of(scores, watch)


@dataclass(frozen=True, eq=False)
class MeanScore:
    """A ratio of two means, which is tallied as its departure from the pilot's ratio."""

    histories: Histories
    watch: Watch
    score: Score
    cost: float
    guesses: Floats
    moments: list[Moments]
    least: float
    most: float
    """The range of the true value."""

    @staticmethod
    def after(pilot: Trials, histories: Histories, watch: Watch, score: Score) -> "MeanScore":
        """Return the experiment, with its guesses and its units taken from a pilot."""
        values, at_risk = score.of(pilot.scores, watch), score.at_risk(pilot.scores, watch)
        guesses = values.sum(axis=0) / np.maximum(at_risk.sum(axis=0), 1.0)
        sizes = np.abs(values - guesses * at_risk).max(axis=0)
        # The size of one score, where the pilot has shown none.
        single = 1 / (watch.horizon - watch.since) if score is Score.MEAN_RATE else 1.0
        if score is Score.RATES:
            single = float(pilot.run["greatest_hazard"]) or 1 / (watch.horizon or 1.0)
            sizes = np.maximum(sizes, single if watch.boosts is None else 0.0)
        fallback = np.where(guesses != 0, np.abs(guesses), single)
        units = np.where(sizes > 0, sizes, fallback)
        moments = [Moments(0.0, unit or np.finfo(float).tiny) for unit in units.tolist()]
        most = math.inf if score.is_rate else 1.0
        return MeanScore(histories, watch, score, pilot.cost, guesses, moments, 0.0, most)

    def of_any_size(self) -> "MeanScore":
        """Return the experiment for a quantity, which need not lie between 0 and 1."""
        return replace(self, least=-math.inf, most=math.inf)

    def run(self, generator: np.random.Generator, trials: int) -> Floats:
        """Return, for each number, the sums of powers, of shares at risk and of sudden failures."""
        scores = self.histories.run(self.watch, generator, trials).scores
        values, at_risk = self.score.of(scores, self.watch), self.score.at_risk(scores, self.watch)
        departures = (values - self.guesses * at_risk).T
        powers = [own.sums(column) for own, column in zip(self.moments, departures, strict=True)]
        sudden = np.full(len(powers), scores[:, t.SUDDEN].sum())
        return np.column_stack([powers, values.sum(axis=0), at_risk.sum(axis=0), sudden])

    def estimate(self, tally: Floats, confidence: float) -> Estimate:
        rows = []
        for guess, moments, (*sums, total, at_risk, _) in zip(
            self.guesses, self.moments, tally, strict=True
        ):
            powers, trials = np.array(sums), sums[0]
            if at_risk <= 0:
                rows.append((math.nan, self.least, self.most))
                continue
            mean, unseen = moments.mean(powers), unseen_share(trials, confidence) * moments.unit
            low, high = moments.interval(powers, confidence, -math.inf)
            ends = np.array([min(low, mean - unseen), max(high, mean + unseen)])
            rows.append((total / at_risk, *(guess + ends * trials / at_risk)))
        return Estimate(*np.clip(np.array(rows).T, self.least, self.most))

    @staticmethod
    def saw_sudden_failures(tally: Floats) -> bool:
        return bool(tally[:, -1].any())
