"""A compiled walk over a `Family`, which lists or weighs the sets within a band of cost.

What is still to be visited is a linked list of nodes. Each of its cells knows the least and the
most that it and the rest can add, in cost and in size. So the walk turns back as soon as no set
ahead can be wanted, and a weighing takes all the sets ahead at once when each of them is.

Say that members of cost 5 are chosen, and the nodes ahead can add from 2 to 4. Up to a cost of 6,
the walk turns back. Up to 9, a weighing is done here. Up to 8, it splits the next row in two.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rellang.backends.cutsets.module_sets import FACTOR, HIGH, LOW
from rellang.backends.cutsets.tables import END
from rellang.backends.sets.family import EMPTY, FIRST_SINGLETON, UNIT
from rellang.ir.numbers import Floats, Integers
from rellang.runtime.budget import Budget
from rellang.runtime.jit import compiled, inner_kernel, lean_kernel

_SPAN = [("cheapest", "f8"), ("dearest", "f8"), ("shortest", "f8"), ("longest", "f8")]
_EXTENT = np.dtype([*_SPAN, ("weight", "f8"), ("rows", "i8")])
"""Of the sets of one node. `rows` is the most rows that one of them is made from."""
_CELL = np.dtype([*_SPAN, ("weight", "f8"), ("node", "i8"), ("rest", "i8")])
"""A node that is still to be visited, the cell that follows, and the totals of them all."""
_NO_CELL, _ROOT_CELL = range(2)
"""The first two cells: the empty list, and the list of just the root."""
_PLACE = np.dtype(
    [("cost", "f8"), ("weight", "f8"), ("size", "i8"), ("waiting", "i8"), ("cells", "i8")]
)
"""The members that are chosen, the cell that is next, and how many cells are in use."""
_TALLY = np.dtype([("weight", "f8"), ("places", "i8"), ("found", "i8")])
"""The weight so far, and the used lengths of two of the stacks."""

_WORTH_COMPILING = 20_000
"""Steps, which the interpreter takes in about the time that Numba needs to start."""
_ROWS_WORTH_COMPILING = _WORTH_COMPILING // 20
"""Measuring a row takes the interpreter far longer than a step does."""
_TURN = 5_000_000
"""Steps between two looks at the deadline: some 50 ms."""
_FOUND_CELLS = 2**20
"""Members in one batch of sets, few enough for what is computed from them to stay small."""


class Band(NamedTuple):
    """The sets that cost more than `above` and at most `up_to`, within an order."""

    above: float
    up_to: float
    order: float


class _Stacks(NamedTuple):
    tally: NDArray[Any]
    places: NDArray[Any]
    """Where the walk is, on top of the places that it will come back to."""
    cells: NDArray[Any]
    chosen: Integers
    found: Integers


class FamilyWalk:
    """Walks the rows of a family. A set weighs the product of its elements' weights."""

    def __init__(
        self, rows: Integers, root: int, costs: Floats, weights: Floats, budget: Budget
    ) -> None:
        self._rows, self._root, self._budget = rows, root, budget
        first = FIRST_SINGLETON + len(costs)
        self._extents = extents = np.zeros(first + len(rows), _EXTENT)
        extents[EMPTY] = np.inf, -np.inf, np.inf, -np.inf, 0, 0
        extents["weight"][UNIT:first] = np.append(1.0, weights)
        elements = extents[FIRST_SINGLETON:first]
        elements["cheapest"] = elements["dearest"] = costs
        elements["shortest"] = elements["longest"] = 1
        self._is_compiled = len(rows) > _ROWS_WORTH_COMPILING
        (compiled(_measure) if self._is_compiled else _measure)(rows, extents)

    def weigh(self, band: Band, most_steps: float) -> float | None:
        """Return the weight of the sets up to the band's end, or None if that takes more steps."""
        weight = 0.0
        for steps, stacks in self._turns(band, is_weighing=True):
            if steps > most_steps:
                return None
            weight = float(stacks.tally[0]["weight"])
        return weight

    def batches(self, band: Band) -> Iterator[Integers]:
        """Yield flat arrays of sets, with `END` after each set, in no particular order."""
        for _, stacks in self._turns(band, is_weighing=False):
            (tally,) = stacks.tally
            if tally["found"]:
                yield stacks.found[: tally["found"]].copy()
            tally["found"] = 0

    def _turns(self, band: Band, is_weighing: bool) -> Iterator[tuple[int, _Stacks]]:
        """Walk in turns, and yield the steps so far and the stacks after each."""
        depth = int(self._extents[self._root]["rows"]) + 2
        stacks = _Stacks(
            np.zeros(1, _TALLY),
            np.zeros(depth, _PLACE),
            np.zeros(4 * depth, _CELL),
            np.zeros(2 * depth, np.int32),
            np.zeros(_FOUND_CELLS + 2 * depth, np.int32),
        )
        stacks.cells["weight"][_NO_CELL] = 1
        *totals, _ = self._extents[self._root].item()
        stacks.cells[_ROOT_CELL] = *totals, self._root, _NO_CELL
        (start,) = stacks.places[:1]
        start["weight"], start["waiting"], start["cells"] = 1.0, _ROOT_CELL, _ROOT_CELL + 1
        stacks.tally["places"] = self._root != EMPTY
        band = Band(*map(float, band))
        steps = 0
        while True:
            self._budget.progress("going through the sets")
            self._is_compiled |= steps > 0
            advance = compiled(_advance) if self._is_compiled else _advance
            turn = _TURN if self._is_compiled else _WORTH_COMPILING
            advance(self._rows, self._extents, band, is_weighing, stacks, turn)
            steps += turn
            yield steps, stacks
            if not stacks.tally[0]["places"]:
                return


@lean_kernel
def _measure(rows: Integers, extents: Any) -> None:
    """Fill in the extent of each row from those of its three nodes."""
    first = len(extents) - len(rows)
    for row in range(len(rows)):
        factor = extents[rows[row, FACTOR]]
        high, low = extents[rows[row, HIGH]], extents[rows[row, LOW]]
        own = extents[first + row]
        own["cheapest"] = min(factor["cheapest"] + high["cheapest"], low["cheapest"])
        own["dearest"] = max(factor["dearest"] + high["dearest"], low["dearest"])
        own["shortest"] = min(factor["shortest"] + high["shortest"], low["shortest"])
        own["longest"] = max(factor["longest"] + high["longest"], low["longest"])
        own["weight"] = factor["weight"] * high["weight"] + low["weight"]
        own["rows"] = max(factor["rows"] + high["rows"] + 1, low["rows"])


@lean_kernel
def _advance(
    rows: Integers, extents: Any, band: Band, is_weighing: bool, stacks: _Stacks, steps: int
) -> None:
    """Take so many steps, or fewer if the walk ends or has no room for another set."""
    tally, first = stacks.tally[0], len(extents) - len(rows)
    for _ in range(steps):
        if tally["places"] == 0 or tally["found"] + len(stacks.chosen) >= len(stacks.found):
            return
        here = stacks.places[tally["places"] - 1]
        cost, size, ahead = here["cost"], here["size"], stacks.cells[here["waiting"]]
        is_too_much = cost + ahead["cheapest"] > band.up_to or size + ahead["shortest"] > band.order
        all_fit = cost + ahead["dearest"] <= band.up_to and size + ahead["longest"] <= band.order
        if is_too_much or cost + ahead["dearest"] <= band.above:
            tally["places"] -= 1
        elif is_weighing and all_fit:
            tally["weight"] += here["weight"] * ahead["weight"]
            tally["places"] -= 1
        elif here["waiting"] == _NO_CELL:
            for at in range(size):
                stacks.found[tally["found"] + at] = stacks.chosen[at]
            stacks.found[tally["found"] + size] = END
            tally["found"] += size + 1
            tally["places"] -= 1
        elif ahead["node"] >= first:
            _split(rows[ahead["node"] - first], extents, stacks)
        else:
            stacks.chosen[size] = ahead["node"] - FIRST_SINGLETON
            here["cost"] += extents[ahead["node"]]["cheapest"]
            here["weight"] *= extents[ahead["node"]]["weight"]
            here["size"] += ahead["node"] != UNIT
            here["waiting"] = ahead["rest"]


@inner_kernel
def _split(row: Integers, extents: Any, stacks: _Stacks) -> None:
    """Go on with the sets that take the row's factor, and leave a place for the others."""
    factor, high, low = row[FACTOR], row[HIGH], row[LOW]
    tally = stacks.tally[0]
    here = stacks.places[tally["places"] - 1]
    visited = here["waiting"]
    rest = here["waiting"] = stacks.cells[visited]["rest"]
    # The newest cell is used again unless another place reads it, so a chain of lows needs one.
    is_newest = visited == here["cells"] - 1
    if is_newest and not _is_shared(stacks, visited):
        here["cells"] -= 1
    if low != EMPTY:
        _push(low, extents, stacks, here)
        other, here = here, stacks.places[tally["places"]]
        here["cost"], here["weight"], here["size"] = other["cost"], other["weight"], other["size"]
        here["waiting"], here["cells"] = rest, other["cells"]
        tally["places"] += 1
    _push(high, extents, stacks, here)
    _push(factor, extents, stacks, here)


@inner_kernel
def _is_shared(stacks: _Stacks, cell: int) -> bool:
    below = stacks.tally[0]["places"] - 2
    return bool(below >= 0 and cell < stacks.places[below]["cells"])


@inner_kernel
def _push(node: int, extents: Any, stacks: _Stacks, place: Any) -> None:
    """Put the node at the front of what a place has still to visit."""
    if node == UNIT:
        return
    cell, rest, own = stacks.cells[place["cells"]], stacks.cells[place["waiting"]], extents[node]
    cell["node"], cell["rest"] = node, place["waiting"]
    cell["cheapest"] = rest["cheapest"] + own["cheapest"]
    cell["dearest"] = rest["dearest"] + own["dearest"]
    cell["shortest"] = rest["shortest"] + own["shortest"]
    cell["longest"] = rest["longest"] + own["longest"]
    cell["weight"] = rest["weight"] * own["weight"]
    place["waiting"] = place["cells"]
    place["cells"] += 1
