"""The kernel that runs histories of a net, and scores what their tangible markings show.

It draws nothing itself: it returns when a pool of draws runs low, and resumes where it stopped.

Each step fires at most one transition. The immediate ones go first. When none is enabled, the path
`_wait`s in its marking, and goes through the phases that `tables` names: it observes the output,
sends out its probes and its excursions, and then lets time pass until the next clock is due. An
excursion takes the machine over, and its path comes back afterwards in the phase where it left off.
"""

import math

from rellang.backends.simulation import tables as t
from rellang.backends.simulation.clocks import (
    SAME_INSTANT,
    choose,
    draw,
    fire,
    least_key,
    take_turns,
    update_clocks,
    winner,
)
from rellang.backends.simulation.excursions import (
    copy_state,
    credit_lineage,
    is_undone,
    next_forced,
    next_probe,
    note_damage,
    note_duration,
)
from rellang.backends.simulation.signals import prepare, touch
from rellang.backends.simulation.tables import NONE, Ledger, Machine
from rellang.runtime.jit import inline_kernel, inner_kernel, lean_kernel

INSTANT_EVENTS = 5_000_000
"""So many events at one instant are taken for a loop."""
_TIME_HAS_PASSED = -2
"""In place of a transition's number, or NONE."""
_EARLY_SHARE = 0.25
"""An excursion that sets out in this first share of the horizon should be over well before it."""


@lean_kernel
def advance(m: Machine, ledger: Ledger) -> None:
    """Go on until the trials are done, the kernel needs draws, or it is time for a pause."""
    run, path = m.run, m.path
    while run.trial < run.trials and run.work < run.pause and not (run.is_hungry or run.fault):
        run.work += 1
        number = _next_transition(m, ledger) if run.is_begun else _begin(m, ledger)
        if number != NONE:
            if run.is_forcing:
                note_damage(m, ledger, number)
            fire(m, number)
            path.phase = t.OBSERVING
            if path.events > INSTANT_EVENTS:
                run.fault, run.culprit = t.NO_TIME_PASSES, number
        update_clocks(m)
        if run.work > run.deadline:
            run.fault = t.NEVER_ENDS


@inner_kernel
def _begin(m: Machine, ledger: Ledger) -> int:
    """Start a trial from the initial marking, which the first one works out and saves."""
    run = m.run
    if not run.is_prepared:
        prepare(m)
        copy_state(m, m.reals, ledger.saved[0])
    copy_state(m, ledger.saved[0], m.reals)
    run.is_prepared = run.is_begun = 1
    run.deadline = run.work + run.allowance
    m.path.weight = m.path.interest = 1.0
    m.path.credit = draw(m, t.UNIFORM) if run.is_forcing else 0.0
    for number in range(len(m.clocks)):
        if m.clocks[number].missing == 0:
            touch(m, number)
    return NONE


@inline_kernel
def _next_transition(m: Machine, ledger: Ledger) -> int:
    """Return the transition that fires now, if any. This may let time pass, or change paths."""
    run, path, reals = m.run, m.path, m.reals
    due = least_key(reals, run.delays)
    urgent = least_key(reals, run.immediates)  # The first enabled immediate clock, if any.
    if urgent == math.inf:
        instant = least_key(reals, run.calendars)
        if due > path.now and instant > path.now * SAME_INSTANT:
            # A calendar goes before a delay that is due at the same instant, however rounded.
            following = due if due <= instant * SAME_INSTANT else instant
            outcome = _wait(m, ledger, following)
            if outcome != _TIME_HAS_PASSED:
                return outcome
        if instant <= path.now * SAME_INSTANT:
            take_turns(m)
            return NONE
    if due <= path.now:
        number = winner(reals, run.delays, due)
        clock = m.clocks[number]
        if urgent == math.inf or clock.priority > m.clocks[int(urgent)].priority:
            if clock.due <= path.now:
                return number
            clock.is_on = 0  # It is not due, but starts again.
            touch(m, number)
            return NONE
    return _immediate(m, ledger, int(urgent)) if urgent < math.inf else NONE


@inner_kernel
def _immediate(m: Machine, ledger: Ledger, first: int) -> int:
    """Return the immediate transition that fires, once the unlikely ones have been forced."""
    if m.run.is_forcing:
        if m.path.phase != t.CHOOSING:
            m.path.phase, m.path.cursor = t.CHOOSING, NONE
        forced = next_forced(m, ledger, first, m.clocks[first].rivals_end, 0.0)
        if forced != NONE:
            return forced
    return choose(m, first)


@inline_kernel
def _wait(m: Machine, ledger: Ledger, due: float) -> int:
    """Spend the time in a tangible marking, unless an excursion sets out or the path ends."""
    run, path, marks = m.run, m.path, ledger.marks
    value, row = m.nodes[run.output].value, min(run.trial, len(ledger.scores) - 1)
    is_stopped = run.until_failure and value != 0
    if path.phase == t.OBSERVING:
        if path.bad:
            _blame(m)
        if run.is_forcing and not path.is_probe and is_undone(m, ledger):
            note_duration(m, ledger, path.now, True)
            return _end_path(m, ledger)
        if value != 0 and not (path.was_failed or path.muted_by):
            _score_passage(m, ledger, row)
        if path.is_probe:
            return _end_path(m, ledger)
        path.was_failed, path.is_initiated, path.is_sudden = value != 0, 0, 0
        path.phase, path.cursor = t.PROBING, NONE
    if is_stopped:
        due = math.inf
    elif run.is_probing and path.mark < len(marks):
        # Probes set out at a mark itself, so the wait is cut there.
        if marks[path.mark] > path.now:
            due = min(due, marks[path.mark])
        else:
            probe = next_probe(m, ledger) if path.phase == t.PROBING else NONE
            if probe != NONE:
                return probe
            if path.mark + 1 < len(marks):
                due = min(due, marks[path.mark + 1])
    end = min(due, run.horizon)
    if run.is_forcing and not is_stopped:
        if path.phase != t.FORCING:
            path.phase, path.cursor = t.FORCING, NONE
        forced = next_forced(m, ledger, 0, run.first_calendar, end)
        if forced != NONE:
            return forced
    _score_stay(m, ledger, row, value, due)
    if due > run.horizon or due == math.inf:
        if run.depth:
            note_duration(m, ledger, path.now if is_stopped else end, False)
            run.lingering += path.born < run.horizon * _EARLY_SHARE and not is_stopped
        else:
            ledger.scores[row, t.END] = path.now if is_stopped else due
            run.alive += due < math.inf
            run.endless += due == math.inf and not (value or path.is_blurred)
        return _end_path(m, ledger)
    path.now, path.events, path.phase = due, 0, t.OBSERVING
    return _TIME_HAS_PASSED


@inline_kernel
def _score_stay(m: Machine, ledger: Ledger, row: int, value: float, due: float) -> None:
    """Score an output that keeps its value from now until the next event is due."""
    run, path, marks = m.run, m.path, ledger.marks
    score = 0.0 if path.muted_by else path.weight * value
    while path.mark < len(marks) and (marks[path.mark] < due or due == math.inf):
        ledger.scores[row, t.FIRST_MARK + path.mark] += score
        path.mark += 1
    end = min(due, run.horizon)
    if score and end > run.since:
        ledger.scores[row, t.AREA] += score * (end - max(path.now, run.since))


@inner_kernel
def _score_passage(m: Machine, ledger: Ledger, row: int) -> None:
    """Score a change from working to failed: as a rate if a probe made it, or else as a count."""
    path = m.path
    if path.is_probe:
        column = t.FIRST_MARK + len(ledger.marks) + path.mark
        ledger.scores[row, column] += path.weight
    elif path.is_initiated and path.now > m.run.since:
        ledger.scores[row, t.PASSAGES] += path.weight
        ledger.scores[row, t.SUDDEN] += path.weight * path.is_sudden
    if path.is_probe == m.run.is_probing:
        credit_lineage(m, ledger)


@inner_kernel
def _end_path(m: Machine, ledger: Ledger) -> int:
    """Go back to the path that waits for this one, or else on to the next trial."""
    run = m.run
    if run.depth:
        copy_state(m, ledger.saved[run.depth], m.reals)
        run.depth -= 1
    else:
        run.trial, run.is_begun = run.trial + 1, 0
    return NONE


@inner_kernel
def _blame(m: Machine) -> None:
    """Stop the run, and name a clock whose rate is no valid number."""
    for number in range(len(m.clocks)):
        if m.clocks[number].is_bad:
            m.run.fault, m.run.culprit = t.BAD_NUMBER, number
