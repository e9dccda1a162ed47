"""For each input, the probability that the top has failed with a minimal cut set that holds it.

This is the numerator of the Fussell-Vesely importance. In coherent logic it is a product over the
modules from the input up to the top. Each factor needs a BDD of its own, so there is a limit.
"""

from typing import Any

import numpy as np

from rellang.backends.bdd.diagram import Diagram
from rellang.backends.bdd.table import AND, FUEL, PAUSED, USED, Table, apply, make
from rellang.backends.cached import diagram_of, modules_of
from rellang.backends.logic.forms import Junction
from rellang.backends.logic.modules import Modules, is_plain, whole
from rellang.backends.sets import zdd
from rellang.diagnostics import TooLarge
from rellang.ir.logic import TRUE, Logic, Op
from rellang.ir.numbers import Floats, Integers, Pair
from rellang.runtime.budget import Budget
from rellang.runtime.jit import lean_kernel
from rellang.runtime.store import Store

_MOST_STEPS = 15_000_000
_MOST_VISITS = 50_000_000


def cut_set_unions(logic: Logic, inputs: Pair, budget: Budget, store: Store) -> Floats:
    """`inputs` has one column. Raises `TooLarge` past the limit."""
    modules = modules_of(logic, store)
    if not _is_coherent(modules):
        modules = whole(logic)
    values = [0.0, 1.0, *np.hstack(inputs).ravel().tolist()]
    shares = []
    for part, sources in modules.modules:
        own = Pair(
            *(np.array([values[x ^ side] for x in sources]).reshape(-1, 1) for side in (0, 1))
        )
        if is_plain(part) and part.gates[0].op <= Op.OR:
            junction = Junction(part.gates[0].op is Op.AND)
            state = junction.evaluate(own)
            shares.append(
                junction.birnbaum(own)[:, 0] if junction.is_and else np.ones(len(sources))
            )
        else:
            diagram = diagram_of(part, budget, store)
            state = diagram.evaluate(own)
            shares.append(_given_failed(diagram, own, part.is_coherent(), budget))
        values += float(state.fails[0]), float(state.works[0])

    weights = np.zeros(len(values) // 2)
    weights[modules.root >> 1] = 1.0
    for node in reversed(range(len(shares))):
        below = np.array(modules.modules[node].sources, dtype=int) >> 1
        weights[below] = shares[node] * weights[modules.inputs + 1 + node]
    return weights[1 : modules.inputs + 1] * inputs.fails[:, 0]


def _is_coherent(modules: Modules) -> bool:
    parts = modules.modules
    literals = [modules.root, *(x for part in parts for x in part.sources)]
    return all(part.logic.is_coherent() for part in parts) and not any(x & 1 for x in literals)


def _given_failed(diagram: Diagram, inputs: Pair, is_coherent: bool, budget: Budget) -> Floats:
    """The same probability for each input of one BDD, given that the input has failed."""
    tested = diagram.variables
    if len(diagram) * len(tested) > _MOST_VISITS:
        raise TooLarge("too many cut sets")
    table = Table(len(tested), budget, "joining cut sets", len(diagram) * len(tested) // 20)
    table.most_steps = _MOST_STEPS
    edge = zdd.minimal_edge(table, diagram, diagram.root, [False] * len(inputs.fails), is_coherent)
    sets = zdd.extract(table, edge, range(len(tested)))
    rows = np.array([(0, 0, 0), (0, 0, 0), *sets.rows], dtype=np.int32)

    def joined(chosen: int, covers: Integers) -> Integers:
        found = np.zeros(len(rows) + 1, dtype=np.int32)
        found[1], found[-1] = chosen < 0, 2
        table.run(_join, lambda: (chosen, rows, covers, found))
        return found

    covers = joined(-1, np.zeros(len(rows), dtype=np.int32))
    top = TRUE if is_coherent else zdd.load(table, diagram)
    unions = np.zeros(len(tested), dtype=np.int32)
    start = table.steps
    # In a random order, the first few tell whether all of them will fit.
    for done, layer in enumerate(np.random.default_rng(0).permutation(len(tested)).tolist(), 1):
        unions[layer] = table.apply(AND, int(joined(layer, covers)[sets.root]), top)
        if (table.steps - start) * len(tested) > _MOST_STEPS * max(done, 4):
            raise TooLarge("too many cut sets")
    fails, works = inputs.fails[tested, 0], inputs.works[tested, 0]
    values = np.zeros(2 * len(table))
    table.kernel(_weigh)(table.nodes, fails, works, values)
    shares = np.zeros(len(inputs.fails))
    shares[tested] = values[unions] / np.where(fails > 0, fails, 1.0)
    return shares


@lean_kernel
def _join(
    chosen: int,
    rows: Any,
    covers: Any,
    found: Any,
    nodes: Any,
    buckets: Any,
    cache: Any,
    stack: Any,
    state: Any,
) -> int:
    """For each row of a ZDD, the BDD of "one of its sets with the chosen level has failed".

    With no level chosen, that is of any of its sets, which then serves as `covers`.
    """
    row = int(found[-1])
    while row < len(rows) and state[FUEL] > 0 and state[USED] < len(buckets):
        level, low = int(rows[row, 0]), int(found[rows[row, 2]])
        high = int(covers[rows[row, 1]] if level == chosen else found[rows[row, 1]])
        neither = apply(AND, high ^ 1, low ^ 1, nodes, buckets, cache, stack, state)
        if neither == PAUSED or state[USED] >= len(buckets):
            break
        found[row] = make(level, neither ^ 1, low, False, nodes, buckets, state)
        state[FUEL] -= high != 0
        row += 1
    found[-1] = row
    return PAUSED if row < len(rows) else 0


@lean_kernel
def _weigh(nodes: Any, fails: Any, works: Any, values: Any) -> None:
    """The probability of every edge of the table."""
    values[1] = 1.0
    for edge in range(2, len(values)):
        at, side = 2 * (edge & ~1), edge & 1
        high, low = values[nodes[at + 1] ^ side], values[nodes[at + 2] ^ side]
        values[edge] = fails[nodes[at]] * high + works[nodes[at]] * low
