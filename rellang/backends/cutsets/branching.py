"""Depth-first search for the cheap cut sets, with a lower bound on what is still to pay.

After Rauzy, "Anatomy of an efficient fault tree assessment engine", 2012. A set costs the sum of
its inputs' costs. The search *requires* literals to be true, starting with the root. A required
AND requires its arguments. A required OR is a choice: its cheapest argument is required, and on
the way back that argument's negation. So no set is reached twice, and `not` needs no special case.

The *bound* of a literal is the least that making it true can still cost. A node that has several
readers is paid for only once, so it *offers* each reader an equal share of its bound, and nothing
once it is required. In

    top = (a or s) and (s or b),  where a and b cost 3 and s costs 4,

s offers 2 to each OR, and the bound of the top is 2 + 2. Once s is ruled out, it is 3 + 3. A branch
ends when the bounds of its required literals add up to more than the allowance.

Choices on gates keep the search to inputs that matter, but where gates are shared over and over,
the same few inputs come up under countless choices. So it can instead choose on inputs alone.

Beside that, the search knows which literals *hold* if just the required inputs have failed. When
the root holds, those inputs are a cut set.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rellang.backends.cutsets.votes import Votes
from rellang.ir.numbers import Floats, Integers
from rellang.runtime.jit import inner_kernel, lean_kernel

END = -1
"""Follows the members of each set in a flat array of sets."""

_DECISION_WORK, _GATE_WORK = 20, 3
"""What a decision and the visit of a gate take, in units of reading one argument."""

REGISTERS = np.dtype(
    [
        ("total", "f8"),  # the sum of the bounds of the required literals
        ("paid", "f8"),  # the cost of the failed inputs
        ("least_dropped", "f8"),  # the least total of a branch that was too dear
        ("decision", "i8"),  # the serial number of the latest decision
        ("work", "i8"),  # what this turn has taken
        ("size", "i8"),  # the fewest members that the failed inputs stand for
        ("choices", "i8"),  # this and the next four are the used lengths of their arrays
        ("decided", "i8"),
        ("trail", "i8"),
        ("failed", "i8"),
        ("found", "i8"),
        ("is_at_dead_end", "i8"),
    ]
)
CHOICE = np.dtype(
    [
        ("total", "f8"),
        ("paid", "f8"),
        ("other", "i8"),
        ("size", "i8"),
        ("decided", "i8"),
        ("trail", "i8"),
    ]
)
"""The literal that is still to be tried, and the registers to go back to."""
CHANGE = np.dtype([("bound", "f8"), ("offer", "f8"), ("literal", "i8")])


class Limits(NamedTuple):
    sizes: Integers
    """For each literal of an input, the fewest members that it stands for; 0 if it is negated."""
    allowance: float
    order: int
    least_cost: float
    """Of any input."""
    by_inputs: bool
    """Whether choices are made only on inputs, and never on gates."""


class State(NamedTuple):
    """All that one worker knows. A copy can go on by itself."""

    registers: NDArray[Any]
    choices: NDArray[Any]
    trail: NDArray[Any]
    """The earlier values of what has changed."""
    decided: Integers
    """The required literals, in order."""
    failed: Integers
    """Those of them that are failures of inputs."""
    found: Integers
    pending: Integers
    """Scratch for a stack or a queue of literals."""
    # The rest are indexed by literal.
    bound: Floats
    offer: Floats
    is_required: NDArray[np.bool_]
    is_queued: NDArray[np.bool_]
    holds: NDArray[np.bool_]
    holding: Integers
    """How many of its arguments hold."""
    saved_at: NDArray[np.int64]
    """The latest decision that put it on the trail."""


@inner_kernel
def _negated(literal: int) -> int:
    """This is `ir.logic.negated` as a kernel."""
    return literal ^ 1


@inner_kernel
def _is_failure(votes: Votes, literal: int) -> bool:
    """Return whether it is an input, which needs no arguments, and is not negated."""
    return bool(votes.needed[literal] == 0 and literal & 1 == 0)


@lean_kernel
def prepare(votes: Votes, state: State) -> None:
    """Work out every gate from the bounds of the inputs, with nothing failed or required."""
    for literal in range(len(votes.needed)):
        if votes.needed[literal]:
            state.bound[literal] = _bound(votes, state, literal)
            for at in range(votes.argument_starts[literal], votes.argument_starts[literal + 1]):
                state.holding[literal] += state.holds[votes.arguments[at]]
        is_met = state.holding[literal] >= votes.needed[literal]
        state.holds[literal] = is_met and not _is_failure(votes, literal)
        state.offer[literal] = state.bound[literal] * votes.share[literal]


@lean_kernel
def explore(votes: Votes, limits: Limits, state: State, work: int) -> int:
    """Go on for about so much work, or until an array is nearly full. Return the work done."""
    now = state.registers[0]
    now.work = 0
    while now.work < work and (now.choices or not now.is_at_dead_end):
        if now.trail + len(state.bound) > len(state.trail):
            break
        if now.found + len(state.failed) + 1 > len(state.found):
            break
        if now.is_at_dead_end:
            literal = _backtrack(votes, state)
        else:
            literal = (
                _input_to_try(votes, state) if limits.by_inputs else _argument_to_try(votes, state)
            )
            choice = state.choices[now.choices]
            choice.other = _negated(literal)
            choice.total, choice.paid, choice.size = now.total, now.paid, now.size
            choice.decided, choice.trail = now.decided, now.trail
            now.choices += 1
        now.is_at_dead_end = not _decide(votes, limits, state, literal)
        if not now.is_at_dead_end and state.holds[votes.root]:
            now.is_at_dead_end = True
            if _is_on_its_own_branch(state) and _needs_every_member(votes, state):
                _record(state)
    return int(now.work)


@inner_kernel
def _argument_to_try(votes: Votes, state: State) -> int:
    """Follow required literals that do not hold, down to a vote that still has a choice."""
    vote = votes.root
    while True:
        required, unmet, cheapest = 0, -1, -1
        for at in range(votes.argument_starts[vote], votes.argument_starts[vote + 1]):
            argument = votes.arguments[at]
            if state.is_required[argument]:
                required += 1
                if not state.holds[argument] and (
                    unmet < 0 or state.bound[argument] > state.bound[unmet]
                ):
                    unmet = argument
            elif cheapest < 0 or state.offer[argument] < state.offer[cheapest]:
                cheapest = argument
        if required < votes.needed[vote]:
            return int(cheapest)
        vote = unmet


@inner_kernel
def _input_to_try(votes: Votes, state: State) -> int:
    """Follow the cheapest literals that do not hold, down to the failure of an input."""
    literal = votes.root
    while votes.needed[literal]:
        cheapest = -1
        for at in range(votes.argument_starts[literal], votes.argument_starts[literal + 1]):
            argument = votes.arguments[at]
            if not state.holds[argument] and (
                cheapest < 0 or state.offer[argument] < state.offer[cheapest]
            ):
                cheapest = argument
        literal = cheapest
    return int(literal)


@inner_kernel
def _decide(votes: Votes, limits: Limits, state: State, literal: int) -> bool:
    """Require the literal and all that follows from it. Return whether the branch lives on."""
    now = state.registers[0]
    now.decision += 1
    now.work += _DECISION_WORK
    first = now.decided
    if not _require(votes, limits, state, literal):
        return False
    # Until the root holds, at least one more input must fail. That check is far the cheaper.
    lacking = 0 if state.holds[votes.root] else 1
    if now.size + lacking > limits.order:
        return False
    least = now.paid + lacking * limits.least_cost
    if least <= limits.allowance:
        _update_bounds(votes, state, first)
        least = max(least, now.total)
    if least > limits.allowance:
        now.least_dropped = min(now.least_dropped, least)
    return bool(least <= limits.allowance)


@inner_kernel
def _require(votes: Votes, limits: Limits, state: State, first: int) -> bool:
    now = state.registers[0]
    state.pending[0], waiting = first, 1
    while waiting:
        waiting -= 1
        literal = state.pending[waiting]
        if state.is_required[literal]:
            continue
        if state.offer[literal] == np.inf:
            return False
        _save(state, literal)
        _save(state, _negated(literal))
        state.is_required[literal] = True
        state.offer[literal], state.offer[_negated(literal)] = 0.0, np.inf
        state.decided[now.decided] = literal
        now.decided += 1
        now.total += state.bound[literal]
        start, end = votes.argument_starts[literal], votes.argument_starts[literal + 1]
        if _is_failure(votes, literal):
            now.paid += state.bound[literal]
            now.size += limits.sizes[literal]
            state.failed[now.failed] = literal
            now.failed += 1
            _make_hold(votes, state, literal)
        elif votes.needed[literal] == end - start:
            for at in range(start, end):
                state.pending[waiting] = votes.arguments[at]
                waiting += 1
    return True


@inner_kernel
def _update_bounds(votes: Votes, state: State, first: int) -> None:
    """Carry upwards the offers of the literals that were decided from this position on."""
    now, queue = state.registers[0], state.pending
    last_place = len(queue) - 1  # The length is a power of 2, so this mask makes a ring.
    head = tail = 0
    for at in range(first, now.decided):
        literal = state.decided[at]
        if state.bound[literal] > 0:
            tail = _queue_readers(votes, state, literal, tail)
        tail = _queue_readers(votes, state, _negated(literal), tail)
    while head < tail:
        literal = queue[head & last_place]
        head += 1
        state.is_queued[literal] = False
        if now.total == np.inf:
            continue
        bound = _bound(votes, state, literal)
        if bound == state.bound[literal]:
            continue
        _save(state, literal)
        if state.is_required[literal]:
            now.total += bound - state.bound[literal]
        else:
            state.offer[literal] = bound * votes.share[literal]
            tail = _queue_readers(votes, state, literal, tail)
        state.bound[literal] = bound


@inner_kernel
def _queue_readers(votes: Votes, state: State, literal: int, tail: int) -> int:
    for at in range(votes.reader_starts[literal], votes.reader_starts[literal + 1]):
        reader = votes.readers[at]
        if not state.is_queued[reader] and not state.is_required[_negated(reader)]:
            state.is_queued[reader] = True
            state.pending[tail & (len(state.pending) - 1)] = reader
            tail += 1
    return tail


@inner_kernel
def _bound(votes: Votes, state: State, vote: int) -> float:
    """Return the sum of the lowest offers among the arguments, as many as the vote needs."""
    start, end = votes.argument_starts[vote], votes.argument_starts[vote + 1]
    missing, total = votes.needed[vote], 0.0
    state.registers[0].work += end - start + _GATE_WORK
    if missing == end - start:
        for at in range(start, end):
            total += state.offer[votes.arguments[at]]
        return total
    taken = -1.0
    while missing > 0:
        lowest, ties = np.inf, 0
        for at in range(start, end):
            offer = state.offer[votes.arguments[at]]
            if taken < offer <= lowest:
                lowest, ties = offer, ties + 1 if offer == lowest else 1
        total += lowest * min(ties, missing)
        taken, missing = lowest, missing - ties
    return total


@inner_kernel
def _save(state: State, literal: int) -> None:
    now = state.registers[0]
    if state.saved_at[literal] != now.decision:
        state.saved_at[literal] = now.decision
        change = state.trail[now.trail]
        change.literal = literal
        change.bound, change.offer = state.bound[literal], state.offer[literal]
        now.trail += 1


@inner_kernel
def _backtrack(votes: Votes, state: State) -> int:
    """Undo all since the latest choice, and return the literal that it has left to try."""
    now = state.registers[0]
    now.choices -= 1
    choice = state.choices[now.choices]
    for at in range(now.trail - 1, choice.trail - 1, -1):
        change = state.trail[at]
        state.bound[change.literal], state.offer[change.literal] = change.bound, change.offer
    for at in range(choice.decided, now.decided):
        literal = state.decided[at]
        state.is_required[literal] = False
        if _is_failure(votes, literal):
            now.failed -= 1
            _make_hold(votes, state, _negated(literal))
    now.trail, now.decided = choice.trail, choice.decided
    now.total, now.paid, now.size = choice.total, choice.paid, choice.size
    return int(choice.other)


@inner_kernel
def _make_hold(votes: Votes, state: State, first: int) -> None:
    """Change an input so that its literal holds, and follow that up through the gates."""
    # The stack grows down from the end of `pending`, whose start `_require` may be using.
    top = len(state.pending) - 1
    state.pending[top] = first
    state.holds[first], state.holds[_negated(first)] = True, False
    while top < len(state.pending):
        literal = state.pending[top]
        top += 1
        state.registers[0].work += _GATE_WORK
        for at in range(votes.reader_starts[literal], votes.reader_starts[literal + 1]):
            reader = votes.readers[at]
            state.holding[reader] += 1
            state.holding[_negated(reader)] -= 1
            if state.holding[reader] == votes.needed[reader]:
                state.holds[reader], state.holds[_negated(reader)] = True, False
                top -= 1
                state.pending[top] = reader


@inner_kernel
def _is_on_its_own_branch(state: State) -> bool:
    """A set that goes against a decision is found again on the branch that decides otherwise."""
    unmet = 0
    for at in range(state.registers[0].decided):
        unmet += not state.holds[state.decided[at]]
    return unmet == 0


@inner_kernel
def _needs_every_member(votes: Votes, state: State) -> bool:
    for at in range(state.registers[0].failed):
        _make_hold(votes, state, _negated(state.failed[at]))
        is_spare = state.holds[votes.root]
        _make_hold(votes, state, state.failed[at])
        if is_spare:
            return False
    return True


@inner_kernel
def _record(state: State) -> None:
    now = state.registers[0]
    for at in range(now.failed):
        state.found[now.found + at] = state.failed[at]
    state.found[now.found + now.failed] = END
    now.found += now.failed + 1
