"""From a reachability graph to the Markov chain on its tangible markings."""

import numpy as np

from rellang.backends.markov.chain import Chain
from rellang.backends.markov.graphs import Indices, scramble
from rellang.backends.markov.rates import Rates, total_by
from rellang.backends.petri.explore import Graph
from rellang.backends.petri.search import VANISHING
from rellang.ir.numbers import Floats
from rellang.runtime.budget import Budget

BYTES_PER_EDGE = 60
_LUMPING_ROUNDS = 64
_LUMPING_WORK = 400_000_000


def tangible_chain(graph: Graph, budget: Budget) -> Chain:
    rates, labels = _with_entry(graph)
    while np.any(labels == VANISHING):
        budget.progress("removing vanishing markings")
        removed = rates.apart(labels == VANISHING)
        edges = len(rates.values) + rates.fill()[removed].sum()
        budget.require(BYTES_PER_EDGE * edges, "removing the net's vanishing markings")
        rates, labels = rates.without(removed), labels[~removed]
    size, end = rates.size - 1, rates.starts[-2]
    initial = total_by(rates.targets[end:], rates.values[end:], size)
    rates = Rates(size, rates.sources[:end], rates.targets[:end], rates.values[:end])
    return Chain(*_lumped(rates, initial, labels[:size], budget), budget)


def _with_entry(graph: Graph) -> tuple[Rates, Indices]:
    """The graph less the vanishing markings that offer no choice, and a last state to enter by."""
    size = len(graph.labels)
    forced = graph.vanishing & (np.diff(graph.starts) == 1)
    onward = np.arange(size, dtype=np.int32)
    onward[forced] = graph.targets[graph.starts[:-1][forced]]
    while forced[onward].any():
        onward = onward[onward]
    number = (np.cumsum(~forced) - 1).astype(np.int32)
    entry, landing = int(np.sum(~forced)), number[onward]
    kept = ~forced[graph.sources] & (onward[graph.targets] != graph.sources)
    rates = Rates(
        entry + 1,
        np.append(number[graph.sources[kept]], np.int32(entry)),
        np.append(landing[graph.targets[kept]], landing[0]),
        np.append(graph.values[kept], 1.0),
    )
    return rates, np.append(graph.labels[~forced], 0)


def _lumped(
    rates: Rates, initial: Floats, labels: Indices, budget: Budget
) -> tuple[Rates, Floats, Indices]:
    """Merge states that have the same label and the same rates into each group of merged states.

    This finds what symmetry there is. Rates are compared by hashing their bits, so that no small
    one is lost in a sum. The search stops once it cannot halve the chain.
    """
    kinds, block = np.unique(labels, return_inverse=True)
    count, work = len(kinds), len(rates.values) + rates.size
    marks = scramble(rates.values.view(np.uint64))
    for _ in range(min(_LUMPING_ROUNDS, _LUMPING_WORK // (4 * work))):
        budget.progress("merging equivalent states")
        colours = scramble(block)
        terms = scramble(marks + colours[rates.targets])
        sums = np.concatenate([np.zeros(1, np.uint64), np.cumsum(terms, out=terms)])
        signatures = colours + np.diff(sums[rates.starts])
        _, firsts, block = np.unique(signatures, return_index=True, return_inverse=True)
        if len(firsts) > rates.size // 2:
            break
        if len(firsts) == count:
            # Blocks keep the order of the search, in which iterations converge soonest.
            block, firsts = np.argsort(np.argsort(firsts))[block], np.sort(firsts)
            own = rates.where(firsts[block[rates.sources]] == rates.sources)
            merged = Rates.merging(count, block[own.sources], block[own.targets], own.values)
            return merged, total_by(block, initial, count), labels[firsts]
        count = len(firsts)
    return rates, initial, labels
