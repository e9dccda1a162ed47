"""The minimal sets and the prime implicants of one BDD, as a ZDD.

Rauzy, "New algorithms for fault trees analysis", 1993; Coudert and Madre, 1992, for the primes.
With f = x f1 + x' f0, the minimal sets of f are those of f0, and x joined to each minimal set of
f1 that includes none of f0's.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rellang.backends.bdd import table as tables
from rellang.backends.bdd.diagram import Diagram
from rellang.backends.bdd.edges import (
    complement,
    complemented_like,
    node_of,
)
from rellang.backends.bdd.table import AND, DIFFERENCE, WITHOUT, NodeTable
from rellang.ir.numbers import Integers
from rellang.runtime.budget import Budget


class Zdd(NamedTuple):
    """Nodes 0 and 1 are the terminals. Each later one is (literal, high, low)."""

    rows: list[tuple[int, int, int]]
    root: int


def _unfolded(diagram: Diagram, root: int, flipped: Sequence[bool]) -> Integers:
    """Rows of layer, high row and low row for the edges under the root, without complements."""
    reached = np.zeros(2 * len(diagram), dtype=bool)
    reached[[0, 1, root]] = True
    edges = np.arange(len(reached))
    high: Any = complemented_like(np.repeat(diagram.high, 2), edges)
    low: Any = complemented_like(np.repeat(diagram.low, 2), edges)
    if len(diagram) < 8 * len(diagram.starts):
        flags, highs, lows = reached.tolist(), high.tolist(), low.tolist()
        for edge in range(root, 1, -1):
            if flags[edge]:
                flags[highs[edge]] = flags[lows[edge]] = True
        reached[:] = flags
    else:
        for _, start, end in reversed(list(diagram.layers())):
            chosen = 2 * start + np.flatnonzero(reached[2 * start : 2 * end])
            reached[high[chosen]] = reached[low[chosen]] = True
    kept = np.flatnonzero(reached)
    numbers = np.cumsum(reached) - 1
    swap = np.append(np.array(flipped, dtype=bool), False)[diagram.tested[node_of(kept)]]
    layers = np.searchsorted(diagram.starts, node_of(kept), side="right") - 1
    then, otherwise = np.where(swap, low[kept], high[kept]), np.where(swap, high[kept], low[kept])
    return np.stack([layers, numbers[then], numbers[otherwise]], axis=1).astype(np.int32)


def minimal_edge(
    table: NodeTable, diagram: Diagram, root: int, flipped: Sequence[bool], is_monotone: bool
) -> int:
    """The table's edge for the least sets of inputs that make `root` true. Levels are layers.

    A `flipped` input is in a set when it works, and any other when it has failed.
    """
    if root < 2:
        return root
    rows = _unfolded(diagram, root, flipped)
    found = np.zeros(len(rows) + 1, dtype=np.int32)
    found[1], found[-1] = 1, 2
    op = DIFFERENCE if is_monotone else WITHOUT
    return table.run(tables.minimal_solutions, lambda: (op, rows, found))


def minimal(
    diagram: Diagram, root: int, flipped: Sequence[bool], is_monotone: bool, budget: Budget
) -> Zdd:
    table = NodeTable(len(diagram.starts), budget, "finding the minimal sets", len(diagram))
    edge = minimal_edge(table, diagram, root, flipped, is_monotone)
    return extract(
        table, edge, [2 * index + flipped[index] for index in diagram.variables.tolist()]
    )


def extract(table: NodeTable, root: int, literals: Sequence[int]) -> Zdd:
    """The nodes under an edge. `literals` gives twice the input, plus 1 for "works", by level."""
    rows, root = table.under(root)
    rows[:, 0] = np.array(literals, dtype=np.int32)[rows[:, 0]]
    rows[:, 1:] = np.where(rows[:, 1:] > 1, rows[:, 1:] // 2 + 1, rows[:, 1:])
    return Zdd(list(zip(*rows.T.tolist(), strict=True)), root // 2 + 1 if root > 1 else root)


def load(table: NodeTable, diagram: Diagram, constants: Mapping[int, bool] | None = None) -> int:
    """Copy a BDD into the table, with some inputs held. Levels are layers."""
    edges = [0, 1]
    for layer, (index, start, end) in enumerate(diagram.layers()):
        for high, low in zip(
            diagram.high[start:end].tolist(), diagram.low[start:end].tolist(), strict=True
        ):
            if constants and index in constants:
                edge = edges[high if constants[index] else low]
            else:
                edge = table.node(layer, edges[high], edges[low], False)
            edges += edge, complement(edge)
    return edges[diagram.root]


def primes(diagram: Diagram, negated: bool, constants: Mapping[int, bool], budget: Budget) -> Zdd:
    """The primes of f are those of f1 f0, and each literal joined to the others of its side."""
    table = NodeTable(2 * len(diagram.starts), budget, "finding the prime implicants", len(diagram))
    root = load(table, diagram, constants) ^ negated
    found = {0: 0, 1: 1}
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
        rest = table.node(2 * layer, failing, found[both], True)
        found[stack.pop()] = table.node(2 * layer + 1, working, rest, True)
    literals = [2 * index + side for index in diagram.variables.tolist() for side in (0, 1)]
    return extract(table, found[root], literals)
