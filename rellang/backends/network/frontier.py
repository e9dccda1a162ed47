"""Frontier search: the decision diagram of a network, made from the root down, a level at a time.

Two ways of deciding the links so far have the same future if they leave the frontier in the same
state, so each level holds each state once (Sekine, Imai and Tani, "Computing the Tutte polynomial
of a graph of moderate size", 1995).

Say that the source's only links, to b and to c, come first. All that then matters is which of the
two it has reached, so the level has three states and one edge to "fails". `partitions` encodes the
states for two-way links, and `closures` for one-way links.
"""

from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from rellang.backends.network import closures, partitions
from rellang.backends.network.partitions import States
from rellang.backends.network.plan import STATE_GROWTH, SearchPlan, Step
from rellang.backends.network.terms import WORKS
from rellang.diagnostics import TooLarge
from rellang.ir.numbers import Integers
from rellang.runtime.budget import Budget, in_bytes
from rellang.runtime.jit import compiled, kernel

SEARCHED_STATES = 3 * 10**9
"""The most states that may be forecast for one search, which is some minutes of work."""
OUTCOMES = 2
"""A level's edges 0 and 1 are "works" and "fails", and edge `OUTCOMES + i` is its state `i`."""

_WORTH_COMPILING = 4e6
"""States that NumPy gets through while Numba loads."""
_REMEMBERED = 2048
"""Levels up to this many bytes are kept, since a long regular network repeats them."""
_TELLING = 2**16
"""A level with this many states shows how they grow."""
_PLAUSIBLE_GROWTH = 1.5, 6.0
"""The least and the most that a forecast lets the states grow by for each further node."""
_COPIES = 3
"""A state is held beside its two successors."""
_BYTES_BESIDE = 56
"""What a state takes in edges, in the hash table and in probabilities."""
_GOLDEN = -0x61C8_8646_80B5_83EB
"""2^64 over the golden ratio, as a signed word: the multiplier of Fibonacci hashing."""


class SearchLevel(NamedTuple):
    """The edges that one step adds to the diagram, and the states that they lead to."""

    high: Integers
    """For each state before the step, the edge to follow if it fails."""
    low: Integers
    states: States
    """Those after the step."""


def check_width(plan: SearchPlan) -> None:
    """Refuse a plan whose frontier does not fit in a state."""
    capacity = closures.CAPACITY if plan.directed else partitions.capacity(plan)
    if plan.positions > capacity:
        raise _too_wide(plan, f"and the search holds at most {capacity - 1}")


def _too_wide(plan: SearchPlan, reason: str, hint: str | None = None) -> TooLarge:
    return TooLarge(
        "the network is too wide to solve exactly: the best link order that was found "
        f"has a frontier of {plan.positions - 1} nodes, {reason}",
        hint=hint,
    )


def first_states(plan: SearchPlan) -> States:
    """Return the one state of the empty frontier, with room for any encoding."""
    return np.zeros((1, plan.positions if plan.directed else 1), np.int64)


def levels(plan: SearchPlan, budget: Budget, start: int, states: States) -> Iterator[SearchLevel]:
    """Yield a level for each step from `start` on. Every run numbers the states alike."""
    forecast = _Forecast(plan, budget)
    remembered: dict[tuple[Step, bool, int, bytes], SearchLevel] = {}
    for index in range(start, len(plan.steps)):
        step, sure = plan.steps[index], plan.terms[index] == WORKS
        if states.nbytes <= _REMEMBERED:
            key = step, sure, len(states), states.tobytes()
            if key not in remembered:
                remembered[key] = _advance(states, step, sure, plan, jit=False)
            level = remembered[key]
        else:
            forecast.check(index, states)
            jit = states.size * (len(plan.steps) - index + 10) > _WORTH_COMPILING
            level = _advance(states, step, sure, plan, jit)
        states = level.states
        yield level


class _Forecast:
    """Refuses early, by carrying the growth of the levels so far on to the widest one ahead."""

    def __init__(self, plan: SearchPlan, budget: Budget) -> None:
        self.plan = plan
        self.budget = budget
        self.most: dict[int, int] = {}
        """The most states that were met at each width."""
        self.widths = np.array(plan.widths)
        self.spent = list(accumulate(STATE_GROWTH**width for width in plan.widths))

    def check(self, index: int, states: States) -> None:
        count, width = len(states), self.plan.widths[index - 1]
        self.most[width] = max(count, self.most.get(width, 0))
        self.budget.progress("frontier search", self.spent[index] / self.spent[-1])
        each = _COPIES * states[0].nbytes + _BYTES_BESIDE
        self.budget.require(count * each, f"a frontier of {width} nodes")
        if count < _TELLING:
            return
        # The level's own width may not have filled up yet, so two narrower ones are compared.
        growth = (self.most.get(width - 1, 1) / self.most.get(width - 3, count)) ** 0.5
        ahead = count * np.clip(growth, *_PLAUSIBLE_GROWTH) ** (self.widths[index:] - width)
        # A forecast is rough, so what might still fit is tried.
        if (memory := ahead.max() * each) > 2 * self.budget.memory:
            reason = f"which would take about {in_bytes(memory)}"
            raise _too_wide(self.plan, reason, "raise `--max-memory`")
        if ahead.sum() > SEARCHED_STATES:
            raise _too_wide(self.plan, f"which would take about {ahead.sum():.0e} states")


def _advance(states: States, step: Step, sure: bool, plan: SearchPlan, jit: bool) -> SearchLevel:
    """Take one step. If what it decides is `sure` to work, both edges of a state are the same."""
    if not len(states):
        return SearchLevel(np.empty(0, np.int32), np.empty(0, np.int32), states)
    if plan.directed:
        chunks = closures.successors(states, step, plan)
    else:
        chunks = partitions.successors(states, step, plan, jit)
    if sure:
        chunks = (children[1:] for children in chunks)
    edges, distinct = _by_hashing(chunks, len(states)) if jit else _by_sorting(chunks)
    return SearchLevel(edges[0], edges[-1], distinct)


@kernel
def _outcome_edge(outcome: Any) -> Any:
    """Return edge 0 for `CONNECTED`, and edge 1 for `CUT_OFF`."""
    return partitions.CONNECTED - outcome


def _by_sorting(chunks: Iterable[States]) -> tuple[Integers, States]:
    """Return the edge of each child, and the distinct states among them."""
    children = np.concatenate(list(chunks), axis=1)
    words = children.shape[2]
    rows = children.reshape(-1, words)
    edges = _outcome_edge(rows[:, 0]).astype(np.int32)
    undecided = (rows[:, 0] != partitions.CONNECTED) & (rows[:, 0] != partitions.CUT_OFF)
    keys = rows[undecided].view(np.int64 if words == 1 else f"V{8 * words}").ravel()
    distinct, numbers = np.unique(keys, return_inverse=True)
    edges[undecided] = numbers + OUTCOMES
    return edges.reshape(len(children), -1), distinct.view(np.int64).reshape(-1, words)


def _by_hashing(chunks: Iterable[States], parents: int) -> tuple[Integers, States]:
    """Do as `_by_sorting`, compiled. Room that is set aside and never touched costs nothing."""
    table = np.zeros(3 * parents + 1, np.int32)
    count = done = 0
    for children in chunks:
        branches, size, words = children.shape
        if not done:
            edges = np.empty((branches, parents), np.int32)
            distinct = np.empty((2 * parents, words), np.int64)
        for branch in range(branches):
            numbers = edges[branch, done : done + size]
            count = compiled(_number)(children[branch], table, distinct, count, numbers)
        done += size
    return edges, distinct[:count]


@kernel
def _number(rows: States, table: Integers, distinct: States, count: int, edges: Integers) -> int:
    """Look each state up by open addressing, and add those that are new to `distinct`."""
    words = rows.shape[1]
    homes = np.empty(len(rows), np.int64)
    for row in range(len(rows)):
        mixed = 0
        for word in range(words):
            mixed = (mixed ^ rows[row, word]) * _GOLDEN
            mixed = (mixed ^ (mixed >> 29)) * _GOLDEN
        top_half = (mixed >> 32) & 0xFFFF_FFFF
        homes[row] = (top_half * len(table)) >> 32  # Scaled to the table without a division.
    # A loop without branches lets the cache misses overlap, and the next one finds them served.
    for row in range(len(rows)):
        edges[row] = table[homes[row]]
    for row in range(len(rows)):
        if partitions.CUT_OFF <= rows[row, 0] <= partitions.CONNECTED:
            edges[row] = _outcome_edge(rows[row, 0])
            continue
        place = homes[row]
        while table[place]:
            other, difference = table[place] - OUTCOMES, 0
            for word in range(words):
                difference |= distinct[other, word] ^ rows[row, word]
            if not difference:
                break
            place = place + 1 if place + 1 < len(table) else 0
        if not table[place]:
            table[place] = count + OUTCOMES
            for word in range(words):
                distinct[count, word] = rows[row, word]
            count += 1
        edges[row] = table[place]
    return count
