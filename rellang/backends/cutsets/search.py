"""The search for cut sets on all cores, in turns, so that it can pause for another route."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from functools import partial

import numpy as np

from rellang.backends.cutsets import branching
from rellang.backends.cutsets.branching import END, Limits, State
from rellang.backends.cutsets.module_sets import ListedSets
from rellang.backends.cutsets.subsets import without_supersets
from rellang.backends.cutsets.votes import Votes
from rellang.ir.logic import variable
from rellang.ir.numbers import Integers
from rellang.runtime.budget import Budget, cores
from rellang.runtime.jit import compiled

_TURN = 10_000
"""Decisions between two sharings of the work: some 10 ms, against 0.1 ms for the sharing."""
_FOUND_CELLS = 2**18
"""Members that a worker can find in one turn."""
_BYTES_A_MEMBER = 100
"""What each member of a found set takes, by the time that the sets have been walked."""


class CutSetSearch:
    """Finds the minimal cut sets whose costs and sizes add up to no more than the limits."""

    def __init__(
        self,
        votes: Votes,
        costs: Sequence[float],
        sizes: Sequence[float],
        allowance: float,
        order: int,
    ) -> None:
        self._votes = votes
        failures = [variable(index) for index in range(len(costs))]
        self._limits = Limits(np.zeros_like(votes.needed), float(allowance), order)
        self._limits.sizes[failures] = np.minimum(sizes, order + 1)
        first = _initial_state(votes, len(costs))
        first.bound[failures] = costs
        first.bound[0] = np.inf  # The constant false.
        compiled(branching.prepare)(votes, first)
        self._workers = [first]
        self._found: list[Integers] = [np.empty(0, dtype=np.int32)]
        self._members = 0
        self.least_dropped = np.inf
        """No set that costs less than this is left out for its cost."""

    @property
    def is_done(self) -> bool:
        return not self._workers

    def run(self, decisions: float, budget: Budget) -> int:
        """Go on for about so many decisions, and return how many were made.

        Raise `TooLarge` once the sets do not fit in memory.
        """
        turn = partial(compiled(branching.explore), self._votes, self._limits)
        made = 0
        with ThreadPoolExecutor(cores()) as pool:
            while self._workers and made < decisions:
                budget.progress("searching for cut sets")
                budget.require(self._members * _BYTES_A_MEMBER, "the list of cut sets")
                self._workers = list(map(_with_room, _shared(self._workers)))
                made += sum(pool.map(turn, self._workers, [_TURN] * len(self._workers)))
                for worker in self._workers:
                    self._collect(worker)
                self._workers = list(filter(_has_work, self._workers))
        return made

    def _collect(self, worker: State) -> None:
        (now,) = worker.registers
        self._found.append(worker.found[: now["found"]].copy())
        self._members += int(now["found"])
        self.least_dropped = min(self.least_dropped, float(now["least_dropped"]))
        now["found"] = 0

    def sets(self) -> ListedSets:
        literals = np.concatenate(self._found)
        inputs = np.where(literals == END, END, literals // 2 - 1).astype(np.int32)
        return ListedSets(inputs if self._votes.is_convex else without_supersets(inputs))


def _initial_state(votes: Votes, inputs: int) -> State:
    """Return a state at a dead end, whose one choice has the root left to try."""
    literals = len(votes.needed)
    state = State(
        registers=np.zeros(1, branching.REGISTERS),
        choices=np.zeros(literals, branching.CHOICE),
        trail=np.zeros(4 * literals, branching.CHANGE),
        decided=np.zeros(literals, np.int32),
        failed=np.zeros(inputs, np.int32),
        found=np.zeros(_FOUND_CELLS + inputs, np.int32),
        pending=np.zeros(2 ** (2 * len(votes.arguments) + literals).bit_length(), np.int32),
        bound=np.zeros(literals),
        offer=np.zeros(literals),
        is_required=np.zeros(literals, bool),
        is_queued=np.zeros(literals, bool),
        holds=np.zeros(literals, bool),
        holding=np.zeros(literals, np.int32),
        saved_at=np.zeros(literals, np.int64),
    )
    (now,) = state.registers
    now["choices"], now["is_at_dead_end"], now["least_dropped"] = 1, True, np.inf
    state.choices["other"][0] = votes.root
    return state


def _open_choices(worker: State) -> int:
    return int(worker.registers["choices"][0])


def _has_work(worker: State) -> bool:
    return bool(_open_choices(worker) or not worker.registers["is_at_dead_end"][0])


def _with_room(worker: State) -> State:
    if worker.registers["trail"][0] + 2 * len(worker.bound) < len(worker.trail):
        return worker
    return worker._replace(trail=np.concatenate([worker.trail, worker.trail]))


def _shared(workers: list[State]) -> list[State]:
    """Return a worker for each core. A new one takes every other open choice of the busiest."""
    workers = list(workers)
    while len(workers) < cores():
        donor = max(workers, key=_open_choices)
        if _open_choices(donor) < 2:
            break
        helper = deepcopy(donor)
        helper.registers["is_at_dead_end"] = True
        choices = donor.choices[: _open_choices(donor)].copy()
        for worker, own in ((helper, choices[::2]), (donor, choices[1::2])):
            worker.choices[: len(own)], worker.registers["choices"] = own, len(own)
        workers.append(helper)
    return workers
