"""A diagram over thousands of columns, one edge at a time, which spares loading Numba.

Rows that long hide the interpreter's cost. Each is reused once its last reader is done, so that
few are alive at a time.
"""

import numpy as np

from rellang.backends.bdd.edges import complement, complemented_like, edge_to, node_of
from rellang.ir.logic import FALSE, TRUE
from rellang.ir.numbers import Floats, Pair

COLUMNS = 5000
"""Of one row, so that the few that are alive stay in the cache."""


def by_rows(nodes: list[tuple[int, int, int]], root: int, inputs: Pair) -> Pair:
    """`nodes` holds the input, the high edge and the low edge of nodes 1, 2 and so on."""
    fails = _at_edge(nodes, root, inputs)
    # The complement of a probability of at most a half has all of its digits.
    works = _at_edge(nodes, complement(root), inputs) if (fails > 0.5).any() else 1 - fails
    return Pair(fails, works)


def _at_edge(nodes: list[tuple[int, int, int]], root: int, inputs: Pair) -> Floats:
    last_reader = {root: -1}
    steps = []
    for edge in range(complement(edge_to(len(nodes))), TRUE, -1):
        if edge in last_reader:
            index, high, low = nodes[node_of(edge) - 1]
            steps.append((edge, index, complemented_like(high, edge), complemented_like(low, edge)))
            for child in steps[-1][2:]:
                last_reader.setdefault(child, edge)

    batch = inputs.fails.shape[1]
    rows: dict[int, Floats] = {FALSE: np.zeros(batch), TRUE: np.ones(batch)}
    spare: list[Floats] = []
    term = np.empty(batch)
    for edge, index, high, low in reversed(steps):
        row = rows[edge] = spare.pop() if spare else np.empty(batch)
        np.multiply(rows[high], inputs.fails[index], out=row)
        row += np.multiply(rows[low], inputs.works[index], out=term)
        spare += [rows.pop(child) for child in {high, low} if last_reader[child] == edge]
    return rows[root]
