"""Gates that constants decide are dropped, lest a Markov chain be built that nothing depends on."""

from rellang.ir.items import ALWAYS, NEVER, Component, Connective, Gate, Item, postorder
from rellang.ir.laws import BROKEN
from rellang.ir.system import System, focused
from rellang.lower.tree import failures_needed, is_constant, is_gate, with_inputs


def without_decided_gates(system: System) -> System:
    """Return the system with a constant for each such gate above its dynamic items."""
    dependents = {item for dependency in system.dependencies for item in dependency.dependents}
    opaque = {item for item in system.items() if item in dependents or not isinstance(item, Gate)}
    states: dict[Item, bool] = {}
    new: dict[Item, Item] = {}
    for item in postorder([system.top], opaque):
        new[item] = item
        if item in opaque:
            if isinstance(item, Component) and is_constant(item) and item not in dependents:
                states[item] = item.law == BROKEN
        elif (state := _state(item, states)) is not None:
            states[item], new[item] = state, ALWAYS if state else NEVER
        else:
            new[item] = with_inputs(item, map(new.__getitem__, item.inputs))
    return focused(system, new[system.top])


def _state(gate: Item, states: dict[Item, bool]) -> bool | None:
    """Return whether the gate is failed, if the known states of its inputs decide that."""
    known = [states[part] for part in gate.inputs if part in states]
    if is_gate(gate, Connective.NOT) and known:
        return not known[0]
    if (needed := failures_needed(gate)) is None:
        return None
    if known.count(True) >= needed:
        return True
    return False if len(gate.inputs) - known.count(False) < needed else None
