"""For each input, the probability that the top has failed with a minimal cut set that holds it.

This is the numerator of the Fussell-Vesely importance. In coherent logic it is a product over the
modules from the input up to the top. Each factor needs a BDD of its own, so there is a limit.
"""

import numpy as np

from rellang.backends.bdd.diagram import Diagram
from rellang.backends.bdd.table import AND, Table
from rellang.backends.budget import Budget
from rellang.backends.logic.forms import Junction
from rellang.backends.logic.modules import Modules, is_plain, whole
from rellang.backends.sets import zdd
from rellang.backends.sets.families import diagram_of, modules_of
from rellang.backends.store import Store
from rellang.diagnostics import TooLarge
from rellang.ir.logic import Logic, Op
from rellang.ir.numbers import Floats, Pair

_MOST_STEPS = 4_000_000
_MOST_VISITS = 2_000_000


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
    shares = np.zeros(len(inputs.fails))
    tested = diagram.variables.tolist()
    if len(diagram) * len(tested) > 10 * _MOST_VISITS:
        raise TooLarge("too many cut sets")
    table = Table(len(tested), budget, "joining cut sets", len(diagram))
    table.most_steps = _MOST_STEPS
    edge = zdd.minimal_edge(table, diagram, diagram.root, [False] * len(shares), is_coherent)
    sets = zdd.extract(table, edge, range(len(tested)))
    if len(sets.rows) * len(tested) > _MOST_VISITS:
        raise TooLarge("too many cut sets")

    def join(layer: int, high: int, low: int) -> int:
        return table.node(layer, table.apply(AND, high ^ 1, low ^ 1) ^ 1, low, False)

    covers = [0, 1]
    for layer, high, low in sets.rows:
        covers.append(join(layer, covers[high], covers[low]))
    top = 1 if is_coherent else zdd.load(table, diagram)
    for chosen, index in enumerate(tested):
        holding = [0, 0]
        for layer, high, low in sets.rows:
            if layer == chosen:
                holding.append(table.node(layer, covers[high], 0, False))
            else:
                holding.append(
                    (holding[high] and join(layer, holding[high], holding[low])) or holding[low]
                )
        fails, works = (side[tested, 0].tolist() for side in inputs)
        fails[chosen], works[chosen] = 1.0, 0.0
        shares[index] = _probability(table, table.apply(AND, holding[sets.root], top), fails, works)
    return shares


def _probability(table: Table, root: int, fails: list[float], works: list[float]) -> float:
    values = {0: 0.0, 1: 1.0}
    stack = [root]
    while stack:
        edge = stack.pop()
        if edge not in values:
            layer, high, low = table.edges(edge)
            if high in values and low in values:
                values[edge] = fails[layer] * values[high] + works[layer] * values[low]
            else:
                stack += edge, high, low
    table.steps += 2 * len(values)
    return values[root]
