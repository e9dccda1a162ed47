"""Kernels that run the clocks of a net's transitions, and fire them, by the rules of `ir/net.py`.

Each kind of clock has a tournament tree, whose root holds the least key of its leaves: the time at
which a transition is due or, for an immediate one, its number. Of equal keys the left-most wins.

Four delays that are due at 7, 3, 9 and never make the tree [4, 3, 3, 9, 7, 3, 9, inf]. Its first
cell is the number of leaves, the root follows, and the children of cell n are cells 2n and 2n + 1.
"""

import math

from rellang.backends.simulation import tables as t
from rellang.backends.simulation.signals import publish, settle, touch
from rellang.backends.simulation.tables import Machine, at
from rellang.ir.numbers import Floats
from rellang.ir.schedules import ROUNDING
from rellang.runtime.jit import inline_kernel, inner_kernel

BLUR = 1e-9
"""Times this close together might coincide by rounding alone."""
LATE = 1e-12
"""A late schedule acts this much after its instants, relatively, however those were rounded."""
SAME_INSTANT = 1 + ROUNDING
_JUST_AFTER_ZERO = 1e-288
"""Makes a late instant at time 0 late as well."""
_ONE_PLACE = 2.0**-52
"""A float grows by its last binary place when this share of it is added."""
_ROUNDED_INSTANTS = 3
"""Dividing finds the last instant before now, give or take one, so the next is among so many."""
_ROOT = 1


@inline_kernel
def least_key(reals: Floats, tree: int) -> float:
    return float(reals[at(tree + _ROOT)])


@inline_kernel
def _sibling(place: int) -> int:
    return place ^ 1


@inline_kernel
def _parent(place: int) -> int:
    return place >> 1


@inline_kernel
def _post(reals: Floats, tree: int, place: int, key: float) -> None:
    """Set a leaf of a tournament tree, and carry its key up as far as that changes anything."""
    reals[at(tree + place)] = key
    while place > _ROOT:
        sibling = reals[at(tree + _sibling(place))]
        key = sibling if sibling < key else key
        place = _parent(place)
        if reals[at(tree + place)] == key:
            break
        reals[at(tree + place)] = key


@inline_kernel
def winner(reals: Floats, tree: int, key: float) -> int:
    """Return the first leaf whose key is at most this one."""
    leaves, place = int(reals[at(tree)]), _ROOT
    while place < leaves:
        left = 2 * place
        place = left + 1 if reals[at(tree + left)] > key else left
    return place - leaves


@inline_kernel
def draw(m: Machine, pool: int) -> float:
    """Return a pool's next random number, and ask for more if it runs low."""
    position = m.rows[at(pool), t.NEXT_DRAW]
    m.rows[at(pool), t.NEXT_DRAW] = position + 1
    m.run.is_hungry |= position >= m.rows[at(pool), t.LOW_WATER]
    return float(m.reals[at(position)])


@inner_kernel
def _next_instant(m: Machine, clock: t.Record) -> float:
    """Return the first of its instants that has not had its turn."""
    now, earliest = m.path.now, math.inf
    past = now * SAME_INSTANT if now > 0 or m.path.has_turned else -1.0
    for row in range(clock.first_schedule, clock.last_schedule, t.SCHEDULE_WIDTH):
        first, interval = m.reals[row + t.FIRST], m.reals[row + t.INTERVAL]
        lateness, instant = m.reals[row + t.LATENESS], first
        if interval < math.inf and now > first:
            intervals_gone = (now / (1 + lateness) - first) // interval
            instant += max(intervals_gone, 0.0) * interval
        for _ in range(_ROUNDED_INSTANTS):
            key = instant + lateness * (instant + _JUST_AFTER_ZERO)
            if key > past:
                break
            instant += interval
        else:
            key = past * SAME_INSTANT  # So late, floats no longer tell the instants apart.
        earliest = min(earliest, key)
    if m.run.longest < earliest - now < math.inf:
        m.run.longest = earliest - now
    return earliest


@inline_kernel
def _run_delay(m: Machine, clock: t.Record, speed: float) -> float:
    """Bring an enabled delay up to date, and return when it next needs attention."""
    now = m.path.now
    if clock.is_on:
        clock.age += (now - clock.since) * clock.speed
    else:
        clock.life, clock.age, clock.restart = draw(m, clock.pool), 0.0, math.inf
        if clock.last_schedule > clock.first_schedule:
            clock.restart = _next_instant(m, clock)
    delay = max(clock.life - clock.age, 0.0) / speed if speed else math.inf
    clock.since, clock.speed, clock.due = now, speed, now + delay
    if 0 < delay < now * BLUR:
        m.path.is_blurred = 1
        if clock.due == now:  # A short time is not none.
            clock.due += now * _ONE_PLACE
    if m.run.longest < delay < math.inf:
        m.run.longest = delay
    return float(min(clock.due, clock.restart))


@inline_kernel
def update_clocks(m: Machine) -> None:
    """Start, stop or change the speed of each clock that has been touched."""
    run = m.run
    for position in range(run.touched, run.touched + run.touches):
        number = m.scratch[at(position)]
        clock = m.clocks[at(number)]
        speed = m.nodes[at(clock.speed_node)].value
        is_on = clock.missing == 0 and (clock.kind != t.IMMEDIATE or speed != 0)
        is_bad = is_on and not 0 <= speed < math.inf
        m.path.bad += int(is_bad) - clock.is_bad
        clock.is_touched, clock.is_bad = 0, is_bad
        speed = 0.0 if is_bad else speed
        if is_on and clock.kind == t.DELAY:
            if not clock.is_on or speed != clock.speed:
                _post(m.reals, clock.tree, clock.leaf, _run_delay(m, clock, speed))
        elif is_on and not clock.is_on:
            key = _next_instant(m, clock) if clock.kind == t.CALENDAR else float(number)
            _post(m.reals, clock.tree, clock.leaf, key)
        clock.is_on = is_on
    # Stopped clocks go last: while the one that fired still heads its tree, new keys stop rising.
    for position in range(run.touched, run.touched + run.touches):
        clock = m.clocks[at(m.scratch[at(position)])]
        if not clock.is_on and m.reals[at(clock.tree + clock.leaf)] < math.inf:
            _post(m.reals, clock.tree, clock.leaf, math.inf)
    run.work += run.touches
    run.touches = 0


@inline_kernel
def fire(m: Machine, number: int) -> None:
    """Move a transition's tokens. The clocks must be updated afterwards."""
    clock, path = m.clocks[at(number)], m.path
    # Every assignment is computed before any is written, so the values wait in the places' totals.
    for row in range(clock.first_arc, clock.last_set):
        place, amount = m.nodes[at(m.rows[at(row), t.PLACE])], m.rows[at(row), t.AMOUNT]
        place.total = place.value + amount if row < clock.first_set else m.nodes[at(amount)].value
    for row in range(clock.first_arc, clock.last_set):
        place = m.nodes[at(m.rows[at(row), t.PLACE])]
        publish(m, place, place.total)
    settle(m)
    if clock.kind != t.IMMEDIATE:
        path.is_initiated |= clock.is_initiating
        path.is_sudden |= clock.kind == t.DELAY and not clock.has_hazard
    path.events += 1
    clock.is_on, clock.fired_at = 0, path.events
    touch(m, number)


@inner_kernel
def take_turns(m: Machine) -> None:
    """Fire the calendar transitions of this instant, each if it is still enabled at its turn."""
    run, count, instant = m.run, 0, m.path.now * SAME_INSTANT
    m.path.has_turned = 1
    while least_key(m.reals, run.calendars) <= instant:
        number = run.first_calendar + winner(m.reals, run.calendars, instant)
        _post(m.reals, run.calendars, m.clocks[number].leaf, math.inf)
        m.clocks[number].is_on, m.scratch[run.turns + count] = 0, number
        touch(m, number)
        count += 1
    for position in range(run.turns, run.turns + count):
        if m.clocks[m.scratch[position]].missing == 0:
            fire(m, m.scratch[position])


@inner_kernel
def total_weight(m: Machine, first: int) -> float:
    """Return the weight of the enabled immediate transitions of one priority, given the first."""
    total = 0.0
    for number in range(first, m.clocks[first].rivals_end):
        if m.clocks[number].is_on:
            total += m.nodes[m.clocks[number].speed_node].value
        if m.clocks[number].is_bad:
            m.run.fault, m.run.culprit = t.BAD_NUMBER, number
    return total


@inner_kernel
def choose(m: Machine, first: int) -> int:
    """Draw one of the enabled immediate transitions of one priority, by its weight."""
    chosen, left = first, total_weight(m, first)
    if m.clocks[first].rivals_end > first + 1:
        left *= draw(m, t.UNIFORM)
        for number in range(first, m.clocks[first].rivals_end):
            if m.clocks[number].is_on and left >= 0:
                chosen, left = number, left - m.nodes[m.clocks[number].speed_node].value
    return chosen
