"""A system as static logic over leaves that are independent of each other."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol, TypeAlias

import numpy as np

from rellang.backends.process import Flux, Process
from rellang.backends.renewal.processes import process_of
from rellang.ir.distributions import Deterministic
from rellang.ir.items import Component, Item
from rellang.ir.laws import Law, Lifetime
from rellang.ir.logic import Logic
from rellang.ir.numbers import Floats, Pair
from rellang.ir.system import System
from rellang.planner.data import require_data
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store

Chains: TypeAlias = Mapping[Item, Callable[[], Process]]
"""The leaves that are not plain components. Their processes are made only once they are needed."""


class Job(Protocol):
    """A system and the means to solve it, as both a task and a query's request hold them."""

    @property
    def system(self) -> System: ...
    @property
    def method(self) -> str | None: ...
    @property
    def budget(self) -> Budget: ...
    @property
    def store(self) -> Store: ...


def originals_of_copies(items: Iterable[Item]) -> dict[Item, Item]:
    """Return, for each copy of an event, the first of the items that stands for that event.

    The start of a phase comes at a fixed time, so it is copied freely to keep subsystems apart.
    That changes no probability, but in sets and importance measures it must be one event.
    """
    first: dict[tuple[str, Law], Item] = {}
    originals = {}
    for item in items:
        law = item.law if isinstance(item, Component) else None
        if item.name and isinstance(law, Lifetime) and isinstance(law.distribution, Deterministic):
            original = first.setdefault((item.name, law), item)
            if original is not item:
                originals[item] = original
    return originals


@dataclass(frozen=True)
class Structure:
    """Static logic, with the item that stands behind each of its inputs."""

    logic: Logic
    leaves: list[Item]
    chains: Chains
    budget: Budget = field(default_factory=Budget)

    @cached_property
    def processes(self) -> list[Process]:
        """One for each leaf. Leaves with equal laws share the object."""
        require_data(self.leaves)
        by_law: dict[Law, Process] = {}
        processes = []
        for leaf in self.leaves:
            if leaf in self.chains:
                processes.append(self.chains[leaf]())
                continue
            assert isinstance(leaf, Component)
            if leaf.law not in by_law:
                by_law[leaf.law] = process_of(leaf.law, self.budget, leaf.name)
            processes.append(by_law[leaf.law])
        return processes

    @cached_property
    def distinct_processes(self) -> list[Process]:
        return list({id(process): process for process in self.processes}.values())

    def inputs(self, times: Floats) -> Pair:
        """Return the state of each leaf at each time."""
        return Pair(*self._by_leaf([own.state(times) for own in self.distinct_processes], times))

    def fluxes(self, times: Floats) -> Flux:
        """Return how often each leaf changes at each time."""
        return Flux(*self._by_leaf([own.flux(times) for own in self.distinct_processes], times))

    def jumps(self, times: Floats, is_late: bool) -> Flux:
        """Return the probability that each leaf changes at each instant, or just after it."""
        sides = [own.jumps(times, is_late) for own in self.distinct_processes]
        return Flux(*self._by_leaf(sides, times))

    def _by_leaf(self, sides: list[Pair] | list[Flux], times: Floats) -> tuple[Floats, Floats]:
        table = np.array(sides).reshape(len(sides), 2, len(times))
        return table[self._rows, 0], table[self._rows, 1]

    @cached_property
    def _rows(self) -> list[int]:
        rows = {id(process): row for row, process in enumerate(self.distinct_processes)}
        return [rows[id(process)] for process in self.processes]
