"""Which route finds the cut sets that a query wants: the whole BDD, or a search for just those.

Modules with a small BDD have all their sets at once. The others, with all above them, are searched
together, and each small module is one input to that search, at the cost of its likeliest set.

Neither route's cost is known beforehand. The search pays for each set that it finds, and a BDD pays
the same for any cutoff. So they take turns, each about as long as the other.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rellang.backends.bdd.build import LONG, MEDIUM, QUICK, SHORT
from rellang.backends.cached import diagram_of, diagram_within, modules_of
from rellang.backends.cutsets.branching import END
from rellang.backends.cutsets.search import CutSetSearch
from rellang.backends.cutsets.selection import ANY_ORDER, IMPOSSIBLE, Narrowing, Selection
from rellang.backends.logic.circuit import rebuild, with_inputs_negated
from rellang.backends.logic.modules import Module, Modules, merged
from rellang.backends.sets.families import Kind, least_changes, minimal_sets
from rellang.backends.sets.family import Family
from rellang.diagnostics import TooLarge
from rellang.ir.logic import Logic, node_of
from rellang.ir.numbers import Floats, Integers
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store

_TURNS = ((2_000_000, SHORT), (6_000_000, MEDIUM), (40_000_000, LONG))
"""After so many decisions of the search, of about a microsecond each, a round of the BDD."""
_ROUNDING = 1e-7
"""The search adds and subtracts costs, so it is allowed a little more. The selection is exact."""
_DEEPENING = math.log(10)
"""In search of the likeliest sets, the cutoff falls by at least so much at a time."""


class _Hard(NamedTuple):
    """The logic that is left to search. Each input stands for a node of the family."""

    logic: Logic
    family: Family
    nodes: Integers


@dataclass
class MinimalSets:
    """The minimal sets of some logic, whose elements have these costs."""

    logic: Logic
    costs: Floats
    budget: Budget
    store: Store
    kind: Kind = "cuts"
    _decisions: int = 0

    @property
    def method(self) -> str:
        return "bdd + search" if self._decisions else "bdd"

    def within(self, narrowing: Narrowing, is_patient: bool = True) -> Selection:
        """Return the sets. Without patience, raise `TooLarge` after some seconds."""
        return self._found(narrowing, is_patient)[0]

    def likeliest(self, most: int, narrowing: Narrowing) -> Integers:
        """Return a table of the cheapest sets, however hard the others are to find."""
        allowance = min(0.0, narrowing.allowance)
        while True:
            selection, reach = self._found(narrowing._replace(allowance=allowance), True)
            if reach == math.inf or reach > narrowing.allowance:
                return self._with_allowance(selection, narrowing.allowance).likeliest(most)
            allowance = max(allowance, reach - 2 * _ROUNDING)
            table = self._with_allowance(selection, allowance).likeliest(most)
            if len(table) == most or allowance >= narrowing.allowance:
                return table
            allowance = min(allowance + _DEEPENING, narrowing.allowance)

    @staticmethod
    def _with_allowance(selection: Selection, allowance: float) -> Selection:
        return replace(selection, narrowing=selection.narrowing._replace(allowance=allowance))

    def _found(self, narrowing: Narrowing, is_patient: bool) -> tuple[Selection, float]:
        """Return the selection, and a cost below which its family lacks no set."""
        logic, reach = self.logic, math.inf
        if self.kind != "cuts":
            family = minimal_sets(logic, self.kind, self.budget, self.store)
            return Selection(family, self.costs, narrowing, self.budget), reach
        impossible = np.flatnonzero(self.costs >= IMPOSSIBLE).tolist()
        if impossible and narrowing.allowance < IMPOSSIBLE:
            logic, reach = rebuild(logic, fixed=dict.fromkeys(impossible, False)), IMPOSSIBLE
        modules = modules_of(logic, self.store)
        is_tree = not any(gate.topology for gate in logic.gates)
        if narrowing == Narrowing():
            if is_tree and not is_patient and not self._has_diagrams(modules, MEDIUM):
                raise _too_many()
        elif is_tree and not self._has_diagrams(modules, QUICK):
            hard = self.store.get(("hard cuts", logic), lambda: self._hard_part(modules))
            search = self._search(hard, narrowing)
            if self._is_won_by(search, modules, is_patient):
                self.budget.note(f"cut sets by a search of {self._decisions:,} decisions")
                inputs = search.sets()
                products = np.where(inputs == END, END, hard.nodes[inputs])
                selection = Selection(hard.family, self.costs, narrowing, self.budget, products)
                is_by_cost = narrowing.allowance < math.inf
                return selection, min(reach, search.least_dropped) if is_by_cost else reach
        family = minimal_sets(logic, "cuts", self.budget, self.store)
        return Selection(family, self.costs, narrowing, self.budget), reach

    def _is_small(self, module: Module, last_round: int = QUICK) -> bool:
        return diagram_within(module.logic, last_round, self.budget, self.store) is not None

    def _has_diagrams(self, modules: Modules, last_round: int) -> bool:
        return all(self._is_small(module, last_round) for module in modules.modules)

    def _hard_part(self, modules: Modules) -> _Hard:
        *small, (logic, sources) = merged(modules, lambda x: not self._is_small(x)).modules
        family, initial, changes = least_changes(
            modules.inputs, small, False, self.budget, self.store
        )
        # A module may be failed while all components work. Its sets then make it work.
        logic = with_inputs_negated(logic, [initial[node_of(x)] for x in sources])
        nodes = np.array([changes[node_of(x)] for x in sources], dtype=np.int32)
        return _Hard(logic, family, nodes)

    def _search(self, hard: _Hard, narrowing: Narrowing) -> CutSetSearch:
        def least(costs: Floats) -> Floats:
            return np.array(hard.family.extremes(costs.tolist()))[hard.nodes]

        sizes, (allowance, order) = least(np.ones_like(self.costs)), narrowing
        if allowance == math.inf and order != ANY_ORDER:
            return CutSetSearch(hard.logic, sizes, sizes, order + _ROUNDING, order)
        return CutSetSearch(hard.logic, least(self.costs), sizes, allowance + _ROUNDING, order)

    def _is_won_by(self, search: CutSetSearch, modules: Modules, is_patient: bool) -> bool:
        """Return whether the search ends before the modules have their diagrams."""
        for decisions, last_round in _TURNS:
            with suppress(TooLarge):
                self._decisions += search.run(decisions - self._decisions, self.budget)
            if search.is_done or self._has_diagrams(modules, last_round):
                return search.is_done
            if not is_patient and last_round == MEDIUM:
                raise _too_many()
        try:
            self._decisions += search.run(math.inf, self.budget)
        except TooLarge as refusal:
            try:
                for module in modules.modules:
                    diagram_of(module.logic, self.budget, self.store)
            except TooLarge:
                hint = (
                    "narrow them with a higher `cutoff` or a lower `order`, or raise `--max-memory`"
                )
                raise TooLarge(refusal.diagnostic.message, hint=hint) from None
        return search.is_done


def _too_many() -> TooLarge:
    return TooLarge("there are too many cut sets to find them all soon")
