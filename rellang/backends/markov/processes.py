"""What static logic reads of a Markov chain."""

from dataclasses import dataclass

import numpy as np

from rellang.backends.curves.crossings import NeedsOneChain
from rellang.backends.markov.chain import Chain
from rellang.backends.process import Flux
from rellang.ir.net import Schedule
from rellang.ir.numbers import Floats, Pair


@dataclass(frozen=True)
class Marginal:
    """The process of a chain with one output."""

    chain: Chain

    @property
    def schedules(self) -> tuple[Schedule, ...]:
        return ()

    def jumps(self, times: Floats, is_late: bool) -> Flux:
        return Flux.none(times)

    def state(self, times: Floats) -> Pair:
        mass, failed = self.chain.readings(times).mass, self.chain.labels == 1
        return Pair(mass[:, failed].sum(axis=1), mass[:, ~failed].sum(axis=1))

    def flux(self, times: Floats) -> Flux:
        outflow, failed = self.chain.readings(times).outflow, self.chain.labels == 1
        return Flux(outflow[:, ~failed].sum(axis=1), outflow[:, failed].sum(axis=1))

    def breakpoints(self, until: float) -> Floats:
        return self.chain.breakpoints(until)

    def mean_time_to_failure(self) -> float:
        """For a chain that stays failed, as one for first passage does."""
        return self.chain.mean_time_until(self.chain.labels[self.chain.classes] == 1)


@dataclass(frozen=True)
class Conditional:
    """The process of a leaf that fails with one combination of outputs, given none before it."""

    chain: Chain
    combination: int
    can_recover: bool

    @property
    def schedules(self) -> tuple[Schedule, ...]:
        return ()

    def jumps(self, times: Floats, is_late: bool) -> Flux:
        return Flux.none(times)

    def _split(self, columns: Floats) -> tuple[Floats, Floats]:
        return columns[:, self.combination], columns[:, self.combination + 1 :].sum(axis=1)

    def state(self, times: Floats) -> Pair:
        this, later = self._split(self.chain.readings(times).mass)
        later = later + (this + later == 0)
        return Pair(this / (this + later), later / (this + later))

    def flux(self, times: Floats) -> Flux:
        """The slope of `state`, which is all that a top that stays failed asks for."""
        readings = self.chain.readings(times)
        total = np.add(*self._split(readings.mass))
        this, later = self._split(readings.inflow - readings.outflow)
        # With no mass here yet, at time 0, the slope of a combination cannot be carried.
        if self.can_recover or np.any((total == 0) & (times == 0) & (this + later > 0)):
            raise NeedsOneChain
        fails, works = self.state(times)
        slope = (this * works - later * fails) / np.where(total > 0, total, np.inf)
        return Flux(slope, np.zeros_like(slope))

    def breakpoints(self, until: float) -> Floats:
        return self.chain.breakpoints(until if self.combination == 0 else 0.0)
