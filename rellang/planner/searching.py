"""The cheap cut sets of logic in which some modules have no small BDD, module by module.

A module is one input to its parent, at the cost of its cheapest set, so those costs are found
first, from the bottom up. Then each module gets, from the top down, the allowance that its parent's
sets leave for it. Under `a and b`, with an allowance of 20 and b's cheapest set at 8, module a
needs only its sets up to 12. Under `a and not b`, module b needs none.

The search pays for each set that it finds, and a BDD pays the same for any allowance. Neither cost
is known beforehand, so on each module they take turns, each about as long as the other.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from rellang.backends.bdd.build import LONG, MEDIUM, QUICK, SHORT
from rellang.backends.cached import diagram_within
from rellang.backends.cutsets.module_sets import NO_SETS, AllSets, ListedSets, Rows
from rellang.backends.cutsets.search import CutSetSearch, Problem
from rellang.backends.cutsets.selection import Narrowing
from rellang.backends.cutsets.votes import Votes, votes_of
from rellang.backends.logic.circuit import with_inputs_negated
from rellang.backends.logic.modules import Modules
from rellang.backends.sets.families import ModuleFromState, changes_of, least_changes
from rellang.backends.sets.family import EMPTY, UNIT, singleton
from rellang.diagnostics import TooLarge
from rellang.ir.logic import Logic, negated, node_of
from rellang.ir.numbers import Floats
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store

ROUNDING = 1e-7
"""The search adds and subtracts costs, so it is allowed a little more. The selection is exact."""
DEEPENING = math.log(10)
"""In search of the cheapest sets, the allowance rises by at least so much at a time."""

_TURNS = ((5e8, SHORT), (2e9, MEDIUM), (8e9, LONG))
"""After so much work of the search, a round of the BDD. The first is 4 s of one core."""
_GLANCE = 2_000_000
"""The work that is spent on a module's cheapest set. After that a lower bound will do."""


class _Part(NamedTuple):
    """A module, with what is known of its inputs."""

    change: ModuleFromState
    sources: list[int]
    """The node of each of its inputs."""
    costs: list[float]
    sizes: list[float]
    """Lower bounds on what each of its inputs adds to a set."""


def too_slow() -> TooLarge:
    return TooLarge("there are too many cut sets to find them all soon")


@dataclass
class Searching:
    """One search for the cut sets within a narrowing. Afterwards, `reach` tells how far it saw."""

    narrowing: Narrowing
    is_patient: bool
    spent: dict[Logic, int]
    """The work of searching each module, also for earlier allowances."""
    budget: Budget
    store: Store
    reach: float = math.inf
    """No set that costs less than this has been left out for its cost."""

    def rows(self, modules: Modules, costs: Floats) -> Rows:
        """Return a family that holds the sets within the narrowing, and only minimal ones."""
        changes, is_failed = changes_of(modules, False, self.budget, self.store)
        if is_failed:
            return Rows(np.empty((0, 3), dtype=np.int32), UNIT)
        if self.narrowing.allowance == math.inf:
            # Only the order narrows, so the bounds had better be on the size.
            costs = np.ones_like(costs)
            self.narrowing = self.narrowing._replace(allowance=self.narrowing.order)
        parts, cheapest = self._bottom_up(modules, changes, costs)
        found = self._top_down(modules, parts, cheapest)
        return _joined(modules, parts, found)

    def _bottom_up(
        self, modules: Modules, changes: list[ModuleFromState], costs: Floats
    ) -> tuple[list[_Part], list[float]]:
        """Return the parts, and for each node a lower bound on the cost of its sets."""
        cheapest, shortest = [math.inf, *costs.tolist()], [1.0] * (len(costs) + 1)
        parts = []
        for change, module in zip(changes, modules.modules, strict=True):
            sources = list(map(node_of, module.sources))
            own_costs, own_sizes = [cheapest[x] for x in sources], [shortest[x] for x in sources]
            part = _Part(change, sources, own_costs, own_sizes)
            known = self._by_diagram(part, QUICK)
            cheapest.append(known.cheapest(part.costs) if known else self._lower_bound(part))
            shortest.append(known.cheapest(part.sizes) if known else 1.0)
            parts.append(part)
        return parts, cheapest

    def _top_down(
        self, modules: Modules, parts: list[_Part], cheapest: list[float]
    ) -> dict[int, AllSets | ListedSets]:
        """Return for each module's node the sets that its parent's leave room for."""
        first = modules.inputs + 1
        elsewhere = [math.inf] * len(cheapest)
        elsewhere[node_of(modules.root)] = 0.0
        found = {}
        for node, part in reversed(list(enumerate(parts, first))):
            found[node] = self._sets(part, cheapest[node], elsewhere[node])
            has_submodules = max(part.sources, default=0) >= first
            if has_submodules:
                for source, rest in zip(part.sources, found[node].rests(part.costs), strict=True):
                    elsewhere[source] = elsewhere[node] + rest
        return found

    def _lower_bound(self, part: _Part) -> float:
        """Return the cost of the part's cheapest set, or less if a glance does not find one."""
        bound, left = 0.0, _GLANCE
        self.spent.setdefault(part.change.logic, 0)
        while bound <= self.narrowing.allowance:
            search = self._search(part, bound + DEEPENING)
            left -= search.run(left, self.budget)
            if not search.is_done:
                break
            sets, least_dropped = search.result()
            found = sets.cheapest(part.costs)
            bound = min(found, least_dropped - ROUNDING)
            if found < math.inf:
                break
        return bound

    def _sets(self, part: _Part, cheapest: float, elsewhere: float) -> AllSets | ListedSets:
        """Return the part's sets that fit, if the rest of a cut set costs `elsewhere` or more."""
        allowance = self.narrowing.allowance - elsewhere
        if cheapest > allowance + ROUNDING:
            self.reach = min(self.reach, elsewhere + cheapest)
            return NO_SETS
        if known := self._by_diagram(part, QUICK):
            return known
        search = self._search(part, allowance)
        if known := self._in_turns(search, part):
            return known
        sets, least_dropped = search.result()
        self.reach = min(self.reach, elsewhere + least_dropped)
        self.budget.note(f"a module of {len(part.sources):,} inputs: its likely cut sets by search")
        return sets.by_cost(part.costs)

    def _in_turns(self, search: CutSetSearch, part: _Part) -> AllSets | None:
        """Run the search to its end, unless the part's BDD is there first."""
        logic = part.change.logic
        for work, last_round in _TURNS:
            with suppress(TooLarge):
                self.spent[logic] += search.run(work - self.spent[logic], self.budget)
            if search.is_done:
                return None
            if known := self._by_diagram(part, last_round):
                return known
            if last_round == MEDIUM:
                if not self.is_patient:
                    raise too_slow()
                self.budget.notify("the cut sets are slow to find; a higher `cutoff` is quicker")
        try:
            self.spent[logic] += search.run(math.inf, self.budget)
        except TooLarge as refusal:
            with suppress(TooLarge):
                return AllSets(least_changes(part.change, self.budget, self.store))
            hint = "keep fewer with a higher `cutoff` or a lower `order`, or raise `--max-memory`"
            raise TooLarge(refusal.diagnostic.message, hint=hint) from None
        return None

    def _by_diagram(self, part: _Part, last_round: int) -> AllSets | None:
        """Return all the part's sets, if its BDD is built by the end of this round."""
        if diagram_within(part.change.logic, last_round, self.budget, self.store) is None:
            return None
        return AllSets(least_changes(part.change, self.budget, self.store))

    def _search(self, part: _Part, allowance: float) -> CutSetSearch:
        votes = self.store.get(("votes", part.change), partial(_votes, part.change))
        order = self.narrowing.order
        return CutSetSearch(Problem(votes, part.costs, part.sizes, allowance + ROUNDING, order))


def _joined(modules: Modules, parts: list[_Part], found: dict[int, AllSets | ListedSets]) -> Rows:
    """Return the rows of one family, with each module's sets in the place of its input."""
    first_row = singleton(modules.inputs)
    # For each node of the logic, that of the family. Those of the modules are filled in below.
    nodes = np.array([EMPTY, *map(singleton, range(modules.inputs)), *[EMPTY] * len(parts)])
    tables = []
    for node, part in enumerate(parts, modules.inputs + 1):
        table, nodes[node] = found[node].rows(nodes[part.sources], first_row)
        tables.append(table)
        first_row += len(table)
    return Rows(np.vstack(tables), int(nodes[node_of(modules.root)]))


def _votes(change: ModuleFromState) -> Votes:
    """Return the votes in which the module, and each of its inputs, is true once it has changed."""
    logic = with_inputs_negated(change.logic, change.flipped)
    return votes_of(logic._replace(root=negated(logic.root)) if change.is_failed else logic)
