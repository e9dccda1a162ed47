"""The process of dynamic groups that are independent once a few shared components are known.

A shared component with a fixed probability is failed or working throughout. For one with a life, it
may matter *when* it failed: a bus that fails wakes the spares on it. So the top's probability is
integrated over the times of those failures, in each of their orders. Given the times, each group's
chain runs at constant rates, and jumps at each.

With one bus of life F and density f, and G(t, s) for the top's probability given a failure at s:

    P(t) = (1 - F(t)) G(t, never) + the integral of f(s) G(t, s) for s from 0 to t

Each node of that integral, like the case without a failure, is a *history*.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from rellang.backends.curves.crossings import NeedsOneChain
from rellang.backends.curves.quadrature import tanh_sinh
from rellang.backends.markov.processes import Conditional, Labelled, Marginal
from rellang.backends.markov.readout import Readings
from rellang.backends.markov.stretches import DenseMotion
from rellang.backends.markov.timed import TimedChain
from rellang.backends.process import Flux, Process
from rellang.backends.renewal.breakpoints import breakpoints
from rellang.diagnostics import TooLarge
from rellang.ir.distributions import Deterministic, Distribution
from rellang.ir.distributions.derived import time_of_hazard
from rellang.ir.items import Component
from rellang.ir.laws import BROKEN, PERFECT, Fixed, Law, Lifetime
from rellang.ir.net import Schedule
from rellang.ir.numbers import Floats, Pair
from rellang.lower.tree import Tree
from rellang.planner.curve import Curve
from rellang.planner.sharing import Sharing

_TOLERANCE = 1e-9
"""Two rules must agree to this, and the finer is then far better."""
_HISTORIES = 3_000_000
"""The most for one time, which take some ten seconds."""
_AT_ONCE = 20_000
"""Histories whose distributions are held in memory together."""
_FOR_EVER = 1e300
"""Hours that stand for `inf`. Every chain has settled by then."""
_FLOORS = np.array([[0.0], [1e-15], [0.0]])
"""Errors that always pass, for P(failed), P(works) and the rate. A reliability near 0 rests on the
ends of the integrals, and has few digits."""


def _stand_in(number: int) -> float:
    """Return the fixed life of a shared component's copies. It only names their instant."""
    return math.pi + number


def conditioned(
    tree: Tree, sharing: Sharing, curve_of: Callable[[Tree], Curve], can_recover: bool
) -> "SharedCauses | None":
    """Return the process of the tree's top, unless a group's rates change with time as well."""
    fixed = {x: x.law for x in sharing.components if isinstance(x.law, Fixed)}
    lives = {x: x.law.distribution for x in sharing.components if isinstance(x.law, Lifetime)}
    laws: dict[Component, Law] = {
        component: Lifetime(Deterministic(_stand_in(number)))
        for number, component in enumerate(lives)
    }
    instants = [Schedule(_stand_in(number)) for number in range(len(lives))]
    cases = []
    for states in product((True, False), repeat=len(fixed)):
        held = {x: BROKEN if failed else PERFECT for x, failed in zip(fixed, states, strict=True)}
        weight = math.prod(
            law.fails if failed else law.works
            for law, failed in zip(fixed.values(), states, strict=True)
        )
        untied, copies = sharing.untied(tree, laws | held)
        curve = curve_of(untied)
        chains = {
            own.chain
            for own in curve.processes
            if isinstance(own, Marginal | Conditional) and isinstance(own.chain, TimedChain)
            if not set(instants).isdisjoint(own.chain.timetable.schedules)
        }
        for chain in chains:
            has_other_instants = not set(instants).issuperset(chain.schedules)
            if has_other_instants or not isinstance(chain.motion, DenseMotion):
                return None
        numbers = {copies[component]: number for number, component in enumerate(lives)}
        leaves = enumerate(curve.structure.leaves)
        rows = {row: numbers[leaf] for row, leaf in leaves if leaf in numbers}
        cases.append(_Case(weight, curve, list(chains), rows))
    return SharedCauses(cases, list(lives.values()), can_recover)


class _Case(NamedTuple):
    """One state of the shared components that have fixed probabilities."""

    weight: float
    curve: Curve
    chains: list[TimedChain]
    """Those that the shared lives act on."""
    shared_leaves: dict[int, int]
    """For each leaf that is a shared life, the number of that."""


class _SharedFailures(NamedTuple):
    """The same shared lives have ended in the same order, each history at times of its own."""

    columns: NDArray[np.intp]
    """Which of the times that are asked about each one leads to."""
    weights: Floats
    latest: Floats
    """The time of the latest failure."""
    distributions: list[Floats]
    """Of each chain, then."""
    left: frozenset[int]
    """The numbers of the shared lives that have not ended."""

    def batches(self, size: int) -> Iterator["_SharedFailures"]:
        for start in range(0, len(self.weights), size):
            some = slice(start, start + size)
            distributions = [rows[some] for rows in self.distributions]
            yield _SharedFailures(
                self.columns[some], self.weights[some], self.latest[some], distributions, self.left
            )


@dataclass(frozen=True)
class _Snapshot:
    """Stands for a chain, with the readings of one batch of histories."""

    labels: NDArray[Any]
    rows: Floats

    def readings(self, times: Floats) -> Readings:
        return Readings(*np.hsplit(self.rows, 3))


@cache
def _rules() -> list[tuple[Floats, Floats]]:
    """Nodes and weights on (0, 1): Gauss's for smooth curves, then tanh-sinh for steep ends."""
    gauss = (np.polynomial.legendre.leggauss(nodes) for nodes in (6, 9, 13, 18))
    rules = [((nodes + 1) / 2, weights / 2) for nodes, weights in gauss]
    return rules + [tanh_sinh(1 / density) for density in (4, 5, 7, 10, 16, 32, 64, 128)]


class SharedCauses:
    """The process of a top whose dynamic groups share a few components."""

    def __init__(self, cases: list[_Case], lives: list[Distribution], can_recover: bool) -> None:
        self._cases, self._lives, self._can_recover = cases, lives, can_recover
        self._others = [own for case in cases for own in case.curve.processes]
        stand_ins = {Schedule(_stand_in(number)) for number in range(len(lives))}
        self.schedules = tuple({x for own in self._others for x in own.schedules} - stand_ins)

    def state(self, times: Floats) -> Pair:
        fails, works, _ = self._integrals(times, with_rate=False)
        return Pair(fails / (fails + works), works / (fails + works))

    def flux(self, times: Floats) -> Flux:
        if self._can_recover:
            raise NeedsOneChain
        return Flux(self._integrals(times, with_rate=True)[2], np.zeros_like(times))

    def jumps(self, times: Floats, is_late: bool) -> Flux:
        raise NeedsOneChain

    def breakpoints(self, until: float) -> Floats:
        marks = [own.breakpoints(until) for own in self._others]
        return np.concatenate([*marks, *map(breakpoints, self._lives)])

    def _integrals(self, times: Floats, with_rate: bool) -> Floats:
        """Return P(failed), P(works) and the rate of failure, by ever finer rules."""
        found, unsure = np.full((3, len(times)), np.nan), np.arange(len(times))
        for rule in _rules():
            if len(rule[0]) ** len(self._lives) * math.factorial(len(self._lives)) > _HISTORIES:
                break
            sums = self._sums(times[unsure], rule, with_rate)
            allowed = _TOLERANCE * sums + _FLOORS
            is_sure = (np.abs(sums - found[:, unsure]) <= allowed).all(axis=0) | (not self._lives)
            found[:, unsure], unsure = sums, unsure[~is_sure]
            if not len(unsure):
                return found
        raise TooLarge("the integral over the failures of the shared components does not settle")

    def _sums(self, times: Floats, rule: tuple[Floats, Floats], with_rate: bool) -> Floats:
        """Return the three integrals by one rule, as sums over all cases and histories."""
        count = len(times)
        sums = np.zeros((3, count))
        for case in self._cases:
            start = _SharedFailures(
                columns=np.arange(count),
                weights=np.full(count, case.weight, float),
                latest=np.zeros(count),
                distributions=[np.tile(x.steady.initial, (count, 1)) for x in case.chains],
                left=frozenset(range(len(self._lives))),
            )
            for histories in self._unfolded(case, start, times, rule):
                values = self._values(case, histories, times[histories.columns], with_rate)
                np.add.at(sums.T, histories.columns, values.T)
        return sums

    def _unfolded(
        self, case: _Case, histories: _SharedFailures, times: Floats, rule: tuple[Floats, Floats]
    ) -> Iterator[_SharedFailures]:
        """Yield the histories, and all that go on from them with more failures."""
        case.curve.structure.budget.progress("integrating over shared components")
        yield histories
        for number in sorted(histories.left):
            for batch in histories.batches(max(_AT_ONCE // len(rule[0]), 1)):
                longer = self._next(case, batch, times, rule, number)
                yield from self._unfolded(case, longer, times, rule)

    @np.errstate(all="ignore")
    def _next(
        self,
        case: _Case,
        histories: _SharedFailures,
        times: Floats,
        rule: tuple[Floats, Floats],
        number: int,
    ) -> _SharedFailures:
        """Return the histories in which one more life ends, at each node before their times."""
        (nodes, weights), life = rule, self._lives[number]
        latest, ends = histories.latest[:, np.newaxis], times[histories.columns, np.newaxis]
        # The nodes are spread evenly in probability, which takes the density out of the integral.
        survived = life.log_survival(latest)
        share = np.nan_to_num(-np.expm1(life.log_survival(ends) - survived))
        moments = time_of_hazard(life, -survived - np.log1p(-nodes * share))
        moments = np.clip(np.nan_to_num(moments), latest, np.minimum(ends, _FOR_EVER))
        rows = [np.repeat(own, len(nodes), axis=0) for own in histories.distributions]
        moved = _advanced(case, rows, (moments - latest).ravel())
        return _SharedFailures(
            np.repeat(histories.columns, len(nodes)),
            (histories.weights[:, np.newaxis] * np.exp(survived) * share * weights).ravel(),
            moments.ravel(),
            _jumped(case, moved, number),
            histories.left - {number},
        )

    def _values(
        self, case: _Case, histories: _SharedFailures, times: Floats, with_rate: bool
    ) -> Floats:
        """Return what each history adds, if no more of the shared lives end before its time."""
        rows = _advanced(
            case, histories.distributions, np.minimum(times, _FOR_EVER) - histories.latest
        )
        form, left = case.curve.form, histories.left
        state, flux = _leaves(case, rows, left, times, with_rate)
        fails, works = form.evaluate(state)
        rates = np.zeros_like(times)
        for row in np.flatnonzero(flux.any(axis=1)).tolist():
            held = (form.evaluate(_held(state, row, is_failed)) for is_failed in (False, True))
            rates += flux[row] * _rise(*held)
        weights = histories.weights
        for number in left:
            life = self._lives[number]
            weights = weights * life.split(times).works
            if with_rate:
                jumped = _jumped(case, rows, number)
                struck, _ = _leaves(case, jumped, left - {number}, times, with_rate=False)
                rise = _rise(Pair(fails, works), form.evaluate(struck))
                rates = rates + np.nan_to_num(life.hazard(times), posinf=np.inf) * rise
        return np.asarray(weights * np.array([fails, works, rates]))


def _held(state: Pair, row: int, is_failed: bool) -> Pair:
    fails, works = state.fails.copy(), state.works.copy()
    fails[row], works[row] = is_failed, not is_failed
    return Pair(fails, works)


def _rise(before: Pair, after: Pair) -> Floats:
    """Return by how much P(failed) has risen, from whichever side has more digits."""
    return np.where(before.fails < 0.5, after.fails - before.fails, before.works - after.works)


def _motion(chain: TimedChain) -> DenseMotion:
    assert isinstance(chain.motion, DenseMotion)
    return chain.motion


def _advanced(case: _Case, distributions: list[Floats], durations: Floats) -> list[Floats]:
    pairs = zip(case.chains, distributions, strict=True)
    return [_motion(chain).advanced(rows, durations) for chain, rows in pairs]


def _jumped(case: _Case, distributions: list[Floats], number: int) -> list[Floats]:
    """Return the distribution of each chain just after this shared life has ended."""
    instant, found = frozenset([Schedule(_stand_in(number))]), []
    for chain, rows in zip(case.chains, distributions, strict=True):
        kinds = chain.timetable.kinds
        found.append(
            (chain.matrices[kinds.index(instant)] @ rows.T).T if instant in kinds else rows
        )
    return found


def _leaves(
    case: _Case, distributions: list[Floats], left: frozenset[int], times: Floats, with_rate: bool
) -> tuple[Pair, Floats]:
    """Return the state of each leaf in each history, and the derivative of its probability."""
    snapshots: dict[Labelled, Labelled] = {
        chain: cast(Labelled, _Snapshot(chain.labels, rows @ _motion(chain).readout))
        for chain, rows in zip(case.chains, distributions, strict=True)
    }
    distinct, which = np.unique(times, return_inverse=True)
    table = np.zeros((3, len(case.curve.structure.leaves), len(times)))
    process: Process
    for row, process in enumerate(case.curve.structure.processes):
        if row in case.shared_leaves:
            works = case.shared_leaves[row] in left
            table[:2, row] = [[not works], [works]]
            continue
        asked, columns = distinct, which
        if isinstance(process, Marginal | Conditional) and process.chain in snapshots:
            process = replace(process, chain=snapshots[process.chain])
            asked, columns = times, np.arange(len(times))
        table[:2, row] = np.array(process.state(asked))[:, columns]
        if with_rate:
            table[2, row] = np.subtract(*process.flux(asked))[columns]
    return Pair(table[0], table[1]), table[2]
