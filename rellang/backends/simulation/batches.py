"""Running an experiment in batches, on all cores or on any executor.

A batch's size and random numbers depend only on its number, and batches are added up and judged
in order. So one seed gives one answer, wherever and in whatever order they run.
"""

import math
from collections import deque
from collections.abc import Generator
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple, Protocol

import numpy as np

from rellang.backends.simulation.intervals import Estimate
from rellang.diagnostics import Mistake
from rellang.ir.numbers import Floats
from rellang.runtime.budget import Budget, cores

DEFAULT_TRIALS = 100_000
DEFAULT_WORK = 2**32
"""Where the default trials stop early. A unit of work takes a few nanoseconds."""
MOST_WORK = 2**37
"""Where the pursuit of a precision ends, unless `trials` is given."""
_PATIENCE = MOST_WORK / 32
"""From here on, a precision that is plainly out of reach is given up."""
LEAST_BATCHES = 24
_LEAST_TRIALS = 30
_TRIALS_TO_JUDGE = 1000
"""Fewer may seem precise by luck."""
_BATCH_WORK = 2**23
_MOST_IN_FLIGHT = 256


class Experiment(Protocol):
    """It must pickle, to reach other processes."""

    @property
    def cost(self) -> float:
        """The work of one trial."""

    def run(self, generator: np.random.Generator, trials: int) -> Floats:
        """A tally of so many trials. Tallies add."""

    def estimate(self, tally: Floats, confidence: float) -> Estimate: ...


class Outcome(NamedTuple):
    estimate: Estimate
    trials: int
    tally: Floats


def affordable(cost: float, most: int, least: int = 1) -> int:
    """How many trials make one batch."""
    return min(max(int(_BATCH_WORK / cost), least), most)


@dataclass
class Study:
    """What was asked of a simulation, and what it has to warn of."""

    seed: int
    trials: int | None = None
    precision: float | None = None
    confidence: float = 0.95
    budget: Budget = field(default_factory=Budget)
    warnings: list[tuple[str, str]] = field(default_factory=list)
    """Each message with its hint."""
    _streams: int = 0

    def warn(self, message: str, hint: str) -> None:
        self.warnings.append((message, hint))

    def stream(self) -> tuple[int, int]:
        """The seed of random numbers that nothing has used yet."""
        self._streams += 1
        return self.seed, self._streams

    def generator(self) -> np.random.Generator:
        return _generator(self.stream(), 0)

    def conduct(self, experiment: Experiment, batch: int = 0) -> Outcome:
        """With `batch`, every batch has that many trials and is one observation."""
        cost = experiment.cost
        sizes = affordable(cost, 4096), affordable(cost, 2**18)
        quick = max(int(DEFAULT_WORK / cost), _LEAST_TRIALS)
        least = LEAST_BATCHES * batch or min(quick, _TRIALS_TO_JUDGE)
        limit = max(int(MOST_WORK / cost), least) if self.precision else min(quick, DEFAULT_TRIALS)
        limit = self.trials or limit
        if batch:
            sizes, limit = (batch, batch), limit - limit % batch
        trials, tally = 0, np.zeros(1)
        with closing(self._tallies(experiment, *sizes, limit)) as tallies:
            for size, more in tallies:
                trials, tally = trials + size, tally + more
                needed = float(limit)
                if self.precision and trials >= least:
                    estimate = experiment.estimate(tally, self.confidence)
                    if (estimate.precision() <= self.precision).all():
                        break
                    needed = trials * max(1.0, (_hope(estimate) / self.precision) ** 2)
                    if not self.trials and trials * cost > _PATIENCE and needed > 2 * limit:
                        break
                self.budget.progress("simulating", trials / min(needed, limit))
        return Outcome(experiment.estimate(tally, self.confidence), trials, tally)

    def _tallies(
        self, experiment: Experiment, size: int, largest: int, limit: int
    ) -> Generator[tuple[int, Floats], None, None]:
        executor = self.budget.executor or ThreadPoolExecutor(cores())
        stream = self.stream()
        flying: deque[tuple[int, Future[Floats]]] = deque()
        try:
            for number in count():
                if size := min(size, limit):
                    future = executor.submit(_run_batch, experiment, stream, number, size)
                    flying.append((size, future))
                    limit, size = limit - size, min(2 * size, largest)
                elif not flying:
                    return
                if not limit or len(flying) >= self._window(number):
                    yield flying[0][0], flying.popleft()[1].result()
        except (BrokenExecutor, CancelledError) as error:
            raise Mistake(
                "the workers that ran the simulation were lost",
                hint="check that they are up, and ask again",
            ) from error
        finally:
            for _, future in flying:
                future.cancel()
            if executor is not self.budget.executor:
                executor.shutdown(wait=False)

    def _window(self, submitted: int) -> int:
        """An executor does not tell its size, so the longer the run, the more it is given."""
        if self.budget.executor is None:
            return cores() + 1
        return (
            min(2 * cores() + submitted // 2, _MOST_IN_FLIGHT)
            if self.precision
            else _MOST_IN_FLIGHT
        )


def _hope(estimate: Estimate) -> float:
    """The worst precision so far, were each value as high as it may be."""
    precision = float(estimate._replace(value=estimate.high).precision().max())
    return 1.0 if math.isnan(precision) else precision


def _generator(stream: tuple[int, int], number: int) -> np.random.Generator:
    sequence = np.random.SeedSequence(stream[0], spawn_key=(stream[1], number))
    return np.random.Generator(np.random.SFC64(sequence))


def _run_batch(experiment: Experiment, stream: tuple[int, int], number: int, size: int) -> Floats:
    return experiment.run(_generator(stream, number), size)
