"""Many sets in one array: flat, as kernels write them, or as a table that NumPy can weigh and sort.

The sets {4, 7} and {2} are `[4, 7, END, 2, END]` when flat, and `[[4, 7], [2, END]]` as a table. As
an index, `END` reads the last of an array, so an array over the elements gets one neutral entry
more.
"""

from collections.abc import Sequence

import numpy as np

from rellang.ir.numbers import Floats, Integers

END = -1
"""Follows the members of each set in a flat array, and fills up the shorter rows of a table."""


def extents_of(sets: Integers) -> tuple[Integers, Integers]:
    """Return where each set of a flat array starts, and its number of cells, with its `END`."""
    ends = np.flatnonzero(sets == END)
    lengths = np.diff(ends, prepend=-1)
    return (ends - lengths + 1).astype(np.int32), lengths.astype(np.int32)


def table_of(sets: Integers) -> Integers:
    """Return the table of a flat array in which `END` follows each set."""
    _, lengths = extents_of(sets)
    sizes = lengths - 1
    table = np.full((len(sizes), sizes.max(initial=0)), END, dtype=np.int32)
    is_member = np.arange(table.shape[1]) < sizes[:, np.newaxis]
    table[is_member] = sets[sets != END]
    return table


def stacked(tables: Sequence[Integers]) -> Integers:
    """Return one table with the rows of them all."""
    width = max((table.shape[1] for table in tables), default=0)
    padded = (np.pad(x, ((0, 0), (0, width - x.shape[1])), constant_values=END) for x in tables)
    return np.vstack([np.empty((0, width), dtype=np.int32), *padded])


def sizes_of(table: Integers) -> Integers:
    return np.asarray((table != END).sum(axis=1))


def members_of(table: Integers) -> Integers:
    """Return the members of all the rows, one row after another."""
    return np.extract(table != END, table)


def sums(table: Integers, costs: Floats) -> Floats:
    return np.asarray(np.append(costs, 0.0)[table].sum(axis=1))


def products(table: Integers, probabilities: Floats) -> Floats:
    return np.asarray(np.append(probabilities, 1.0)[table].prod(axis=1))


def products_of_others(table: Integers, probabilities: Floats) -> Floats:
    """Return for each cell the product over the rest of its row, which needs no division."""
    cells = np.append(probabilities, 1.0)[table]
    before = np.cumprod(cells[:, :-1], axis=1)
    after = np.cumprod(cells[:, :0:-1], axis=1)[:, ::-1]
    others = np.ones_like(cells)
    others[:, 1:] = before
    others[:, :-1] *= after
    return others


def by_element(table: Integers, cells: Floats, elements: int) -> Floats:
    """Return for each element the sum of the cells in which it stands."""
    is_member = table != END
    weights = np.broadcast_to(cells, table.shape)[is_member]
    return np.bincount(table[is_member], weights, elements).astype(float)
