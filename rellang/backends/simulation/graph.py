"""A network as one-way arcs, and whether its terminals connect in many trials at once."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rellang.backends.network.arcs import one_way_arcs
from rellang.ir.items import Topology
from rellang.ir.numbers import Floats, Integers
from rellang.runtime.jit import compiled, lean_kernel

Bits: TypeAlias = NDArray[np.uint64]
"""64 trials to a word."""

ALWAYS_OPEN = -1
"""In place of a slot. As an index it is the last entry, which each table of slots keeps open."""
ORIGIN = 0
"""The vertex that feeds all the sources."""


class ArcTable(NamedTuple):
    """A network's one-way arcs as flat arrays for the kernels, sorted by their tails.

    It connects when `ORIGIN` reaches every goal.
    """

    starts: Integers
    """Where the arcs of each vertex start, and where the last end."""
    tails: Integers
    heads: Integers
    slots: Integers
    """What each arc stands or falls with, or ALWAYS_OPEN. At most two arcs share a slot."""
    goals: Integers

    def connects(self, open_slots: Bits) -> Bits:
        """Return whether it connects in each trial, given which slots are open."""
        result = np.empty(open_slots.shape[1], np.uint64)
        by_word = np.full((len(result), len(open_slots) + 1), ~np.uint64(0))
        by_word[:, :-1] = open_slots.T
        reached = np.zeros((len(result), len(self.starts) - 1), np.uint64)
        queue = np.zeros((2, reached.shape[1]), np.int32)
        compiled(_flood)(self.starts, self.heads, self.slots, by_word, reached, queue)
        return np.bitwise_and.reduce(reached[:, self.goals], axis=1, out=result)

    def bottleneck(self, keys: Floats) -> Floats:
        """Return the key at which each trial connects, as slots open from the least key up."""
        # The outer columns answer for a trial that needs no slot, and for one that none helps.
        by_trial = np.full((keys.shape[1], len(keys) + 2), np.inf)
        by_trial[:, 1:-1], by_trial[:, 0] = keys.T, -np.inf
        order = np.argsort(by_trial[:, 1:-1], axis=1)
        arcs = np.empty((len(keys) + 1, 2), np.int32)
        numbers = np.arange(len(self.slots))
        arcs[self.slots, 0] = numbers  # The last arc of each slot,
        arcs[self.slots[::-1], 1] = numbers[::-1]  # and the first.
        marks = np.zeros((3, max(len(self.starts), len(arcs))), np.int32)
        is_goal = np.zeros(len(self.starts), np.int32)
        is_goal[self.goals] = 1
        last = np.empty(len(order), np.int64)
        compiled(_open_in_order)(self, is_goal, len(self.goals), arcs, order, marks, last)
        found: Floats = by_trial[np.arange(len(last)), last + 1]
        return found


def graph_of(topology: Topology, is_perfect: Sequence[bool]) -> ArcTable:
    """Return a network's table, in which only the slots that are not perfect have numbers."""
    slot_arcs, targets = one_way_arcs(topology, is_perfect)
    ranks = np.cumsum(np.logical_not(is_perfect)) - 1
    slots = np.where(is_perfect, ALWAYS_OPEN, ranks).tolist()
    used = sorted({*range(topology.nodes), *(arc.head for arc in slot_arcs)})
    number = {vertex: new for new, vertex in enumerate(used, ORIGIN + 1)}
    vertices = len(used) + 1
    arcs = [(ORIGIN, number[source], ALWAYS_OPEN) for source in topology.sources]
    arcs += [(number[tail], number[head], slots[slot]) for tail, head, slot in slot_arcs]
    goals = sorted(number[target] for target in targets)
    if not topology.reach_all:  # Any target will do, so they all feed one new goal.
        arcs += [(goal, vertices, ALWAYS_OPEN) for goal in goals]
        goals, vertices = [vertices], vertices + 1
    tails, heads, owners = np.array(sorted(arcs), np.int32).reshape(-1, 3).T.copy()
    starts = np.searchsorted(tails, np.arange(vertices + 1)).astype(np.int32)
    return ArcTable(starts, tails, heads, owners, np.array(goals or [ORIGIN], np.int32))


@lean_kernel
def _flood(
    starts: Integers, heads: Integers, slots: Integers, opened: Bits, reached: Bits, queue: Integers
) -> None:
    """Mark the trials in which each vertex is reached, searching 64 trials at once.

    `queue` holds a ring of vertices that have news, and whether each vertex is in it.
    """
    ring, is_waiting = queue[0], queue[1]
    size = len(ring)
    for word in range(len(opened)):
        reached[word, ORIGIN] = opened[word, ALWAYS_OPEN]
        ring[0] = ORIGIN
        front, waiting = 0, 1
        while waiting:
            tail = ring[front]
            is_waiting[tail] = 0
            front = front + 1 if front + 1 < size else 0
            waiting -= 1
            for arc in range(starts[tail], starts[tail + 1]):
                head = heads[arc]
                news = reached[word, tail] & opened[word, slots[arc]] & ~reached[word, head]
                if news:
                    reached[word, head] |= news
                    if not is_waiting[head]:
                        back = front + waiting
                        ring[back if back < size else back - size] = head
                        is_waiting[head] = 1
                        waiting += 1


@lean_kernel
def _open_in_order(
    graph: ArcTable,
    is_goal: Integers,
    goals: int,
    arcs: Integers,
    order: NDArray[np.int64],
    marks: Integers,
    last: NDArray[np.int64],
) -> None:
    """Find the last slot that each trial opens: -1 if it needs none, past the end if all fail."""
    reached, opened, stack = marks[0], marks[1], marks[2]
    for trial in range(len(order)):
        stamp = trial + 1  # Marks of earlier trials differ, so none need be cleared.
        reached[ORIGIN] = opened[ALWAYS_OPEN] = stamp
        stack[0] = ORIGIN
        height, missing, rank, slot = 1, goals, 0, -1
        while missing:
            if height:
                height -= 1
                tail = stack[height]
                missing -= is_goal[tail]
                for arc in range(graph.starts[tail], graph.starts[tail + 1]):
                    head = graph.heads[arc]
                    if opened[graph.slots[arc]] == stamp and reached[head] != stamp:
                        reached[head] = stamp
                        stack[height] = head
                        height += 1
            elif rank == order.shape[1]:
                slot = rank
                break
            else:
                slot = order[trial, rank]
                rank += 1
                opened[slot] = stamp
                for side in range(2):
                    arc = arcs[slot, side]
                    head = graph.heads[arc]
                    if reached[graph.tails[arc]] == stamp and reached[head] != stamp:
                        reached[head] = stamp
                        stack[height] = head
                        height += 1
        last[trial] = slot
