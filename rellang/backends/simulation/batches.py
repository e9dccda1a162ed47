"""Running an experiment in batches, on all cores or on any executor.

A batch's size and random numbers depend only on its number, and batches are added up and judged
in order. So one seed gives one answer, wherever and in whatever order they run.
"""

import math
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from rellang.backends.simulation.intervals import Estimate
from rellang.ir.numbers import Floats
from rellang.runtime.budget import Budget, cores
from rellang.runtime.workers import in_order

DEFAULT_TRIALS = 100_000
"""They give a probability of 0.01 to about 6%."""
DEFAULT_WORK = 2**32
"""Where the default trials stop early. A unit of work takes a few nanoseconds."""
MOST_WORK = 2**37
"""Where the pursuit of a precision ends, unless `trials` is given."""
_PATIENCE = MOST_WORK / 32
"""From here on, a precision that is plainly out of reach is given up."""
LEAST_BATCHES = 24
"""Where each batch is one observation, fewer would make Student's interval unreliable."""
_LEAST_TRIALS = 30
"""However long each takes, since an interval from fewer says little."""
_TRIALS_TO_JUDGE = 1000
"""Fewer may seem precise by luck."""
_BATCH_WORK = 2**23
"""Some tens of milliseconds, which dwarf the cost of handing a batch to a worker."""
_FIRST_BATCH, _LARGEST_BATCH = 4096, 2**18
"""Trials. Batches start small, so that a modest precision stops early, and then double."""
_SECONDS_A_UNIT = 4e-9
"""Of work, on one core."""
_WORTH_A_NOTICE = 60
"""Seconds."""
_FIRST_GLANCE = 2**28
"""After this much work, about a second's, it is plain enough how long the rest will take."""


class Experiment(Protocol):
    """A kind of trial, and the estimate that follows. It must pickle, to reach other processes."""

    @property
    def cost(self) -> float:
        """The work of one trial."""

    def run(self, generator: np.random.Generator, trials: int) -> Floats:
        """Return a tally of so many trials. Tallies add."""

    def estimate(self, tally: Floats, confidence: float) -> Estimate: ...


class Simulated(NamedTuple):
    """An estimate, with the number of trials and the tally that it comes from."""

    estimate: Estimate
    trials: int
    tally: Floats


def affordable(cost: float, most: int, least: int = 1) -> int:
    """Return how many trials of this cost make one batch."""
    return min(max(int(_BATCH_WORK / cost), least), most)


@dataclass
class SimulationPlan:
    """What was asked of a simulation, and what it has to warn of."""

    seed: int
    trials: int | None = None
    precision: float | None = None
    confidence: float = 0.95
    budget: Budget = field(default_factory=Budget)
    warnings: list[tuple[str, str]] = field(default_factory=list)
    """Each message with its hint."""
    _streams: int = 0

    @property
    def may_be_clever(self) -> bool:
        """Whether trials may be weighted. A bare number of `trials` asks for plain ones."""
        return self.precision is not None or self.trials is None

    def warn(self, message: str, hint: str) -> None:
        self.warnings.append((message, hint))

    def stream(self) -> tuple[int, int]:
        """Return the seed of random numbers that nothing has used yet."""
        self._streams += 1
        return self.seed, self._streams

    def generator(self) -> np.random.Generator:
        return _generator(self.stream(), 0)

    def conduct(self, experiment: Experiment, batch: int = 0, least: int = 0) -> Simulated:
        """Run an experiment. With `batch`, each batch has that many trials, as one observation.

        No precision is believed before the `least` trials have run.
        """
        cost = experiment.cost
        sizes = affordable(cost, _FIRST_BATCH), affordable(cost, _LARGEST_BATCH)
        quick = max(int(DEFAULT_WORK / cost), _LEAST_TRIALS)
        least = max(least, LEAST_BATCHES * batch if batch else min(quick, _TRIALS_TO_JUDGE))
        if self.trials:
            limit = self.trials
        elif self.precision:
            limit = max(int(MOST_WORK / cost), least)
        else:
            limit = min(quick, DEFAULT_TRIALS)
        if batch:
            sizes, limit = (batch, batch), limit - limit % batch
        trials, tally = 0, np.zeros(1)
        with closing(self._tallies(experiment, *sizes, limit)) as tallies:
            for size, more in tallies:
                with np.errstate(over="ignore", invalid="ignore"):  # Its interval is then endless.
                    trials, tally = trials + size, tally + more
                needed = float(limit)
                if self.precision and trials >= least:
                    estimate = experiment.estimate(tally, self.confidence)
                    if (estimate.precision() <= self.precision).all():
                        break
                    needed = trials * max(1.0, (_hope(estimate) / self.precision) ** 2)
                    if trials * cost > _FIRST_GLANCE:
                        self._foresee(min(needed, self.trials or needed) * cost)
                    is_out_of_reach = trials * cost > _PATIENCE and needed > 2 * limit
                    if is_out_of_reach and not self.trials:
                        break
                self.budget.progress("simulating", trials / min(needed, limit))
        return Simulated(experiment.estimate(tally, self.confidence), trials, tally)

    def _foresee(self, work: float) -> None:
        """Tell the user early if the work that the precision needs will take long."""
        seconds = work * _SECONDS_A_UNIT / cores()
        if seconds > _WORTH_A_NOTICE:
            self.budget.notify(
                f"a precision of {self.precision:g} will take minutes to simulate, or more; "
                "a larger `precision` or a number of `trials` ends sooner"
            )

    def _tallies(
        self, experiment: Experiment, size: int, largest: int, limit: int
    ) -> Generator[tuple[int, Floats], None, None]:
        """Return the size and the tally of each batch, in order."""
        stream, sizes = self.stream(), _batch_sizes(size, largest, limit)
        jobs = (partial(_run_batch, experiment, stream, *batch) for batch in enumerate(sizes))
        return in_order(jobs, self.budget, may_stop_early=self.precision is not None)


def _batch_sizes(size: int, largest: int, limit: int) -> Iterator[int]:
    while size := min(size, limit):
        yield size
        limit, size = limit - size, min(2 * size, largest)


def joined(outcomes: Iterable[Simulated]) -> Simulated:
    """Return the outcomes for several times as one. It has the tally of the last."""
    estimates, trials, tallies = zip(*outcomes, strict=True)
    sides = (np.concatenate(side) for side in zip(*estimates, strict=True))
    return Simulated(Estimate(*sides), sum(trials), tallies[-1])


def _hope(estimate: Estimate) -> float:
    """Return the worst precision so far, were each value as high as it may be."""
    precision = float(estimate._replace(value=estimate.high).precision().max())
    return 1.0 if math.isnan(precision) else precision


def _generator(stream: tuple[int, int], number: int) -> np.random.Generator:
    sequence = np.random.SeedSequence(stream[0], spawn_key=(stream[1], number))
    return np.random.Generator(np.random.SFC64(sequence))


def _run_batch(
    experiment: Experiment, stream: tuple[int, int], number: int, size: int
) -> tuple[int, Floats]:
    return size, experiment.run(_generator(stream, number), size)
