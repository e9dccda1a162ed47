"""The engines that can answer a measure, and what each of them offers where another refuses."""

from collections.abc import Container, Iterator
from dataclasses import replace
from importlib import import_module
from typing import NamedTuple, Protocol, cast

from rellang.backends.task import Solution, Task
from rellang.catalog.queries import APPROXIMATIONS, EXACT_METHODS
from rellang.diagnostics import Mistake
from rellang.ir.items import Component
from rellang.ir.measures import Statistic
from rellang.planner.data import check_data


class Engine(Protocol):
    """A module with these two functions."""

    def check(self, task: Task) -> None:
        """Raise a `Mistake` if it is plain, before anything runs, that the task is beyond it."""

    def solve(self, task: Task) -> Solution: ...


_ENGINES: dict[str | None, str] = {
    **dict.fromkeys((None, *EXACT_METHODS), "rellang.planner.exact"),
    **dict.fromkeys(APPROXIMATIONS, "rellang.planner.approximations"),
    "simulation": "rellang.backends.simulation.engine",
}
"""The module of each method. It is imported on use, so that a query loads only what it needs."""


def _engine(task: Task) -> Engine:
    return cast(Engine, import_module(_ENGINES[task.method]))


def solve(task: Task) -> Solution:
    """Answer a task by its method. Without one the answer is exact, or else `Unsolvable`."""
    check_data(task.system)
    return _engine(task).solve(task)


def accepts(task: Task, method: str | None) -> bool:
    """Return whether the engine of a method sees nothing against the task."""
    task = replace(task, method=method, options={})
    try:
        _engine(task).check(task)
    except Mistake:
        return False
    return True


class Offer(NamedTuple):
    """Another way to ask, which an engine has accepted."""

    purpose: str
    """What it gives, as in "for an estimate"."""
    method: str | None = None
    query: str | None = None
    """Another query to ask, in place of another method."""


def offers(task: Task, methods: Container[str]) -> Iterator[Offer]:
    """Yield what else could answer a task that was refused, among the methods of its query."""
    if task.method is not None and accepts(task, None):
        yield Offer("for an exact answer")
    if task.method != "simulation" and accepts(task, "simulation"):
        if "simulation" in methods:
            yield Offer("for an estimate", "simulation")
        elif task.measure.statistic is Statistic.VALUE and not task.measure.first_passage:
            yield Offer("for an estimate", "simulation", query="probability")
    if _has_bounds(task):
        yield Offer("for guaranteed limits on the probability", query="bounds")


def _has_bounds(task: Task) -> bool:
    """`bounds` narrows the probability of static logic at one time."""
    system, measure = task.system, task.measure
    if measure.statistic is not Statistic.VALUE or len(task.times) > 1 or not system.is_static():
        return False
    if isinstance(system.top, Component) or (measure.first_passage and system.can_recover()):
        return False
    return accepts(task, None)
