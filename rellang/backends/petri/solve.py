"""From a net to its Markov chain."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from rellang.backends.markov.chain import Chain
from rellang.backends.markov.graphs import Indices
from rellang.backends.markov.rates import Rates
from rellang.backends.markov.timetable import Timetable
from rellang.backends.petri.ages import checked_clock
from rellang.backends.petri.explore import ReachabilityGraph, explore
from rellang.backends.petri.program import NetProgram, assemble
from rellang.backends.petri.search import instant_code
from rellang.backends.petri.stages import Ageing, staged
from rellang.backends.petri.succession import in_succession
from rellang.backends.petri.tangible import PLAIN, Moves, lumped, tangible_moves
from rellang.ir.net import Calendar, Net, Rate
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store

if TYPE_CHECKING:
    from rellang.backends.markov.timed import TimedChain

_ENABLING = 1
"""The kind of a move at a constant rate that no rate of failures counts."""


def chain_of(net: Net, budget: Budget, store: Store) -> "Chain | TimedChain":
    """Return the chain on a net's tangible markings. Equal nets share one."""
    net, ageing = staged(net)
    schedules = [t.clock.schedule for t in net.transitions if isinstance(t.clock, Calendar)]
    schedules += [restart for own in ageing for restart in own.delay.restarts]
    distinct = tuple(dict.fromkeys(schedules))
    timetable = store.get(("timetable", distinct), partial(Timetable, distinct))
    net = in_succession(net, timetable)
    program = assemble(net, timetable.kinds)
    delays = tuple((own.transition, replace(own.delay, speed=1.0)) for own in ageing)
    key = "chain", program.key(), distinct, delays
    chain = store.get(key, partial(_chain, net, program, ageing, timetable, budget))
    chain.budget = budget
    return chain


def _kind_of(fired: int) -> int:
    """Return the kind of move of an instant, or of a transition that has a kind to itself."""
    return _ENABLING + 1 + fired


def _edge_kinds(graph: ReachabilityGraph, instants: int) -> Indices:
    """Return the kind of move of each edge."""
    transitions = graph.net.transitions
    kinds = [_kind_of(fired) for fired in range(instant_code(len(transitions), instants, False))]
    for number, transition in enumerate(transitions):
        if transition.is_immediate or isinstance(transition.clock, Rate):
            is_plain = transition.is_immediate or transition.is_initiating
            kinds[number] = PLAIN if is_plain else _ENABLING
    # RESET is -1, and so reads the last entry.
    return np.array([*kinds, PLAIN], np.int32)[graph.fired]


def _without_loops(rates: Rates) -> Rates:
    is_proper = rates.sources != rates.targets
    return rates if is_proper.all() else rates.where(is_proper)


def _chain(
    net: Net, program: NetProgram, ageing: tuple[Ageing, ...], timetable: Timetable, budget: Budget
) -> "Chain | TimedChain":
    graph = explore(net, budget, program)
    clocks = {own: checked_clock(graph, own, timetable.kinds) for own in ageing}
    hazards = {
        own: clocks[own] for own in ageing if not net.transitions[own.transition].is_immediate
    }
    labels = graph.levels if len(net.outputs) == 1 else graph.labels
    moves = tangible_moves(graph, _edge_kinds(graph, len(timetable.kinds)), budget)
    _, colours = np.unique(labels[moves.markings], return_inverse=True)
    moves = lumped(moves, colours, budget)
    rates = _without_loops(moves.of_kinds(PLAIN, _ENABLING))
    counted = _without_loops(moves.of_kinds(PLAIN)) if _ENABLING in moves.kinds else None
    steady = Chain(rates, moves.initial, labels[moves.markings], budget, counted)
    if not (timetable.kinds or hazards):
        return steady
    from rellang.backends.markov.ageing import AgeingLife
    from rellang.backends.markov.timed import Jump, TimedChain

    lives = [
        AgeingLife(
            own.delay.distribution,
            speed,
            own.delay.restarts,
            running[moves.markings],
            moves.of_kinds(_kind_of(own.transition)),
            net.transitions[own.transition].is_initiating,
        )
        for own, (running, speed) in hazards.items()
    ]
    jumps = [Jump(*_instant(moves, net, kind)) for kind in range(len(timetable.kinds))]
    return TimedChain(steady, timetable, jumps, lives)


def _instant(moves: Moves, net: Net, kind: int) -> tuple[Rates, Rates]:
    """Return all the moves at an instant, and those of them that a rate of failures counts."""
    codes = (instant_code(len(net.transitions), kind, is_counted) for is_counted in (False, True))
    enabling, initiating = map(_kind_of, codes)
    return moves.of_kinds(enabling, initiating), moves.of_kinds(initiating)
