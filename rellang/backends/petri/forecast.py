"""Early notice of a net that has too many markings.

Take transitions whose effects are linearly independent. Each set of them that can fire leads to a
marking of its own, and a set of d fires in at most d! orders. Random walks count the orders without
bias (Knuth, 1975), and so estimate a lower bound on the markings.

With 30 components that each fail once, a walk has 30 - d choices at depth d. Its weight there is 30
choose d, and these add up to the 2^30 markings.
"""

import numpy as np

from rellang.backends.markov.graphs import Indices
from rellang.backends.petri.program import NetProgram
from rellang.backends.petri.search import enabled, evaluate, needs_reset
from rellang.ir.net import Net
from rellang.runtime.jit import compiled

_WALKS = 100
"""Each is at most as long as the net has transitions, so this many cost next to nothing."""
_PLENTY = 1e12
"""So far beyond any limit that counting on could only overflow."""


def least_size(net: Net, program: NetProgram, start: Indices) -> tuple[float, float]:
    """Estimate how many markings, and how many edges, there are at least from this marking on."""
    moves = _independent(net)
    registers, chosen = program.registers.copy(), np.empty(len(net.transitions), np.int64)
    random = np.random.default_rng(0)
    markings = edges = 0.0
    for _ in range(_WALKS):
        marking, unused, weight = start.copy(), set(moves), 1 / _WALKS
        while markings < _PLENTY:
            markings += weight
            compiled(evaluate)(program.code, registers, marking)
            if compiled(needs_reset)(program.resets, registers):
                break
            count = compiled(enabled)(program, registers, chosen)
            edges += weight * count
            options = [t for t in chosen[:count].tolist() if t in unused]
            if not options:
                break
            fired = options[random.integers(len(options))]
            unused.remove(fired)
            weight *= len(options) / (len(moves) - len(unused))
            for place, change in moves[fired].items():
                marking[place] += change
    return markings, edges


def _independent(net: Net) -> dict[int, dict[int, int]]:
    """Return the effects of timed transitions that each change a place that no earlier one does."""
    moves: dict[int, dict[int, int]] = {}
    touched: set[int] = set()
    for number, transition in enumerate(net.transitions):
        change = transition.changes
        if not (transition.is_immediate or transition.sets or touched.issuperset(change)):
            moves[number] = change
            touched.update(change)
    return moves
