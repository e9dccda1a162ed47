"""The search for cut sets on all cores, in turns, so that it can pause for another route."""

from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from copy import deepcopy
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rellang.backends.cutsets import branching
from rellang.backends.cutsets.branching import Limits, Worker
from rellang.backends.cutsets.module_sets import ListedSets
from rellang.backends.cutsets.subsets import without_supersets
from rellang.backends.cutsets.tables import END
from rellang.backends.cutsets.votes import Votes
from rellang.ir.logic import FALSE, input_index, variable
from rellang.ir.numbers import Integers
from rellang.runtime.budget import Budget, cores
from rellang.runtime.jit import compiled

_TURN = 2_000_000
"""The work between two sharings of the work: some 10 ms, against 0.1 ms for the sharing."""
_HEAD_START = 20_000_000
"""The work that choices on gates get alone. They win on most trees, and on most by then."""
_SHARE_BEHIND, _TELLING = 1 / 12, 1000
"""What choices on inputs get while they yield less, once the others have found so many members."""
_FOUND_CELLS = 2**18
"""Members that a worker can find in one turn."""
_BYTES_A_MEMBER = 100
"""What each member of a found set takes, by the time that the sets have been walked."""


class Problem(NamedTuple):
    """The minimal cut sets whose costs and sizes add up to no more than the limits."""

    votes: Votes
    costs: Sequence[float]
    sizes: Sequence[float]
    allowance: float
    order: int


class CutSetSearch:
    """Races both ways of choosing. They find the same sets, so their yields show which is ahead."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._rivals = [_Exploration(problem, by_inputs=False)]

    @property
    def _winner(self) -> "_Exploration | None":
        return next((rival for rival in self._rivals if rival.is_done), None)

    @property
    def is_done(self) -> bool:
        return self._winner is not None

    def run(self, work: float, budget: Budget) -> int:
        """Go on for about so much work, of some 8 ns a unit, and return how much was done.

        Raise `TooLarge` once the sets do not fit in memory.
        """
        done = 0
        with ThreadPoolExecutor(cores()) as pool:
            while done < work and not self.is_done:
                budget.progress("searching for cut sets")
                members = sum(rival.members for rival in self._rivals)
                budget.require(members * _BYTES_A_MEMBER, "the list of cut sets")
                done += self._next().take_turn(pool)
        return done

    def _next(self) -> "_Exploration":
        """Return the way of choosing whose turn it is."""
        if len(self._rivals) == 1:
            if self._rivals[0].work < _HEAD_START:
                return self._rivals[0]
            self._rivals.append(_Exploration(self._problem, by_inputs=True))
        by_gates, by_inputs = self._rivals
        # Choices on inputs start well and then fade, so they never get more than an equal share.
        # Their yields, in members for each unit of work, are compared by cross-multiplying.
        is_behind = by_inputs.members * by_gates.work < by_gates.members * by_inputs.work
        share = _SHARE_BEHIND if is_behind and by_gates.members > _TELLING else 1.0
        return by_inputs if by_inputs.work <= share * by_gates.work else by_gates

    def result(self) -> tuple[ListedSets, float]:
        """Return the sets, and a cost below which none was left out for its cost."""
        assert self._winner
        literals: Any = np.concatenate(self._winner.found)
        inputs = np.where(literals == END, END, input_index(literals)).astype(np.int32)
        minimal = inputs if self._problem.votes.is_convex else without_supersets(inputs)
        return ListedSets(minimal), self._winner.least_dropped


class _Exploration:
    """One way of choosing, with a worker for each core."""

    def __init__(self, problem: Problem, by_inputs: bool) -> None:
        votes, costs, sizes, allowance, order = problem
        failures = [variable(index) for index in range(len(costs))]
        least_cost = float(min(costs, default=0.0))
        limits = Limits(np.zeros_like(votes.needed), float(allowance), order, least_cost, by_inputs)
        limits.sizes[failures] = np.minimum(sizes, order + 1)
        first = _first_worker(votes, len(costs))
        first.bound[failures], first.bound[FALSE] = costs, np.inf
        compiled(branching.prepare)(votes, first)
        self._explore = partial(compiled(branching.explore), votes, limits)
        self._workers = [first]
        self.found: list[Integers] = []
        self.members = self.work = 0
        self.least_dropped = np.inf

    @property
    def is_done(self) -> bool:
        return not self._workers

    def take_turn(self, pool: Executor) -> int:
        """Let each worker go on for a turn, collect their sets, and return the work done."""
        workers = list(map(_with_room, _shared(self._workers)))
        work = sum(pool.map(self._explore, workers, [_TURN] * len(workers)))
        for worker in workers:
            (now,) = worker.registers
            self.found.append(worker.found[: now["found"]].copy())
            self.members += int(now["found"])
            self.least_dropped = min(self.least_dropped, float(now["least_dropped"]))
            now["found"] = 0
        self._workers = list(filter(_has_work, workers))
        self.work += work
        return work


def _first_worker(votes: Votes, inputs: int) -> Worker:
    """Return a worker at a dead end, whose one choice has the root left to try."""
    literals = len(votes.needed)
    most_pending = 2 * len(votes.arguments) + literals
    worker = Worker(
        registers=np.zeros(1, branching.REGISTERS),
        choices=np.zeros(literals, branching.CHOICE),
        trail=np.zeros(4 * literals, branching.CHANGE),
        decided=np.zeros(literals, np.int32),
        failed=np.zeros(inputs, np.int32),
        found=np.zeros(_FOUND_CELLS + inputs, np.int32),
        pending=np.zeros(2 ** most_pending.bit_length(), np.int32),
        bound=np.zeros(literals),
        offer=np.zeros(literals),
        is_required=np.zeros(literals, bool),
        is_queued=np.zeros(literals, bool),
        holds=np.zeros(literals, bool),
        holding=np.zeros(literals, np.int32),
        saved_at=np.zeros(literals, np.int64),
    )
    (now,) = worker.registers
    now["choices"], now["is_at_dead_end"], now["least_dropped"] = 1, True, np.inf
    worker.choices["other"][0] = votes.root
    return worker


def _open_choices(worker: Worker) -> int:
    return int(worker.registers["choices"][0])


def _has_work(worker: Worker) -> bool:
    return bool(_open_choices(worker) or not worker.registers["is_at_dead_end"][0])


def _with_room(worker: Worker) -> Worker:
    """Return the worker, with a trail twice as long if its own is nearly full."""
    if worker.registers["trail"][0] + 2 * len(worker.bound) < len(worker.trail):
        return worker
    return worker._replace(trail=np.concatenate([worker.trail, worker.trail]))


def _shared(workers: list[Worker]) -> list[Worker]:
    """Return a worker for each core. A new one takes every other open choice of the busiest."""
    workers = list(workers)
    while len(workers) < cores():
        donor = max(workers, key=_open_choices)
        if _open_choices(donor) < 2:
            break
        taker = deepcopy(donor)
        taker.registers["is_at_dead_end"] = True
        choices = donor.choices[: _open_choices(donor)].copy()
        for worker, own in ((taker, choices[::2]), (donor, choices[1::2])):
            worker.choices[: len(own)], worker.registers["choices"] = own, len(own)
        workers.append(taker)
    return workers
