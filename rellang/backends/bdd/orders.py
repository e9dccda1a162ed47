"""Variable orders. None wins everywhere, so the builder tries several."""

from collections.abc import Callable
from functools import lru_cache

from rellang.backends.logic.circuit import uses
from rellang.ir.items import Topology
from rellang.ir.logic import Logic, node_of


@lru_cache(maxsize=8)
def _slot_order(topology: Topology) -> list[int]:
    from rellang.backends.network.solve import slot_order

    return slot_order(topology)


def depth_first(logic: Logic, key: Callable[[int], float] | None = None) -> list[int]:
    """Input indices, as a walk meets them that takes arguments in the order of `key`."""
    order = []
    seen = {0}
    stack = [node_of(logic.root)]
    while stack:
        node = stack.pop()
        if node in seen:
            continue
        seen.add(node)
        if node <= logic.inputs:
            order.append(node - 1)
            continue
        gate = logic.gate(node)
        below = [node_of(x) for x in gate.arguments]
        if gate.topology:
            below = [below[slot] for slot in _slot_order(gate.topology)]
        elif key:
            below.sort(key=key)
        stack += reversed(below)
    return order


def _leaves(logic: Logic) -> list[float]:
    """How many leaves each node would have as a tree."""
    weights = [0.0] + [1.0] * logic.inputs
    for gate in logic.gates:
        weights.append(min(sum([weights[node_of(x)] for x in gate.arguments]), 1e300))
    return weights


def candidates(logic: Logic) -> dict[str, list[int]]:
    """By name, the most promising first."""
    weights, counts = _leaves(logic), uses(logic)
    keys: dict[str, Callable[[int], float]] = {
        "largest first": lambda node: -weights[node],
        "shared gates first": lambda node: -counts[node] - (node > logic.inputs) * 1e9,
        "smallest first": weights.__getitem__,
    }
    found = {tuple(depth_first(logic, key)): name for name, key in reversed(keys.items())}
    return {name: list(order) for name in keys for order, own in found.items() if own == name}
