"""For each input, the probability that the top has failed with a minimal cut set that holds it.

This is the numerator of the Fussell-Vesely importance. It is a product over the modules from the
input up to the top, where all that lies above a negation counts as one module. Each factor needs a
BDD of its own, so there is a limit.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rellang.backends.bdd.build import LONG, SHORT
from rellang.backends.bdd.diagram import Diagram
from rellang.backends.bdd.edges import complement, complemented_like, node_of
from rellang.backends.bdd.table import (
    AND,
    FUEL,
    HIGH,
    LEVEL,
    LOW,
    NODE_CELLS,
    PAUSED,
    USED,
    NodeTable,
    apply,
    make,
)
from rellang.backends.cached import diagram_within, modules_of
from rellang.backends.logic.forms import Junction
from rellang.backends.logic.modules import Module, is_plain, merged
from rellang.backends.sets import zdd
from rellang.diagnostics import TooLarge
from rellang.ir.logic import TRUE, Logic, Op, is_negated, negated, variable
from rellang.ir.numbers import Floats, Integers, Pair
from rellang.runtime.budget import Budget
from rellang.runtime.jit import compiled, lean_kernel
from rellang.runtime.store import Store


class _Effort(NamedTuple):
    last_round: int
    """Of building the BDD of a module that has none yet."""
    steps: int
    """Of joining the sets of one module."""
    visits: int
    """Of a module's nodes, once for each of its inputs."""


_BRIEF = _Effort(SHORT, 15_000_000, 50_000_000)
"""About a second, so that the other measures of importance need not wait."""
_PATIENT = _Effort(LONG, 200_000_000, 2_000_000_000)
"""About a minute."""
_SHARE_FOR_SETS, _SHARE_FOR_COVERS = 1 / 20, 1 / 4
"""Of the steps, by the end of each of the first two stages. On the Aralia trees the whole takes 24
times and 3.6 times as many or more, so past these shares the rest is not tried."""
_NO_LEVEL = -1
_WORTH_COMPILING = 1_000_000
"""Edges times columns, which the interpreter weighs in the time that Numba takes to start."""


def cut_set_unions(
    logic: Logic, inputs: Pair, is_patient: bool, budget: Budget, store: Store
) -> Floats:
    """Return the probability for each input and column. Raise `TooLarge` past the limit."""
    effort = _PATIENT if is_patient else _BRIEF
    modules = modules_of(logic, store)
    if is_negated(modules.root) or any(map(_has_negation, modules.modules)):
        modules = merged(modules, _has_negation)
    parts = list(enumerate(modules.modules, modules.inputs))
    # For each literal its probability, and for each node that of its sets, given that it failed.
    states = np.empty((variable(modules.inputs + len(parts)), inputs.fails.shape[1]))
    weights = np.zeros((len(states) // 2, states.shape[1]))

    def state_of(literals: Sequence[int]) -> Pair:
        return Pair(states[list(literals)], states[list(map(negated, literals))])

    for index, state in enumerate(zip(*inputs, strict=True)):
        states[variable(index)], states[negated(variable(index))] = state
    forms = [_form(module.logic, effort, budget, store) for _, module in parts]
    for (index, module), form in zip(parts, forms, strict=True):
        state = form.evaluate(state_of(module.sources))
        states[variable(index)], states[negated(variable(index))] = state
    weights[node_of(modules.root)] = 1.0
    for (index, (part, sources)), form in reversed(list(zip(parts, forms, strict=True))):
        if (weight := weights[node_of(variable(index))]).any():
            if isinstance(form, Diagram):
                shares = _given_failed(form, state_of(sources), part.is_coherent(), effort, budget)
            else:
                shares = form.birnbaum(state_of(sources)) if form.is_and else np.ones(1)
            weights[list(map(node_of, sources))] = shares * weight
    return weights[1 : modules.inputs + 1] * inputs.fails


def _has_negation(module: Module) -> bool:
    return not module.logic.is_coherent() or any(map(is_negated, module.sources))


def _form(logic: Logic, effort: _Effort, budget: Budget, store: Store) -> Junction | Diagram:
    if is_plain(logic) and logic.gates[0].op <= Op.OR:
        return Junction(logic.gates[0].op is Op.AND)
    if (diagram := diagram_within(logic, effort.last_round, budget, store)) is None:
        raise TooLarge("too many cut sets")
    return diagram


def _given_failed(
    diagram: Diagram, inputs: Pair, is_coherent: bool, effort: _Effort, budget: Budget
) -> Floats:
    """The same probability for each input of one BDD, given that the input has failed."""
    tested = diagram.variables
    if len(diagram) * len(tested) > effort.visits:
        raise TooLarge("too many cut sets")
    table = NodeTable(len(tested), budget, "joining cut sets", len(diagram) * len(tested))
    table.most_steps = _SHARE_FOR_SETS * effort.steps
    edge = zdd.minimal_edge(table, diagram, diagram.root, [False] * len(inputs.fails), is_coherent)
    sets = zdd.extract(table, edge, range(len(tested)))
    rows = np.array([(0, 0, 0), (0, 0, 0), *sets.rows], dtype=np.int32)

    def joined(chosen: int, covers: Integers) -> Integers:
        found = np.zeros(len(rows) + 1, dtype=np.int32)
        found[1], found[-1] = chosen == _NO_LEVEL, 2
        table.run(_join, lambda: (chosen, rows, covers, found))
        return found

    table.most_steps = _SHARE_FOR_COVERS * effort.steps
    covers = joined(_NO_LEVEL, np.zeros(len(rows), dtype=np.int32))
    table.most_steps = effort.steps
    top = TRUE if is_coherent else zdd.load(table, diagram)
    unions = np.zeros(len(tested), dtype=np.int32)
    start = table.steps
    # In a random order, the first few tell whether all of them will fit.
    for done, layer in enumerate(np.random.default_rng(0).permutation(len(tested)).tolist(), 1):
        unions[layer] = table.apply(AND, int(joined(layer, covers)[sets.root]), top)
        if (table.steps - start) * len(tested) > effort.steps * max(done, 4):
            raise TooLarge("too many cut sets")
    values, shares = np.zeros(2 * len(table)), np.zeros_like(inputs.fails)
    weigh, nodes = table.kernel(_weigh), table.nodes
    if len(values) * shares.shape[1] > _WORTH_COMPILING:
        weigh, nodes = compiled(_weigh), np.asarray(nodes, dtype=np.int32)
    for column in range(shares.shape[1]):
        fails, works = inputs.fails[tested, column], inputs.works[tested, column]
        weigh(nodes, fails, works, values)
        shares[tested, column] = values[unions] / np.where(fails > 0, fails, 1.0)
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
        neither = apply(AND, complement(high), complement(low), nodes, buckets, cache, stack, state)
        if neither == PAUSED or state[USED] >= len(buckets):
            break
        found[row] = make(level, complement(neither), low, False, nodes, buckets, state)
        state[FUEL] -= high != 0
        row += 1
    found[-1] = row
    return PAUSED if row < len(rows) else 0


@lean_kernel
def _weigh(nodes: Any, fails: Any, works: Any, values: Any) -> None:
    """The probability of every edge of the table."""
    values[1] = 1.0
    for edge in range(2, len(values)):
        at = NODE_CELLS * node_of(edge)
        high, low = (
            complemented_like(nodes[at + HIGH], edge),
            complemented_like(nodes[at + LOW], edge),
        )
        values[edge] = (
            fails[nodes[at + LEVEL]] * values[high] + works[nodes[at + LEVEL]] * values[low]
        )
