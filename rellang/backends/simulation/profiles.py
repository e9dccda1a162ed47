"""Components that are known only by their unavailability over time, and so have no history."""

from dataclasses import dataclass, replace

import numpy as np

from rellang.backends.simulation.circuit import MonotoneCircuit
from rellang.backends.simulation.static import states
from rellang.diagnostics import Mistake, Unsolvable
from rellang.ir.items import Component, During, DynamicGate, Item, postorder, substitute
from rellang.ir.laws import Fixed, Law, Profile
from rellang.ir.model import Dependency
from rellang.ir.numbers import Floats
from rellang.ir.system import System


def profiles(system: System) -> list[Component]:
    """Return the components whose law is an unavailability over time."""
    components = (item for item in system.items() if isinstance(item, Component))
    return [component for component in components if isinstance(component.law, Profile)]


def has_no_history(component: Item, need: str) -> Mistake:
    return Unsolvable(
        f"`{component.name}` is given as an unavailability over time, and {need} needs its history",
        hint="ask for the `unavailability` of static logic, or give the component a lifetime",
    )


def frozen(system: System, time: float) -> System:
    """Return a system with the same state at this time, in which the profiles are fixed."""
    found = profiles(system)
    remembering: list[Item] = [
        item for item in system.items() if isinstance(item, DynamicGate | During)
    ]
    remembering += [dependency.trigger for dependency in system.dependencies]
    remembered = set(postorder(remembering))
    fixed: dict[Item, Item] = {}
    state = states([component.law for component in found], np.array([time]))
    for component, fails, works in zip(found, state.fails, state.works, strict=True):
        if component in remembered:
            raise has_no_history(component, "a dynamic gate or an `fdep`")
        fixed[component] = replace(component, law=Fixed(float(fails[0]), float(works[0])))
    new = substitute(system.roots(), fixed)
    dependencies = (
        Dependency(d.trigger, tuple(map(new, d.dependents))) for d in system.dependencies
    )
    return System(new(system.top), tuple(dependencies), system.restraints)


@dataclass(frozen=True, eq=False)
class RandomTimes:
    """States of static logic, each at a time of its own that is uniform over a period."""

    circuit: MonotoneCircuit
    laws: list[Law]
    period: float

    @property
    def cost(self) -> float:
        return 20 * len(self.laws) + self.circuit.cost

    def failed(self, generator: np.random.Generator, trials: int) -> Floats:
        fails = states(self.laws, self.period * generator.random(trials)).fails
        failed = (generator.random(fails.shape) < fails)[self.circuit.variables]
        return np.array([self.circuit.holds(failed ^ self.circuit.negated[:, None]).sum()], float)
