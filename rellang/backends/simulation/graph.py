"""A network as one-way arcs, and whether its terminals connect in many trials at once."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rellang.ir.items import Topology
from rellang.ir.numbers import Floats, Integers
from rellang.runtime.jit import compiled, lean_kernel

Bits: TypeAlias = NDArray[np.uint64]
"""64 trials to a word."""

ALWAYS_OPEN = -1


class Graph(NamedTuple):
    """It connects when vertex 0 reaches every goal. Arcs are sorted by their tails."""

    starts: Integers
    tails: Integers
    heads: Integers
    slots: Integers
    """What each arc stands or falls with, or ALWAYS_OPEN. At most two arcs share a slot."""
    goals: Integers

    def connects(self, open_slots: Bits) -> Bits:
        """For each trial, given which slots are open."""
        result = np.empty(open_slots.shape[1], np.uint64)
        by_word = np.full((len(result), len(open_slots) + 1), ~np.uint64(0))
        by_word[:, :-1] = open_slots.T
        reached = np.zeros((len(result), len(self.starts) - 1), np.uint64)
        queue = np.zeros((2, reached.shape[1]), np.int32)
        compiled(_flood)(self.starts, self.heads, self.slots, by_word, reached, queue)
        return np.bitwise_and.reduce(reached[:, self.goals], axis=1, out=result)

    def bottleneck(self, keys: Floats) -> Floats:
        """For each trial, the key at which it connects as slots open from the least key up."""
        by_trial = np.full((keys.shape[1], len(keys) + 2), np.inf)
        by_trial[:, 1:-1], by_trial[:, 0] = keys.T, -np.inf
        order = np.argsort(by_trial[:, 1:-1], axis=1)
        arcs = np.empty((len(keys) + 1, 2), np.int32)
        numbers = np.arange(len(self.slots))
        arcs[self.slots, 0], arcs[self.slots[::-1], 1] = numbers, numbers[::-1]
        marks = np.zeros((3, max(len(self.starts), len(arcs))), np.int32)
        is_goal = np.zeros(len(self.starts), np.int32)
        is_goal[self.goals] = 1
        last = np.empty(len(order), np.int64)
        compiled(_open_in_order)(self, is_goal, len(self.goals), arcs, order, marks, last)
        found: Floats = by_trial[np.arange(len(last)), last + 1]
        return found


def graph_of(topology: Topology, is_perfect: Sequence[bool]) -> Graph:
    """The slots that are not perfect are numbered anew, and a node that can fail is an arc."""
    slots = np.where(is_perfect, ALWAYS_OPEN, np.cumsum(np.logical_not(is_perfect)) - 1).tolist()
    vertices = topology.nodes + 1
    arcs = [(0, source + 1, ALWAYS_OPEN) for source in topology.sources]
    exits = list(range(1, vertices))
    for node, slot in enumerate(slots[len(topology.links) :]):
        if slot != ALWAYS_OPEN:
            exits[node] = vertices
            arcs.append((node + 1, vertices, slot))
            vertices += 1
    for link, slot in zip(topology.links, slots, strict=False):
        arcs.append((exits[link.tail], link.head + 1, slot))
        if not link.one_way:
            arcs.append((exits[link.head], link.tail + 1, slot))
    goals = sorted({exits[target] for target in topology.targets})
    if not topology.reach_all:
        arcs += [(goal, vertices, ALWAYS_OPEN) for goal in goals]
        goals, vertices = [vertices], vertices + 1
    tails, heads, owners = np.array(sorted(arcs), np.int32).reshape(-1, 3).T.copy()
    starts = np.searchsorted(tails, np.arange(vertices + 1)).astype(np.int32)
    return Graph(starts, tails, heads, owners, np.array(goals or [0], np.int32))


@lean_kernel
def _flood(
    starts: Integers, heads: Integers, slots: Integers, opened: Bits, reached: Bits, queue: Integers
) -> None:
    """`queue` holds a ring of vertices that have news, and whether each vertex is in it."""
    size = queue.shape[1]
    for word in range(len(opened)):
        reached[word, 0] = opened[word, ALWAYS_OPEN]
        queue[0, 0] = 0
        front, waiting = 0, 1
        while waiting:
            tail = queue[0, front]
            queue[1, tail] = 0
            front = front + 1 if front + 1 < size else 0
            waiting -= 1
            for arc in range(starts[tail], starts[tail + 1]):
                head = heads[arc]
                news = reached[word, tail] & opened[word, slots[arc]] & ~reached[word, head]
                if news:
                    reached[word, head] |= news
                    if not queue[1, head]:
                        back = front + waiting
                        queue[0, back if back < size else back - size] = head
                        queue[1, head] = 1
                        waiting += 1


@lean_kernel
def _open_in_order(
    graph: Graph,
    is_goal: Integers,
    goals: int,
    arcs: Integers,
    order: NDArray[np.int64],
    marks: Integers,
    last: NDArray[np.int64],
) -> None:
    """The last slot that each trial opens: -1 if it needs none, one past the end if all fail."""
    reached, opened, stack = marks[0], marks[1], marks[2]
    for trial in range(len(order)):
        stamp = trial + 1
        reached[0] = opened[ALWAYS_OPEN] = stamp
        stack[0] = 0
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
