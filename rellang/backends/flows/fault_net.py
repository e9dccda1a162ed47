"""The fault Petri net of a module block graph.

It has a place for each module and each signal, and a start and a finish place. A signal's
transition takes from its sender's place and its own, and feeds its receiver's. The start transition
feeds every module that sends; the finish transition takes from every module that does not.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from rellang.ir.items import Flow
from rellang.ir.net import Place, Transition


class FaultProbability(NamedTuple):
    """The probabilities of a fault and of none."""

    fails: float
    works: float

    def then(self, other: "FaultProbability") -> "FaultProbability":
        """Return the probabilities of the two in series."""
        return FaultProbability(self.fails + self.works * other.fails, self.works * other.works)


SOUND = FaultProbability(0.0, 1.0)


@dataclass(frozen=True)
class FaultNet:
    """A flow as a Petri net whose arcs carry probabilities of a fault.

    Its places are the modules, the signals, start and finish, in that order. Its transitions are
    the signals, start and finish.
    """

    places: tuple[Place, ...]
    transitions: tuple[Transition, ...]
    faults: tuple[FaultProbability, ...]
    """What the arcs out of each place carry."""
    modules: int

    @property
    def signals(self) -> range:
        return range(len(self.transitions) - 2)

    @property
    def roots(self) -> list[int]:
        """The modules that the start transition feeds."""
        start = self.transitions[len(self.signals)]
        return [place for place, _ in start.gives]

    @cached_property
    def leaving(self) -> list[list[int]]:
        """The signal transitions that take from each module's place."""
        leaving: list[list[int]] = [[] for _ in range(self.modules)]
        for signal in self.signals:
            leaving[self.sender(signal)].append(signal)
        return leaving

    def sender(self, signal: int) -> int:
        return self.transitions[signal].takes[0][0]

    def receiver(self, signal: int) -> int:
        return self.transitions[signal].gives[0][0]

    def output(self, transition: int) -> FaultProbability:
        """Return what the transition's output arc carries: a fault on any of its input arcs."""
        fault = SOUND
        for place, _ in self.transitions[transition].takes:
            fault = fault.then(self.faults[place])
        return fault

    @cached_property
    def steps(self) -> list[FaultProbability]:
        """What each signal adds to a path: its output arc, and a receiver that sends nothing."""
        ends = [SOUND if out else self.faults[m] for m, out in enumerate(self.leaving)]
        return [self.output(signal).then(ends[self.receiver(signal)]) for signal in self.signals]


def fault_net(flow: Flow, faults: Sequence[FaultProbability]) -> FaultNet:
    """Return the net of a flow, given the probability of a fault in each of its inputs."""
    modules, signals = len(flow.module_names), len(flow.signals)
    names = [name.removeprefix(f"{flow.name}.") for name in flow.signal_names]
    start, finish = modules + signals, modules + signals + 1
    senders = {link.tail for link in flow.signals}
    transitions = [
        Transition(name, ((link.tail, 1), (modules + i, 1)), ((link.head, 1),))
        for i, (name, link) in enumerate(zip(names, flow.signals, strict=True))
    ]
    sending = tuple((module, 1) for module in sorted(senders))
    silent = tuple((module, 1) for module in range(modules) if module not in senders)
    return FaultNet(
        (
            *map(Place, flow.module_names),
            *(Place(n, 1) for n in names),
            Place("start", 1),
            Place("finish"),
        ),
        (
            *transitions,
            Transition("start", ((start, 1),), sending),
            Transition("finish", silent, ((finish, 1),)),
        ),
        (*faults[signals:], *faults[:signals], SOUND, SOUND),
        modules,
    )
