"""Histories of a system's net: feeding the kernel with draws, and reading what it found."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from rellang.backends.simulation import tables as t
from rellang.backends.simulation.assembly import Blueprint, DrawPool, assemble
from rellang.backends.simulation.clocks import BLUR, SAME_INSTANT
from rellang.backends.simulation.events import INSTANT_EVENTS, advance
from rellang.backends.simulation.tables import Ledger, Machine
from rellang.diagnostics import Mistake, TooLarge, listing
from rellang.ir.net import Net
from rellang.ir.numbers import Floats
from rellang.ir.system import System
from rellang.lower.lowering import checked_tree, simulation_net
from rellang.runtime.budget import Budget
from rellang.runtime.jit import compiled
from rellang.runtime.watch import check_deadline

TRIAL_STEPS = 2e8
"""The most that one trial may take. An event takes a few steps, and a step some 20 ns."""
_STEP_COST = 6
"""Units of work in a step."""
_CALL_STEPS = 2e6
"""Of one call of the kernel, and so the time that Ctrl-C may have to wait."""
EXTREME_TRIALS = 4096
"""The most that look for a history which never fails."""
_PILOT_TRIALS = 1024
"""They show a probability of 0.02 some twenty times."""
_DRAWS = 2**16
"""Of all pools together. They amortise NumPy's calls, and still fit the processor's cache."""
_LEAST_RESERVES, _RESERVES_A_TRIAL = 4, 256
"""A pool holds at least the first number of its reserves, and a few trials need no more draws than
the second gives."""
_EXTREME_DECADES = 20
"""Extreme draws reach into the tails as far as ten to minus this."""
_FOCUS, _LONG_FOCUS = 6, 3
"""Where one instant is asked about, damage matters if it is done so many mean durations before, or
so many long ones."""

Sampler: TypeAlias = Callable[[DrawPool, int], Floats]
"""Returns so many new draws for a pool."""


class Watch(NamedTuple):
    """What trials look out for."""

    horizon: float
    """A trial ends when time passes this."""
    until_failure: bool = False
    """Whether it also ends at its first failure, and then counts as failed for good."""
    since: float = 0.0
    """The start of the period over which the output is integrated and passages are counted."""
    marks: tuple[float, ...] = ()
    """Rising times at which the output is read."""
    is_probing: bool = False
    """Whether the rate of failures is read there too."""
    is_pooled: bool = False
    """Whether all trials add to one row of scores."""
    boosts: Floats | None = None
    """For each row of forcing and each clock, the boost of its excursions, or 0."""
    durations: Floats | None = None
    """For each clock, about how long its damage lasts. The rows are the mean, the mean without the
    trace that it leaves, and a mean that is weighted to the long ones, which overlap the most."""


class Trials(NamedTuple):
    """What a run of histories has found so far."""

    scores: Floats
    """Those of the trials that are over, in the columns that `tables` names."""
    trials: int
    run: t.Record
    ledger: Ledger

    @property
    def lives(self) -> Floats:
        return self.scores[:, t.END]

    @property
    def steps(self) -> float:
        return float(self.run["work"])

    @property
    def cost(self) -> float:
        """The work of one trial."""
        return _STEP_COST * self.steps / self.trials + len(self.scores.T) / 2


def net_of(system: System) -> Net:
    return simulation_net(checked_tree(system))


class Histories:
    """Runs trials of one net. Excursions and probes need it `with_hazards`."""

    def __init__(self, net: Net, with_hazards: bool = False) -> None:
        self.blueprint = assemble(net, with_hazards)

    def run(self, watch: Watch, generator: np.random.Generator, trials: int) -> Trials:
        calls = self._advance(watch, partial(_plain, generator), trials)
        return deque(calls, maxlen=1).pop()

    def pilot(self, watch: Watch, generator: np.random.Generator, budget: Budget) -> Trials:
        """Run as many trials as take a moment, and at least one."""
        budget.progress("preparing the simulation", None)
        for record in self._advance(watch, partial(_plain, generator), _PILOT_TRIALS):
            if record.trials and record.steps > _CALL_STEPS:
                break
            budget.progress("simulating", None)
        return record

    def first_failures(
        self, generator: np.random.Generator, steps: float, are_extreme: bool = False
    ) -> Trials:
        """Run trials until failure, for about so many steps.

        Extreme ones have delays from the far ends of their distributions. That makes unlikely
        orders of events likely, and no impossible one possible.
        """
        sample = partial(_extreme if are_extreme else _plain, generator)
        for record in self._advance(Watch(math.inf, until_failure=True), sample, EXTREME_TRIALS):
            if record.steps > steps:
                break
        return record

    def _advance(self, watch: Watch, sample: Sampler, trials: int) -> Iterator[Trials]:
        """Yield the trials that are over, after each short call of the kernel."""
        plan = self.blueprint
        rows = np.array([pool.row for pool in plan.pools], int)
        # A pool's reserve is the most that the kernel draws from it before it looks again.
        reserves = np.array([2 * pool.users + 4 for pool in plan.pools], int)
        multiple = min(_DRAWS // int(reserves.sum()), _RESERVES_A_TRIAL * trials)
        sizes = reserves * max(_LEAST_RESERVES, multiple)
        ends = len(plan.reals) + np.cumsum(sizes)
        machine, ledger = plan.machine(int(sizes.sum())), _ledger(plan, watch, trials)
        run, following = machine.run, machine.rows[:, t.NEXT_DRAW]
        following[rows] = ends  # All the pools start used up.
        machine.rows[rows, t.LOW_WATER] = ends - reserves
        run["horizon"], run["since"] = watch.horizon * SAME_INSTANT, watch.since * SAME_INSTANT
        run["until_failure"], run["is_probing"] = watch.until_failure, watch.is_probing
        run["trials"], run["is_forcing"] = trials, watch.boosts is not None
        run["allowance"] = TRIAL_STEPS
        while run["trial"] < trials:
            check_deadline()
            is_half_used = ends - following[rows] < sizes // 2
            for pool in np.flatnonzero(is_half_used).tolist():
                start, used = ends[pool] - sizes[pool], following[rows[pool]]
                machine.reals[start:used] = sample(plan.pools[pool], int(used - start))
                following[rows[pool]] = start
            run["is_hungry"], run["pause"] = 0, run["work"] + _CALL_STEPS
            compiled(advance)(machine, ledger)
            if run["fault"]:
                raise self._mistake(machine, watch)
            yield Trials(ledger.scores[: run["trial"]], int(run["trial"]), run, ledger)

    def _mistake(self, machine: Machine, watch: Watch) -> Mistake:
        """Return the error for the fault with which the kernel has stopped."""
        fault, culprit, now = machine.run["fault"], machine.run["culprit"], machine.path["now"]
        names = self.blueprint.names
        if fault == t.BAD_NUMBER:
            number = machine.nodes["value"][machine.clocks["speed_node"][culprit]]
            return Mistake(
                f"the rate or weight of `{names[culprit]}` is {number:g}"
                " in a marking that a trial reached",
                hint="it must be finite, and 0 or more, wherever the transition is enabled",
            )
        if fault == t.NO_TIME_PASSES:
            looping = np.flatnonzero(machine.clocks["fired_at"] > INSTANT_EVENTS // 2)
            return Mistake(
                f"time stands still at {now:g} h, in a loop of immediate transitions or zero delays"
                f" through {listing(names[clock] for clock in looping)}",
                hint="give the loop a way out, or one of its steps a rate or a delay",
            )
        hint = "ask about a shorter time"
        if watch.horizon == math.inf:
            hint = f"it may never fail, or too rarely to simulate; {hint}"
        return TooLarge(
            f"a trial had not ended after {TRIAL_STEPS:,.0f} steps and {now:.3g} h", hint=hint
        )


def _ledger(plan: Blueprint, watch: Watch, trials: int) -> Ledger:
    """Return a blank ledger, with the watch's marks and boosts in it."""
    columns = t.FIRST_MARK + len(watch.marks) * (1 + watch.is_probing)
    is_forcing = watch.boosts is not None
    forcing = np.zeros((t.FORCING_TABLES, t.FORCING_ROWS * is_forcing, len(plan.names)))
    forcing[t.BOOST] = 0.0 if watch.boosts is None else watch.boosts
    timing = np.zeros((t.TIMING_ROWS, len(plan.names)))
    if watch.durations is not None:
        whole, fresh, long = watch.durations
        timing[t.HASTE] = watch.horizon / fresh if watch.horizon else 1.0
        timing[t.FADING] = np.minimum(fresh / whole, 1.0) if watch.horizon else 1.0
        is_about_an_instant = watch.is_probing or not watch.until_failure
        if len(watch.marks) == 1 and is_about_an_instant:
            timing[t.FOCUS] = watch.horizon - np.maximum(_FOCUS * whole, _LONG_FOCUS * long)
    return Ledger(
        np.array(watch.marks, float) * SAME_INSTANT,
        np.zeros((1 if watch.is_pooled else trials, columns)),
        np.empty((2 + t.LEVELS * is_forcing, plan.run["state_size"][0])),
        forcing,
        timing,
    )


def _plain(generator: np.random.Generator, pool: DrawPool, size: int) -> Floats:
    return pool.distribution.sample(generator, size)


def _extreme(generator: np.random.Generator, pool: DrawPool, size: int) -> Floats:
    """Draw from both tails, but not so near an end that rounding makes two of them equal."""
    law = pool.distribution
    tails = 10 ** (-_EXTREME_DECADES * generator.random(size) ** 2) / 2
    low = generator.random(size) < 0.5
    far, farther = (
        np.where(low, law.quantile(tail), law.upper_quantile(tail)) for tail in (tails, tails / 2)
    )
    is_atom = np.isin(far, [math.inf, *(time for time, _ in law.atoms())])
    is_blurred = np.isclose(far, farther, rtol=BLUR, atol=0) & ~is_atom & (pool.row != t.UNIFORM)
    return np.where(is_blurred, law.sample(generator, size), far)
