"""An item's exact state over time: a compiled form, fed by independent processes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rellang.backends.form import Form
from rellang.backends.process import Process
from rellang.backends.renewal.processes import process_of
from rellang.ir.items import Component, Item
from rellang.ir.laws import BROKEN, PERFECT, Law
from rellang.ir.logic import Logic, lower
from rellang.ir.numbers import Floats, Pair
from rellang.queries.planner import compile_logic
from rellang.queries.request import Request
from rellang.runtime.budget import Budget


@dataclass(frozen=True)
class Structure:
    """Static logic over leaves that are independent of each other."""

    logic: Logic
    leaves: list[Item]
    chains: Mapping[Item, Process]
    """The leaves that are not plain components, each solved as a Markov chain."""
    budget: Budget | None = None

    @cached_property
    def processes(self) -> list[Process]:
        """One for each leaf. Leaves with equal laws share the object."""
        by_law: dict[Law, Process] = {}
        processes = []
        for leaf in self.leaves:
            if leaf in self.chains:
                processes.append(self.chains[leaf])
                continue
            assert isinstance(leaf, Component)
            if leaf.law not in by_law:
                by_law[leaf.law] = process_of(leaf.law, self.budget)
            processes.append(by_law[leaf.law])
        return processes

    def inputs(self, times: Floats) -> Pair:
        """The state of each leaf at each time."""
        rows: dict[int, int] = {}
        states: list[Pair] = []
        for process in self.processes:
            if rows.setdefault(id(process), len(rows)) == len(states):
                states.append(process.state(times))
        table = np.array(states).reshape(len(states), 2, len(times))
        chosen = [rows[id(process)] for process in self.processes]
        return Pair(table[chosen, 0], table[chosen, 1])


@dataclass(frozen=True)
class Curve:
    structure: Structure
    form: Form

    @property
    def method(self) -> str:
        return "petri" if self.structure.chains else self.form.method

    def state(self, times: Floats) -> Pair:
        return self.form.evaluate(self.structure.inputs(times))


def independent_parts(request: Request, first_passage: bool) -> tuple[Item, Mapping[Item, Process]]:
    """The top as static logic, and the chains of the leaves that are not plain components."""
    system, by_net = request.system, request.method == "petri"
    if not by_net and system.is_static() and not (first_passage and system.can_recover()):
        return system.top, {}
    from rellang.backends.petri.decompose import decompose

    return decompose(system, first_passage, by_net, request.budget, request.store)


def structure(request: Request, first_passage: bool = False, fold: bool = False) -> Structure:
    """With `first_passage`, "failed" means "has failed at some moment so far".

    With `fold`, components that surely work or surely have failed are no leaves.
    """
    system = request.system
    top, chains = independent_parts(request, first_passage)
    logic, leaves = lower(top, chains)
    if fold:
        certain: dict[Item, bool] = {
            leaf: leaf.law == BROKEN
            for leaf in leaves
            if isinstance(leaf, Component)
            and leaf.law in (PERFECT, BROKEN)
            and leaf not in system.pinned
            and leaf not in chains
        }
        if certain:
            logic, leaves = lower(top, chains, certain)
    return Structure(logic, leaves, chains, request.budget)


def curve(request: Request, first_passage: bool = False, fold: bool = True) -> Curve:
    found = structure(request, first_passage, fold)
    method = None if request.method == "petri" else request.method
    return Curve(found, compile_logic(found.logic, method, request.budget, request.store))
