"""The probabilities of a part of a network that no reduction applies to."""

from functools import cached_property
from itertools import islice

import numpy as np

from rellang.backends.bdd.diagram import Diagram
from rellang.backends.network.builder import NODE_BYTES, DiagramBuilder
from rellang.backends.network.frontier import (
    OUTCOMES,
    SearchLevel,
    check_width,
    first_states,
    levels,
)
from rellang.backends.network.plan import SearchPlan
from rellang.backends.network.terms import FIRST_INPUT, LinkTerms
from rellang.ir.numbers import Floats, Integers, Pair
from rellang.runtime.budget import Budget

_BIRNBAUM_BYTES = 1024
"""What a node takes when its importance is worked out in decimals."""
_SWEEP_BYTES = 32
"""What a state takes for each column of a sweep: its probability, and room to push it on."""


def all_levels(plan: SearchPlan, budget: Budget) -> list[tuple[Integers, Integers]] | None:
    """Return the edges of every level, or None if their diagram would outgrow the budget."""
    kept, states = [], 0
    for level in levels(plan, budget, 0, first_states(plan)):
        states += len(level.high)
        if states * NODE_BYTES > budget.memory:
            return None
        kept.append((level.high, level.low))
    return kept


class Core:
    """A block that needs a frontier search. Its inputs are the steps of its plan."""

    def __init__(self, plan: SearchPlan, budget: Budget) -> None:
        check_width(plan)
        self.plan = plan
        self._budget = budget
        self._is_fresh = True
        self._states = 0
        """In all levels together; known once a search has run."""
        self._widest = 0

    def evaluate(self, inputs: Pair) -> Pair:
        """Return P(fails) and P(works) for each column.

        One number needs only two levels at a time. Whoever asks for more is likely to go on asking,
        and gets the whole diagram if it fits.
        """
        batch = inputs.fails.shape[1]
        is_one_off, self._is_fresh = self._is_fresh and batch == 1, False
        if not is_one_off and self._diagram:
            return self._diagram.evaluate(inputs)
        outcomes = np.empty((OUTCOMES, batch))
        done = 0
        while done < batch:
            room = self._budget.memory // (_SWEEP_BYTES * self._widest) if self._widest else 1
            columns = slice(done, done + max(room, 1))
            outcomes[:, columns] = self._sweep(inputs.fails[:, columns], inputs.works[:, columns])
            done = columns.stop
        return Pair(outcomes[1], outcomes[0])

    def birnbaum(self, inputs: Pair) -> Floats:
        self._is_fresh = False
        if self._diagram and len(self._diagram) * _BIRNBAUM_BYTES <= self._budget.memory:
            return self._diagram.birnbaum(inputs)
        columns = zip(inputs.fails.T, inputs.works.T, strict=True)
        return np.array([self._birnbaum_by_search(fails, works) for fails, works in columns]).T

    @cached_property
    def _diagram(self) -> Diagram | None:
        plan, budget = self.plan, self._budget
        edges = None if self._states * NODE_BYTES > budget.memory else all_levels(plan, budget)
        if edges is None:
            budget.note("network: the diagram does not fit, so each answer takes a new search")
            return None
        builder = DiagramBuilder(LinkTerms(len(plan.steps)), budget)
        builder.add_levels(range(FIRST_INPUT, FIRST_INPUT + len(plan.steps)), edges)
        return builder.diagram()

    def _sweep(self, fails: Floats, works: Floats) -> Floats:
        """Push each column's probability down through the levels, into the two outcomes."""
        outcomes = np.zeros((OUTCOMES, fails.shape[1]))
        masses = [np.ones(1)] * fails.shape[1]
        sizes = []
        for step, level in enumerate(levels(self.plan, self._budget, 0, first_states(self.plan))):
            sizes.append(len(level.high))
            for column, mass in enumerate(masses):
                pushed = _push(level, mass, fails[step, column], works[step, column])
                outcomes[:, column] += pushed[:OUTCOMES]
                masses[column] = pushed[OUTCOMES:]
        self._states, self._widest = sum(sizes), max(sizes)
        return outcomes

    def _birnbaum_by_search(self, fails: Floats, works: Floats) -> Floats:
        """Make a backward pass without the diagram, searching each stretch again from a checkpoint.

        With a checkpoint every sqrt(n) of n steps, about 2 sqrt(n) levels are held at once.
        """
        plan, budget = self.plan, self._budget
        stretch = int(len(plan.steps) ** 0.5) + 1
        checkpoints = [(first_states(plan), np.ones(1))]
        mass, held = np.ones(1), 0
        for step, level in enumerate(levels(plan, budget, 0, first_states(plan))):
            mass = _push(level, mass, fails[step], works[step])[OUTCOMES:]
            if (step + 1) % stretch == 0:
                checkpoints.append((level.states.copy(), mass))
                held += level.states.nbytes + mass.nbytes
            budget.require(held + 16 * stretch * len(mass), "the importance of the network's links")

        birnbaum = np.zeros(len(plan.steps))
        values = outcomes = np.array([[0.0, 1.0], [1.0, 0.0]])  # P(fails) and P(works) by edge
        while checkpoints:
            states, mass = checkpoints.pop()
            start = len(checkpoints) * stretch
            kept = []
            for step, level in enumerate(
                islice(levels(plan, budget, start, states), stretch), start
            ):
                kept.append((step, level.high, level.low, mass))
                mass = _push(level, mass, fails[step], works[step])[OUTCOMES:]
            for step, high, low, mass in reversed(kept):
                failed, working = values[:, high], values[:, low]
                # The difference is the same on either side, and the smaller side holds more of it.
                rare = failed[0] < working[1]
                by_failing, by_working = failed[0] - working[0], working[1] - failed[1]
                birnbaum[step] = mass @ np.where(rare, by_failing, by_working)
                values = np.hstack((outcomes, fails[step] * failed + works[step] * working))
        return np.maximum(birnbaum, 0.0)


def _push(level: SearchLevel, mass: Floats, fails: float, works: float) -> Floats:
    """Return the probability of each edge after a step, from that of each state before it."""
    pushed = np.zeros(OUTCOMES + len(level.states))
    np.add.at(pushed, level.high, mass * fails)
    np.add.at(pushed, level.low, mass * works)
    return pushed
