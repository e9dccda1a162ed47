"""A component that is failed while any of several independent causes is."""

from dataclasses import dataclass

import numpy as np

from rellang.backends.process import Flux, Process
from rellang.ir.net import Schedule
from rellang.ir.numbers import Floats, Pair


@dataclass(frozen=True)
class Series:
    """A process that is failed while either of two independent ones is."""

    first: Process
    second: Process

    @property
    def schedules(self) -> tuple[Schedule, ...]:
        return (*self.first.schedules, *self.second.schedules)

    def state(self, times: Floats) -> Pair:
        first, second = self.first.state(times), self.second.state(times)
        return Pair(first.fails + first.works * second.fails, first.works * second.works)

    def flux(self, times: Floats) -> Flux:
        """A change of one cause shows while the other works."""
        first = self.second.state(times).works * np.array(self.first.flux(times))
        second = self.first.state(times).works * np.array(self.second.flux(times))
        return Flux(*(first + second))

    def jumps(self, times: Floats, is_late: bool) -> Flux:
        first, second = self.first.jumps(times, is_late), self.second.jumps(times, is_late)
        first_lasts = _works_throughout(self.first.state(times), first, is_late)
        second_lasts = _works_throughout(self.second.state(times), second, is_late)
        return Flux(
            *(
                one * (second_lasts + other) + first_lasts * other
                for one, other in zip(first, second, strict=True)
            )
        )

    def breakpoints(self, until: float) -> Floats:
        return np.append(self.first.breakpoints(until), self.second.breakpoints(until))


def _works_throughout(state: Pair, jumps: Flux, is_late: bool) -> Floats:
    """The state at an instant is the one after its jumps on time, and before its late ones."""
    return np.maximum(state.works - (jumps.failing if is_late else jumps.repairing), 0.0)
