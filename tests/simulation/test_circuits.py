"""Circuits and folding against a plain reading of the logic, on every state."""

from itertools import product

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rellang.backends.simulation import wiring
from rellang.backends.simulation.target import target_of
from rellang.ir.items import Link, Topology
from rellang.ir.logic import Logic, Node, Op, variable
from rellang.ir.numbers import Pair

quick = settings(derandomize=True, deadline=None, max_examples=120)


@st.composite
def topologies(draw):
    nodes = draw(st.integers(2, 5))
    node = st.integers(0, nodes - 1)
    links = draw(st.lists(st.builds(Link, node, node, st.booleans()), min_size=1, max_size=8))
    ends = st.lists(node, min_size=1, max_size=3, unique=True).map(tuple)
    return Topology(nodes, tuple(links), draw(ends), draw(ends), draw(st.booleans()))


@st.composite
def logics(draw, coherent=False):
    inputs, gates = draw(st.integers(1, 6)), []
    for _ in range(draw(st.integers(1, 5))):
        literal = st.integers(2, 2 * (inputs + len(gates)) + 1)
        literal = literal.map(lambda x: x & ~1) if coherent else literal
        op = draw(st.sampled_from([op for op in Op if not (coherent and op is Op.XOR)]))
        if op is Op.NETWORK:
            topology = draw(topologies())
            slots = [draw(literal | st.integers(0, 1)) for _ in topology.links]
            slots += [draw(st.just(0) | literal) for _ in range(topology.nodes)]
            gates.append(Node(op, tuple(slots), topology=topology))
        else:
            arguments = draw(st.lists(literal, min_size=1, max_size=5))
            gates.append(Node(op, tuple(arguments), draw(st.integers(0, len(arguments) + 1))))
    flip = 0 if coherent else draw(st.integers(0, 1))
    return Logic(inputs, tuple(gates), 2 * (inputs + len(gates)) + flip)


def is_broken(topology, failed):
    alive = {node for node, down in enumerate(failed[len(topology.links) :]) if not down}
    graph = nx.DiGraph([("start", source) for source in topology.sources if source in alive])
    graph.add_node("start")
    for (tail, head, one_way), down in zip(topology.links, failed, strict=False):
        if not down and {tail, head} <= alive:
            graph.add_edges_from([(tail, head)] if one_way else [(tail, head), (head, tail)])
    reached = nx.descendants(graph, "start")
    return not (all if topology.reach_all else any)(t in reached for t in topology.targets)


def truth(logic, state):
    values = [False, *map(bool, state)]
    for op, arguments, threshold, topology in logic.gates:
        seen = [values[x // 2] != bool(x & 1) for x in arguments]
        rules = {Op.AND: all(seen), Op.OR: any(seen), Op.XOR: sum(seen) % 2 == 1}
        values.append(
            is_broken(topology, seen) if topology else rules.get(op, sum(seen) >= threshold)
        )
    return values[logic.root // 2] != bool(logic.root & 1)


def every_state(count):
    return np.array(list(product([False, True], repeat=count)), bool).T.reshape(count, 2**count)


def circuits(logic):
    """With small votes and networks as gates, and with every one kept whole."""
    yield wiring.wire(logic)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(wiring, "_SMALL_GRAPH", 0)
        patch.setattr(wiring, "_SMALL_VOTE", 0)
        whole = wiring.wire(logic)
    yield whole


@quick
@given(logics())
def test_a_circuit_has_the_truth_table_of_its_logic(logic):
    states = every_state(logic.inputs)
    expected = [truth(logic, state) for state in states.T]
    for circuit in circuits(logic):
        inputs = states[circuit.variables] ^ circuit.negated[:, None]
        assert circuit.holds(inputs).tolist() == expected


@quick
@given(logics(coherent=True), st.booleans())
def test_strength_is_the_last_level_at_which_the_root_holds(logic, works):
    logic = logic._replace(root=logic.root ^ works)
    strengths = np.random.default_rng(1).normal(size=(logic.inputs, 4))
    expected = [
        max((x for x in [*column, np.inf] if truth(logic, (column >= x) ^ works)), default=-np.inf)
        for column in strengths.T
    ]
    for circuit in circuits(logic):
        assert circuit.strength(strengths[circuit.variables]).tolist() == expected


@quick
@given(logics(), st.data())
def test_a_target_keeps_the_probability_and_lies_in_its_envelope(logic, data):
    chance = st.sampled_from([0.0, 1e-12, 0.1, 0.5, 0.75, 1.0])
    fails = np.array([data.draw(chance) for _ in range(logic.inputs)])

    def weights(chances, states):
        return np.where(states.T, chances, 1 - chances).prod(axis=1)

    states = every_state(logic.inputs)
    exact = weights(fails, states) @ [truth(logic, state) for state in states.T]
    target = target_of(logic, Pair(fails, 1 - fails))
    present = every_state(len(target.probabilities))
    occurs = target.occurs(present)
    assert weights(target.probabilities, present) @ occurs == pytest.approx(exact, rel=1e-3, abs=0)
    assert (target.envelops(present) >= occurs).all()


def test_many_gates_run_compiled():
    gates = [Node(Op.OR, (variable(0), variable(1)))]
    for index in range(1, 600):
        gates.append(Node(Op(index % 2), (2 * (5 + index), variable(index % 5))))
    logic = Logic(5, tuple(gates), 2 * (5 + len(gates)))
    circuit, states = wiring.wire(logic), every_state(5)
    expected = [truth(logic, state) for state in states.T]
    assert circuit.holds(states).tolist() == expected
    assert circuit.strength(states.astype(float)).tolist() == expected
