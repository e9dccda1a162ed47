"""A query as its handler sees it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from rellang import limits
from rellang.backends.task import Task
from rellang.catalog.entries import Entry
from rellang.catalog.queries import APPROXIMATIONS, QUERIES
from rellang.diagnostics import Diagnostic, Mistake
from rellang.ir.items import EventTree, Item
from rellang.ir.measures import Measure
from rellang.ir.model import Model, Query
from rellang.ir.numbers import Floats
from rellang.ir.system import System, event_names, isolate
from rellang.queries import exchanges
from rellang.queries.initiators import Initiators, occurs
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store


def needs_time(query: str) -> Mistake:
    """Return the error for a query that needs a time and has none."""
    return Mistake(
        f"`{query}` depends on time here, and no time is given",
        hint="add `at = 1000 h` to the query, or state a `mission 1000 h`",
    )


@dataclass(frozen=True)
class Request:
    """A query with all that answering it takes: the model, a budget and the compiled forms."""

    query: Query
    model: Model
    budget: Budget
    store: Store
    counting: bool = False
    """Inside `count(...)`: the value is the length of the list, which need not be made."""
    shown: int = limits.LISTED_SETS
    """How much of a list its reader will show, where the query gives no `limit`. A reader who
    wants more than `LISTED_SETS` takes the sets as a stream."""
    warnings: list[Diagnostic] = field(default_factory=list)
    prepared: System | None = None
    """A system to use in place of the subject's, with its what-if and common causes in it."""

    @property
    def options(self) -> Mapping[str, Any]:
        return self.query.options

    @property
    def method(self) -> str | None:
        return self.options.get("method")

    @property
    def item(self) -> Item:
        assert isinstance(self.query.subject, Item)
        return self.query.subject

    @cached_property
    def whole(self) -> System:
        """The system with its initiators still in it, as a picture shows it."""
        if self.prepared:
            return self.prepared
        forced = {item: True for item in self.options.get("failed", ()) if not occurs(item)}
        forced |= dict.fromkeys(self.options.get("working", ()), False)
        if self.model.exchanges and self._takes_edited_sets:
            system = exchanges.edited(self.model, self.item, forced, self.budget, self.store)
        else:
            system = isolate(self.model, self.item, forced)
        if "initiators" not in self.options:
            return system
        listed = self.options["initiators"]
        trees = {item.name for item in listed if isinstance(item, EventTree)}
        others = [item for item in listed if not isinstance(item, EventTree)]
        return system._replace(initiating=event_names(self.model, others) | trees)

    @property
    def _takes_edited_sets(self) -> bool:
        return self.entry.lists_cut_sets or self.method in APPROXIMATIONS

    @cached_property
    def initiators(self) -> Initiators:
        """The initiating events of the system, from which a frequency is summed."""
        if not self._takes_edited_sets:
            exchanges.refuse_unedited(self.model, self.whole)
        trees = tuple(item for item in self.model.items.values() if isinstance(item, EventTree))
        held = frozenset(item.name for item in self.options.get("failed", ()) if occurs(item))
        return Initiators(self.whole, trees, held)

    @cached_property
    def system(self) -> System:
        """The system given that its initiator occurs, if it has one."""
        return self.initiators.conditional()

    @property
    def entry(self) -> Entry:
        return QUERIES[self.query.name]

    @property
    def measure(self) -> Measure | None:
        return self.entry.measure_for(self.options)

    @property
    def needs_time(self) -> bool:
        measure = self.measure
        return self.entry.needs_time and (measure is None or measure.statistic.is_at_a_time)

    @property
    def task(self) -> Task:
        """The query's measure of its system, as engines take it."""
        return self.task_of(self.system)

    def task_of(self, system: System) -> Task:
        """Return the query's measure of a system, at the query's times or over its period."""
        measure, options = self.measure, self.options
        assert measure
        task = Task(
            system, measure, self.budget, self.store, self.warn, self.method, options=options
        )
        if measure.statistic.is_at_a_time:
            return replace(task, times=self.times())
        if measure.statistic.is_over_a_period:
            return replace(task, period=self.period())
        return replace(task, fraction=options.get("fraction", task.fraction))

    def about(self, item: Item) -> "Request":
        """Return the same request of another item."""
        return replace(self, query=replace(self.query, subject=item), prepared=None)

    def with_system(self, system: System) -> "Request":
        """Return the same request of a system that has its what-if and common causes already."""
        return replace(self, prepared=system)

    def knows_time(self) -> bool:
        """Return whether a time is given, or none is needed."""
        stated = "at" in self.options or self.model.mission is not None
        return stated or not self.whole.depends_on_time()

    def times(self) -> Floats:
        """Return the times of `at`, or else the mission time."""
        if not self.knows_time():
            raise needs_time(self.query.name)
        at = self.options.get("at", self.model.mission or 0.0)
        return np.array(at, dtype=float, ndmin=1)

    def period(self) -> float:
        """Return `over`, or else the mission time. Any will do where nothing depends on time."""
        over = self.options.get("over", self.model.mission)
        if over is not None and 0 < over < math.inf:
            return float(over)
        if not self.whole.depends_on_time():
            return 1.0
        raise Mistake(
            f"`{self.query.name}` is a mean over a period, and none is given",
            hint="add `over = 10 yr` to the query, or state a `mission 10 yr`",
        )

    def per_time(self, values: Floats) -> float | list[float]:
        """Return a list if `at` is a list, and otherwise one number."""
        return values.tolist() if isinstance(self.options.get("at"), tuple) else float(values[0])

    def warn(self, message: str, hint: str | None = None) -> None:
        warning = Diagnostic("warning", message, self.query.span, hint)
        if warning not in self.warnings:
            self.warnings.append(warning)
