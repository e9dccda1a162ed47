"""The effect of a component on a measure, and the way to it that every engine offers: what-if."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from rellang.backends.task import Solution, Task
from rellang.ir import measures
from rellang.ir.items import Component, Gate, Item, PetriNet
from rellang.ir.measures import Statistic
from rellang.ir.system import System, focused, what_if
from rellang.planner.engines import solve

Wholes: TypeAlias = Mapping[str, Sequence[str]]
"""For the name of each row about members of a common-cause group, the names of those members."""

TRUSTED = 1e-4
"""P1 or P0 from a subtraction is evaluated afresh if it is below this share of P."""
_ROUNDING = 1e-14
"""A difference that is this much smaller than its terms is taken to be 0."""


class Amount(NamedTuple):
    """A value of the measure, with the interval of an estimate."""

    value: float
    low: float
    high: float

    @staticmethod
    def exactly(value: float) -> "Amount":
        return Amount(float(value), float(value), float(value))

    @staticmethod
    def of(solution: Solution) -> "Amount":
        if (interval := solution.interval) is None:
            return Amount.exactly(solution.values[0])
        return Amount(float(solution.values[0]), float(interval.low[0]), float(interval.high[0]))


class Effect(NamedTuple):
    """What one component does to a measure P.

    The differences are carried too, since subtraction would lose their digits.
    """

    probability: float | None
    """That of the component itself."""
    failed: Amount
    """P1, which is P with the component failed."""
    working: Amount
    """P0, which is P with it working."""
    birnbaum: float
    """P1 - P0."""
    reduction: float
    """P - P0."""
    in_cut_sets: float | None = None
    """The part of P in which a minimal cut set with the component has failed, if that is known."""


class Effects(NamedTuple):
    """The measure, the effect of each component on it, and how those were found."""

    top: Amount
    by_name: dict[str, Effect]
    method: str
    exact: bool = True
    trials: int | None = None
    unknown_sets: tuple[str, str] | None = None
    """Why `in_cut_sets` is not known, and a hint."""


def effect_between(
    top: Amount, probability: float | None, failed: Amount, working: Amount
) -> Effect:
    """Return the effect whose differences are found by subtraction."""
    birnbaum = _difference(failed.value, working.value)
    return Effect(probability, failed, working, birnbaum, _difference(top.value, working.value))


def _difference(first: float, second: float) -> float:
    return 0.0 if abs(first - second) < _ROUNDING * first else first - second


def members_in(system: System, wholes: Wholes) -> dict[str, list[Item]]:
    """Return the gates of each whole's members, as far as the system has them unheld."""
    names = {name for members in wholes.values() for name in members}
    gates = {x.name: x for x in system.items() if x.name in names and isinstance(x, Gate)}
    present = {
        row: [gates[name] for name in members if name in gates and gates[name].inputs]
        for row, members in wholes.items()
    }
    return {row: list(members) for row, members in present.items() if members}


def each_alone(items: Iterable[Item], system: System) -> dict[str, list[Item]]:
    """Return a row for each component among the items that no what-if holds."""
    sources = (item for item in items if isinstance(item, Component | PetriNet))
    return {item.name: [item] for item in sources if item.name and item not in system.pinned}


def by_what_if(task: Task, wholes: Wholes) -> Effects:
    """Solve the task again for each state of each component.

    Simulations all run the same trials from the same seed, which steadies their differences.
    """
    solution = solve(task)
    trials = solution.interval.trials if solution.interval else None
    if trials:
        options = {name: x for name, x in task.options.items() if name != "precision"}
        task = replace(task, options=options | {"trials": trials})
    system, top = task.system, Amount.of(solution)
    rows = each_alone(system.items(), system) | members_in(system, wholes)
    return Effects(top, what_ifs(task, top, rows), solution.method, solution.exact, trials)


def what_ifs(task: Task, top: Amount, rows: Mapping[str, Sequence[Item]]) -> dict[str, Effect]:
    """Return the effect of each row's items, failed from the start or never failing."""
    quiet = replace(task, warn=lambda message, hint: None)
    effects = {}
    for done, (name, items) in enumerate(rows.items()):
        task.budget.progress("importance", done / len(rows))
        held = (what_if(task.system, dict.fromkeys(items, state)) for state in (True, False))
        failed, working = (Amount.of(solve(replace(quiet, system=system))) for system in held)
        own = own_probability(quiet, items[0]) if len(items) == 1 else None
        effects[name] = effect_between(top, own, failed, working)
    return effects


def own_probability(task: Task, item: Item) -> float:
    """Return the task's measure for the item itself or, in place of a rate, its unavailability."""
    system = focused(task.system, item)
    measure = measures.UNAVAILABILITY if task.measure.statistic is Statistic.RATE else task.measure
    has_closed_form = system.is_static() and not item.inputs
    method = task.method if task.method == "simulation" and not has_closed_form else None
    return float(solve(replace(task, system=system, measure=measure, method=method)).values[0])
