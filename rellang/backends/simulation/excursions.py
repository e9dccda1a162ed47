"""Kernels that send excursions out from a history, to see what it would rarely see by itself.

A transition that does *damage*, such as a failure, is *forced*: while a path waits, excursions
start from it in which that transition fires, at `boost` times its hazard rate, and each has 1/boost
of the path's weight. An excursion forces in its turn, and ends once all its forced damage is
undone, with whatever that left behind. The path itself goes on by the true law. If it then does the
same damage, it is *muted*, and scores nothing until that is undone, since the excursions stand for
that stretch. So every score is unbiased, whatever the boosts and the distributions.

Say that both of two pumps must fail, each at 1e-5 an hour, within a repair of 10 h. Over 1,000 h, a
boost of 100 sends out two excursions of weight 0.01, each with one pump down. A boost of 10,000
there gives each of them one more, of weight 1e-6, which fails the system. So one trial scores 2e-6.

This is failure biasing with forcing (Nicola, Nakayama, Heidelberger and Goyal, 1993), arranged like
the retrials of RESTART (Villén-Altamirano, 1991), so that no weight drifts over a long history.

A *probe* is an excursion that lasts no time. It tells whether one firing would fail the system, and
its weight is that transition's hazard rate, which gives the rate of failures at an instant.
"""

import math

from rellang.backends.simulation import tables as t
from rellang.backends.simulation.clocks import draw, total_weight
from rellang.backends.simulation.tables import NONE, Ledger, Machine, forcing_row, is_forced_row
from rellang.ir.numbers import Floats
from rellang.runtime.jit import inline_kernel, inner_kernel

_PROBES = 16
"""Of more transitions than this, only a sample is probed, since each probe copies the state."""
_MOST_AT_ONCE = 30
"""Excursions by one clock in one wait, lest a misjudged boost make them explode."""
_EARLY = 0.1
"""About this share of the excursions starts before the focus, to guard against long damage."""
_COPIED_PER_STEP = 100
"""So many floats are copied in the time of one step of work."""
_CLOCKS_PER_STEP = 4
"""And so many clocks are considered for forcing."""


@inner_kernel
def copy_state(m: Machine, source: Floats, target: Floats) -> None:
    for index in range(m.run.state_size):
        target[index] = source[index]
    m.run.work += m.run.state_size / _COPIED_PER_STEP


@inner_kernel
def _look_up(m: Machine, clock: t.Record, given: int, wanted: int, value: float) -> float:
    """Interpolate in a clock's table, from one column to another."""
    low, high = 0, (clock.last_knot - clock.first_knot) // t.KNOT_WIDTH - 1
    while high - low > 1:
        middle = (low + high) // 2
        if m.reals[clock.first_knot + middle * t.KNOT_WIDTH + given] <= value:
            low = middle
        else:
            high = middle
    left = clock.first_knot + low * t.KNOT_WIDTH
    right = left + t.KNOT_WIDTH
    width = m.reals[right + given] - m.reals[left + given]
    share = min((value - m.reals[left + given]) / width, 1.0) if width > 0 else 0.0
    return float(m.reals[left + wanted] * (1 - share) + m.reals[right + wanted] * share)


@inner_kernel
def _age(m: Machine, clock: t.Record, time: float) -> float:
    return float(clock.age + (time - clock.since) * clock.speed)


@inner_kernel
def _exposure(m: Machine, clock: t.Record, start: float, end: float) -> float:
    """Return the integral of its hazard rate over a period."""
    if clock.last_knot == clock.first_knot:
        return float((end - start) * clock.speed)
    before = _look_up(m, clock, t.AGE, t.CUMULATIVE, _age(m, clock, start))
    return _look_up(m, clock, t.AGE, t.CUMULATIVE, _age(m, clock, end)) - before


@inner_kernel
def _early_share(m: Machine, focus: float) -> float:
    """Return how much less is forced before the focus, whose damage rarely lasts to the end."""
    return float(_EARLY * (1 - focus / m.run.horizon)) if focus > 0 else 1.0


@inner_kernel
def _focused_exposure(m: Machine, clock: t.Record, focus: float, end: float) -> float:
    """Return the exposure from now to the end, of which the part before the focus counts less."""
    middle = min(max(focus, m.path.now), end)
    early = _exposure(m, clock, m.path.now, middle) if middle > m.path.now else 0.0
    return float(early * m.path.early_share + _exposure(m, clock, middle, end))


@inner_kernel
def _forced_time(m: Machine, clock: t.Record, focus: float, end: float) -> float:
    """Draw a time from now to the end, in proportion to the rate of forcing."""
    start, middle = m.path.now, min(max(focus, m.path.now), end)
    chosen = draw(m, t.UNIFORM) * _focused_exposure(m, clock, focus, end)
    if chosen < _exposure(m, clock, middle, end):
        start = middle
    else:
        end = middle
    used = draw(m, t.UNIFORM) * _exposure(m, clock, start, end)
    if clock.last_knot > clock.first_knot:
        age = _age(m, clock, start)
        cumulative = _look_up(m, clock, t.AGE, t.CUMULATIVE, age) + used
        used = _look_up(m, clock, t.CUMULATIVE, t.AGE, cumulative) - age
    return float(min(max(start + used / clock.speed, start), end))


@inner_kernel
def _set_out(m: Machine, ledger: Ledger, factor: float) -> None:
    """Leave the path to wait, and go on as an excursion from it."""
    m.run.depth += 1
    copy_state(m, m.reals, ledger.saved[m.run.depth])
    m.path.weight *= factor
    m.path.phase = t.OBSERVING


@inline_kernel
def _damage_entry(m: Machine, level: int) -> int:
    """Return where an open damage starts in `reals`."""
    return int(m.run.damages + level * t.DAMAGE_WIDTH)


@inner_kernel
def note_damage(m: Machine, ledger: Ledger, number: int) -> None:
    """Enter the damage of a transition that is about to fire."""
    path, node = m.path, m.clocks[number].damage
    if node == NONE or path.level == t.LEVELS or path.is_probe:
        return
    entry = _damage_entry(m, path.level)
    m.reals[entry + t.DAMAGE_NODE], m.reals[entry + t.BEFORE] = node, m.nodes[node].value
    m.reals[entry + t.SERIAL], m.reals[entry + t.MEMORY] = 0, math.nan
    m.reals[entry + t.ITS_BOOST] = max(path.boost, 1.0)
    if ledger.forcing[t.BOOST, path.row, number]:
        path.serial += 1
        if m.clocks[number].kind == t.DELAY:
            m.reals[entry + t.MEMORY] = m.nodes[m.run.memory].value
        m.reals[entry + t.SERIAL] = path.serial
        if not path.muted_by and path.serial != path.first_own:
            path.muted_by = path.serial
    path.level += 1
    has_forced_damage = is_forced_row(path.row) or m.reals[entry + t.SERIAL] > 0
    path.row = forcing_row(path.level, has_forced_damage)


@inner_kernel
def _fade(m: Machine, ledger: Ledger, end: float, has_ended: bool) -> None:
    """Note that this excursion's first damage is no longer fresh, and force less from now on.

    A repair of a day may leave a shelf short for months. Both stretches get a like share. The
    times are weighted, since deep excursions, which wait for that shelf, are not the usual ones.
    """
    path = m.path
    if not path.has_faded:
        path.has_faded = 1
        path.interest *= ledger.timing[t.FADING, path.origin]
        ledger.timing[t.LIVED_FRESH, path.origin] += path.weight * (end - path.born)
        ledger.timing[t.ENDED_FRESH, path.origin] += path.weight * has_ended


@inner_kernel
def is_undone(m: Machine, ledger: Ledger) -> bool:
    """Drop the damage that has been undone. Is none of this excursion's own left?"""
    path, kept, latest, trace = m.path, 0, 0.0, m.nodes[m.run.memory].value
    for level in range(path.level):
        entry = _damage_entry(m, level)
        lasts = m.nodes[int(m.reals[entry + t.DAMAGE_NODE])].value > m.reals[entry + t.BEFORE]
        # Unlike `!=`, this is false for a memory of NaN.
        has_left_a_trace = trace != 0 and abs(trace - m.reals[entry + t.MEMORY]) > 0
        if lasts or has_left_a_trace:
            latest = max(latest, m.reals[entry + t.SERIAL])
            if not lasts and 0 < m.reals[entry + t.SERIAL] == path.first_own:
                _fade(m, ledger, path.now, True)
            for column in range(t.DAMAGE_WIDTH):
                m.reals[_damage_entry(m, kept) + column] = m.reals[entry + column]
            kept += 1
        elif 0 < m.reals[entry + t.SERIAL] <= path.first_own:
            path.interest /= m.reals[entry + t.ITS_BOOST]
    path.level, path.row = kept, forcing_row(kept, latest > 0)
    if latest < path.muted_by:
        path.muted_by = 0
    return bool(latest < path.first_own)


@inner_kernel
def next_forced(m: Machine, ledger: Ledger, first: int, last: int, end: float) -> int:
    """Set out on the next excursion by one of these clocks, and return its transition, or NONE.

    Each clock adds its expected number of excursions to a credit, which starts at random and is
    paid out in whole ones. That has less variance than drawing each.
    """
    path, run = m.path, m.run
    if path.muted_by or path.is_probe or path.level == t.LEVELS or run.depth >= t.LEVELS:
        return NONE
    # Among immediate transitions, a share of the weights takes the place of an exposure.
    weights = total_weight(m, first) if first >= run.first_immediate else 0.0
    path.cursor = max(path.cursor, first - 1)
    while path.credit < 1:
        path.cursor += 1
        if path.cursor >= last:
            run.work += (last - first) / _CLOCKS_PER_STEP
            return NONE
        clock = m.clocks[path.cursor]
        if clock.is_on and clock.damage != NONE:
            _earn_credit(m, ledger, weights, end)
    path.credit -= 1
    return _force(m, ledger, weights != 0, end)


@inline_kernel
def _earn_credit(m: Machine, ledger: Ledger, weights: float, end: float) -> None:
    """Add the expected excursions of the clock at the cursor, and note its exposures."""
    path, number = m.path, m.path.cursor
    clock = m.clocks[number]
    boost = path.interest * ledger.forcing[t.BOOST, path.row, number]
    if weights:
        whole = focused = exposure = m.nodes[clock.speed_node].value / weights
    else:
        focus = ledger.timing[t.FOCUS, number]
        whole = focused = exposure = _exposure(m, clock, path.now, end)
        path.early_share = _early_share(m, focus)
        if focus > 0:
            focused = _focused_exposure(m, clock, focus, end)
            # Early damage is never rarer than by the true law.
            path.early_share = max(path.early_share, 1 / max(boost, 1.0))
            exposure = _focused_exposure(m, clock, focus, end)
    ledger.forcing[t.PLAIN_EXPOSURE, path.row, number] += min(path.interest, 1) * focused
    ledger.forcing[t.TRUE_EXPOSURE, path.row, number] += path.weight * whole
    ledger.forcing[t.EXPOSURE, path.row, number] += path.interest * focused
    path.next_boost = min(boost, _MOST_AT_ONCE / exposure)
    path.credit += exposure * path.next_boost


@inline_kernel
def _force(m: Machine, ledger: Ledger, is_immediate: bool, end: float) -> int:
    """Become an excursion in which the clock at the cursor is about to fire, and return that."""
    path, run = m.path, m.run
    number, time, boost = path.cursor, path.now, path.next_boost
    if not is_immediate:
        focus = ledger.timing[t.FOCUS, number]
        time = _forced_time(m, m.clocks[number], focus, end)
        boost *= path.early_share if time < focus else 1.0
    m.scratch[run.lineage + run.depth] = path.row * len(m.clocks) + number
    _set_out(m, ledger, 1 / boost)
    path.now = path.born = time
    path.events = path.events if is_immediate else 0
    path.origin, path.first_own, path.has_faded = number, path.serial + 1, 0
    path.boost, path.interest = boost, ledger.timing[t.HASTE, number]
    while path.mark < len(ledger.marks) and ledger.marks[path.mark] < path.now:
        path.mark += 1
    path.credit = draw(m, t.UNIFORM)
    run.excursions += 1
    return int(number)


@inner_kernel
def note_duration(m: Machine, ledger: Ledger, end: float, has_ended: bool) -> None:
    """Note how long this excursion has lasted, from which pilots learn how hard to force."""
    _fade(m, ledger, end, has_ended)
    origin, time = m.path.origin, end - m.path.born
    ledger.timing[t.LIVED, origin] += time
    ledger.timing[t.ENDED, origin] += has_ended
    cube = (time / m.run.horizon) ** 3 if time else 0.0
    ledger.timing[t.FOURTH_POWERS, origin] += time * cube
    ledger.timing[t.CUBES, origin] += cube


@inner_kernel
def credit_lineage(m: Machine, ledger: Ledger) -> None:
    """Note that the forcings which led to this path have found a failure."""
    m.run.hits += 1
    m.run.found += m.path.weight
    for depth in range(m.run.depth - m.path.is_probe):
        row, number = divmod(m.scratch[m.run.lineage + depth], len(m.clocks))
        ledger.forcing[t.GAIN, row, number] += m.path.weight


@inner_kernel
def next_probe(m: Machine, ledger: Ledger) -> int:
    """Set out on the next probe from the present marking, and return its transition, or NONE."""
    path, delays = m.path, m.run.first_calendar
    stride = math.ceil(delays / 2 / _PROBES)  # About half of the clocks are on.
    while not (path.muted_by or path.was_failed):
        is_first = path.cursor == NONE
        path.cursor = int(draw(m, t.UNIFORM) * stride) if is_first else path.cursor + stride
        if path.cursor >= delays:
            break
        clock = m.clocks[path.cursor]
        if clock.is_on and clock.has_hazard and clock.is_initiating and clock.speed:
            rate = stride * clock.speed
            if clock.last_knot > clock.first_knot:
                rate *= _look_up(m, clock, t.AGE, t.HAZARD, _age(m, clock, path.now))
            m.run.greatest_hazard = max(m.run.greatest_hazard, rate)
            _set_out(m, ledger, rate)
            path.is_probe = 1
            return int(path.cursor)
    return NONE
