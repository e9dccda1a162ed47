"""No link crosses a node that it does not end at, in the geometry that Graphviz draws."""

import json
import random
import subprocess

import networkx
import numpy as np
import pytest

from tests.pictures.reading import dot_of, edges_of, labels_of, needs_graphviz

GRAPHS = {
    "grid": networkx.grid_2d_graph(7, 7),
    "ladder": networkx.grid_2d_graph(3, 40),
    "complete": networkx.complete_graph(12),
    "star": networkx.star_graph(60),
    "hubs": networkx.barabasi_albert_graph(150, 1, seed=1),
    "mesh": networkx.connected_watts_strogatz_graph(80, 4, 0.2, seed=1),
    "pieces": networkx.disjoint_union(networkx.cycle_graph(20), networkx.path_graph(20)),
    "small complete": networkx.complete_graph(8),
    "small grid": networkx.grid_2d_graph(4, 4),
    **{f"small {seed}": networkx.gnm_random_graph(10, 20 + seed, seed=seed) for seed in range(8)},
}


def network_text(graph):
    graph, chance = networkx.convert_node_labels_to_integers(graph), random.Random(1)
    links = [f"n{a} {chance.choice(['--', '--', '->'])} n{b}" for a, b in graph.edges]
    last = max(map(max, graph.edges))
    return f"network net {{ default works 0.9; {'; '.join(links)}; source n1; target n{last} }}"


def crossings(dot):
    """Return each link and foreign node that meet, by sampling the link's Bézier curves."""
    done = subprocess.run(["dot", "-Tjson"], input=dot.encode(), capture_output=True, check=True)
    drawn = json.loads(done.stdout)
    discs = {
        node["_gvid"]: np.array(step["rect"])
        for node in drawn["objects"]
        for step in node.get("_draw_", ())
        if step["op"] in "eE"
    }
    assert discs
    t = np.linspace(0, 1, 300)[:, None]
    weights = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    found = []
    for edge in drawn["edges"]:
        (points,) = (np.array(step["points"]) for step in edge["_draw_"] if step["op"] == "b")
        curve = np.vstack([weights @ points[n : n + 4] for n in range(0, len(points) - 1, 3)])
        for node, disc in discs.items():
            is_inside = (((curve - disc[:2]) / disc[2:]) ** 2).sum(axis=1) < 1
            if node not in (edge["tail"], edge["head"]) and is_inside.any():
                found.append((edge["tail"], edge["head"], node))
    return found


@needs_graphviz
@pytest.mark.parametrize("name", GRAPHS)
def test_no_link_crosses_a_node(name):
    dot = dot_of(network_text(GRAPHS[name]))
    assert len(edges_of(dot)) == GRAPHS[name].number_of_edges()
    assert not crossings(dot)


@needs_graphviz
def test_the_check_sees_a_crossing():
    nodes = "; ".join(f'n{x} [pos="{100 * x},0"]' for x in range(3))
    assert crossings(f"digraph {{ layout=nop2; {nodes}; n0 -> n2 }}") == [(0, 2, 1)]


def test_links_between_the_same_nodes_are_counted():
    text = network_text(networkx.cycle_graph(50)).replace("source", "n0 -- n1; n1 -> n0; source")
    assert "3 links" in labels_of(dot_of(text))
