"""An independent source of failures over time: a component, or a part with a Markov chain."""

from typing import NamedTuple, Protocol

from rellang.ir.numbers import Floats, Pair


class Flux(NamedTuple):
    """Expected changes of state an hour."""

    failing: Floats
    repairing: Floats


class Process(Protocol):
    """Times are in hours, in any order, and may include 0 and `inf`."""

    def state(self, times: Floats) -> Pair: ...

    def flux(self, times: Floats) -> Flux: ...

    def breakpoints(self, until: float) -> Floats:
        """Times at which the state jumps, bends or changes fast, for quadrature to split at."""
