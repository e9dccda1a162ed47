"""The event-driven kernel: trials of any system, by the rules of docs/dynamic.md.

Each component and timed transition has a clock, which uses up a drawn life at some speed. A step
takes what falls due at one instant and passes it through the gates that it touches. The kernel
draws nothing itself: it returns when a pool of draws runs low, and resumes where it stopped.
"""

import math

import numpy as np

from rellang.backends.simulation import tables as t
from rellang.backends.simulation.tables import NONE, Machine
from rellang.ir.numbers import Floats
from rellang.runtime.jit import Function, kernel, lean_kernel

INSTANT_EVENTS = 5_000_000
"""So many events at one instant are taken for a loop."""
BLUR = 1e-9
"""Times this close together might coincide by rounding alone."""
UNIFORM = 0
"""The row of the pool of uniform draws."""
OPCODES = (
    *("+", "-", "*", "/", "<", "<=", "==", "!=", "and", "or", "xor", "min", "max"),
    *("%", "sqrt", "abs", "floor", "ceil", "^", "exp", "expm1", "log"),
    *("sin", "cos", "tan", "asin", "acos", "atan"),
)
_URGENT = -1.0
_LATE = 1 + 1e-12
"""At its instant a test has not yet renewed anything, however the two times were rounded."""


def _inner(function: Function) -> Function:
    """A lean kernel that only kernels call, which halves the time to compile it."""
    return kernel(function, _nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True)


@lean_kernel
def advance(m: Machine, marks: Floats, results: Floats) -> None:
    """`marks` holds rising times, and the number of trials that were failed at each."""
    run = m.run
    while run.trial < len(results) and run.work < run.pause and not (run.hungry or run.fault):
        if not run.begun:
            _begin(m)
        run.work += 1
        due, place = m.reals[run.agenda + 1], 1
        while place < run.leaves:
            place = 2 * place + (m.reals[run.agenda + 2 * place] > due)
        node = m.nodes[place - run.leaves]
        if run.unsettled and (due > run.now or node.guarded):
            _settle(m)
        elif due > run.now:
            _wait(run, m.nodes[run.top].failed, due, marks, results)
        else:
            if node.kind == t.COMPONENT:
                _change(m, node)
            else:
                fired = node.number if node.kind == t.TRANSITION else _choose(m, node)
                if fired != NONE:
                    _fire(m, m.nodes[fired])
            run.unsettled = 1
            run.instant += 1
            if run.instant > INSTANT_EVENTS:
                run.fault, run.culprit = t.NO_TIME_PASSES, node.number
        if run.work > run.deadline:
            run.fault = t.NEVER_ENDS


@_inner
def _post(reals: Floats, tree: int, place: int, key: float) -> None:
    while place and reals[tree + place] != key:
        reals[tree + place] = key
        other = reals[tree + (place ^ 1)]
        key = other if other < key else key
        place >>= 1


@_inner
def _schedule(m: Machine, node: t.Record, time: float) -> None:
    _post(m.reals, m.run.agenda, m.run.leaves + node.number, time)


@_inner
def _touch(m: Machine, node: t.Record) -> None:
    _post(m.reals, m.run.pending, m.run.leaves + node.number, 1.0 * node.number)


@_inner
def _draw(m: Machine, row: int) -> float:
    pool = m.rows[row]
    pool.next += 1
    m.run.hungry |= pool.next > pool.end
    return float(m.reals[pool.next - 1])


@_inner
def _pace(m: Machine, node: t.Record, speed: float, left: float) -> None:
    """Set a clock's speed and, unless `left` is negative, what it has to use up."""
    run = m.run
    if left >= 0:
        node.left = left
    elif speed == node.speed:
        return
    elif node.speed:
        node.left = (node.due - run.now) * node.speed
    delay = node.left / speed if speed else math.inf
    node.speed, node.due = speed, run.now + delay
    if 0 < delay < run.now * BLUR:
        run.blurred = 1
        node.due += (node.due == run.now) * run.now * 2.0**-52  # a short time is not none
    if run.longest < delay < math.inf:
        run.longest = delay
    _schedule(m, node, node.due if node.due < node.test else node.test)


@_inner
def _begin(m: Machine) -> None:
    run = m.run
    run.begun = run.unsettled = run.roused = 1
    run.mark = run.instant = run.blurred = 0
    run.now, run.deadline = 0.0, run.work + run.allowance
    for register in range(run.agenda // 2):
        m.reals[2 * register] = m.reals[2 * register + 1]
    for index in range(run.size):
        node = m.nodes[index]
        node.own = node.held = node.failed = node.changed = node.count = node.threats = 0
        node.users = node.woken = node.barred = 0
        node.active, node.stale, node.test = not node.inside, 1, math.inf
        if node.kind == t.COMPONENT:
            node.test = 0.0  # it starts as a test leaves it
            _change(m, node)
        elif node.kind == t.FIXED:
            node.own = _draw(m, node.life) < node.life_scale
        elif node.kind == t.NET:
            _schedule(m, node, _URGENT)
        elif node.kind == t.TRANSITION:
            _pace(m, node, 0.0, _draw(m, node.life))
        elif node.kind == t.SPARE:
            node.using = m.rows[node.first].node
            m.nodes[node.using].users += 1
        if node.own or node.kind > t.VOTE or (node.kind == t.VOTE and node.threshold <= 0):
            _touch(m, node)
    run.work += run.size
    _govern(m)


@_inner
def _change(m: Machine, node: t.Record) -> None:
    """A component fails, or is renewed by a repair or a test."""
    now = m.run.now
    fails = not (node.own or node.test <= now)
    if fails != node.own:
        node.own = fails
        _touch(m, node)
    node.test = math.inf
    if node.interval and (fails or node.ages):
        passed = (now / _LATE * (1 + 2.0**-49) - node.first_test) // node.interval + 1
        node.test = (node.first_test + (passed if passed > 0 else 0) * node.interval) * _LATE
    if not fails:
        _pace(m, node, _ageing(node), _draw(m, node.life) * node.life_scale)
    else:
        repair = math.inf if node.mend == NONE else _draw(m, node.mend) * node.mend_scale
        _pace(m, node, 1.0, repair)


@_inner
def _ageing(node: t.Record) -> float:
    return 0.0 if node.barred else 1.0 if node.active else node.dormancy


@_inner
def _wait(run: t.Record, failed: int, due: float, marks: Floats, results: Floats) -> None:
    """Observe a stable state, which lasts until `due`."""
    while run.mark < marks.shape[1] and (marks[0, run.mark] < due or due == math.inf):
        marks[1, run.mark] += failed
        run.mark += 1
    if run.until_failure:
        results[run.trial] = run.now if failed else due
    elif failed and due > run.since:
        end = due if due < run.horizon else run.horizon
        results[run.trial] += end - (run.now if run.now > run.since else run.since)
    is_over = due == math.inf or failed & run.until_failure > 0
    if is_over or due > run.horizon:
        run.alive += not is_over
        run.endless += due == math.inf and not (failed | run.blurred)
        run.trial += 1
        run.begun = 0
    run.now, run.instant = due, 0


@_inner
def _settle(m: Machine) -> None:
    """The step of what has fallen due, a step for each dependent, and then who may not fail."""
    run = m.run
    while run.unsettled and run.work <= run.deadline:
        _step(m)
        _govern(m)
        run.unsettled = 0
        for row in range(run.dependencies, run.last_dependency):
            node, trigger = m.nodes[m.rows[row].node], m.nodes[m.rows[row].trigger]
            run.work += 1 / 8
            if node.held and not node.threats:
                node.held = 0
            elif trigger.failed and not node.held and not _is_barred(m, node):
                node.held = 1
            else:
                continue
            _touch(m, node)
            run.unsettled = 1
            break
    for row in range(run.governed, run.last_governed):
        node = m.nodes[m.rows[row].node]
        barred = node.kind == t.COMPONENT and not node.failed and _is_barred(m, node)
        run.roused |= barred != node.barred
        node.barred = barred
    _govern(m)


@_inner
def _is_barred(m: Machine, node: t.Record) -> bool:
    """Attempt the step in which the node fails, and take it back."""
    if not node.guarded:
        return False
    run = m.run
    run.attempt += 1
    run.journaled, run.violated = run.size, 0
    _save(m, node)
    node.held = 1
    _touch(m, node)
    _step(m)
    for entry in range(run.size, run.journaled):
        m.nodes[m.nodes[entry].number] = m.nodes[entry]
    run.journaled = 0
    return bool(run.violated)


@_inner
def _save(m: Machine, node: t.Record) -> None:
    if m.run.journaled and node.saved != m.run.attempt:
        m.nodes[m.run.journaled] = node
        node.saved = m.run.attempt
        m.run.journaled += 1


@_inner
def _step(m: Machine) -> None:
    run = m.run
    run.step += 1
    while m.reals[run.pending + 1] < math.inf:
        node = m.nodes[int(m.reals[run.pending + 1])]
        _post(m.reals, run.pending, run.leaves + node.number, math.inf)
        if node.kind == t.NETWORK:
            node.own = not _connects(m, node)
        elif node.kind == t.SPARE:
            node.own = not _claim(m, node)
        elif node.kind >= t.VOTE:
            node.own = _holds(m, node)
        failed = node.own | node.held
        if failed == node.failed:
            continue
        node.failed, node.changed = failed, run.step
        run.work += node.last_reader - node.first_reader
        for row in range(node.first_reader, node.last_reader):
            gate, position = m.nodes[m.rows[row].node], m.rows[row].position
            _save(m, gate)
            if position == NONE:
                gate.threats += 2 * failed - 1
                continue
            gate.count += 2 * failed - 1
            if gate.kind == t.VOTE:
                matters = (gate.count >= gate.threshold) != gate.own
            elif gate.kind == t.NETWORK:  # it is mended, or loses a slot of the paths last found
                matters = not failed if gate.own else m.rows[position].search >= gate.search
            else:
                matters = True
            if matters:
                _touch(m, gate)


@_inner
def _holds(m: Machine, gate: t.Record) -> bool:
    if gate.kind == t.NOT:
        return bool(gate.count == 0)
    if gate.kind == t.XOR:
        return bool(gate.count & 1)
    holds = bool(gate.count >= gate.threshold)
    if gate.kind == t.POR:
        first = m.nodes[m.rows[gate.first].node]
        if first.changed != m.run.step or not first.failed:
            return bool(first.failed & gate.own)
    for row in range(gate.first + 1, gate.last if gate.kind != t.VOTE else 0):
        left, right = m.nodes[m.rows[row - 1].node], m.nodes[m.rows[row].node]
        is_fresh = right.changed == m.run.step
        if gate.kind == t.PAND:
            holds &= left.changed <= right.changed
        elif gate.kind == t.POR:
            holds &= right.failed == is_fresh  # it worked just before this step
        else:
            m.run.violated |= is_fresh & (right.failed > left.failed)
    return holds


@_inner
def _claim(m: Machine, gate: t.Record) -> bool:
    """Has the spare gate an input to use?"""
    m.run.roused = 1
    if gate.using != NONE and m.nodes[gate.using].failed:
        _save(m, m.nodes[gate.using])
        m.nodes[gate.using].users -= 1
        gate.using = NONE
    for row in range(gate.first, gate.last):
        spare = m.nodes[m.rows[row].node]
        if gate.using == NONE and not (spare.failed | spare.users):
            _save(m, spare)
            spare.users, gate.using = 1, spare.number
    return bool(gate.using != NONE)


@_inner
def _govern(m: Machine) -> None:
    """From the top down, wake what active spare gates use, and set the speed of ageing."""
    run = m.run
    for entry in range(run.governed, run.last_governed if run.roused else 0):
        node = m.nodes[m.rows[entry].node]
        node.woken &= node.failed
        node.active = not node.inside
        for row in range(node.first_reader, node.last_reader):
            gate = m.nodes[m.rows[row].node]
            if m.rows[row].position != NONE and gate.active:
                node.woken |= (gate.kind == t.SPARE) & (gate.using == node.number)
                node.active |= (gate.kind != t.SPARE) & gate.inside
        node.active |= node.woken
        if node.kind == t.COMPONENT and not node.own:
            _pace(m, node, _ageing(node), -1.0)
        run.work += 1
    run.roused = 0


@_inner
def _connects(m: Machine, network: t.Record) -> bool:
    """Search breadth first, and mark the slots on the paths to the goals."""
    run, rows = m.run, m.rows
    run.searches += 1
    rows[run.queue].node = network.origin
    rows[network.origin].search = network.search = run.searches
    done, found, missing = run.queue, run.queue + 1, network.threshold
    while done < found and missing:
        vertex = rows[rows[done].node]
        done += 1
        missing -= vertex.is_goal
        for row in range(vertex.first, vertex.last):
            head, position = rows[rows[row].head], rows[row].position
            is_open = position == NONE or not m.nodes[rows[position].node].failed
            if is_open and head.search != run.searches:
                head.search, head.arc, rows[found].node = run.searches, row, rows[row].head
                found += 1
    run.work += done - run.queue
    while not missing and done > run.queue + 1:
        done -= 1
        vertex = rows[rows[done].node]
        if vertex.is_goal or vertex.search == NONE:
            arc = rows[vertex.arc]
            rows[arc.tail].search = NONE
            if arc.position != NONE:
                rows[arc.position].search = run.searches
    return not missing


@_inner
def _choose(m: Machine, net: t.Record) -> int:
    """The immediate transition that fires. With none, the marking is tangible and clocks run."""
    m.run.work += (net.last - net.first) / 4
    chosen, total = net, 0.0
    for index in range(net.first, net.last):
        node = m.nodes[index]
        if node.stale:
            node.stale, node.amount = 0, 0.0
            if _compute(m, node.condition):
                node.amount = _compute(m, node.intensity)
            elif node.speed:
                _pace(m, node, 0.0, _draw(m, node.life))
        if node.life == UNIFORM and node.amount:
            if not total or node.priority > chosen.priority:
                chosen, total = node, node.amount
            elif node.priority == chosen.priority:
                total += node.amount
                if _draw(m, node.life) * total < node.amount:
                    chosen = node
    is_tangible = chosen.kind == t.NET
    for index in range(net.first, net.last):
        node = m.nodes[index]
        if (node.life != UNIFORM) == is_tangible:
            if not 0 <= node.amount < math.inf:
                m.run.fault, m.run.culprit = t.BAD_NUMBER, index
            elif is_tangible:
                _pace(m, node, node.amount, -1.0)
    if not is_tangible:
        return int(chosen.number)
    net.own = _compute(m, net.condition) != 0
    _touch(m, net)
    _schedule(m, net, math.inf)
    return NONE


@_inner
def _fire(m: Machine, transition: t.Record) -> None:
    for row in range(transition.first, transition.last):
        change = m.rows[row]
        m.reals[change.place] += change.added
        for watcher in range(change.first, change.last):
            m.nodes[m.rows[watcher].node].stale = 1
    transition.changed = m.run.instant
    if transition.life != UNIFORM:
        _pace(m, transition, 0.0, _draw(m, transition.life))
    _schedule(m, m.nodes[transition.net], _URGENT)


@_inner
def _compute(m: Machine, formula: int) -> float:
    for row in range(m.rows[formula].first, m.rows[formula].last):
        line = m.rows[row]
        m.reals[line.result] = _operate(line.opcode, m.reals[line.left], m.reals[line.right])
    return float(m.reals[m.rows[formula].result])


@_inner
def _operate(opcode: int, a: float, b: float) -> float:
    """In the order of OPCODES."""
    if opcode < 4:
        return (a + b, a - b, a * b, a / b)[opcode]
    if opcode < 11:
        x, y = a != 0, b != 0
        return 1.0 if (a < b, a <= b, a == b, a != b, x & y, x | y, x ^ y)[opcode - 4] else 0.0
    if opcode < 13:
        return a if a != a or (a < b if opcode == 11 else a > b) else b
    if opcode < 18:
        return float((a % b, math.sqrt(a), abs(a), np.floor(a), np.ceil(a))[opcode - 13])
    if opcode < 22:
        return float((a**b, math.exp(a), math.expm1(a), math.log(a))[opcode - 18])
    inverses = math.asin(a), math.acos(a), math.atan(a)
    return (math.sin(a), math.cos(a), math.tan(a), *inverses)[opcode - 22]
