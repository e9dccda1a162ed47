"""Event-driven trials: feeding the kernel with draws, and reading what it found."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from rellang.backends.simulation import tables
from rellang.backends.simulation.assembly import Pool, assemble
from rellang.backends.simulation.events import BLUR, INSTANT_EVENTS, UNIFORM, advance
from rellang.backends.simulation.tables import Machine
from rellang.diagnostics import Mistake, listing
from rellang.ir.numbers import Floats
from rellang.ir.system import System
from rellang.runtime.budget import Budget
from rellang.runtime.jit import compiled

TRIAL_STEPS = 2e8
"""The most that one trial may take. An event takes a few steps, and a step some 20 ns."""
_STEP_COST = 6
_CALL_STEPS = 2e6
PROBE_TRIALS = 4096
_PILOT_TRIALS = 1024
_DRAWS = 2**17

Sampler: TypeAlias = Callable[[Pool, int], Floats]


class Watch(NamedTuple):
    """What trials look out for."""

    horizon: float
    """A trial ends when time passes this."""
    until_failure: bool = False
    """Its result is its first failure or, without one, when it would have gone on."""
    since: float = 0.0
    """Otherwise its result is the time that it spent failed from here to the horizon."""
    marks: tuple[float, ...] = ()
    """Rising times at which to count the failed trials."""


class Record(NamedTuple):
    results: Floats
    failed: Floats
    """At each mark."""
    alive: int
    """Trials that the horizon cut short."""
    endless: int
    """Trials that came to rest working, and not by an accident of rounding."""
    longest: float
    """The longest delay that any clock was set to."""
    steps: float

    @property
    def cost(self) -> float:
        return _STEP_COST * self.steps / len(self.results)


class Histories:
    def __init__(self, system: System) -> None:
        self.blueprint = assemble(system)

    def run(self, watch: Watch, generator: np.random.Generator, trials: int) -> Record:
        calls = self._advance(watch, partial(_plain, generator), trials)
        return deque(calls, maxlen=1).pop()

    def pilot(self, watch: Watch, generator: np.random.Generator, budget: Budget) -> Record:
        """As many trials as take a moment, and at least one."""
        budget.progress("preparing the simulation", None)
        for record in self._advance(watch, partial(_plain, generator), _PILOT_TRIALS):
            if len(record.results) and record.steps > _CALL_STEPS:
                break
            budget.progress("simulating", None)
        return record

    def probe(self, generator: np.random.Generator, steps: float) -> Record:
        """Trials until failure, for about so many steps, with delays from the far ends of their
        distributions. That makes unlikely orders of events likely, and no impossible one possible.
        """
        extreme = partial(_extreme, generator)
        for record in self._advance(Watch(math.inf, until_failure=True), extreme, PROBE_TRIALS):
            if record.steps > steps:
                break
        return record

    def _advance(self, watch: Watch, sample: Sampler, trials: int) -> Iterator[Record]:
        """The trials that are over, after each short call of the kernel."""
        plan = self.blueprint
        rows = np.array([pool.row for pool in plan.pools], int)
        # A pool's reserve is the most that the kernel draws from it before it looks again.
        reserves = np.array([2 * pool.users + 1 for pool in plan.pools], int)
        sizes = reserves * max(4, min(_DRAWS // int(reserves.sum() + 1), 16 * trials))
        ends = len(plan.reals) + np.cumsum(sizes)
        run, reals = plan.run.copy()[0], np.append(plan.reals, np.empty(sizes.sum()))
        machine = Machine(run, plan.nodes.copy(), plan.rows.copy().view(tables.ROW), reals)
        marks, results = np.array([watch.marks, np.zeros(len(watch.marks))]), np.zeros(trials)
        following = machine.rows["next"]
        following[rows], machine.rows["end"][rows] = ends, ends - reserves
        run["horizon"], run["until_failure"], run["since"] = watch[:3]
        run["allowance"] = TRIAL_STEPS
        while run["trial"] < trials:
            for pool in np.flatnonzero(ends - following[rows] < sizes // 2).tolist():
                start, used = ends[pool] - sizes[pool], following[rows[pool]]
                reals[start:used] = sample(plan.pools[pool], int(used - start))
                following[rows[pool]] = start
            run["hungry"], run["pause"] = 0, run["work"] + _CALL_STEPS
            compiled(advance)(machine, marks, results)
            if run["fault"]:
                raise self._mistake(machine, watch)
            over = results[: run["trial"]]
            yield Record(over, marks[1], *run[["alive", "endless", "longest", "work"]].item())

    def _mistake(self, machine: Machine, watch: Watch) -> Mistake:
        fault, culprit, now = (machine.run[field] for field in ("fault", "culprit", "now"))
        names = self.blueprint.names
        if fault == tables.BAD_NUMBER:
            return Mistake(
                f"the rate or weight of `{names[culprit]}` is {machine.nodes[culprit]['amount']:g}"
                " in a marking that a trial reached",
                hint="it must be finite, and 0 or more, wherever the transition is enabled",
            )
        if fault == tables.NO_TIME_PASSES:
            nodes = machine.nodes[machine.nodes["kind"] == tables.TRANSITION]
            looping = nodes["number"][nodes["changed"] > INSTANT_EVENTS // 2].tolist()
            return Mistake(
                f"time stands still at {now:g} h, in a loop of immediate transitions or zero delays"
                f" through {listing(names[node] for node in looping or [culprit])}",
                hint="give the loop a way out, or one of its steps a rate or a delay",
            )
        hint = "ask about a shorter time, or leave out `method` for an exact answer"
        if watch.horizon == math.inf:
            hint = f"it may never fail, or too rarely to simulate; {hint}"
        return Mistake(
            f"a trial had not ended after {TRIAL_STEPS:,.0f} steps and {now:.3g} h", hint=hint
        )


def _plain(generator: np.random.Generator, pool: Pool, size: int) -> Floats:
    return pool.distribution.sample(generator, size)


def _extreme(generator: np.random.Generator, pool: Pool, size: int) -> Floats:
    """Draws from both tails, but not so near an end that rounding makes two of them equal."""
    law = pool.distribution
    tails = 10 ** (-20 * generator.random(size) ** 2) / 2
    low = generator.random(size) < 0.5
    far, farther = (
        np.where(low, law.quantile(tail), law.upper_quantile(tail)) for tail in (tails, tails / 2)
    )
    is_atom = np.isin(far, [math.inf, *(time for time, _ in law.atoms())])
    is_blurred = np.isclose(far, farther, rtol=BLUR, atol=0) & ~is_atom & (pool.row != UNIFORM)
    return np.where(is_blurred, law.sample(generator, size), far)
