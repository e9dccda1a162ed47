"""How a chain moves while some of its rates are the hazards of lives that age by the calendar.

Such a life is not started again within a stretch. So the probability of a state is z(t) times the
survival R(t) of each life that runs in it, and z obeys equations in which a life appears only by
its density, as an inflow. For `pand(a, b)`:

    both work     z1' = 0                   probability z1 Ra Rb
    a has failed  z2' = z1 fa               probability z2 Rb
    failed        z3' = z2 fb               probability z3

Unlike a hazard, a density stays bounded as a life runs out. The equations are solved on panels by
collocation at Chebyshev nodes, and a panel is halved until every state is smooth on it, relative to
its own size.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.sparse import csr_array

from rellang.backends.curves.chebyshev import NODES, POINTS, TO_COEFFICIENTS
from rellang.backends.markov.chain import Chain
from rellang.backends.markov.collocation import Collocation
from rellang.backends.markov.graphs import Mask
from rellang.backends.markov.rates import Rates
from rellang.backends.markov.readout import Readout
from rellang.backends.markov.stretches import Motion, Stretch
from rellang.backends.renewal.breakpoints import breakpoints, distinct
from rellang.diagnostics import TooLarge
from rellang.ir.distributions import Distribution, Weibull
from rellang.ir.net import Schedule
from rellang.ir.numbers import Floats
from rellang.ir.schedules import ROUNDING, latest_instant

NEGLIGIBLE = 1e-50
"""A probability below this is taken as 0. Each factor of ten costs a few more panels."""
_TOLERANCE = 2e-11
"""The roughness of a state on a panel, relative to its least value there."""
_REFILLED = 1e-13
"""A state that a test has emptied may be off by this share of what it held before."""
_LEAK = 1e-7
"""The most probability that one panel may lose to rounding, where rates lie far apart."""
_PANELS = 30_000
"""The most panels of one chain, which take a minute or so."""
_LOG_OF_NOTHING = -1000.0
"""A life whose log survival is below this has run out. Its exponential is 0, yet it is finite."""
_MOST_WIDENING = 1.2
"""A panel is widened by up to this factor to reach the next mark, so that no sliver is left."""


@dataclass(frozen=True, eq=False)
class AgeingLife:
    """A delay whose age is the time since 0, or since the latest of its restarts."""

    distribution: Distribution
    speed: float
    restarts: tuple[Schedule, ...]
    running: Mask
    """The states in which its clock runs."""
    moves: Rates
    """Where its end leads. The values of a state sum to its speed."""
    is_initiating: bool

    @cached_property
    def location(self) -> float:
        """Ages are counted from here, so that a density that is infinite there stays precise."""
        return self.distribution.location if isinstance(self.distribution, Weibull) else 0.0

    @cached_property
    def unshifted(self) -> Distribution:
        life = self.distribution
        return replace(life, location=0.0) if isinstance(life, Weibull) else life

    @cached_property
    def marks(self) -> Floats:
        """The times after a restart at which its density bends or changes fast."""
        return breakpoints(self.distribution) / self.speed

    def began(self, start: float, length: float) -> float:
        """Return its latest restart, or 0, in a stretch of time."""
        within = np.array(start + min(length, 1 + start) / 2)
        return max([0.0, *(float(latest_instant(own, within)) for own in self.restarts)])

    def age(self, time: float, began: float) -> float:
        """Return its age past `location`, which is exactly 0 if it is so but for rounding."""
        age = (time - began) * self.speed - self.location
        return 0.0 if abs(age) <= 4 * ROUNDING * time * self.speed else age


class _Panel(NamedTuple):
    """A part of a stretch on which z is one polynomial."""

    start: float
    """From the start of the stretch."""
    width: float
    ages: Floats
    """Of each life, at the panel's start."""
    coefficients: Floats
    """Of z, for each Chebyshev polynomial, state and row of the basis."""


class AgeingMotion(Motion):
    """The equations for z.

    Edges that end a life, or stop its clock, are inflows whose factors change with time. The
    other edges have constant rates, and make up the matrix of the collocation.
    """

    def __init__(self, chain: Chain, lives: list[AgeingLife]) -> None:
        super().__init__(chain)
        self.lives, self.panels, self.size = lives, 0, 0
        self.speeds = np.array([life.speed for life in lives])
        self.running = np.array([life.running for life in lives], float).T
        rates = chain.rates
        stops_a_life = (self.running[rates.sources] != self.running[rates.targets]).any(axis=1)
        self.collocation = Collocation(rates.where(~stops_a_life), rates.totals, len(lives))
        parts = [rates.where(stops_a_life), *(life.moves for life in lives)]
        self._sources = np.concatenate([part.sources for part in parts])
        targets = np.concatenate([part.targets for part in parts])
        values, edges = np.concatenate([part.values for part in parts]), np.arange(len(targets))
        self._into = csr_array((values, (targets, edges)), (chain.size, len(edges)))
        self._stopped = self.running[self._sources] - self.running[targets]
        """For each inflow and life, 1 if the inflow stops that life's clock."""
        self._causes = np.repeat(np.arange(len(parts)), [len(part.values) for part in parts])
        """For each inflow, 0 if its rate is constant, and else the number of its life from 1."""
        self.can_move = (rates.totals > 0) | self.running.any(axis=1)
        self._readouts = [
            Readout.of(life.moves, chain.classes, len(chain.labels)).flows().sparse(chain.size)
            for life in lives
        ]
        self._readout = chain.readout.sparse(chain.size)

    def stretch(self, basis: Floats, start: float, length: float, emptied: Floats) -> Stretch:
        return _AgeingStretch(self, basis, start, length, emptied)

    @np.errstate(all="ignore")
    def survival(self, ages: Floats, elapsed: Floats) -> tuple[Floats, Floats]:
        """Return each life's log survival from its age on, and its hazard, at each time."""
        logs, hazards = np.empty((2, len(self.lives), len(elapsed)))
        for row, (life, age) in enumerate(zip(self.lives, ages, strict=True)):
            later = np.append(age, age + life.speed * elapsed)
            own = life.unshifted.log_survival(later)
            logs[row], hazards[row] = own[1:] - own[0], life.unshifted.hazard(later[1:])
        is_over = ~(logs > _LOG_OF_NOTHING)
        return np.where(is_over, _LOG_OF_NOTHING, logs), np.where(is_over, 0.0, hazards)

    def solved(self, start: Floats, ages: Floats, width: float) -> Floats:
        """Return z at each node, from its value at the first."""
        elapsed = width * NODES[1:]
        # A hazard may jump at the panel's end, and is wanted from just before.
        elapsed[-1] -= min(ROUNDING * (width + np.max(abs(ages) / self.speeds)), width / 1000)
        logs, hazards = self.survival(ages, elapsed)
        hazards = np.vstack([np.ones(len(elapsed)), hazards])
        factors = (np.exp(self._stopped @ logs) * hazards[self._causes])[..., np.newaxis]

        def inflow(z: Floats) -> Floats:
            flows = (z[self._sources] * factors).reshape(len(factors), z[0].size)
            return np.asarray(self._into @ flows).reshape(z.shape)

        return self.collocation.solve(start, width, inflow)

    def readings(self, z: Floats, ages: Floats, elapsed: Floats) -> Floats:
        """Return a row of readings for each column of z."""
        logs, hazards = self.survival(ages, elapsed)
        mass = z * np.exp(self.running @ logs)
        mass[mass < NEGLIGIBLE] = 0.0
        rows = self._readout @ mass
        for life, readout, hazard in zip(self.lives, self._readouts, hazards, strict=True):
            if life.is_initiating:
                flows = readout @ mass
                # An infinite hazard in a state of no probability is left to the caller's limit.
                rows += np.where(readout.sum(axis=1)[:, np.newaxis] > 0, hazard, 0.0) * flows
        return np.asarray(rows.T)

    def count(self, panel: _Panel | None) -> None:
        """Count one attempt at a panel against the limits, and its memory if it is kept."""
        self.panels += 1
        self.size += panel.coefficients.nbytes if panel else 0
        self.chain.budget.progress("solving a Markov chain whose rates change")
        self.chain.budget.require(2 * self.size, "a Markov chain whose rates change")
        if self.panels > _PANELS:
            raise self.too_long()

    def too_long(self) -> TooLarge:
        return TooLarge(
            "the rates of this Markov chain change with age, and it cannot be followed for so long",
            hint="ask about a shorter time",
        )


class _AgeingStretch:
    """Panels are added as far as they are needed."""

    def __init__(
        self, motion: AgeingMotion, basis: Floats, start: float, length: float, emptied: Floats
    ) -> None:
        self._motion, self._start, self._length = motion, start, length
        self._began = [life.began(start, length) for life in motion.lives]
        marks = [life.marks + x for life, x in zip(motion.lives, self._began, strict=True)]
        inner = distinct(np.concatenate(marks)) - start
        blur = 4 * ROUNDING * (start + inner)
        self._marks = [*inner[(inner > blur) & (inner < length - blur)].tolist(), length]
        self._mass, self._floor = basis.T, NEGLIGIBLE + _REFILLED * emptied.T
        self._panels: list[_Panel] = []
        # The next panel starts `_done` after the mark at `_origin`.
        self._origin, self._done, self._width = 0.0, 0.0, length

    def end(self) -> Floats:
        self._reach(math.inf)
        return self._mass.T

    def read(self, weights: Floats, offsets: Floats) -> Floats:
        self._reach(float(offsets.max()))
        starts = [panel.start for panel in self._panels]
        numbers = np.array([bisect_right(starts, offset) - 1 for offset in offsets.tolist()])
        rows = np.empty((len(offsets), self._motion.chain.readout.width))
        for number in np.unique(numbers):
            (start, width, ages, coefficients), some = self._panels[number], numbers == number
            elapsed = np.minimum(offsets[some] - start, width)
            polynomials = chebvander(2 * elapsed / (width or 1.0) - 1, POINTS - 1)
            z = np.einsum("tp,psr,tr->st", polynomials, coefficients, weights[some], optimize=True)
            with np.errstate(invalid="ignore"):
                rows[some] = self._motion.readings(z, ages, elapsed)
        return rows

    def _reach(self, offset: float) -> None:
        """Add panels until they cover the offset, or the whole stretch."""
        while self._marks and (not self._panels or self._origin + self._done <= offset):
            if self._mass[self._motion.can_move].any():
                self._try_panel()
            else:
                self._rest()

    def _ages(self) -> Floats:
        time, lives = self._start + self._origin, self._motion.lives
        ages = np.array([life.age(time, x) for life, x in zip(lives, self._began, strict=True)])
        return np.asarray(ages + self._motion.speeds * self._done)

    def _rest(self) -> None:
        """End the stretch with one panel, since nothing can move any more."""
        coefficients = np.zeros((POINTS, *self._mass.shape))
        coefficients[0] = self._mass
        self._panels.append(_Panel(self._origin + self._done, 0.0, self._ages(), coefficients))
        self._marks.clear()

    def _try_panel(self) -> None:
        """Add the next panel if z is smooth on it, and otherwise narrow it for the next try."""
        motion, ages = self._motion, self._ages()
        left = self._marks[0] - self._origin - self._done
        width = left if self._width > left / _MOST_WIDENING else self._width
        z = motion.solved(self._mass, ages, width)
        coefficients = np.einsum("pn,snr->psr", TO_COEFFICIENTS, z)
        roughness = np.abs(coefficients[-2:]).sum(axis=0)
        is_smooth = np.all(roughness <= _TOLERANCE * np.abs(z).min(axis=1) + self._floor)
        if not is_smooth and width > max(1e-300, 1e-13 * self._done):
            motion.count(None)
            # At a mark, states rise from 0 as powers of the time, and need far shorter panels.
            is_first = not self._done and width < left / 100
            self._width = 2.0 ** math.floor(math.log2(width / (1024 if is_first else 2)))
            return
        self._panels.append(_Panel(self._origin + self._done, width, ages, coefficients))
        motion.count(self._panels[-1])
        logs, _ = motion.survival(ages, np.array([width]))
        mass = z[:, -1] * np.exp(motion.running @ logs)
        if not np.all(abs(mass.sum(axis=0) - 1) < _LEAK):
            raise motion.too_long()
        self._mass = np.where(mass < NEGLIGIBLE, 0.0, mass / mass.sum(axis=0))
        self._done, self._width = self._done + width, 2 * max(width, self._width)
        if width == left:
            self._origin, self._done = self._marks.pop(0), 0.0
