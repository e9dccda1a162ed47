"""Values, means and rates of any system, from histories of its net."""

import math
from functools import cached_property

import numpy as np

from rellang.backends.simulation.batches import Simulated, SimulationPlan, joined
from rellang.backends.simulation.damage import can_be_forced
from rellang.backends.simulation.experiments import Downtime, Share, Watched
from rellang.backends.simulation.forcing import forced, least_trials
from rellang.backends.simulation.histories import Histories, Trials, Watch, net_of
from rellang.backends.simulation.means import MeanScore, Score
from rellang.diagnostics import Mistake, TooLarge
from rellang.ir.items import Level
from rellang.ir.numbers import Floats
from rellang.ir.system import System

_SETTLING_DELAYS = 3
"""The long run starts after this many times the longest delay that a pilot has drawn."""
_SETTLING_STEPS = 3e6
"""The most that one trial may take to settle."""
_OFTEN_SEEN = 20
"""An event that so many of a pilot's trials show needs no forcing."""
_WINDOW = 0.02
"""Where no hazard gives a rate at a time, it is the mean over this share of the time either way."""
_FORCED_ALONE = 16
"""Up to so many times, each rare one is forced by itself."""
_SHARE_FAILED = 0.9
"""The long run of a hazard starts before this share has failed, so that some trials are left."""
_STANDARD_ERRORS = 3
"""The means of two pilots that are closer than this are taken for the same."""


class Simulator:
    """Estimates measures of one system. A pilot run tells whether its failures need forcing."""

    def __init__(self, system: System, plan: SimulationPlan) -> None:
        self.net, self.plan, self._is_level = net_of(system), plan, isinstance(system.top, Level)

    @cached_property
    def plain(self) -> Histories:
        return Histories(self.net)

    @cached_property
    def with_hazards(self) -> Histories:
        return Histories(self.net, with_hazards=True)

    def pilot(self, watch: Watch) -> Trials:
        histories = self.with_hazards if watch.is_probing else self.plain
        return histories.pilot(watch, self.plan.generator(), self.plan.budget)

    def watched(self, watch: Watch) -> tuple[Watched, Trials]:
        """Return the histories with their cost, and the pilot that measured it."""
        pilot = self.pilot(watch)
        return Watched(self.plain, watch, pilot.cost), pilot

    def values(self, times: Floats, first_passage: bool, works: bool) -> Simulated:
        """Estimate the output at rising times."""
        watch = Watch(times[-1], first_passage, marks=tuple(times))
        return self._estimate(watch, Score.VALUES, works)

    def mean_value(self, period: float) -> Simulated:
        return self._estimate(Watch(period), Score.MEAN_VALUE)

    def mean_rate(self, period: float) -> Simulated:
        return self._estimate(Watch(period), Score.MEAN_RATE)

    def rates(self, times: Floats, first_passage: bool) -> Simulated:
        """Estimate the rate of failures at rising, finite times."""
        watch = Watch(times[-1], first_passage, marks=tuple(times), is_probing=True)
        outcome = self._estimate(watch, Score.RATES)
        if np.isnan(outcome.estimate.value).any():
            raise Mistake(
                "no trial still works at that time, so its hazard rate cannot be estimated",
                hint="ask about an earlier time",
            )
        if not MeanScore.saw_sudden_failures(outcome.tally) or not times.all():
            return outcome
        self.plan.warn(
            f"a fixed delay can fail the item, so its rate is a mean from {_WINDOW:.0%} before "
            "each time to as much after",
            "the interval does not allow for changes within that",
        )
        windows = (Watch(x * (1 + _WINDOW), first_passage, x * (1 - _WINDOW)) for x in times)
        return joined(self._estimate(window, Score.MEAN_RATE) for window in windows)

    def long_run(
        self, is_rate: bool, first_passage: bool = False, works: bool = False
    ) -> Simulated:
        """Return the mean over the second half of trials that are long enough to have settled."""
        score = Score.MEAN_RATE if is_rate else Score.MEAN_VALUE
        start, record = self._settled_survivors() if first_passage else self._settled(score)
        if record.run["alive"]:
            self.plan.warn(
                f"`at = inf` is estimated by the mean from {start:.3g} h to {2 * start:.3g} h",
                "the interval does not allow for changes that take longer than that",
            )
        return self._estimate(Watch(2 * start, first_passage, start), score, works)

    def _settled(self, score: Score) -> tuple[float, Trials]:
        """Return a time after which the mean no longer changes, by doubling, and the last pilot."""
        record, start, before = self.pilot(Watch(0.0)), 0.0, None
        while True:
            start = max(2 * start, _SETTLING_DELAYS * float(record.run["longest"])) or 1.0
            record = self.pilot(watch := Watch(2 * start, since=start))
            means = score.of(record.scores, watch)
            is_long = start >= _SETTLING_DELAYS * record.run["longest"] / 2
            if is_long and before is not None and not _differ(before, means):
                return start, record
            if record.steps / record.trials > _SETTLING_STEPS:
                raise TooLarge(
                    f"the system has not settled after {2 * start:.3g} h of simulation",
                    hint="ask about a finite time",
                )
            before = means

    def _settled_survivors(self) -> tuple[float, Trials]:
        """Return a time by which the survivors have settled, and some of them are left."""
        start, _ = self._settled(Score.MEAN_VALUE)
        record = self.pilot(Watch(start, until_failure=True))
        most_have_failed = float(np.quantile(record.lives, _SHARE_FAILED, method="lower"))
        return min(start, most_have_failed) or start, record

    def _estimate(self, watch: Watch, score: Score, works: bool = False) -> Simulated:
        """Run the experiment that suits the score, with the tightest interval that holds."""
        if len(watch.marks) > _FORCED_ALONE and score is Score.VALUES and not self._is_level:
            watched, _ = self.watched(watch._replace(is_pooled=True))
            return self.plan.conduct(Share(watched, works))
        pilot = self.pilot(watch)
        if not works and self._is_rare(pilot, watch, score):
            return self._forced(watch, score)
        histories = self.with_hazards if watch.is_probing else self.plain
        if self._is_level or score.is_rate:
            mean = MeanScore.after(pilot, histories, watch, score)
            return self.plan.conduct(mean.of_any_size() if self._is_level else mean)
        if score is Score.MEAN_VALUE:
            return self.plan.conduct(Downtime(Watched(histories, watch, pilot.cost), works))
        pooled = Watched(histories, watch._replace(is_pooled=True), pilot.cost)
        return self.plan.conduct(Share(pooled, works))

    def _is_rare(self, pilot: Trials, watch: Watch, score: Score) -> bool:
        """Return whether failures may be forced, and the pilot has seen too few to do without."""
        if self._is_level or watch.horizon == math.inf or not self.plan.may_be_clever:
            return False
        if not can_be_forced(self.net):
            return False
        if watch.is_probing:
            # A probe scores even where the rate that it finds is negligible beside an unseen one.
            rates = score.of(pilot.scores, watch).sum(axis=0)
            return bool(
                (rates < _OFTEN_SEEN * pilot.run["greatest_hazard"]).any() and watch.horizon
            )
        seen = np.count_nonzero(score.of(pilot.scores, watch), axis=0)
        is_later = np.array(watch.marks or [1.0]) > 0
        return bool((seen[is_later] < min(_OFTEN_SEEN, pilot.trials / 4)).any())

    def _forced(self, watch: Watch, score: Score) -> Simulated:
        if 1 < len(watch.marks) <= _FORCED_ALONE:
            alone = (watch._replace(horizon=mark, marks=(mark,)) for mark in watch.marks)
            return joined(self._estimate(own, score) for own in alone)
        watch, pilot = forced(self.with_hazards, watch, self.plan)
        mean = MeanScore.after(pilot, self.with_hazards, watch, score)
        return self.plan.conduct(mean, least=least_trials(watch, mean.cost))


def _differ(before: Floats, after: Floats) -> bool:
    error = math.sqrt(before.var() / len(before) + after.var() / len(after))
    return bool(
        abs(before.mean() - after.mean()) > _STANDARD_ERRORS * error + 1e-12 * abs(after.mean())
    )
