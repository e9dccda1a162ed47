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

# Literals are encoded as edges are, whose helpers are kernels.
from rellang.backends.bdd.edges import complement as negated
from rellang.backends.bdd.edges import complement_bit
from rellang.backends.cutsets.tables import END
from rellang.backends.cutsets.votes import Votes
from rellang.ir.numbers import Floats, Integers
from rellang.runtime.jit import inline_kernel, inner_kernel, lean_kernel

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
"""An entry of the trail, with a literal's bound and offer before a decision changed them."""


class Limits(NamedTuple):
    """What the sets must keep within, and how the search chooses."""

    sizes: Integers
    """For each literal of an input, the fewest members that it stands for; 0 if it is negated."""
    allowance: float
    order: int
    least_cost: float
    """Of any input."""
    by_inputs: bool
    """Whether choices are made only on inputs, and never on gates."""


class Worker(NamedTuple):
    """All that one worker of the search knows. A copy can go on by itself."""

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
def _is_failure(votes: Votes, literal: int) -> bool:
    """Return whether it is an input, which needs no arguments, and is not negated."""
    return bool(votes.needed[literal] == 0 and not complement_bit(literal))


@lean_kernel
def prepare(votes: Votes, worker: Worker) -> None:
    """Work out every gate from the bounds of the inputs, with nothing failed or required."""
    for literal in range(len(votes.needed)):
        if votes.needed[literal]:
            worker.bound[literal] = _bound(votes, worker, literal)
            for at in range(votes.argument_starts[literal], votes.argument_starts[literal + 1]):
                worker.holding[literal] += worker.holds[votes.arguments[at]]
        is_met = worker.holding[literal] >= votes.needed[literal]
        worker.holds[literal] = is_met and not _is_failure(votes, literal)
        worker.offer[literal] = worker.bound[literal] * votes.share[literal]


@lean_kernel
def explore(votes: Votes, limits: Limits, worker: Worker, work: int) -> int:
    """Go on for about so much work, or until an array is nearly full. Return the work done."""
    now = worker.registers[0]
    now.work = 0
    while now.work < work and (now.choices or not now.is_at_dead_end):
        if now.trail + len(worker.bound) > len(worker.trail):
            break
        if now.found + len(worker.failed) + 1 > len(worker.found):
            break
        if now.is_at_dead_end:
            literal = _backtrack(votes, worker)
        else:
            literal = _choose(votes, limits, worker)
        now.is_at_dead_end = not _decide(votes, limits, worker, literal)
        if not now.is_at_dead_end and worker.holds[votes.root]:
            now.is_at_dead_end = True
            if _is_on_its_own_branch(worker) and _needs_every_member(votes, worker):
                _record(worker)
    return int(now.work)


@inline_kernel
def _choose(votes: Votes, limits: Limits, worker: Worker) -> int:
    """Return the literal to try next, and leave its negation to be tried on the way back."""
    now = worker.registers[0]
    literal = _input_to_try(votes, worker) if limits.by_inputs else _argument_to_try(votes, worker)
    choice = worker.choices[now.choices]
    choice.other = negated(literal)
    choice.total, choice.paid, choice.size = now.total, now.paid, now.size
    choice.decided, choice.trail = now.decided, now.trail
    now.choices += 1
    return literal


@inner_kernel
def _argument_to_try(votes: Votes, worker: Worker) -> int:
    """Follow required literals that do not hold, down to a vote that still has a choice."""
    # Of the required arguments that do not hold, the dearest is the likeliest to end the branch.
    vote = votes.root
    while True:
        required, unmet, cheapest = 0, -1, -1
        for at in range(votes.argument_starts[vote], votes.argument_starts[vote + 1]):
            argument = votes.arguments[at]
            if worker.is_required[argument]:
                required += 1
                if not worker.holds[argument] and (
                    unmet < 0 or worker.bound[argument] > worker.bound[unmet]
                ):
                    unmet = argument
            elif cheapest < 0 or worker.offer[argument] < worker.offer[cheapest]:
                cheapest = argument
        if required < votes.needed[vote]:
            return int(cheapest)
        vote = unmet


@inner_kernel
def _input_to_try(votes: Votes, worker: Worker) -> int:
    """Follow the cheapest literals that do not hold, down to the failure of an input."""
    literal = votes.root
    while votes.needed[literal]:
        cheapest = -1
        for at in range(votes.argument_starts[literal], votes.argument_starts[literal + 1]):
            argument = votes.arguments[at]
            if not worker.holds[argument] and (
                cheapest < 0 or worker.offer[argument] < worker.offer[cheapest]
            ):
                cheapest = argument
        literal = cheapest
    return int(literal)


@inner_kernel
def _decide(votes: Votes, limits: Limits, worker: Worker, literal: int) -> bool:
    """Require the literal and all that follows from it. Return whether the branch lives on."""
    now = worker.registers[0]
    now.decision += 1
    now.work += _DECISION_WORK
    first = now.decided
    if not _require(votes, limits, worker, literal):
        return False
    # Until the root holds, at least one more input must fail. That check is far the cheaper.
    lacking = 0 if worker.holds[votes.root] else 1
    if now.size + lacking > limits.order:
        return False
    least = now.paid + lacking * limits.least_cost
    if least <= limits.allowance:
        _update_bounds(votes, worker, first)
        least = max(least, now.total)
    if least > limits.allowance:
        now.least_dropped = min(now.least_dropped, least)
    return bool(least <= limits.allowance)


@inner_kernel
def _require(votes: Votes, limits: Limits, worker: Worker, first: int) -> bool:
    """Require a literal, and the arguments of required ANDs. Return False at a contradiction."""
    now = worker.registers[0]
    worker.pending[0], waiting = first, 1
    while waiting:
        waiting -= 1
        literal = worker.pending[waiting]
        if worker.is_required[literal]:
            continue
        if worker.offer[literal] == np.inf:
            return False
        _save(worker, literal)
        _save(worker, negated(literal))
        worker.is_required[literal] = True
        worker.offer[literal], worker.offer[negated(literal)] = 0.0, np.inf
        worker.decided[now.decided] = literal
        now.decided += 1
        now.total += worker.bound[literal]
        start, end = votes.argument_starts[literal], votes.argument_starts[literal + 1]
        if _is_failure(votes, literal):
            now.paid += worker.bound[literal]
            now.size += limits.sizes[literal]
            worker.failed[now.failed] = literal
            now.failed += 1
            _make_hold(votes, worker, literal)
        elif votes.needed[literal] == end - start:
            for at in range(start, end):
                worker.pending[waiting] = votes.arguments[at]
                waiting += 1
    return True


@inner_kernel
def _update_bounds(votes: Votes, worker: Worker, first: int) -> None:
    """Carry upwards the offers of the literals that were decided from this position on."""
    now = worker.registers[0]
    head = tail = 0
    for at in range(first, now.decided):
        literal = worker.decided[at]
        if worker.bound[literal] > 0:
            tail = _queue_readers(votes, worker, literal, tail)
        tail = _queue_readers(votes, worker, negated(literal), tail)
    while head < tail:
        literal = worker.pending[_in_ring(worker, head)]
        head += 1
        worker.is_queued[literal] = False
        if now.total == np.inf:
            continue
        bound = _bound(votes, worker, literal)
        if bound == worker.bound[literal]:
            continue
        _save(worker, literal)
        if worker.is_required[literal]:
            now.total += bound - worker.bound[literal]
        else:
            worker.offer[literal] = bound * votes.share[literal]
            tail = _queue_readers(votes, worker, literal, tail)
        worker.bound[literal] = bound


@inline_kernel
def _in_ring(worker: Worker, position: int) -> int:
    """Return the position modulo the length of `pending`, which is a power of 2."""
    return position & (len(worker.pending) - 1)


@inner_kernel
def _queue_readers(votes: Votes, worker: Worker, literal: int, tail: int) -> int:
    """Queue the literal's readers that can still be true, and return the queue's new tail."""
    for at in range(votes.reader_starts[literal], votes.reader_starts[literal + 1]):
        reader = votes.readers[at]
        if not worker.is_queued[reader] and not worker.is_required[negated(reader)]:
            worker.is_queued[reader] = True
            worker.pending[_in_ring(worker, tail)] = reader
            tail += 1
    return tail


@inner_kernel
def _bound(votes: Votes, worker: Worker, vote: int) -> float:
    """Return the sum of the lowest offers among the arguments, as many as the vote needs."""
    start, end = votes.argument_starts[vote], votes.argument_starts[vote + 1]
    missing, total = votes.needed[vote], 0.0
    worker.registers[0].work += end - start + _GATE_WORK
    if missing == end - start:
        for at in range(start, end):
            total += worker.offer[votes.arguments[at]]
        return total
    taken = -1.0  # Each pass takes the lowest offer above this, as often as it occurs.
    while missing > 0:
        lowest, ties = np.inf, 0
        for at in range(start, end):
            offer = worker.offer[votes.arguments[at]]
            if taken < offer <= lowest:
                lowest, ties = offer, ties + 1 if offer == lowest else 1
        total += lowest * min(ties, missing)
        taken, missing = lowest, missing - ties
    return total


@inner_kernel
def _save(worker: Worker, literal: int) -> None:
    """Put the literal on the trail, at most once for each decision."""
    now = worker.registers[0]
    if worker.saved_at[literal] != now.decision:
        worker.saved_at[literal] = now.decision
        change = worker.trail[now.trail]
        change.literal = literal
        change.bound, change.offer = worker.bound[literal], worker.offer[literal]
        now.trail += 1


@inner_kernel
def _backtrack(votes: Votes, worker: Worker) -> int:
    """Undo all since the latest choice, and return the literal that it has left to try."""
    now = worker.registers[0]
    now.choices -= 1
    choice = worker.choices[now.choices]
    for at in range(now.trail - 1, choice.trail - 1, -1):
        change = worker.trail[at]
        worker.bound[change.literal], worker.offer[change.literal] = change.bound, change.offer
    for at in range(choice.decided, now.decided):
        literal = worker.decided[at]
        worker.is_required[literal] = False
        if _is_failure(votes, literal):
            now.failed -= 1
            _make_hold(votes, worker, negated(literal))
    now.trail, now.decided = choice.trail, choice.decided
    now.total, now.paid, now.size = choice.total, choice.paid, choice.size
    return int(choice.other)


@inner_kernel
def _make_hold(votes: Votes, worker: Worker, first: int) -> None:
    """Change an input so that its literal holds, and follow that up through the gates."""
    # The stack grows down from the end of `pending`, whose start `_require` may be using.
    top = len(worker.pending) - 1
    worker.pending[top] = first
    worker.holds[first], worker.holds[negated(first)] = True, False
    while top < len(worker.pending):
        literal = worker.pending[top]
        top += 1
        worker.registers[0].work += _GATE_WORK
        for at in range(votes.reader_starts[literal], votes.reader_starts[literal + 1]):
            reader = votes.readers[at]
            worker.holding[reader] += 1
            worker.holding[negated(reader)] -= 1
            if worker.holding[reader] == votes.needed[reader]:
                worker.holds[reader], worker.holds[negated(reader)] = True, False
                top -= 1
                worker.pending[top] = reader


@inner_kernel
def _is_on_its_own_branch(worker: Worker) -> bool:
    """A set that goes against a decision is found again on the branch that decides otherwise."""
    unmet = 0
    for at in range(worker.registers[0].decided):
        unmet += not worker.holds[worker.decided[at]]
    return unmet == 0


@inner_kernel
def _needs_every_member(votes: Votes, worker: Worker) -> bool:
    """Return whether the root stops holding as soon as any one failed input works again."""
    for at in range(worker.registers[0].failed):
        _make_hold(votes, worker, negated(worker.failed[at]))
        is_needless = worker.holds[votes.root]
        _make_hold(votes, worker, worker.failed[at])
        if is_needless:
            return False
    return True


@inner_kernel
def _record(worker: Worker) -> None:
    now = worker.registers[0]
    for at in range(now.failed):
        worker.found[now.found + at] = worker.failed[at]
    worker.found[now.found + now.failed] = END
    now.found += now.failed + 1
