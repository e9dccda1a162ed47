"""The reachability graph of a net."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rellang.backends.markov.graphs import Indices, Mask, closed_classes
from rellang.backends.petri import search
from rellang.backends.petri.forecast import least_size
from rellang.backends.petri.growth import refuse_unbounded
from rellang.backends.petri.program import INTENSITY, TOKENS, NetProgram, assemble
from rellang.backends.petri.search import EMPTY, NO_FAULT, VANISHING, Space
from rellang.diagnostics import Mistake, TooLarge, listing
from rellang.ir.net import Net
from rellang.ir.notation import tokens
from rellang.ir.numbers import Floats
from rellang.runtime.budget import Budget, in_bytes
from rellang.runtime.jit import compiled

MARKINGS = 20_000_000
"""The most markings of one net, whatever the memory budget."""

_INTERPRETED_WORK = 400_000
"""Work is counted in instructions and arcs. Up to this much, Numba would take longer to start."""
_WORK_PER_CALL = 50_000_000
"""Ctrl-C, deadlines and limits wait for a compiled call, so each is kept short."""
_INTERPRETED_PER_CALL = 20_000
"""The same for a call that is not compiled."""
_REINDEXED_PER_CALL = 2**20
"""The same for putting markings into a larger hash table."""
_SHARE_OF_MEMORY = 0.4
"""The graph may take this much of the budget, since solving takes more than the graph itself."""
_FORECAST_AT = 30_000
"""Markings. A net that has got this far is worth the random walks of a forecast."""
_FORECAST_MARGIN = 1.25
"""A forecast is random, so it must pass a limit by this factor to refuse a net."""
_GROWTH_BETWEEN_CHECKS = 4
"""A proof of unboundedness is sought each time that the markings have grown by this factor, so
all the attempts together cost little more than the last."""
_SUSPICIOUS_GAIN = 50
"""Tokens. A place that has gained more is named in a refusal, as it may lack a bound."""


@dataclass(frozen=True)
class ReachabilityGraph:
    """The markings of a net, of which 0 is the initial one, and its firings, by their source."""

    net: Net
    markings: Indices
    labels: Indices
    """For each marking, a bit for each failed output, or VANISHING."""
    levels: Floats
    """For each marking, the value of the first output."""
    starts: Indices
    """Where the edges of each marking start, and where the last end."""
    targets: Indices
    values: Floats
    """The rate of each edge, or its weight if it leaves a vanishing marking."""
    fired: Indices
    """The transition of each edge."""

    @cached_property
    def sources(self) -> Indices:
        return np.repeat(np.arange(len(self.labels), dtype=np.int32), np.diff(self.starts))

    @cached_property
    def vanishing(self) -> Mask:
        return np.equal(self.labels, VANISHING)


def describe(net: Net, marking: Indices) -> str:
    """Return a marking as it would be written in an arc: `2 * up + crew`."""
    return tokens(enumerate(marking.tolist()), net.places) or "empty"


def explore(net: Net, budget: Budget, program: NetProgram | None = None) -> ReachabilityGraph:
    """Find every marking, breadth first. Refuse a net that is too large, or in which time stops."""
    with np.errstate(all="ignore"):
        graph = _Explorer(net, program or assemble(net), budget).run()
    _refuse_timeless_traps(graph)
    return graph


class _Explorer:
    """Calls the search kernel in short turns, making room and checking limits between them.

    Of the markings `found` so far, the first `done` have their edges.
    """

    def __init__(self, net: Net, program: NetProgram, budget: Budget) -> None:
        self.net, self.program, self.budget = net, program, budget
        self.done, self.found = 0, 1
        lines = len(program.code) * (1 + len(program.turns) + int(program.turns.sum()))
        self.work = 1 + lines + len(program.arcs) + 12 * len(net.places)
        """Roughly what expanding one marking takes."""
        self.most = search.most_edges(program)
        self.space = Space(
            markings=program.initial[np.newaxis].copy(),
            hashes=(program.initial.astype(np.uint64) * program.salts).sum(keepdims=True),
            labels=np.zeros(1, np.int64),
            levels=np.zeros(1),
            starts=np.zeros(1, np.int64),
            targets=np.zeros(0, np.int32),
            values=np.zeros(0),
            fired=np.zeros(0, np.int32),
            table=np.zeros(0, np.int32),
        )

    def run(self) -> ReachabilityGraph:
        checked, is_forecast = 32, False
        while self.done < self.found:
            is_large = self.found * self.work > _INTERPRETED_WORK
            self._make_room(is_large)
            expand = compiled(search.expand) if is_large else search.expand
            allowed = _WORK_PER_CALL if is_large else _INTERPRETED_PER_CALL
            stop = self.done + 1 + allowed // self.work
            self.done, self.found, fault = expand(
                self.program, self.space, self.done, self.found, stop
            )
            if fault != NO_FAULT:
                raise self._misfire(fault)
            if self.found > _GROWTH_BETWEEN_CHECKS * checked and self.done < self.found:
                checked = self.found
                refuse_unbounded(self.net, self.space, self.done, self.found)
            if not is_forecast and self.found > _FORECAST_AT and self.done < self.found:
                is_forecast = True
                self._refuse_hopeless()
            self.budget.progress(f"exploring markings: {self.found:,} found")
        markings, _, labels, levels, starts, targets, values, fired, _ = self.space
        rows, edges = slice(self.found), slice(starts[self.found])
        return ReachabilityGraph(
            self.net,
            markings[rows],
            labels[rows],
            levels[rows],
            starts[: self.found + 1],
            targets[edges],
            values[edges],
            fired[edges],
        )

    def _share_of_memory(self, markings: float, edges: float) -> float:
        marking_bytes = 4 * len(self.net.places) + 40  # Its tokens, and its entry in each column.
        size = markings * marking_bytes + 16 * edges
        return size / (_SHARE_OF_MEMORY * self.budget.memory)

    def _refuse_hopeless(self) -> None:
        """Refuse if a forecast from the marking with the most edges is far beyond a limit."""
        is_tangible = self.space.labels[: self.done] != VANISHING
        busiest = np.argmax(np.diff(self.space.starts[: self.done + 1]) * is_tangible)
        markings, edges = least_size(self.net, self.program, self.space.markings[busiest])
        if markings > _FORECAST_MARGIN * MARKINGS:
            raise TooLarge(f"the Petri net would pass the limit of {MARKINGS:,} markings")
        if self._share_of_memory(markings, edges) > _FORECAST_MARGIN:
            raise self.budget.exceeded(
                f"a Petri net of some {round(markings, -4):,.0f} markings or more"
            )

    def _make_room(self, is_large: bool) -> None:
        space = self.space
        used = int(space.starts[self.done])
        if self.found > MARKINGS or self._share_of_memory(self.found, used) > 1:
            raise self._too_large()
        if used + self.most > len(space.targets):
            room = 2 * (used + self.most) + 1024
            self._grow(("targets", "values", "fired"), room)
        if self.found + self.most > len(space.markings):
            # The hash table's size must be a power of two.
            room = 1 << (self.found + self.most + 256).bit_length()
            self._grow(("markings", "hashes", "labels", "levels", "starts"), room)
            self.space = self.space._replace(table=np.full(2 * room, EMPTY, np.int32))
            reindex = compiled(search.reindex) if is_large else search.reindex
            for first in range(0, self.found, _REINDEXED_PER_CALL):
                reindex(self.space, first, min(first + _REINDEXED_PER_CALL, self.found))

    def _grow(self, columns: tuple[str, ...], rows: int) -> None:
        grown = {name: _grown(getattr(self.space, name), rows) for name in columns}
        self.space = self.space._replace(**grown)

    def _fullest(self) -> tuple[str, int]:
        """Return the place that has gained the most tokens, and how many."""
        bounds = self.space.markings[: self.found].max(axis=0)
        place = int(np.argmax(bounds - self.program.initial))
        return self.net.places[place].name, int(bounds[place] - self.program.initial[place])

    def _too_large(self) -> TooLarge:
        limit = f"{MARKINGS:,} markings"
        if self.found <= MARKINGS:
            limit = (
                f"the memory budget of {in_bytes(self.budget.memory)} at {self.found:,} markings"
            )
        name, gain = self._fullest()
        message = f"the Petri net passes {limit}"
        if gain > _SUSPICIOUS_GAIN:
            message += f"; `{name}` has gained {gain:,} tokens, and may be unbounded"
        hint = "raise `--max-memory`" if self.found <= MARKINGS else None
        return TooLarge(message, hint=hint)

    def _misfire(self, number: int) -> Mistake:
        """Return the error for a transition with a bad rate, or one that overfills a place."""
        transition = self.net.transitions[number]
        value = self.program.registers[self.program.transitions[number, INTENSITY]]
        if 0 < value < np.inf:
            return Mistake(
                f"`{transition.name}` takes `{self._fullest()[0]}` past {TOKENS:,} tokens",
                hint="bound the place with a `when` guard",
            )
        what = "weight" if transition.is_immediate else "rate"
        marking = describe(self.net, self.space.markings[self.done])
        return Mistake(
            f"the {what} of `{transition.name}` is {value:g} in the marking `{marking}`",
            hint="keep it finite and not negative, or exclude the marking with a `when` guard",
        )


def _grown(array: np.ndarray, rows: int) -> np.ndarray:
    grown = np.empty((rows, *array.shape[1:]), array.dtype)
    grown[: len(array)] = array
    return grown


def _refuse_timeless_traps(graph: ReachabilityGraph) -> None:
    if not graph.vanishing.any():
        return
    timeless = graph.vanishing[graph.sources]
    sources, fired = graph.sources[timeless], graph.fired[timeless]
    classes = closed_classes(len(graph.labels), sources, graph.targets[timeless])[sources]
    if np.any(classes >= 0):
        looping = np.unique(fired[classes == classes.max()])
        names = listing(graph.net.transitions[t].name for t in looping if t != search.RESET)
        raise Mistake(
            f"immediate transitions fire for ever, and no time passes: {names}",
            hint="give one of them a rate, or a guard that ends the loop",
        )
