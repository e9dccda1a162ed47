"""Every engine against brute force, and against each other where that is out of reach."""

from fractions import Fraction
from itertools import combinations
from math import comb
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rellang.backends.factoring import tree
from rellang.backends.factoring.solve import factoring_form
from rellang.backends.network import frontier, partitions
from rellang.backends.network.core import Core
from rellang.backends.network.graph import MixedGraph
from rellang.backends.network.plan import plan_steps
from rellang.backends.network.solve import network_diagram, network_form, slot_order
from rellang.backends.network.terms import LinkTerms
from rellang.backends.products.abraham import sdp_form
from rellang.diagnostics import TooLarge
from rellang.ir.items import Link
from rellang.ir.logic import FALSE, variable
from rellang.ir.numbers import Pair
from rellang.runtime.budget import Budget
from tests.networks.oracle import (
    between,
    column,
    everyone,
    exactly,
    grid,
    minimal_paths,
    network,
    random_network,
    truth_table,
)

TINY = Fraction(1, 10**20)
CHANCES = [Fraction(n, 10) for n in (0, 1, 2, 3, 5, 7, 10)] + [TINY, 1 - TINY]
SEEDS = st.integers(0, 2**32)


def close(expected, rel=1e-11):
    return pytest.approx(expected, rel=rel, abs=0)


def state(form, inputs):
    fails, works = form.evaluate(inputs)
    return [*fails, *works]


def uniform(logic, fails=0.1):
    return column([fails] * logic.inputs)


def varied(logic, seed=0):
    return column(np.random.default_rng(seed).uniform(0.01, 0.6, logic.inputs))


@settings(max_examples=250, derandomize=True, deadline=None)
@given(SEEDS)
def test_every_engine_agrees_with_brute_force(seed):
    random = Random(seed)
    logic = random_network(random, random.randint(2, 6), random.randint(3, 13), most_inputs=9)
    table = truth_table(logic)
    chances = [random.choice(CHANCES) for _ in range(logic.inputs)]
    fails, works, slopes = exactly(table, chances)
    forms = [make(logic, Budget()) for make in (network_form, network_diagram, factoring_form)]
    for form in (*forms, sdp_form(minimal_paths(table), logic.inputs, Budget())):
        for _ in ("by a search", "by the diagram"):
            assert state(form, column(chances)) == close([fails, works])
        assert form.birnbaum(column(chances))[:, 0].tolist() == close(slopes, 1e-9)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(SEEDS)
def test_the_diagram_is_the_reduced_ordered_one(seed):
    logic = random_network(Random(seed), 6, 12, most_inputs=9)
    table = truth_table(logic)
    diagram = network_diagram(logic, Budget())
    failed = np.array(list(table), float).T
    assert diagram.evaluate(Pair(failed, 1 - failed)).works.tolist() == list(table.values())
    assert len(set(diagram.variables)) == len(diagram.variables)
    nodes = list(zip(diagram.tested, diagram.high, diagram.low, strict=True))[1:]
    assert len(set(nodes)) == len(nodes)
    assert all(high != low for _, high, low in nodes)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(SEEDS)
def test_search_and_factoring_agree_on_larger_networks(seed):
    logic = random_network(Random(seed), 8, 19, most_inputs=30)
    inputs = varied(logic, seed)
    expected = state(factoring_form(logic, Budget()), inputs)
    assert state(network_form(logic, Budget()), inputs) == close(expected)
    assert state(network_diagram(logic, Budget()), inputs) == close(expected)


def as_opposite_links(topology):
    links = [Link(*ends, True) for a, b, _ in topology.links for ends in ((a, b), (b, a))]
    return topology._replace(links=tuple(links))


@pytest.mark.parametrize("targets", [(19,), (3, 9, 16, 19), tuple(range(20))])
def test_a_two_way_link_is_as_good_as_two_opposite_ones(targets):
    two_way = grid(4, 5)._replace(targets=targets, reach_all=True)
    logics = network(two_way), network(as_opposite_links(two_way))
    first, second = (state(network_form(logic, Budget()), uniform(logic)) for logic in logics)
    assert first == close(second)


@pytest.mark.parametrize("seed", range(12))
def test_the_compiled_search_agrees_with_numpy(seed, monkeypatch):
    logic = random_network(Random(seed), 10, 28, most_inputs=40)
    expected = state(network_form(logic, Budget()), varied(logic))
    monkeypatch.setattr(frontier, "_WORTH_COMPILING", 0)
    monkeypatch.setattr(frontier, "_REMEMBERED", 0)
    for make in (network_form, network_diagram):
        assert state(make(logic, Budget()), varied(logic)) == close(expected)


def test_the_spanning_probability_of_a_complete_graph():
    """Gilbert's recurrence, on a graph large enough for several chunks of states."""
    q, connected = Fraction(1, 10), {}
    for n in range(1, 11):
        apart = (comb(n - 1, k - 1) * connected[k] * q ** (k * (n - k)) for k in range(1, n))
        connected[n] = 1 - sum(apart)
    logic = network(everyone(between(list(combinations(range(10), 2)), 0, 1)))
    expected = [float(1 - connected[10]), float(connected[10])]
    assert state(network_form(logic, Budget()), uniform(logic)) == close(expected)


def test_every_position_of_a_state_can_be_used():
    """Thirteen parallel routes, searched in the worst order: all of their first halves first."""
    graph = MixedGraph(LinkTerms(27), 0, [20])
    for node in range(1, 14):
        graph.add(0, node, False, 1 + node)
    graph.add(0, 20, False, 15)
    for node in range(1, 14):
        graph.add(node, 20, False, 15 + node)
    plan = plan_steps(graph, list(graph.links))
    assert plan.positions == partitions.capacity(plan)
    assert Core(plan, Budget()).evaluate(column([0.5] * 27)).fails[0] == close(0.5 * 0.75**13)


def test_without_room_for_a_diagram_batches_and_importance_still_answer():
    logic = network(grid(6, 6))
    inputs = Pair(*np.concatenate([varied(logic, seed) for seed in range(3)], axis=2))
    roomy, tight = network_form(logic, Budget()), Budget(memory=100_000)
    cramped = network_form(logic, tight)
    assert state(cramped, inputs) == close(state(roomy, inputs))
    np.testing.assert_allclose(cramped.birnbaum(inputs), roomy.birnbaum(inputs), rtol=1e-9)
    assert any("does not fit" in note for note in tight.notes)
    with pytest.raises(TooLarge, match="memory budget"):
        network_diagram(logic, tight)


def test_a_long_ring_needs_no_search():
    size, q = 10_000, 1e-6
    ring = between([(n, (n + 1) % size) for n in range(size)], 0, size // 2)
    half = -np.expm1(size / 2 * np.log1p(-q))
    one_or_none = (1 - q) ** size + size * q * (1 - q) ** (size - 1)
    for topology, side, expected in ((ring, 0, half**2), (everyone(ring), 1, one_or_none)):
        logic, budget = network(topology), Budget()
        assert state(network_form(logic, budget), uniform(logic, q))[side] == close(expected)
        assert "reductions alone" in budget.notes[0]


def test_a_long_ladder_against_its_transfer_matrix():
    rungs, p = 1000, 0.99
    q = 1 - p
    # Reached are both nodes of the last rung, or only one, which is the top or the bottom.
    step = [
        [p * p + 2 * p * q * p, p * q * q, p * q * q],
        [p * p, p * q, 0],
        [p * p, 0, p * q],
    ]
    both, _, bottom = np.array([p, q, 0]) @ np.linalg.matrix_power(np.array(step), rungs - 1)
    logic, budget = network(grid(2, rungs)), Budget()
    assert network_form(logic, budget).evaluate(uniform(logic, q)).works[0] == close(both + bottom)
    assert budget.notes[0].endswith("width 2")


@pytest.mark.parametrize(("topology", "width"), [(grid(9, 9), 9), (grid(7, 30), 7)])
def test_shuffled_links_get_the_best_width(topology, width):
    budget = Budget()
    network_form(network(topology), budget)
    assert budget.notes[0].endswith(f"width {width}")


def test_a_hub_does_not_widen_the_order():
    spokes = 300
    pairs = [(n, (n + 1) % spokes) for n in range(spokes)] + [(n, spokes) for n in range(spokes)]
    budget = Budget()
    network_form(network(between(pairs, 0, spokes // 2)), budget)
    assert int(budget.notes[0].split()[-1]) <= 5


def test_the_slot_order_holds_every_slot_and_keeps_neighbours_close():
    topology = grid(2, 40)
    order = slot_order(topology)
    assert sorted(order) == list(range(len(topology.links) + topology.nodes))
    places = [topology.links[slot].tail % 40 for slot in order if slot < len(topology.links)]
    assert np.median(np.abs(np.diff(places))) <= 1


def test_a_wide_network_is_refused_from_its_width():
    logic = network(between(list(combinations(range(20), 2)), 0, 1))
    with pytest.raises(TooLarge, match=r"too wide.* 19 nodes"):
        network_form(logic, Budget())


def test_a_network_that_would_outgrow_the_budget_is_refused_by_forecast():
    logic = network(between(list(combinations(range(14), 2)), 0, 1))
    with pytest.raises(TooLarge, match="would take about"):
        network_form(logic, Budget(memory=2**26)).evaluate(uniform(logic))


def test_factoring_states_its_limit(monkeypatch):
    monkeypatch.setattr(tree, "EFFORT", 20_000)
    with pytest.raises(TooLarge, match="too large to factor"):
        factoring_form(network(grid(6, 6)), Budget())


def test_a_grid_of_failing_nodes_with_perfect_links():
    topology = grid(3, 3)
    logic = network(topology, [FALSE] * len(topology.links) + [variable(n) for n in range(9)])
    expected = exactly(truth_table(logic), [Fraction(1, 4)] * 9)[:2]
    assert state(network_form(logic, Budget()), uniform(logic, 0.25)) == close(list(expected))
