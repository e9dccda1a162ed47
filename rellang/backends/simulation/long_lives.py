"""The life of a repaired system that fails too rarely for any history to wait for it.

Such a system forgets its start long before it fails, so its life is exponential (Keilson, 1966).
The rate is that of first failures once it has settled, which forcing estimates. Taking the start
for settled errs by at most the time to settle over the life, and that goes into the interval.
"""

import math

import numpy as np

from rellang.backends.simulation.batches import Simulated, SimulationPlan
from rellang.backends.simulation.damage import can_be_forced, damages
from rellang.backends.simulation.dynamic import Simulator
from rellang.backends.simulation.forcing import forced, least_trials
from rellang.backends.simulation.histories import Watch
from rellang.backends.simulation.intervals import Estimate
from rellang.backends.simulation.means import MeanScore, Score
from rellang.ir.distributions import Distribution, Stressed
from rellang.ir.expressions import evaluate
from rellang.ir.items import Component, During, Item, Stock
from rellang.ir.laws import Fixed, Lifetime, failure_modes
from rellang.ir.net import Calendar, Delay, Net, Rate
from rellang.ir.schedules import common_period
from rellang.ir.system import System

_MEANS_TO_SETTLE = 40
"""For a time that undoes damage. An excursion outlasts a fraction of that only by a miracle."""
_LONGER, _ATTEMPTS = 8, 4
"""If excursions outlast the period, it grows by this factor, at most so many times."""
_NEGLIGIBLE = 2e-3
"""The most that the time to settle may be of the life."""
_SAMPLE = 4096
"""Lives that give their spread to a few percent."""
_RARELY = 5000
"""The period is long enough if at most one in so many excursions outlasts it."""
_INTERVALS_TO_SETTLE = 8
"""Of a schedule, whose tests or replacements may each miss some damage."""
_LONGEST_PERIOD = 100
"""The schedules' common period is kept to, unless it is so many times the time to settle."""
_LIVES_TO_MIX = 5
"""Mean lives after which renewals have lost step, if they vary like exponential ones."""


def long_life(system: System, simulator: Simulator, mean_lives: float) -> Simulated | None:
    """Return so many times the mean life, or None if the system is not of this kind."""
    plan, start = simulator.plan, _time_to_settle(simulator.net, simulator.plan)
    is_suited = can_be_forced(simulator.net) and all(map(_forgets, system.items()))
    if not is_suited or not 0 < start < math.inf:
        return None
    for _ in range(_ATTEMPTS):
        second_half = Watch(2 * start, until_failure=True, since=start)
        watch, pilot = forced(simulator.with_hazards, second_half, plan)
        if pilot.run["lingering"] <= pilot.run["excursions"] / _RARELY:
            break
        start = max(_LONGER * start, _MEANS_TO_SETTLE * _slowest_damage(simulator.net))
    else:
        return None
    mean = MeanScore.after(pilot, simulator.with_hazards, watch, Score.MEAN_RATE)
    if not 0 < mean.guesses[0] * start < _NEGLIGIBLE * mean_lives:
        return None
    outcome = plan.conduct(mean, least=least_trials(watch, mean.cost))
    with np.errstate(divide="ignore"):
        value, high, low = mean_lives / np.array(outcome.estimate)
    plan.budget.note(f"simulation: the life is taken as exponential once {start:.3g} h have passed")
    return outcome._replace(estimate=Estimate(value, low - start, high + start))


def _forgets(item: Item) -> bool:
    """Is nothing that happens to it for good?"""
    if isinstance(item, Component) and isinstance(law := item.law, Lifetime):
        is_repaired = all(mode.repair or mode.tests for mode in failure_modes(law))
        return is_repaired and not isinstance(law.distribution, Stressed)
    if isinstance(item, Component):
        return isinstance(item.law, Fixed) and not (item.law.fails and item.law.works)
    return not (isinstance(item, During) or (isinstance(item, Stock) and item.delivery is None))


def _time_to_settle(net: Net, plan: SimulationPlan) -> float:
    """Return a guess, which is a whole number of periods if there are schedules."""
    harmful, times, schedules = damages(net), [0.0], []
    for number, transition in enumerate(net.transitions):
        speed = float(evaluate(transition.intensity, lambda _: 1.0))
        match transition.clock:
            case Calendar(schedule):
                schedules.append(schedule)
                times.append(schedule.first + _INTERVALS_TO_SETTLE * schedule.interval)
            case Delay(time, _, ()) if number in harmful:
                times.append(_time_to_mix(time, plan))
            case Delay(time, _, ()):
                times.append(_MEANS_TO_SETTLE * time.expectation())
            case Rate() if number not in harmful and speed > 0:
                times.append(_MEANS_TO_SETTLE / speed)
    period = common_period(schedules)
    is_periodic = period and period < _LONGEST_PERIOD * max(times) < math.inf
    return math.ceil(max(times) / period) * period if period and is_periodic else max(times)


def _slowest_damage(net: Net) -> float:
    """Return the longest mean time to a damage. What one leaves behind may wait for the next."""
    harmful = (net.transitions[number] for number in damages(net))
    rates = [evaluate(x.intensity, lambda _: 1.0) for x in harmful if isinstance(x.clock, Rate)]
    return max((1 / float(rate) for rate in rates if rate > 0), default=0.0)


def _time_to_mix(life: Distribution, plan: SimulationPlan) -> float:
    """Lives that are nearly equal are slow to lose step, and very unequal ones to average out."""
    lives = life.sample(plan.generator(), _SAMPLE)
    spread = float(lives.var() / lives.mean() ** 2) if np.isfinite(lives).all() else math.inf
    return life.expectation() * max(_LIVES_TO_MIX, 0.5 / spread, _LIVES_TO_MIX * spread)
