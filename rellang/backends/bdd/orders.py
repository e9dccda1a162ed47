"""Variable orders. None wins everywhere, so the builder tries several."""

from collections.abc import Callable, Iterator, Sequence

from rellang.backends.logic.circuit import uses
from rellang.ir.logic import Logic, Op


def depth_first(logic: Logic, key: Callable[[int], float] | None = None) -> list[int]:
    """Input indices, as a walk meets them that takes arguments in the order of `key`."""
    order = []
    seen = {0}
    stack = [logic.root >> 1]
    while stack:
        node = stack.pop()
        if node in seen:
            continue
        seen.add(node)
        if node <= logic.inputs:
            order.append(node - 1)
            continue
        gate = logic.gate(node)
        below = [x >> 1 for x in gate.arguments]
        if gate.topology:
            from rellang.backends.network.solve import slot_order

            below = [below[slot] for slot in slot_order(gate.topology)]
        elif key:
            below.sort(key=key)
        stack += reversed(below)
    return order


def _leaves(logic: Logic) -> list[float]:
    """How many leaves each node would have as a tree."""
    weights = [0.0] + [1.0] * logic.inputs
    for gate in logic.gates:
        weights.append(min(sum([weights[x >> 1] for x in gate.arguments]), 1e300))
    return weights


def candidates(logic: Logic) -> Iterator[tuple[str, Sequence[int]]]:
    weights, counts = _leaves(logic), uses(logic)
    networks = {node for node, gate in logic.numbered() if gate.op is Op.NETWORK}
    if networks:
        yield "links first", depth_first(logic, lambda node: -weights[node])
        return
    yield "largest first", depth_first(logic, lambda node: -weights[node])
    yield "smallest first", depth_first(logic, weights.__getitem__)
    yield "most shared first", depth_first(logic, lambda node: -counts[node])
    yield "depth first", depth_first(logic)
