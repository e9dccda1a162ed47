"""Trials of static logic that need no clock: lifetimes, and states at given times.

Lifetimes follow Lee's Monte Carlo method for networks. A path lives as long as its weakest
member and the system as long as its best path, which the circuit finds without listing any.
"""

import math
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from rellang.backends.renewal.processes import process_of
from rellang.backends.simulation.circuit import WORD, MonotoneCircuit
from rellang.backends.simulation.wiring import wire
from rellang.ir.distributions import Deterministic, Distribution, Mixture
from rellang.ir.items import Component, Item
from rellang.ir.laws import Fixed, Law, Lifetime
from rellang.ir.logic import Logic, lower
from rellang.ir.numbers import Floats, Pair

_DRAWS_AT_ONCE = 2**17
"""Components times trials that are drawn at once: 1 MB, which stays in the cache."""
_TRIALS_A_LAW, _WIDE_ENOUGH = 16, 256
"""Each law costs a call, so a chunk has so many trials for each, until it is wide enough."""
_ENDLESS_TRIALS = 4096
"""The most states at time 0 that are tried in search of one that lasts for ever."""


def _life_of(law: Law) -> Distribution:
    """Return the distribution of the time to the first failure."""
    if isinstance(law, Fixed):
        return Mixture((law.fails, law.works), (Deterministic(0.0), Deterministic(math.inf)))
    assert isinstance(law, Lifetime)
    return law.distribution


def logic_and_laws(top: Item) -> tuple[Logic, list[Law]]:
    """Return the logic of a static item, and the law of each of its inputs."""
    logic, leaves = lower(top)
    return logic, [leaf.law for leaf in leaves if isinstance(leaf, Component)]


def states(laws: list[Law], times: Floats) -> Pair:
    """Return the probabilities of each law at each time."""
    known = {law: process_of(law).state(times) for law in dict.fromkeys(laws)}
    table = np.array([known[law] for law in laws]).reshape(len(laws), 2, len(times))
    return Pair(table[:, 0], table[:, 1])


def _chunks(trials: int, rows: int, least: int) -> list[int]:
    """Return the sizes of the chunks in which so many trials are drawn."""
    width = max(_DRAWS_AT_ONCE // max(rows, 1), least)
    return [min(width, trials - start) for start in range(0, trials, width)]


class Lives:
    """The lifetimes of a system that cannot recover, so that only fixed laws are ever negated."""

    def __init__(self, top: Item) -> None:
        logic, laws = logic_and_laws(top)
        self.circuit = wire(logic)
        variables, inputs = np.unique(self.circuit.variables, return_inverse=True)
        # Variables with the same law are of one kind, and are drawn together.
        kinds: dict[Law, int] = {}
        kind = [kinds.setdefault(laws[v], len(kinds)) for v in variables.tolist()]
        lives = [_life_of(law) for law in kinds]
        self.groups = [(lives[k], len(list(members))) for k, members in groupby(sorted(kind))]
        row_of_variable = np.argsort(np.argsort(kind, kind="stable"))  # Its rank by kind.
        self.rows = row_of_variable[inputs]
        self.cost = self.circuit.cost + len(variables)

    def first_failures(self, generator: np.random.Generator, trials: int) -> Floats:
        lives = []
        least = min(_TRIALS_A_LAW * (len(self.groups) + 1), _WIDE_ENOUGH)
        for size in _chunks(trials, len(self.rows), least):
            drawn = [life.sample(generator, (count, size)) for life, count in self.groups]
            lives.append(self._system_lives(drawn, size))
        return np.concatenate(lives)

    def may_last_forever(self, generator: np.random.Generator) -> bool:
        """Does the system last for ever if each component that may never fail does not?

        With negation, each component that may be failed from the start is so at random.
        """
        size = _chunks(_ENDLESS_TRIALS, len(self.rows), _TRIALS_A_LAW)[0]
        drawn = []
        for life, count in self.groups:
            ends = life.split(np.array([0.0, np.finfo(float).max]))
            may_start, may_last = ends.works
            longest = math.inf if may_last else 1.0 if may_start else 0.0
            lives = np.full((count, size), longest)
            if ends.fails[0] and self.circuit.negated.any():
                lives[generator.random(lives.shape) < np.linspace(0, 1, size)] = 0.0
            drawn.append(lives)
        return bool(np.isinf(self._system_lives(drawn, size)).any())

    def _system_lives(self, drawn: list[Floats], size: int) -> Floats:
        """Return the system's life in each trial, given those of each kind of component."""
        lives = drawn[0] if len(drawn) == 1 else np.concatenate([np.empty((0, size)), *drawn])
        strengths = lives[self.rows]
        np.negative(strengths, out=strengths)
        negated = self.circuit.negated
        # A negated input has a fixed law, so it holds from the start or never.
        strengths[negated] = np.where(strengths[negated] == 0, -np.inf, 0.0)
        return np.maximum(-self.circuit.strength(strengths), 0.0)


@dataclass(frozen=True, eq=False)
class Snapshots:
    """States drawn from each variable's probability, with the same draws at every time."""

    circuit: MonotoneCircuit
    fails: Floats
    """For each variable of the logic and each time."""

    @property
    def cost(self) -> float:
        inputs = len(self.circuit.variables)
        return inputs + len(self.fails.T) * (1 + inputs / 8 + self.circuit.cost / 32)

    def failed(self, generator: np.random.Generator, trials: int) -> Floats:
        """Return the number of failed trials at each time."""
        variables, inputs = np.unique(self.circuit.variables, return_inverse=True)
        counts = np.zeros(self.fails.shape[1])
        # The circuit takes bits, so these chunks can be larger, and hold a word at the least.
        for size in _chunks(trials, len(variables) // 8, WORD):
            draws = generator.random((len(variables), size))
            for time, fails in enumerate(self.fails[variables].T):
                failed = (draws < fails[:, None])[inputs]
                counts[time] += self.circuit.holds(failed ^ self.circuit.negated[:, None]).sum()
        return counts
