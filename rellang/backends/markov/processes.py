"""What static logic reads of a Markov chain."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from rellang.backends.curves.crossings import NeedsOneChain
from rellang.backends.markov.readout import Readings
from rellang.backends.process import Flux
from rellang.ir.net import Schedule
from rellang.ir.numbers import Floats, Pair


class Labelled(Protocol):
    """A chain, as far as it shows through the classes of its states."""

    @property
    def labels(self) -> NDArray[Any]: ...

    @property
    def schedules(self) -> tuple[Schedule, ...]: ...

    def readings(self, times: Floats) -> Readings: ...

    def jumps(self, times: Floats, is_late: bool) -> Floats: ...

    def breakpoints(self, until: float) -> Floats: ...

    def limiting_hazard(self) -> float: ...


def outputs_of(chain: Labelled, count: int) -> Floats:
    """Return the value of each of the net's outputs, in a row for each class of states."""
    labels = chain.labels[:, np.newaxis]
    if count == 1:
        return np.asarray(labels, float)
    bits = (labels >> np.arange(count)) & 1
    return np.asarray(bits, float)


@dataclass(frozen=True)
class Marginal:
    """The process of a chain with one output."""

    chain: Labelled

    @property
    def schedules(self) -> tuple[Schedule, ...]:
        return self.chain.schedules

    def _sides(self, columns: Floats) -> tuple[Floats, Floats]:
        """Return the sums over the failed classes and over the working ones."""
        failed = self.chain.labels == 1
        return columns[:, failed].sum(axis=1), columns[:, ~failed].sum(axis=1)

    def state(self, times: Floats) -> Pair:
        return Pair(*self._sides(self.chain.readings(times).mass))

    def flux(self, times: Floats) -> Flux:
        repairing, failing = self._sides(self.chain.readings(times).outflow)
        return Flux(failing, repairing)

    def jumps(self, times: Floats, is_late: bool) -> Flux:
        repairing, failing = self._sides(self.chain.jumps(times, is_late))
        return Flux(failing, repairing)

    def breakpoints(self, until: float) -> Floats:
        return self.chain.breakpoints(until)

    def limiting_hazard(self) -> float:
        return self.chain.limiting_hazard() if 0 in self.chain.labels else np.nan


@dataclass(frozen=True)
class Conditional:
    """The process of a leaf that fails with one combination of outputs, given none before it."""

    chain: Labelled
    combination: int
    can_recover: bool

    @property
    def schedules(self) -> tuple[Schedule, ...]:
        return self.chain.schedules

    def jumps(self, times: Floats, is_late: bool) -> Flux:
        if self.chain.jumps(times, is_late).any():
            raise NeedsOneChain
        return Flux.none(times)

    def _split(self, columns: Floats) -> tuple[Floats, Floats]:
        """Return the column of its own combination, and the sum of the later ones."""
        return columns[:, self.combination], columns[:, self.combination + 1 :].sum(axis=1)

    def state(self, times: Floats) -> Pair:
        this, later = self._split(self.chain.readings(times).mass)
        later = np.where(this + later == 0, 1.0, later)  # Where it is never asked, it works.
        return Pair(this / (this + later), later / (this + later))

    def flux(self, times: Floats) -> Flux:
        """Return the derivative of `state`, which is all that a top that stays failed asks for."""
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
