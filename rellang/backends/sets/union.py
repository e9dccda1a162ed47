"""For each input, the probability that the top has failed with a minimal cut set that holds it.

This is the numerator of the Fussell-Vesely importance. It is a product over the modules from the
input up to the top, where all that lies above a negation counts as one module. Each factor needs a
BDD of its own, so there is a limit.

In `(a or b) and c`, the only cut set with a is {a, c}. The `and` gives the module `a or b` the
factor P(c), the `or` gives a the factor 1, and the result for a is P(a) P(c).

A module that is more than one gate takes three stages: its minimal sets as a ZDD; the *cover* of
each row of that, which is the BDD of "one of its sets has failed"; and then, for each input, the
same over only the sets that hold the input.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rellang.backends.bdd.build import LONG, SHORT
from rellang.backends.bdd.diagram import Diagram
from rellang.backends.bdd.edges import complement, complemented_like, edge_to, node_of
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
from rellang.backends.sets.zdd import FIRST_ROW, NEXT_ROW
from rellang.diagnostics import TooLarge
from rellang.ir.logic import (
    FALSE,
    JUNCTIONS,
    TRUE,
    Logic,
    Op,
    is_negated,
    literal_of,
    negated,
    variable,
)
from rellang.ir.numbers import Floats, Integers, Pair
from rellang.runtime.budget import Budget
from rellang.runtime.jit import compiled, lean_kernel
from rellang.runtime.store import Store


class _Effort(NamedTuple):
    """The limits past which the probabilities are given up."""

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
_FAIR_SAMPLE = 4
"""The steps of so many inputs tell whether all of them will fit. Fewer could mislead."""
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
    # The probability of each literal, from the bottom up.
    first = modules.inputs + 1
    states = np.empty((variable(modules.inputs + len(modules.modules)), inputs.fails.shape[1]))

    def state_of(literals: Sequence[int]) -> Pair:
        return Pair(states[list(literals)], states[list(map(negated, literals))])

    for index, state in enumerate(zip(*inputs, strict=True)):
        states[variable(index)], states[negated(variable(index))] = state
    forms = [_form(module.logic, effort, budget, store) for module in modules.modules]
    parts = list(enumerate(zip(modules.modules, forms, strict=True), first))
    for node, (module, form) in parts:
        state = form.evaluate(state_of(module.sources))
        states[literal_of(node)], states[negated(literal_of(node))] = state

    # From the top down, the probability of the cut sets with each node, given that it has failed.
    given = np.zeros((first + len(parts), states.shape[1]))
    given[node_of(modules.root)] = 1.0
    for node, (module, form) in reversed(parts):
        if not given[node].any():
            continue
        own = state_of(module.sources)
        if isinstance(form, Diagram):
            factors = _given_failed(form, own, module.logic.is_coherent(), effort, budget)
        else:
            factors = form.birnbaum(own) if form.is_and else np.ones(1)
        given[list(map(node_of, module.sources))] = factors * given[node]
    return given[1:first] * inputs.fails


def _has_negation(module: Module) -> bool:
    return not module.logic.is_coherent() or any(map(is_negated, module.sources))


def _form(logic: Logic, effort: _Effort, budget: Budget, store: Store) -> Junction | Diagram:
    if is_plain(logic) and logic.gates[0].op in JUNCTIONS:
        return Junction(logic.gates[0].op is Op.AND)
    if (diagram := diagram_within(logic, effort.last_round, budget, store)) is None:
        raise TooLarge("too many cut sets")
    return diagram


def _given_failed(
    diagram: Diagram, inputs: Pair, is_coherent: bool, effort: _Effort, budget: Budget
) -> Floats:
    """Return the same probability for each input of one BDD, given that the input has failed."""
    tested = diagram.variables
    if len(diagram) * len(tested) > effort.visits:
        raise TooLarge("too many cut sets")
    table = NodeTable(len(tested), budget, "joining cut sets", len(diagram) * len(tested))
    unions = _unions(table, diagram, len(inputs.fails), is_coherent, effort.steps)
    values, factors = np.zeros(edge_to(len(table))), np.zeros_like(inputs.fails)
    weigh, nodes = table.kernel(_weigh), table.nodes
    if len(values) * factors.shape[1] > _WORTH_COMPILING:
        weigh, nodes = compiled(_weigh), np.asarray(nodes, dtype=np.int32)
    for column in range(factors.shape[1]):
        fails, works = inputs.fails[tested, column], inputs.works[tested, column]
        weigh(nodes, fails, works, values)
        factors[tested, column] = values[unions] / np.where(fails > 0, fails, 1.0)
    return factors


def _unions(
    table: NodeTable, diagram: Diagram, inputs: int, is_coherent: bool, steps: int
) -> Integers:
    """Return for each layer the table's BDD of "failed, with a cut set that holds its input"."""
    layers = len(diagram.variables)
    table.most_steps = _SHARE_FOR_SETS * steps
    edge = zdd.minimal_edge(table, diagram, diagram.root, [False] * inputs, is_coherent)
    sets = zdd.extract(table, edge, range(layers))
    terminals = [(0, 0, 0)] * FIRST_ROW
    rows = np.array(terminals + sets.rows, dtype=np.int32)

    def joined(chosen: int, covers: Integers) -> Integers:
        # The empty set has always failed, but it holds no input that could be the chosen one.
        found = zdd.blank_results(len(rows), TRUE if chosen == _NO_LEVEL else FALSE)
        table.run(_join, lambda: (chosen, rows, covers, found))
        return found

    table.most_steps = _SHARE_FOR_COVERS * steps
    covers = joined(_NO_LEVEL, np.zeros(len(rows), dtype=np.int32))
    table.most_steps = steps
    # Under negation, the top can work although one of its cut sets has failed.
    top = TRUE if is_coherent else zdd.load(table, diagram)
    unions, start = np.zeros(layers, dtype=np.int32), table.steps
    shuffled = np.random.default_rng(0).permutation(layers).tolist()
    for done, layer in enumerate(shuffled, 1):
        unions[layer] = table.apply(AND, int(joined(layer, covers)[sets.root]), top)
        steps_a_layer = (table.steps - start) / max(done, _FAIR_SAMPLE)
        if steps_a_layer * layers > steps:
            raise TooLarge("too many cut sets")
    return unions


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
    """Find for each row of a ZDD the BDD of "one of its sets with the chosen level has failed".

    With no level chosen, that is of any of its sets, which then serves as `covers`.
    """
    row = int(found[NEXT_ROW])
    while row < len(rows) and state[FUEL] > 0 and state[USED] < len(buckets):
        level, high_row, low = int(rows[row, LEVEL]), rows[row, HIGH], int(found[rows[row, LOW]])
        high = int(covers[high_row] if level == chosen else found[high_row])
        # If this level's input has failed, a set of either side will do.
        neither = apply(AND, complement(high), complement(low), nodes, buckets, cache, stack, state)
        if neither == PAUSED or state[USED] >= len(buckets):
            break
        found[row] = make(level, complement(neither), low, False, nodes, buckets, state)
        state[FUEL] -= high != FALSE
        row += 1
    found[NEXT_ROW] = row
    return PAUSED if row < len(rows) else 0


@lean_kernel
def _weigh(nodes: Any, fails: Any, works: Any, values: Any) -> None:
    """Fill `values` with the probability of every edge of the table."""
    values[TRUE] = 1.0
    for edge in range(TRUE + 1, len(values)):
        at = NODE_CELLS * node_of(edge)
        level = nodes[at + LEVEL]
        high = complemented_like(nodes[at + HIGH], edge)
        low = complemented_like(nodes[at + LOW], edge)
        values[edge] = fails[level] * values[high] + works[level] * values[low]
