"""The minimal sets and the prime implicants of one BDD, as a ZDD.

Rauzy, "New algorithms for fault trees analysis", 1993; Coudert and Madre, 1992, for the primes.
With f = x f1 + x' f0, the minimal sets of f are those of f0, and x joined to each minimal set of
f1 that includes none of f0's.

Take `a and b or b and c or d`, with x = a. Then f0 has {b, c} and {d}, and f1 has {b} and {d}. The
second of those is f0's too, so the result is {a, b}, {b, c} and {d}.

The members of a set are *events*: that an input has failed, or that it works. An event is twice the
input's index, plus one if it works.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from rellang.backends.bdd.diagram import Diagram
from rellang.backends.bdd.edges import (
    children_of,
    complement,
    edge_to,
    edges_to,
    node_of,
)
from rellang.backends.bdd.table import (
    AND,
    DIFFERENCE,
    HIGH,
    LEVEL,
    WITHOUT,
    NodeTable,
    minimal_solutions,
)
from rellang.backends.sets.family import EMPTY, UNIT
from rellang.ir.logic import FALSE, TRUE
from rellang.ir.numbers import Integers
from rellang.runtime.budget import Budget

Events = TypeVar("Events", bound=Any)
"""One event, or an array of them."""

FIRST_ROW = 2
"""The node of a ZDD's first row, after `EMPTY` and `UNIT`."""
NEXT_ROW = -1
"""The cell of `blank_results` that tells a kernel where to go on after a pause."""
_NARROW = 8
"""Nodes a layer. With fewer, a loop in Python is quicker than NumPy's calls for each layer."""


class Zdd(NamedTuple):
    """A family of sets, as rows of an event, a high node and a low node, each after its children.

    A row holds the sets of its high node, each with the event added, and those of its low node.
    """

    rows: list[tuple[int, int, int]]
    root: int


def event_of(index: int, works: bool) -> int:
    return 2 * index + works


def input_of(event: Events) -> Events:
    index: Events = event // 2
    return index


def minimal(
    diagram: Diagram, root: int, flipped: Sequence[bool], is_monotone: bool, budget: Budget
) -> Zdd:
    """Return the least sets of inputs that make the edge `root` true.

    A `flipped` input is in a set when it works, and any other when it has failed. It is quicker if
    the function `is_monotone` in those events.
    """
    table = NodeTable(len(diagram.starts), budget, "finding the minimal sets", len(diagram))
    edge = minimal_edge(table, diagram, root, flipped, is_monotone)
    events = [event_of(index, flipped[index]) for index in diagram.variables.tolist()]
    return extract(table, edge, events)


def minimal_edge(
    table: NodeTable, diagram: Diagram, root: int, flipped: Sequence[bool], is_monotone: bool
) -> int:
    """Do as `minimal`, but leave the sets in a table whose levels are the diagram's layers."""
    if root in (FALSE, TRUE):
        return UNIT if root == TRUE else EMPTY
    rows = _without_complements(diagram, root, flipped)
    found = blank_results(len(rows), UNIT)
    # In a monotone function, a set of f1 that includes one of f0 is that very set.
    operation = DIFFERENCE if is_monotone else WITHOUT
    return table.run(minimal_solutions, lambda: (operation, rows, found))


def blank_results(rows: int, of_true: int) -> Integers:
    """Return room for a kernel's edge for each row, with those of the two terminals filled in."""
    found = np.zeros(rows + 1, dtype=np.int32)
    found[TRUE], found[NEXT_ROW] = of_true, FIRST_ROW
    return found


def _without_complements(diagram: Diagram, root: int, flipped: Sequence[bool]) -> Integers:
    """Return a row for each edge under the root: its layer, and the rows with and without it."""
    reached = _edges_under(diagram, root)
    edges = np.flatnonzero(reached)
    row_of = np.cumsum(reached) - 1
    layers = np.searchsorted(diagram.starts, node_of(edges), side="right") - 1
    # The terminal tests input -1, which reads the entry that is appended here.
    is_flipped = np.append(np.array(flipped, dtype=bool), False)[diagram.tested[node_of(edges)]]
    high, low = children_of(diagram, edges)
    present, absent = np.where(is_flipped, low, high), np.where(is_flipped, high, low)
    return np.stack([layers, row_of[present], row_of[absent]], axis=1).astype(np.int32)


def _edges_under(diagram: Diagram, root: int) -> NDArray[np.bool_]:
    """Return for each edge whether the root leads to it. Both constants count as reached."""
    reached = np.zeros(edge_to(len(diagram)), dtype=bool)
    reached[[FALSE, TRUE, root]] = True
    if len(diagram) < _NARROW * len(diagram.starts):
        high, low = children_of(diagram, edges_to(0, len(diagram)))
        flags, highs, lows = reached.tolist(), high.tolist(), low.tolist()
        for edge in range(root, TRUE, -1):
            if flags[edge]:
                flags[highs[edge]] = flags[lows[edge]] = True
        return np.array(flags)
    for _, start, end in reversed(list(diagram.layers())):
        edges = edges_to(start, end)
        high, low = children_of(diagram, edges[reached[edges]])
        reached[high] = reached[low] = True
    return reached


def extract(table: NodeTable, root: int, events: Sequence[int]) -> Zdd:
    """Return the ZDD under an edge of the table, given the event of each level."""
    rows, root = table.under(root)
    rows[:, LEVEL] = np.array(events, dtype=np.int32)[rows[:, LEVEL]]
    rows[:, HIGH:] = _zdd_nodes(rows[:, HIGH:])
    return Zdd(list(zip(*rows.T.tolist(), strict=True)), int(_zdd_nodes(root)))


def _zdd_nodes(edges: Any) -> Integers:
    """The table has one terminal with two edges, and a `Zdd` has two, so other nodes move up."""
    return np.asarray(np.where(edges > UNIT, node_of(edges) + 1, edges))


def load(table: NodeTable, diagram: Diagram, held: Mapping[int, bool] | None = None) -> int:
    """Copy a BDD into a table whose levels are its layers, with some inputs held failed or not."""
    copies = [FALSE, TRUE]
    for layer, (index, start, end) in enumerate(diagram.layers()):
        highs, lows = diagram.high[start:end].tolist(), diagram.low[start:end].tolist()
        for high, low in zip(highs, lows, strict=True):
            if held and index in held:
                edge = copies[high if held[index] else low]
            else:
                edge = table.node(layer, copies[high], copies[low], is_zdd=False)
            copies += edge, complement(edge)
    return copies[diagram.root]


def primes(diagram: Diagram, of_success: bool, held: Mapping[int, bool], budget: Budget) -> Zdd:
    """Return the prime implicants of the diagram's failure or success, with some inputs held.

    Those without x are the primes of `f1 and f0`. The other primes of f1 need x to fail, and the
    other primes of f0 need it to work. In the ZDD, each layer has a level for each of its events.
    """
    table = NodeTable(2 * len(diagram.starts), budget, "finding the prime implicants", len(diagram))
    root = load(table, diagram, held)
    if of_success:
        root = complement(root)
    found = {FALSE: EMPTY, TRUE: UNIT}
    stack = [root]
    while stack:
        if stack[-1] in found:
            stack.pop()
            continue
        layer, high, low = table.edges(stack[-1])
        both = table.apply(AND, high, low)
        if missing := [edge for edge in (high, low, both) if edge not in found]:
            stack += missing
            continue
        failing, working = (table.apply(DIFFERENCE, found[x], found[both]) for x in (high, low))
        rest = table.node(event_of(layer, works=False), failing, found[both], is_zdd=True)
        found[stack.pop()] = table.node(event_of(layer, works=True), working, rest, is_zdd=True)
    inputs = diagram.variables.tolist()
    events = [event_of(index, works) for index in inputs for works in (False, True)]
    return extract(table, found[root], events)
