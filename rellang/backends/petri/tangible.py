"""From a reachability graph to the moves between its tangible markings.

Say that a leads at rate 6 to the vanishing v, which goes on to b and c with the weights 1 and 2.
Removing v, as `markov/rates.py` does, leaves a -> b at rate 2 and a -> c at 4. Most vanishing
markings offer no choice, and are skipped first at far less cost.
"""

from typing import NamedTuple

import numpy as np

from rellang.backends.markov.graphs import Indices, Mask, offsets, scramble
from rellang.backends.markov.rates import Rates, total_by
from rellang.backends.petri.explore import ReachabilityGraph
from rellang.ir.numbers import Floats
from rellang.runtime.budget import Budget

PLAIN = 0
"""The kind of a move at a constant rate that every rate of failures counts."""
_BYTES_PER_EDGE = 60
"""At the peak of a round of removal, with its temporary arrays."""
_LUMPING_ROUNDS, _LUMPING_WORK = 64, 400_000_000
"""The most rounds, and edges times rounds, that go into a search for symmetry: a few seconds."""


class Moves(NamedTuple):
    """The edges between states, sorted by their source. Each has a kind, which it keeps."""

    sources: Indices
    targets: Indices
    values: Floats
    kinds: Indices
    initial: Floats
    markings: Indices
    """For each state, a marking of the graph that it stands for."""

    def of_kinds(self, *kinds: int) -> Rates:
        """Return those moves, with any loops."""
        every = Rates(len(self.initial), self.sources, self.targets, self.values)
        chosen = np.isin(self.kinds, kinds)
        return every if chosen.all() else every.where(chosen)


def tangible_moves(graph: ReachabilityGraph, kinds: Indices, budget: Budget) -> Moves:
    """Return the moves, given the kind of each edge that leaves a tangible marking.

    Removal merges parallel edges. So the edges of one marking and one kind, unless that is PLAIN,
    leave from a *port* of their own, which nothing enters. The last port leads to the start.
    """
    size = len(graph.labels)
    is_special = kinds != PLAIN
    keys = kinds[is_special].astype(np.int64) * size + graph.sources[is_special]
    keys, ports = np.unique(keys, return_inverse=True)
    port_kinds, port_markings = np.divmod(keys, size)
    rates, vanishing = _without_forced(graph, is_special, ports)
    while vanishing.any():
        budget.progress("removing vanishing markings")
        removed = rates.apart(vanishing)
        edges = len(rates.values) + rates.fill()[removed].sum()
        budget.require(_BYTES_PER_EDGE * edges, "removing the net's vanishing markings")
        rates, vanishing = rates.without(removed), vanishing[~removed]
    markings = np.flatnonzero(~graph.vanishing)
    end = rates.starts[-2]  # Where the edges of the last port start.
    initial = total_by(rates.targets[end:], rates.values[end:], len(markings))
    sources, targets, values = rates.sources[:end], rates.targets[:end], rates.values[:end]
    if not len(keys):
        return Moves(sources, targets, values, np.zeros(end, np.int8), initial, markings)
    owners = np.append(np.arange(len(markings)), np.searchsorted(markings, port_markings))
    kinds = np.append(np.full(len(markings), PLAIN), port_kinds)[sources]
    order = np.argsort(owners[sources], kind="stable")
    sources = owners[sources].astype(np.int32)
    return Moves(sources[order], targets[order], values[order], kinds[order], initial, markings)


def _without_forced(
    graph: ReachabilityGraph, is_special: Mask, ports: Indices
) -> tuple[Rates, Mask]:
    """Return the graph and its ports, less the vanishing markings that offer no choice."""
    forced = graph.vanishing & (np.diff(graph.starts) == 1)
    onward = np.arange(len(forced), dtype=np.int32)
    onward[forced] = graph.targets[graph.starts[:-1][forced]]
    while forced[onward].any():  # Each round doubles the length of the runs that are skipped.
        onward = onward[onward]
    number = (np.cumsum(~forced) - 1).astype(np.int32)
    first_port, landing = int(np.sum(~forced)), number[onward]
    entry = first_port + int(ports.max(initial=-1)) + 1
    is_loop = onward[graph.targets] == graph.sources
    is_kept = ~(forced[graph.sources] | is_special | is_loop)
    edges = np.append(np.flatnonzero(is_kept), np.flatnonzero(is_special)[np.argsort(ports)])
    sources = number[graph.sources[is_kept]], first_port + np.sort(ports), [entry]
    rates = Rates(
        entry + 1,
        np.concatenate(sources, dtype=np.int32),
        np.append(landing[graph.targets[edges]], landing[0]),
        np.append(graph.values[edges], 1.0),
    )
    return rates, np.append(graph.vanishing[~forced], np.zeros(entry + 1 - first_port, bool))


def lumped(moves: Moves, colours: Indices, budget: Budget) -> Moves:
    """Merge states that have the same colour and the same moves into each group of merged states.

    This finds what symmetry there is. Rates are compared by hashing their bits, so that no small
    one is lost in a sum. The search stops once it cannot halve the chain.
    """
    size, starts = len(colours), offsets(len(colours), moves.sources)
    palette, block = np.unique(colours, return_inverse=True)
    count, work = len(palette), len(moves.values) + size
    marks = scramble(scramble(moves.values.view(np.uint64)) + moves.kinds.astype(np.uint64))
    for _ in range(min(_LUMPING_ROUNDS, _LUMPING_WORK // (4 * work))):
        budget.progress("merging equivalent states")
        # A state's signature is the hash of its block, plus a hash for each of its moves.
        hashes = scramble(block)
        terms = scramble(marks + hashes[moves.targets])
        sums = np.concatenate([np.zeros(1, np.uint64), np.cumsum(terms, out=terms)])
        signatures = hashes + np.diff(sums[starts])
        _, firsts, block = np.unique(signatures, return_index=True, return_inverse=True)
        if len(firsts) > size // 2:
            break
        if len(firsts) == count:
            # Blocks keep the order of the search, in which iterations converge soonest.
            return _merged(moves, np.argsort(np.argsort(firsts))[block], np.sort(firsts))
        count = len(firsts)
    return moves


def _merged(moves: Moves, block: Indices, firsts: Indices) -> Moves:
    """Return the moves between blocks, each of which moves as its first state does."""
    own = firsts[block[moves.sources]] == moves.sources
    sources, targets = (block[ends[own]].astype(np.int32) for ends in moves[:2])
    initial = total_by(block, moves.initial, len(firsts))
    markings = moves.markings[firsts]
    return Moves(sources, targets, moves.values[own], moves.kinds[own], initial, markings)
