"""Kernels that keep a net's expressions up to date, by following each change to its readers.

Sums and votes are updated by the difference, so a change costs nothing more in a wide gate than in
a narrow one. Nodes wait in a queue, in no particular order, and may pass through wrong values. That
does no harm, since clocks are only noted as touched, and look at their nodes once all is settled.

In `down1 + down2 + down3 >= 2`, a first failure raises the node's total to 1 and wakes nothing. A
second one changes its truth, so the node is queued, and then published to its own readers.
"""

from rellang.backends.expressions import apply
from rellang.backends.simulation import tables as t
from rellang.backends.simulation.tables import NONE, Machine, at
from rellang.runtime.jit import inline_kernel, inner_kernel

_UNSEEN, _ON_A_PATH = -2, -3
"""In a search, a vertex that has been reached holds the row of the arc that led to it."""
_NODE_WORK = 0.5
"""The steps of work that computing one node counts for."""


@inline_kernel
def touch(m: Machine, number: int) -> None:
    """Note that a clock must be updated."""
    if not m.clocks[at(number)].is_touched:
        m.clocks[at(number)].is_touched = 1
        m.scratch[at(m.run.touched + m.run.touches)] = number
        m.run.touches += 1


@inline_kernel
def publish(m: Machine, node: t.Record, value: float) -> None:
    """Give a node a value, and tell its readers."""
    old, node.value = node.value, value
    if old == value:
        return
    flip = int(value != 0) - int(old != 0)  # 1 if it has become true, and -1 if false.
    for row in range(node.first_reader, node.last_reader):
        target, role = m.rows[at(row), t.TARGET], m.rows[at(row), t.ROLE]
        if role == t.AS_NEED or role == t.AS_SPEED:
            clock = m.clocks[at(target)]
            clock.missing -= flip if role == t.AS_NEED else 0
            if clock.is_on or not clock.missing:
                touch(m, target)
            continue
        if role == t.AS_SELECTOR:
            _wake_case(m, row, old)
            _wake_case(m, row, value)
            continue
        reader = m.nodes[at(target)]
        if role == t.AS_TERM or role == t.AS_VOTER:
            reader.total += value - old if role == t.AS_TERM else flip
            matters = reader.kind == t.SUM or (reader.total >= reader.threshold) != reader.value
        elif role == t.AS_SLOT:
            # A broken network heeds any repair, and a working one only the slots it relies on.
            matters = flip < 0 if reader.value else m.reals[at(m.rows[at(row), t.MARK])] != 0
        else:
            matters = True
        if matters:
            _wake(m, target)


@inline_kernel
def _wake(m: Machine, number: int) -> None:
    """Queue a node to be computed again."""
    if not m.nodes[at(number)].is_queued:
        m.nodes[at(number)].is_queued = 1
        m.scratch[at(m.run.queue + m.run.back)] = number
        m.run.back = m.run.back + 1 if m.run.back < len(m.nodes) else 0


@inline_kernel
def _wake_case(m: Machine, row: int, value: float) -> None:
    """Wake the node that compares a selector with this value, if there is one."""
    if 0 <= value < m.rows[row, t.CASES]:
        case = m.rows[m.rows[row, t.TARGET] + int(value), t.TARGET]
        if case != NONE:
            _wake(m, case)


@inline_kernel
def settle(m: Machine) -> None:
    """Compute the queued nodes, and all that they wake, until none is left."""
    run = m.run
    while run.front != run.back:
        node = m.nodes[at(m.scratch[at(run.queue + run.front)])]
        run.front = run.front + 1 if run.front < len(m.nodes) else 0
        run.work += _NODE_WORK
        node.is_queued = 0
        publish(m, node, _value(m, node))


@inner_kernel
def prepare(m: Machine) -> None:
    """Bring all nodes from 0 to their values in the initial marking."""
    for number in range(len(m.nodes)):
        publish(m, m.nodes[number], _value(m, m.nodes[number]))
    settle(m)
    for number in range(len(m.clocks)):
        m.clocks[number].is_touched = 0
    m.run.touches = 0


@inline_kernel
def _value(m: Machine, node: t.Record) -> float:
    if node.kind == t.SUM_AT_LEAST or node.kind == t.VOTE:
        return 1.0 if node.total >= node.threshold else 0.0
    if node.kind == t.OPERATION:
        return apply(int(node.opcode), m.nodes[at(node.left)].value, m.nodes[at(node.right)].value)
    if node.kind == t.NETWORK:
        return 0.0 if _connects(m, node) else 1.0
    return float(node.total if node.kind == t.SUM else node.threshold)


@inner_kernel
def _connects(m: Machine, network: t.Record) -> bool:
    """Search breadth first, and mark the slots on the paths to the goals.

    While the network works, only the failure of a marked slot calls for another search.
    """
    rows, scratch, origin = m.rows, m.scratch, network.left
    arrivals = m.run.visits - origin  # Adding a vertex's row gives its cell in `scratch`.
    queue = arrivals + network.right
    for vertex in range(origin, network.right):
        scratch[arrivals + vertex] = _UNSEEN
    scratch[arrivals + origin], scratch[queue] = NONE, origin
    done, found, missing = queue, queue + 1, network.threshold
    while done < found and missing:
        vertex = scratch[done]
        done += 1
        missing -= rows[vertex, t.IS_GOAL]
        for arc in range(rows[vertex, t.FIRST_ARC], rows[vertex, t.LAST_ARC]):
            head, slot = rows[arc, t.HEAD], rows[arc, t.SLOT]
            if scratch[arrivals + head] == _UNSEEN and (slot == NONE or not m.nodes[slot].value):
                scratch[arrivals + head], scratch[found] = arc, head
                found += 1
    m.run.work += done - queue
    if missing:
        return False
    for arc in range(rows[origin, t.FIRST_ARC], rows[network.right - 1, t.LAST_ARC]):
        m.reals[rows[arc, t.SLOT_MARK]] = 0.0
    for position in range(queue, done):
        if rows[scratch[position], t.IS_GOAL]:
            _mark_path(m, arrivals, scratch[position])
    return True


@inline_kernel
def _mark_path(m: Machine, arrivals: int, goal: int) -> None:
    """Mark the slots on the way back from a goal, up to the origin or to another goal's path."""
    vertex = goal
    while m.scratch[arrivals + vertex] >= 0:
        arc = m.scratch[arrivals + vertex]
        m.scratch[arrivals + vertex] = _ON_A_PATH
        m.reals[m.rows[arc, t.SLOT_MARK]] = 1.0
        vertex = m.rows[arc, t.TAIL]
