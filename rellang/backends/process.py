"""An independent source of failures over time: a component, or a part with a Markov chain."""

from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from rellang.ir.net import Schedule
from rellang.ir.numbers import Floats, Pair


class Flux(NamedTuple):
    """Expected changes of state: an hour, or at one instant."""

    failing: Floats
    repairing: Floats

    @staticmethod
    def none(times: Floats) -> "Flux":
        return Flux(np.zeros_like(times), np.zeros_like(times))


class Process(Protocol):
    """Times are in hours, in any order, and may include 0 and `inf`."""

    @property
    def schedules(self) -> tuple[Schedule, ...]:
        """The only instants at which it can change with a probability above 0."""

    def state(self, times: Floats) -> Pair: ...

    def flux(self, times: Floats) -> Flux:
        """Return the rates of change, which leave out the jumps."""

    def jumps(self, times: Floats, is_late: bool) -> Flux:
        """Return the probabilities of a change at exactly these instants, or just after them."""

    def breakpoints(self, until: float) -> Floats:
        """Return times at which the state jumps, bends or changes fast, for quadrature."""


@runtime_checkable
class Panelled(Protocol):
    """A process whose breakpoints are the edges of the panels on which it was solved."""

    @property
    def is_continuous(self) -> bool: ...


@runtime_checkable
class Lasting(Protocol):
    """A process that stays failed, and knows how fast its last survivors fail."""

    def limiting_hazard(self) -> float:
        """Return the hazard rate in the long run, or NaN if it fails for sure in a finite time."""
