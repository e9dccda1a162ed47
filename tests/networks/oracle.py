"""Small networks, and their answers by brute force in exact arithmetic."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import product
from math import prod
from random import Random

import numpy as np

from rellang.ir.items import Link, Topology
from rellang.ir.logic import FALSE, TRUE, Logic, Node, Op, variable
from rellang.ir.numbers import Pair


def network(topology: Topology, literals: Sequence[int] | None = None) -> Logic:
    """By default every link can fail, and no node."""
    if literals is None:
        literals = [*map(variable, range(len(topology.links))), *[FALSE] * topology.nodes]
    inputs = sum(literal > TRUE for literal in literals)
    return Logic(inputs, (Node(Op.NETWORK, tuple(literals), topology=topology),), 2 * inputs + 2)


def between(pairs, source: int, target: int, one_way: bool = False) -> Topology:
    links = tuple(Link(tail, head, one_way) for tail, head in pairs)
    return Topology(max(map(max, pairs)) + 1, links, (source,), (target,), False)


def grid(rows: int, columns: int, one_way: bool = False) -> Topology:
    """From corner to corner, with its links in no useful order."""
    size = rows * columns
    pairs = [(n, n + 1) for n in range(size) if (n + 1) % columns]
    pairs += [(n, n + columns) for n in range(size - columns)]
    Random(0).shuffle(pairs)
    return between(pairs, 0, size - 1, one_way)


def everyone(topology: Topology) -> Topology:
    return topology._replace(targets=tuple(range(topology.nodes)), reach_all=True)


def random_network(random: Random, nodes: int, links: int, most_inputs: int) -> Logic:
    """Any mix of directions, terminals and slots that are perfect, failed or uncertain."""
    one_way = random.choice([0, 0, 0.3, 1])
    pairs = [(a, b) for a in range(nodes) for b in range(nodes) if a != b] + [(0, 0)]
    chosen = [Link(*random.choice(pairs), random.random() < one_way) for _ in range(links)]
    sources = random.sample(range(nodes), random.choice([1, 1, 1, 2]))
    targets = random.sample(range(nodes), min(random.choice([1, 1, 2, 3, nodes]), nodes))
    topology = Topology(nodes, tuple(chosen), tuple(sources), tuple(targets), random.random() < 0.6)
    failing = random.choice([0, 0, 0.3, 1])
    slots = [n for n in range(links + nodes) if random.random() < (0.93 if n < links else failing)]
    random.shuffle(slots)
    literals = [TRUE if random.random() < 0.04 else FALSE for _ in range(links + nodes)]
    for index, slot in enumerate(slots[:most_inputs]):
        literals[slot] = variable(index)
    return network(topology, literals)


def works(logic: Logic, failed: Sequence[bool]) -> bool:
    (gate,) = logic.gates
    topology = gate.topology
    up = [
        not (literal if literal <= TRUE else failed[literal // 2 - 1]) for literal in gate.arguments
    ]
    node_up = up[len(topology.links) :]
    arcs = [link for link, is_up in zip(topology.links, up, strict=False) if is_up]
    arcs += [(head, tail, False) for tail, head, one_way in arcs if not one_way]
    found = {node for node in topology.sources if node_up[node]}
    while more := {b for a, b, _ in arcs if a in found and b not in found and node_up[b]}:
        found |= more
    return (all if topology.reach_all else any)(node in found for node in topology.targets)


def truth_table(logic: Logic) -> dict[tuple[bool, ...], bool]:
    return {state: works(logic, state) for state in product((False, True), repeat=logic.inputs)}


def minimal_paths(table: dict[tuple[bool, ...], bool]) -> list[tuple[int, ...]]:
    paths = []
    for state in filter(table.__getitem__, table):
        up = [n for n, failed in enumerate(state) if not failed]
        if not any(table[(*state[:n], True, *state[n + 1 :])] for n in up):
            paths.append(tuple(up))
    return paths


def exactly(table, fails: Sequence[Fraction]) -> tuple[float, float, list[float]]:
    """P(fails), P(works), and each input's Birnbaum importance."""
    sides = [(q.denominator - q.numerator, q.numerator) for q in fails]
    scale = prod(q.denominator for q in fails)
    totals, slopes = [0, 0], [0] * len(fails)
    for state, is_up in table.items():
        weight = prod(side[failed] for side, failed in zip(sides, state, strict=True))
        totals[is_up] += weight
        for n, failed in enumerate(state):
            if is_up and not failed and not table[(*state[:n], True, *state[n + 1 :])]:
                others = (
                    side[f] for m, (side, f) in enumerate(zip(sides, state, strict=True)) if m != n
                )
                slopes[n] += prod(others) * fails[n].denominator
    return totals[0] / scale, totals[1] / scale, [slope / scale for slope in slopes]


def column(fails: Sequence[Fraction | float]) -> Pair:
    sides = [[float(q) for q in fails], [float(1 - q) for q in fails]]
    return Pair(*np.array(sides).reshape(2, len(fails), 1))
