"""A Markov chain that jumps at known instants, and whose rates may change with the calendar.

Its distribution is carried from one instant to the next. Once the schedules repeat, one period is
a linear map, whose powers reach any later time in as many products as that time has binary digits.

Take two pumps that are tested together every 1000 h. The chain moves by its rates for 1000 h, and
the test's `Jump` then takes each hidden failure to its repair. The `_PeriodMap` is the product of
the two, and the readings at 1,000,400 h are those 400 h into a stretch, after 1000 such periods.
"""

import math
from collections.abc import Iterator
from functools import cached_property, reduce
from operator import or_
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from rellang.backends.curves.quadrature import PANELS, integral, too_many_panels
from rellang.backends.markov.ageing import NEGLIGIBLE, AgeingLife, AgeingMotion
from rellang.backends.markov.chain import Chain
from rellang.backends.markov.decay import decay_rate, reachable
from rellang.backends.markov.graphs import Indices, Mask
from rellang.backends.markov.rates import Rates
from rellang.backends.markov.readout import Readings
from rellang.backends.markov.squaring import Powers, after_steps
from rellang.backends.markov.stationary import stationary
from rellang.backends.markov.stretches import Lookup, Motion, Stretch, steady_motion
from rellang.backends.markov.timetable import Position, Timetable
from rellang.backends.renewal.proof_tested import refuse_long_run
from rellang.diagnostics import Unsolvable
from rellang.ir.net import Schedule
from rellang.ir.numbers import Floats
from rellang.ir.schedules import instant_count, instants
from rellang.runtime.budget import Budget

_FOR_EVER = 2.0**990
"""Periods. The powers of a period's map settle long before."""
_LONGEST = 1e250
"""Hours. A life that has not run out by then is followed no further."""
_LEAST_WALKED, _STATES_A_WALK = 3, 30
"""Periods are walked one by one up to this many, and beyond 100 states up to one for each so many
states. The map of a period carries a row for each state, but those share their matrix products."""
_SHORT_LEAD = 100
"""Stretches, beyond two periods, that cost little to integrate before the periods start."""


class Jump(NamedTuple):
    """The moves at one kind of instant. A state without any stays as it is."""

    moves: Rates
    counted: Rates
    """Those that a rate of failures counts."""

    def matrix(self) -> csr_array:
        """Return the map, which acts on distributions as columns."""
        moves, shape = self.moves, (self.moves.size, self.moves.size)
        staying = diags_array((moves.totals == 0).astype(float))
        return csr_array(csr_array((moves.values, (moves.targets, moves.sources)), shape) + staying)


class TimedChain:
    """A chain with jumps or ageing lives, which is read just as a plain `Chain` is."""

    def __init__(
        self, steady: Chain, timetable: Timetable, jumps: list[Jump], lives: list[AgeingLife]
    ) -> None:
        """`steady` holds the constant rates and the start. There is a jump for each kind."""
        self.steady, self.timetable, self.lives = steady, timetable, lives
        self.labels, self.size, self._jumps = steady.labels, steady.size, jumps
        self.matrices = [jump.matrix() for jump in jumps]
        self._latest: tuple[bytes, Readings] | None = None

    @property
    def budget(self) -> Budget:
        return self.steady.budget

    @budget.setter
    def budget(self, budget: Budget) -> None:
        self.steady.budget = budget

    @cached_property
    def _mortal(self) -> list[AgeingLife]:
        """The lives that no test keeps restarting. Nothing repeats until they have run out."""
        return [life for life in self.lives if all(x.interval == math.inf for x in life.restarts)]

    @cached_property
    def schedules(self) -> tuple[Schedule, ...]:
        """Its instants, and the single times at which a rate bends."""
        marks = (mark for life in self._mortal for mark in life.marks.tolist())
        return (*self.timetable.schedules, *(Schedule(mark) for mark in marks if mark > 0))

    @cached_property
    def motion(self) -> Motion:
        """How it moves between instants."""
        if self.lives:
            return AgeingMotion(self.steady, self.lives)
        lengths = (self.timetable.span(stretch)[1] for stretch in range(self.timetable.lead + 1))
        return steady_motion(self.steady, max(x for x in (0.0, *lengths) if x < math.inf))

    @cached_property
    def _direct(self) -> "_Course":
        """The initial distribution, carried through each stretch in turn."""
        return _Course(self, self.steady.initial[np.newaxis], 0)

    def readings(self, times: Floats) -> Readings:
        if self._latest is None or self._latest[0] != times.tobytes():
            rows = np.empty((len(times), self.steady.readout.width))
            is_over = np.isinf(times) if self._repeats else times > self._end
            if is_over.any():
                rows[is_over] = self._long_run() if self._repeats else self._after(times[is_over])
            if not is_over.all():
                rows[~is_over] = self._read(self.timetable.locate(times[~is_over]))
            rows /= rows[:, : len(self.labels)].sum(axis=1, keepdims=True)
            self._latest = times.tobytes(), Readings(*np.hsplit(rows, 3))
        return self._latest[1]

    def jumps(self, times: Floats, is_late: bool) -> Floats:
        """Return the probability of leaving each class at each instant."""
        position, found = self.timetable.ending_at(times, is_late)
        rows = np.zeros((len(times), len(self.labels)))
        for chosen, stretch, weights in self._visits(position):
            kind = self.timetable.kind(int(position.stretches[chosen[0]]))
            rows[found[chosen]] = weights @ stretch.end() @ self._leaving[kind]
        return rows

    def breakpoints(self, until: float) -> Floats:
        """Return the instants, and after each the times at which the chain changes fast."""
        marks = [self.steady.breakpoints(until), *(life.marks for life in self.lives)]
        for schedule in self.timetable.schedules:
            restarted = (life.marks for life in self.lives if schedule in life.restarts)
            offsets = np.concatenate([[0.0], self.steady.breakpoints(until)[:1], *restarted])
            offsets = offsets[offsets < schedule.interval / 2]
            if instant_count(schedule, until) * len(offsets) > PANELS:
                raise too_many_panels()
            marks.append(np.add.outer(instants(schedule, until), offsets).ravel())
        every = np.concatenate(marks)
        return every[every < until]

    def limiting_hazard(self) -> float:
        """Return the long-run rate of failure, which is a mean over the period if there is one."""
        works = self.labels[self.steady.classes] == 0
        if self._mortal and self.timetable.schedules:
            raise Unsolvable("the long-run hazard is not known where tests meet an untested life")
        if self._mortal:
            limits = np.array([x.speed * x.distribution.limiting_hazard() for x in self.lives])
            running = np.array([life.running for life in self.lives]).T
            more = np.where(running, np.nan_to_num(limits, nan=math.inf, posinf=math.inf), 0.0)
            rate = decay_rate(self.steady.rates, works, self.budget, more.sum(axis=1))
            return math.nan if rate == math.inf and np.isnan(limits).any() else rate
        if not self._repeats:
            return self._tail.limiting_hazard() if 0 in self._tail.labels else math.nan
        return self._cycle.decay(works)

    @property
    def is_periodic(self) -> bool:
        """Whether all of it repeats, and from early on."""
        table = self.timetable
        is_soon = table.lead <= 2 * table.cycle + _SHORT_LEAD
        return table.period is not None and is_soon and not self._mortal

    def mean_life(self) -> float:
        """Return the mean time that a periodic chain works, which is sure to fail and stay failed.

        A period is linear in the distribution at its start, so all of them add up to one period
        from the sum of those distributions.
        """
        works = self.labels[self.steady.classes] == 0
        if not self.steady.initial[works].any():
            return 0.0
        first, starts = self._cycle.first, self._cycle.expected_starts(works)
        lead_in = self._uptime(self._direct, range(first))
        if not (periods := float(starts.sum())):
            return lead_in
        course = _Course(self, starts[np.newaxis] / periods, first)
        return lead_in + periods * self._uptime(course, range(first, first + self.timetable.cycle))

    def _uptime(self, course: "_Course", numbers: range) -> float:
        """Return the mean time that a course of one distribution works in these stretches."""
        stretches = [course.stretch(number) for number in numbers]
        edges = np.cumsum([0.0, *(self.span(number)[1] for number in numbers)])

        def works(times: Floats) -> Floats:
            places = np.searchsorted(edges[1:-1], times, "right")
            visits = (
                (own, stretches[place], np.ones((len(own), 1)))
                for own, place in _groups(np.arange(len(times)), places)
            )
            rows = self._read_visits(visits, times - edges[places])
            return np.asarray(rows[:, np.flatnonzero(self.labels == 0)].sum(axis=1))

        return integral(works, np.unique(edges)) if edges[-1] else 0.0

    @cached_property
    def _leaving(self) -> list[Floats]:
        """For each kind of instant, state and class, the probability of leaving that class."""
        classes, found = self.steady.classes, []
        for _, counted in self._jumps:
            crossing = counted.where(classes[counted.sources] != classes[counted.targets])
            found.append(np.zeros((self.size, len(self.labels))))
            found[-1][np.arange(self.size), classes] = crossing.totals
        return found

    @property
    def can_fail_at_an_instant(self) -> bool:
        """Whether its one output can fail in a jump."""
        return any(leaving[:, self.labels == 0].any() for leaving in self._leaving)

    @cached_property
    def _repeats(self) -> bool:
        return any(schedule.interval < math.inf for schedule in self.timetable.schedules)

    # Where nothing repeats, the chain ends as one with constant rates.

    @cached_property
    def _end(self) -> float:
        """The time by which the last instant is over, and every life has run out."""
        ends = (x.distribution.upper_quantile(np.array(NEGLIGIBLE)) / x.speed for x in self.lives)
        last_instant, _ = self.timetable.span(self.timetable.lead)
        return last_instant * (1 + 1e-14) + min(max(map(float, ends), default=0.0), _LONGEST)

    def span(self, stretch: int) -> tuple[float, float]:
        """Return the start and the length of a stretch. The last ends where following does."""
        start, length = self.timetable.span(stretch)
        if length < math.inf:
            return start, length
        return start, (self.timetable.horizon if self._repeats else self._end) - start

    @cached_property
    def _tail(self) -> Chain:
        """The plain chain that goes on from `_end`."""
        (mass,) = self._direct.stretch(self.timetable.lead).end()
        is_spent = self._end < _LONGEST
        return self.steady.from_distribution(np.where(self._runs_a_mortal & is_spent, 0.0, mass))

    def _after(self, times: Floats) -> Floats:
        """Return the readings at times past `_end`, with 0 for classes that the tail lacks."""
        self._tail.budget = self.budget
        rows = np.zeros((3, len(times), len(self.labels)))
        columns = np.searchsorted(self.labels, self._tail.labels)
        rows[..., columns] = self._tail.readings(times - self._end)
        return np.hstack(list(rows))

    # Otherwise it ends in a cycle.

    @cached_property
    def _runs_a_mortal(self) -> Mask:
        return reduce(or_, (life.running for life in self._mortal), np.zeros(self.size, bool))

    def _first_repeating(self, limit: float) -> int | None:
        """Return the first stretch from which all repeats, if it comes before the limit."""
        first = self.timetable.lead
        while first < limit and self._direct.basis(first)[0, self._runs_a_mortal].any():
            first += self.timetable.cycle
        return first if first < limit else None

    @cached_property
    def _cycle(self) -> "_PeriodMap":
        if self.timetable.period is None:
            raise Unsolvable(
                "the schedules of this Markov chain have no common period, so its long run is "
                "not known",
                hint="make each interval a multiple of the shortest",
            )
        first = self._first_repeating(math.inf)
        assert first is not None
        last_jump = self.matrices[self.timetable.kind(first - 1)]
        is_spent = ~self._runs_a_mortal
        can_be_entered = last_jump @ is_spent > 0
        states = np.flatnonzero(can_be_entered & is_spent)
        return _PeriodMap(self, first, states, self._direct.basis(first)[0, states])

    def _visits(self, position: Position) -> Iterator[tuple[Indices, Stretch, Floats]]:
        """Yield the positions that share a stretch, the stretch, and their weights on its basis."""
        numbers = position.stretches + position.periods * self.timetable.cycle
        is_far = np.zeros(len(numbers), bool)
        if self.timetable.period and len(numbers):
            periods = _LEAST_WALKED if self.size < 100 else self.size // _STATES_A_WALK
            walked = self.timetable.cycle * periods
            if (first := self._first_repeating(numbers.max() - walked)) is not None:
                is_far = numbers >= first
        for chosen, number in _groups(np.flatnonzero(~is_far), numbers[~is_far]):
            yield chosen, self._direct.stretch(number), np.ones((len(chosen), 1))
        if is_far.any():
            far, cycle = np.flatnonzero(is_far), self._cycle
            more, places = np.divmod(position.stretches[far] - cycle.first, self.timetable.cycle)
            weights = cycle.weights(position.periods[far] + more)
            for chosen, place in _groups(np.arange(len(far)), places):
                yield far[chosen], cycle.course.stretch(cycle.first + place), weights[chosen]

    def _read(self, position: Position) -> Floats:
        return self._read_visits(self._visits(position), position.offsets)

    def _read_visits(
        self, visits: Iterator[tuple[Indices, Stretch, Floats]], offsets: Floats
    ) -> Floats:
        """Return a row of readings for each offset, from visits such as `_visits` yields."""
        order, lookups = [], []
        for chosen, stretch, weights in visits:
            order.append(chosen)
            lookups.append(Lookup(stretch, weights, offsets[chosen]))
        return self.motion.read(lookups)[np.argsort(np.concatenate(order))]

    def _long_run(self) -> Floats:
        """Return the readings in the limit, unless they rise and fall for ever."""
        cycle = self._cycle
        weights = cycle.weights(np.array([_FOR_EVER]))
        # Two points of each stretch, one of them off centre, show whether anything still moves.
        shares = np.array([0.4, 1.0])
        visits = [
            Lookup(cycle.course.stretch(number), weights[[0, 0]], self.span(number)[1] * shares)
            for number in range(cycle.first, cycle.first + self.timetable.cycle)
        ]
        rows = self.motion.read(visits)
        if not np.allclose(rows, rows[0], rtol=1e-10, atol=0):
            refuse_long_run(np.array([math.inf]))
        return np.asarray(rows[0])


def _groups(members: Indices, keys: Indices | Floats) -> Iterator[tuple[Indices, int]]:
    """Return the members that share each key, with that key."""
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return zip(np.split(members[order], starts[1:]), map(int, distinct), strict=False)


class _Course:
    """Some distributions, carried through the stretches from a first one on."""

    def __init__(self, chain: TimedChain, basis: Floats, first: int) -> None:
        self._chain, self._first = chain, first
        self._bases, self._emptied = [basis], np.zeros_like(basis)
        self._stretches: list[Stretch] = []

    def basis(self, number: int) -> Floats:
        """Return them as they are at the start of a stretch."""
        chain, bases = self._chain, self._bases
        while (latest := self._first + len(bases) - 1) < number:
            chain.budget.progress("solving a Markov chain", len(bases) / (number - self._first))
            chain.budget.require(len(bases) * (3 * bases[0].nbytes + 500), "a chain with tests")
            before = self.stretch(latest).end()
            bases.append((chain.matrices[chain.timetable.kind(latest)] @ before.T).T)
            self._emptied = np.maximum(before - bases[-1], 0.0)
        return bases[number - self._first]

    def stretch(self, number: int) -> Stretch:
        if number - self._first >= len(self._stretches):
            basis, span = self.basis(number), self._chain.span(number)
            self._stretches.append(self._chain.motion.stretch(basis, *span, self._emptied))
        return self._stretches[number - self._first]


class _PeriodMap:
    """One period, as a map between the states in which a period can start."""

    def __init__(self, chain: TimedChain, first: int, states: Indices, start: Floats) -> None:
        self._chain, self.first, self._states, self._start = chain, first, states, start
        chain.budget.require(64 * len(states) * chain.size, "the period of a Markov chain")
        basis = np.zeros((len(states), chain.size))
        basis[np.arange(len(states)), states] = 1.0
        self.course = _Course(chain, basis, first)
        self._map = self.course.basis(first + chain.timetable.cycle)[:, states]
        self._powers = Powers(lambda: self._map)

    def weights(self, periods: Floats) -> Floats:
        """Return the distribution over those states after each number of periods."""
        counts, which = np.unique(np.minimum(periods, _FOR_EVER), return_inverse=True)
        rows = np.tile(self._start, (len(counts), 1))
        return after_steps(rows, counts, 1.0, self._powers, self._chain.budget)[which]

    def expected_starts(self, works: Mask) -> Floats:
        """Return how many periods start in each working state of the chain, on average.

        If failure leads back to the start after one period, that is the ratio of long-run shares.
        """
        live = works[self._states] & reachable(_rates_of(self._map), self._start > 0)
        starts = np.zeros(self._chain.size)
        if live.any():
            lost = self._map[np.ix_(live, ~live)].sum(axis=1, keepdims=True)
            matrix = np.block([[self._map[np.ix_(live, live)], lost], [self._start[live], 0.0]])
            shares = stationary(_rates_of(matrix), lambda own: own, self._chain.budget)
            starts[self._states[live]] = shares[:-1] / shares[-1]
        return starts

    def decay(self, works: Mask) -> float:
        """Return the mean rate at which the last survivors fail."""
        moves = _rates_of(self._map)
        live = works[self._states] & reachable(moves, self._start > 0)
        assert self._chain.timetable.period
        # Of what a period loses and what it keeps, the smaller has the more digits.
        if (lost := decay_rate(moves, live, self._chain.budget)) < 0.5:
            return -math.log1p(-lost) / self._chain.timetable.period
        kept = np.abs(np.linalg.eigvals(self._map[np.ix_(live, live)])).max(initial=0.0)
        return -math.log(kept) / self._chain.timetable.period if kept else math.nan


def _rates_of(matrix: Floats) -> Rates:
    sources, targets = np.nonzero(matrix)
    return Rates.merging(len(matrix), sources, targets, matrix[sources, targets])
