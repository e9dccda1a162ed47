"""Delays as places and rates, so that a Markov chain can follow them.

A mixture first draws one of its parts. An Erlang time is a row of exponential stages: with a mean
of 6 h in three stages, `repair` becomes

    repair.stage1:  -> stage           rate 0.5 /h   when it is enabled and stage < 2
    repair:         down -> up         rate 0.5 /h   when stage == 2, and sets stage = 0

A fixed time is due at instants of the calendar, and any other time keeps its delay, which the chain
reads as a hazard rate. Both are right only if the clock's age follows from the calendar. They are
listed as `ageing`, and that is checked once the markings are known.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rellang.diagnostics import Unsolvable
from rellang.ir.distributions import Distribution, Gamma, Mixture, constant_rate
from rellang.ir.expressions import Expression, Operation, Tokens
from rellang.ir.net import (
    Calendar,
    Clock,
    Delay,
    Immediate,
    Net,
    Place,
    Rate,
    Schedule,
    Transition,
    Untimed,
)

_MOST_STAGES = 500
"""An Erlang time of more stages is nearly fixed, and would multiply the states by as much."""
_PRIORITIES_EACH = 2
"""A delay has one priority for its end, and the next higher for what changes its memory."""


class Ageing(NamedTuple):
    """A delay that is not exponential, and the transitions that stand for it."""

    name: str
    delay: Delay
    running: Expression
    """The condition under which its clock holds a draw."""
    transition: int
    """The one that ends it. For a fixed time, that is immediate."""


class Staged(NamedTuple):
    """A net with stages for its delays, and the delays that could not become stages."""

    net: Net
    ageing: tuple[Ageing, ...]


def has_memory(name: str) -> Unsolvable:
    """Return the refusal of a delay that no Markov chain can follow."""
    return Unsolvable(
        f"the exact answer needs a Markov chain, but the delay of `{name}` is not made of "
        "exponential stages, and its age does not follow from the calendar"
    )


def staged(net: Net) -> Staged:
    """Return an equivalent net whose only delays are `ageing` ones."""
    for transition in net.transitions:
        if isinstance(transition.clock, Untimed):
            raise transition.clock.refusal(transition.name)
    if not any(isinstance(transition.clock, Delay) for transition in net.transitions):
        return Staged(net, ())
    stager = _Stager(net)
    for number, transition in enumerate(net.transitions):
        stager.add(transition, number)
    resets = (*net.resets, *stager.resets)
    whole = Net(tuple(stager.places), tuple(stager.transitions), net.outputs, resets)
    return Staged(whole, tuple(stager.ageing))


class _MixturePart(NamedTuple):
    """One part of a mixture, or the whole of any other time."""

    weight: float
    time: Distribution
    stages: int
    rate: float | None
    """Of each stage, if they are exponential."""


def _branches(time: Distribution, weight: float = 1.0) -> Iterator[_MixturePart]:
    if isinstance(time, Mixture):
        for share, part in zip(time.weights, time.parts, strict=True):
            if share:
                yield from _branches(part, weight * share)
    elif isinstance(time, Gamma) and time.shape % 1 == 0 and time.shape <= _MOST_STAGES:
        yield _MixturePart(weight, time, int(time.shape), 1 / time.scale)
    elif not time.split(np.array(np.finfo(float).max)).fails:  # It never ends.
        yield _MixturePart(weight, time, 1, 0.0)
    else:
        yield _MixturePart(weight, time, 1, constant_rate(time))


def _both(left: Expression, right: Expression) -> Expression:
    return right if left == 1 else left if right == 1 else Operation("and", (left, right))


def _product(left: Expression, right: Expression) -> Expression:
    return right if left == 1 else left if right == 1 else Operation("*", (left, right))


class _Stager:
    """Collects the places and transitions of the staged net."""

    def __init__(self, net: Net) -> None:
        self.places = list(net.places)
        self.transitions: list[Transition] = []
        self.resets: list[tuple[int, Expression]] = []
        self.ageing: list[Ageing] = []
        self._spacing = _PRIORITIES_EACH * (len(net.transitions) + 1)
        """Priorities are spread out, to make room for each timed transition below its own."""

    def add(self, transition: Transition, number: int) -> None:
        priority = transition.priority * self._spacing
        if not isinstance(delay := transition.clock, Delay):
            self.transitions.append(replace(transition, priority=priority))
            return
        transition = replace(transition, priority=priority - _PRIORITIES_EACH * (number + 1))
        branches = list(_branches(delay.distribution))
        if len(branches) == 1 and branches[0].stages == 1:
            self._add_end(transition, branches[0], delay)
            return
        stage = self._memory(transition, "stage")
        for count, schedule in enumerate(delay.restarts, 1):
            name, anew = f"{transition.name}.restart{count}", ((stage.place, 0.0),)
            self._add(transition, name, stage, Calendar(schedule), sets=anew)
        is_mixture = len(branches) > 1
        first = 1 if is_mixture else 0  # In a mixture, stage 0 means that no part is drawn yet.
        for branch in branches:
            if is_mixture:
                self._add_draw(transition, stage, first, branch.weight)
            self._add_branch(transition, stage, first, branch, delay)
            first += branch.stages

    def _memory(self, transition: Transition, role: str) -> Tokens:
        """Return a new place, which is emptied whenever the transition is disabled."""
        tokens = Tokens(len(self.places))
        self.places.append(Place(f"{transition.name}.{role}"))
        is_enabled = Operation("!=", (transition.enabling, 0.0))
        self.resets.append((tokens.place, Operation("*", (tokens, is_enabled))))
        return tokens

    def _add(
        self,
        owner: Transition,
        name: str,
        guard: Expression,
        clock: Clock,
        sets: tuple[tuple[int, Expression], ...],
    ) -> None:
        """Add a transition that only changes the memory of its owner."""
        own = Transition(name, (), (), guard, clock, owner.priority + 1, sets, owner.is_initiating)
        self.transitions.append(own)

    def _add_draw(self, transition: Transition, stage: Tokens, first: int, weight: float) -> None:
        is_undrawn = _both(transition.enabling, Operation("not", (stage,)))
        name, drawn = f"{transition.name}.draw{first}", ((stage.place, float(first)),)
        self._add(transition, name, is_undrawn, Immediate(weight), drawn)

    def _add_branch(
        self, transition: Transition, stage: Tokens, first: int, branch: _MixturePart, delay: Delay
    ) -> None:
        """Add the stages of one branch, which are numbered from `first` on."""
        last = float(first + branch.stages - 1)
        if branch.stages > 1:
            assert branch.rate
            is_within = _both(Operation(">=", (stage, float(first))), Operation("<", (stage, last)))
            onward = ((stage.place, Operation("+", (stage, 1.0))),)
            name = f"{transition.name}.stage{first}"
            clock = Rate(_product(branch.rate, delay.speed))
            self._add(transition, name, _both(transition.enabling, is_within), clock, onward)
        guard = _both(transition.guard, Operation("==", (stage, last)))
        ending = replace(transition, guard=guard, sets=(*transition.sets, (stage.place, 0.0)))
        self._add_end(ending, branch, delay)

    def _add_end(self, transition: Transition, branch: _MixturePart, delay: Delay) -> None:
        """Add the transition itself, with the clock of a branch's last stage."""
        delay, atoms = replace(delay, distribution=branch.time), branch.time.atoms()
        if branch.rate is not None:
            clock = Rate(_product(branch.rate, delay.speed))
            self.transitions.append(replace(transition, clock=clock))
        elif not atoms:
            self._add_ageing(replace(transition, clock=delay), delay, transition.enabling)
        elif len(atoms) > 1 or atoms[0][1] < 1 or len(delay.restarts) > 1:
            raise has_memory(transition.name)
        elif atoms[0][0] == 0:
            is_running = Operation("!=", (delay.speed, 0.0))
            self.transitions.append(replace(transition, clock=Immediate(is_running)))
        else:
            self._add_fixed(transition, atoms[0][0], delay)

    def _add_fixed(self, transition: Transition, time: float, delay: Delay) -> None:
        """The calendar only marks it as due, so that it fires in its turn as a timed one would."""
        match delay.restarts:
            case (restart,):
                schedules = [Schedule(time)] if time <= restart.first else []
                if time <= restart.interval:
                    schedules.append(Schedule(restart.first + time, restart.interval))
            case _ if all(change >= 0 for change in transition.changes.values()):
                schedules = [Schedule(time, time)]
                delay = replace(delay, restarts=tuple(schedules))
            case _:
                schedules = [Schedule(time)]
        due = self._memory(transition, "due")
        for count, schedule in enumerate(schedules, 1):
            name, is_due = f"{transition.name}.due{count}", ((due.place, 1.0),)
            self._add(transition, name, transition.enabling, Calendar(schedule), is_due)
        takes = (*transition.takes, (due.place, 1))
        ending = replace(transition, takes=takes, clock=Immediate())
        self._add_ageing(ending, delay, transition.enabling)

    def _add_ageing(self, transition: Transition, delay: Delay, running: Expression) -> None:
        self.ageing.append(Ageing(transition.name, delay, running, len(self.transitions)))
        self.transitions.append(transition)
