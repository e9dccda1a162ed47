"""The network engine's entry points.

Each takes logic whose one gate is a network, with slots that are constant or distinct inputs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rellang.backends.bdd.diagram import Diagram
from rellang.backends.form import Form
from rellang.backends.logic.forms import Junction
from rellang.backends.network.builder import DiagramBuilder
from rellang.backends.network.core import Core, all_levels
from rellang.backends.network.frontier import check_width
from rellang.backends.network.graph import from_topology
from rellang.backends.network.order import best_plan
from rellang.backends.network.plan import SearchPlan
from rellang.backends.network.reductions import reduce
from rellang.backends.network.terms import WORKS, LinkTerms
from rellang.ir.items import Topology
from rellang.ir.logic import Logic, variable
from rellang.ir.numbers import Floats, Pair
from rellang.runtime.budget import Budget

_TERM_VALUES_AT_ONCE = 2**23
"""Terms times columns that are held at once: 64 MB for each of the two probabilities."""
_IN_SERIES = Junction(is_and=False)
"""The network fails with any of its factors."""


def network_form(logic: Logic, budget: Budget) -> Form:
    """Compile the network for its probabilities and importances, with every reduction."""
    terms = LinkTerms(logic.inputs)
    required, plans = _factors(*network_of(logic), terms, budget, boolean=False)
    return _NetworkForm(terms, required or [WORKS], [Core(plan, budget) for plan in plans])


def network_diagram(logic: Logic, budget: Budget) -> Diagram:
    """Return the reduced ordered diagram over the logic's own inputs."""
    terms = LinkTerms(logic.inputs)
    required, plans = _factors(*network_of(logic), terms, budget, boolean=True)
    for plan in plans:
        check_width(plan)
    builder = DiagramBuilder(terms, budget)
    for plan in reversed(plans):
        edges = all_levels(plan, budget)
        if edges is None:
            raise budget.exceeded("the network's decision diagram")
        builder.add_levels(plan.terms, edges)
    for term in reversed(required):
        builder.add_term(term)
    return builder.diagram()


def slot_order(topology: Topology) -> list[int]:
    """Return every slot, in a good order for a decision diagram, from the root down."""
    slots = range(topology.slots)
    terms = LinkTerms(len(slots))
    literals = [variable(slot) for slot in slots]
    required, plans = _factors(topology, literals, terms, Budget(), boolean=True)
    tested = [*required, *(term for plan in plans for term in plan.terms)]
    relevant = [slot for term in tested for slot in terms.inputs_of(term)]
    return list(dict.fromkeys([*relevant, *slots]))


def network_of(logic: Logic) -> tuple[Topology, Sequence[int]]:
    """Return the topology, and the literal of each of its slots."""
    (gate,) = logic.gates
    assert gate.topology is not None
    return gate.topology, gate.arguments


def _factors(
    topology: Topology, literals: Sequence[int], terms: LinkTerms, budget: Budget, boolean: bool
) -> tuple[list[int], list[SearchPlan]]:
    """Return the terms and the plans of the cores that must all work."""
    graph, targets = from_topology(topology, literals, terms)
    required, cores = reduce(graph, targets, boolean)
    plans = [best_plan(core, budget) for core in cores]
    if plans:
        left, width = sum(len(core.links) for core in cores), max(p.positions for p in plans) - 1
        budget.note(
            f"network: {len(topology.links)} links reduce to {left} in {len(plans)} "
            f"block{'s' * (len(plans) > 1)}; frontier search of width {width}"
        )
    else:
        budget.note(f"network: {len(topology.links)} links, solved by reductions alone")
    return required, plans


@dataclass(frozen=True, eq=False)
class _NetworkForm:
    """The product of independent factors: the required terms, and the cores."""

    terms: LinkTerms
    required: list[int]
    cores: list[Core]
    method: str = "bdd"

    def evaluate(self, inputs: Pair) -> Pair:
        result = np.empty((2, inputs.fails.shape[1]))
        for columns, values in self._values(inputs):
            result[:, columns] = _IN_SERIES.evaluate(self._factors(values))
        return Pair(*np.minimum(result, 1.0))

    def birnbaum(self, inputs: Pair) -> Floats:
        result = np.empty(inputs.fails.shape)
        for columns, values in self._values(inputs):
            own = [core.birnbaum(_rows(values, core.plan.terms)) for core in self.cores]
            others = _IN_SERIES.birnbaum(self._factors(values))
            by_term = np.zeros(values.works.shape)
            np.add.at(by_term, self.required, others[len(self.cores) :])
            for core, by_step, weight in zip(self.cores, own, others, strict=False):
                np.add.at(by_term, core.plan.terms, by_step * weight)
            result[:, columns] = self.terms.pull_back(values, by_term)
        return result

    def _values(self, inputs: Pair) -> Iterator[tuple[slice, Pair]]:
        step = max(_TERM_VALUES_AT_ONCE // len(self.terms), 1)
        for start in range(0, inputs.fails.shape[1], step):
            columns = slice(start, start + step)
            yield columns, self.terms.evaluate(Pair(*(side[:, columns] for side in inputs)))

    def _factors(self, values: Pair) -> Pair:
        """Return a row for each core, then for each required term."""
        parts = [core.evaluate(_rows(values, core.plan.terms)) for core in self.cores]
        parts.append(_rows(values, self.required))
        return Pair(*(np.vstack(side) for side in zip(*parts, strict=True)))


def _rows(values: Pair, terms: list[int]) -> Pair:
    return Pair(values.fails[terms], values.works[terms])
