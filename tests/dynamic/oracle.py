"""A plant of exponential units with tests, crews and stock, as a chain written out from the manual.

It shares no code with the product. A state is the condition of each failure mode, the queue of
modes that wait for repair, and the parts on the shelf.
"""

import random
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import expm

UP, HIDDEN, WAITING, IN_REPAIR = range(4)


@dataclass(frozen=True)
class Test:
    __test__ = False
    every: int
    first: int
    coverage: float = 1.0
    lasting: int = 0

    def is_at(self, time):
        return time >= self.first and (time - self.first) % self.every == 0

    def stops(self, time):
        return time >= self.first and (time - self.first) % self.every < self.lasting

    def __str__(self):
        lasting = f" lasting {self.lasting}" if self.lasting else ""
        return f" tested every {self.every} first {self.first} coverage {self.coverage}{lasting}"


@dataclass(frozen=True)
class Unit:
    rate: float
    repair: float | None
    tests: tuple[Test, ...]

    def __str__(self):
        repair = f" repair exponential(rate = {self.repair})" if self.repair else ""
        return f"~ exponential(rate = {self.rate}){repair}" + "".join(map(str, self.tests))

    def modes(self):
        """The rate of each, and the tests that find it."""
        shares = sorted({0, 1, *(test.coverage for test in self.tests)})
        return [
            (self.rate * (high - low), [test for test in self.tests if test.coverage >= high])
            for low, high in pairwise(shares)
        ]


@dataclass(frozen=True)
class Plant:
    """All its instants fall on whole hours. The top is failed while `needed` units are."""

    units: tuple[Unit, ...]
    needed: int
    crew: int | None = None
    stock: tuple[int, float] | None = None

    @property
    def repaired(self):
        return [number for number, unit in enumerate(self.units) if unit.repair]

    def __str__(self):
        names = [f"u{number}" for number in range(len(self.units))]
        lines = [f"component {name} {unit}" for name, unit in zip(names, self.units, strict=True)]
        served = ", ".join(names[number] for number in self.repaired)
        if self.crew:
            lines.append(f"crew fitters = {self.crew} for {served}")
        if self.stock:
            size, rate = self.stock
            lines.append(f"stock parts = {size} for {served} after exponential(rate = {rate})")
        output = " + ".join(f"{number + 1} * up({name})" for number, name in enumerate(names))
        lines.append(f"param output = min(4, {output})")
        return "\n".join([*lines, f"gate top = atleast({self.needed}, {', '.join(names)})"])


def random_plant(seed, with_tests, with_resources):
    rng = random.Random(seed)

    def tests():
        lasting = rng.choice([0, 0, 1])
        whole = Test(rng.choice([4, 6]), rng.choice([2, 3, 4]), 1.0, lasting)
        choices = [(), (whole,), (whole,), (Test(2, 2, 0.6), whole), (Test(3, 1, 0.7),)]
        return rng.choice(choices) if with_tests else ()

    def unit():
        repair = rng.choice([0.3, 1.0] + [None] * (not with_resources))
        return Unit(rng.choice([0.05, 0.05, 0.2]), repair, tests())

    size = 2 if with_tests and with_resources else 3
    crew = rng.choice([1, 1, 2, None]) if with_resources else None
    stock = rng.choice([None, (1, 0.4), (2, 0.2)]) if with_resources else None
    return Plant(tuple(unit() for _ in range(size)), rng.randint(1, size), crew, stock)


class Chain:
    def __init__(self, plant):
        self.plant = plant
        self.modes = [(n, *mode) for n, unit in enumerate(plant.units) for mode in unit.modes()]
        start = (UP,) * len(self.modes), (), plant.stock[0] if plant.stock else 0
        self.states, numbers, edges = [start], {start: 0}, []
        for source, state in enumerate(self.states):
            tested = [(self.tested(state, time), 0.0) for time in range(1, 17)]
            for target, rate in [*self.moves(state), *tested]:
                if target not in numbers:
                    numbers[target] = len(self.states)
                    self.states.append(target)
                edges.append((source, numbers[target], rate))
        self.numbers, self.rates = numbers, np.zeros((len(numbers), len(numbers)))
        for source, target, rate in edges:
            self.rates[source, target] += rate

    def served(self, conditions, queue, shelf):
        conditions, crew = list(conditions), self.plant.crew or 99
        while queue and conditions.count(IN_REPAIR) < crew and (shelf or not self.plant.stock):
            conditions[queue[0]], queue, shelf = IN_REPAIR, queue[1:], max(shelf - 1, 0)
        return tuple(conditions), queue, shelf

    def moves(self, state):
        conditions, queue, shelf = state
        for mode, (number, rate, _) in enumerate(self.modes):
            unit = self.plant.units[number]

            def having(condition, mode=mode):
                return (*conditions[:mode], condition, *conditions[mode + 1 :])

            if conditions[mode] == UP and unit.repair and not unit.tests:
                yield self.served(having(WAITING), (*queue, mode), shelf), rate
            elif conditions[mode] == UP:
                yield (having(HIDDEN), queue, shelf), rate
            elif conditions[mode] == IN_REPAIR:
                yield self.served(having(UP), queue, shelf), unit.repair
        if self.plant.stock and shelf < self.plant.stock[0]:
            size, rate = self.plant.stock
            yield self.served(conditions, queue, shelf + 1), rate * (size - shelf)

    def tested(self, state, time):
        conditions, queue, shelf = list(state[0]), state[1], state[2]
        for mode, (number, _, tests) in enumerate(self.modes):
            if conditions[mode] == HIDDEN and any(test.is_at(time) for test in tests):
                is_repaired = self.plant.units[number].repair
                conditions[mode] = WAITING if is_repaired else UP
                queue += (mode,) if is_repaired else ()
        return self.served(conditions, queue, shelf)

    def down(self, time):
        """For each state and unit."""
        units = self.plant.units
        table = np.zeros((len(self.states), len(units)), bool)
        for mode, (number, _, _) in enumerate(self.modes):
            table[:, number] |= [state[0][mode] != UP for state in self.states]
        return table | [any(test.stops(time) for test in unit.tests) for unit in units]

    def answers(self, end, until_failure=False):
        """Those of several queries at, or over, a time that is no whole hour."""
        size = len(self.states)
        mass, was_failed = np.eye(size)[0], np.zeros(size, bool)
        downtime = passages = produced = 0.0
        for time in range(int(end) + 1):
            down = self.down(time)
            failed, output = (
                down.sum(axis=1) >= self.plant.needed,
                ~down @ np.arange(1, 1 + len(down.T)),
            )
            passages += mass @ (failed & ~was_failed)
            mass = mass * ~failed if until_failure else mass
            after = [self.numbers[self.tested(state, time)] for state in self.states]
            mass = np.bincount(after, mass, size)
            generator = self.rates - np.diag(self.rates.sum(axis=1))
            if until_failure:
                generator[:, failed] = 0
            flux = ~failed * (self.rates @ failed)
            rewards = np.column_stack([failed, flux, np.minimum(output, 4)])
            whole = np.block([[generator, rewards], [np.zeros((3, size + 3))]])
            ahead = np.append(mass, [0, 0, 0]) @ expm(whole * min(1, end - time))
            mass, was_failed = ahead[:size], failed
            downtime, passages, produced = ahead[size:] + np.array([downtime, passages, produced])
        if until_failure:
            return {
                "reliability(top, at = {}": mass.sum(),
                "hazard(top, at = {}": mass @ flux / (mass.sum() or np.nan),
            }
        return {
            "unavailability(top, at = {}": mass @ failed,
            "frequency(top, at = {}": mass @ flux,
            "pfd_avg(top, over = {}": downtime / end,
            "pfh(top, over = {}": passages / end,
            "expected(output, at = {}": mass @ np.minimum(output, 4),
            "expected(output, over = {}": produced / end,
        }
