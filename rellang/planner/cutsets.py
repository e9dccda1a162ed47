"""The minimal sets that a query wants: from the whole BDD, or by a search for just those."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from rellang.backends.bdd.build import MEDIUM, QUICK
from rellang.backends.cached import diagram_within, modules_of
from rellang.backends.cutsets.selection import IMPOSSIBLE, Narrowing, Selection
from rellang.backends.logic.circuit import rebuild
from rellang.backends.sets.families import Kind, minimal_sets
from rellang.ir.logic import Logic
from rellang.ir.numbers import Floats, Integers
from rellang.planner.searching import DEEPENING, ROUNDING, Searching, too_slow
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store


@dataclass
class MinimalSets:
    """The minimal sets of some logic, whose elements have these costs."""

    logic: Logic
    costs: Floats
    budget: Budget
    store: Store
    kind: Kind = "cuts"
    _spent: dict[Logic, int] = field(default_factory=dict)
    _selections: dict[Narrowing, Selection] = field(default_factory=dict)

    @property
    def method(self) -> str:
        return "bdd + search" if self._spent else "bdd"

    def within(self, narrowing: Narrowing, is_patient: bool = True) -> Selection:
        """Return the sets. Without patience, raise `TooLarge` after some seconds."""
        if narrowing not in self._selections:
            self._selections[narrowing], _ = self._found(narrowing, is_patient)
        return self._selections[narrowing]

    def likeliest(self, most: int, narrowing: Narrowing) -> Integers:
        """Return a table of the cheapest sets. The allowance rises until there are enough."""
        allowance = 0.0
        while True:
            selection, reach = self._found(narrowing._replace(allowance=allowance))
            is_all = reach == math.inf or reach > narrowing.allowance
            # The search has often seen further than it was asked to, and all that is used.
            allowance = narrowing.allowance if is_all else max(allowance, reach - 2 * ROUNDING)
            wanted = narrowing._replace(allowance=allowance)
            table = replace(selection, narrowing=wanted).likeliest(most)
            if len(table) == most or allowance >= narrowing.allowance:
                return table
            allowance = min(allowance + DEEPENING, narrowing.allowance)

    def has_all(self, narrowing: Narrowing) -> bool:
        """Return whether all the sets within the narrowing are at hand already."""
        return self.store.has((self.kind, self._logic_for(narrowing)))

    def _logic_for(self, narrowing: Narrowing) -> Logic:
        """Inputs of probability 0 are folded away, unless their sets are wanted too."""
        impossible = np.flatnonzero(self.costs >= IMPOSSIBLE).tolist()
        if self.kind == "cuts" and impossible and narrowing.allowance < IMPOSSIBLE:
            return rebuild(self.logic, fixed=dict.fromkeys(impossible, False))
        return self.logic

    def _found(self, narrowing: Narrowing, is_patient: bool = True) -> tuple[Selection, float]:
        """Return the selection, and a cost below which it was made from all the sets."""
        logic = self._logic_for(narrowing)
        reach = math.inf if logic is self.logic else IMPOSSIBLE
        can_search = self.kind == "cuts" and not any(gate.topology for gate in logic.gates)
        wants_all = narrowing == Narrowing()
        if can_search and wants_all:
            if not is_patient and not self._has_diagrams(logic, MEDIUM):
                raise too_slow()
        elif can_search and not self._has_diagrams(logic, QUICK):
            searching = Searching(narrowing, is_patient, self._spent, self.budget, self.store)
            rows = searching.rows(modules_of(logic, self.store), self.costs)
            return Selection(rows, self.costs, narrowing, self.budget), min(reach, searching.reach)
        family = minimal_sets(logic, self.kind, self.budget, self.store)
        return Selection(family, self.costs, narrowing, self.budget), reach

    def _has_diagrams(self, logic: Logic, last_round: int) -> bool:
        """Return whether every module's BDD is built by the end of this round."""
        parts = (module.logic for module in modules_of(logic, self.store).modules)
        return all(diagram_within(part, last_round, self.budget, self.store) for part in parts)
