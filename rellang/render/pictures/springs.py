"""Places for a graph's nodes such that no straight link touches a node that it does not end at.

Stress majorisation (Gansner, Koren and North, 2004) makes distances on the page follow distances
in the graph. Nodes are then nudged away from each other and from the links that graze them. What
nudging leaves, a last enlargement removes, since nodes keep their size while distances grow.
"""

from typing import NamedTuple

import numpy as np

from rellang.ir.numbers import Floats, Integers

CLEARANCE = 6.0
"""The least room, in points, between a node and another node or a link."""
_STRESS_STEPS = 120
"""Layouts of a thousand nodes hardly move after this many."""
_ROUNDS, _NUDGES = 40, 12
"""Each round finds the pairs that are near, nudges them so often, and enlarges the picture."""
_GROWTH = 1.025
"""The layout is spread by this factor a step, in small steps so that it stays compact."""
_AIM = 1.15
"""A nudge aims this far beyond the clearance, so that it is reached in few steps."""
_NEAR = 2.5
"""Pairs beyond this many clearances will not come to touch within one round."""


class _Pairs(NamedTuple):
    """Nodes, each with a segment that it must keep away from. Another node is a segment too."""

    nodes: Integers
    tails: Integers
    heads: Integers
    room: Floats

    def gaps(self, places: Floats) -> tuple[Floats, Floats]:
        """Return the way from each segment to its node, and how far along the segment it starts."""
        along = places[self.heads] - places[self.tails]
        out = places[self.nodes] - places[self.tails]
        lengths = np.maximum((along * along).sum(axis=1), 1e-12)
        shares = np.clip((out * along).sum(axis=1) / lengths, 0, 1)[:, None]
        return out - shares * along, shares

    def crowding(self, places: Floats) -> Floats:
        """Return the room that each pair needs over the room that it has."""
        apart: Floats = np.linalg.norm(self.gaps(places)[0], axis=1)
        return self.room / np.maximum(apart, 1e-9)


def spring_layout(radii: Floats, links: Integers, length: float) -> Floats:
    """Return the centre of each node, where a link is ideally so long. The longer way is across."""
    places = length * _least_stress(len(radii), links)
    for _ in range(_ROUNDS):
        pairs = _near_pairs(places, radii, links)
        if not (pairs.crowding(places) > 1).any():
            break
        places *= _GROWTH
        for _ in range(_NUDGES):
            places += _nudges(places, pairs)
    crowding = _near_pairs(places, radii, links).crowding(places)
    return np.asarray(places * crowding.max(initial=1.0))


def _least_stress(count: int, links: Integers) -> Floats:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import shortest_path

    graph = coo_array((np.ones(len(links)), tuple(links.T.astype(np.int32))), shape=(count, count))
    hops = shortest_path(graph.tocsr(), directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / count)
    # Nodes with the same neighbours would otherwise start, and stay, on one spot.
    places = _principal_axes(hops) + np.random.default_rng(0).uniform(-0.2, 0.2, (count, 2))
    for _ in range(_STRESS_STEPS):
        apart = np.hypot(*(axis[:, None] - axis for axis in places.T))
        pulls = weights * hops / np.maximum(apart, 1e-9)
        places = inverse @ (pulls.sum(axis=1)[:, None] * places - pulls @ places)
    return places


def _principal_axes(hops: Floats) -> Floats:
    """Return the layout of classical scaling, which is a start that seldom folds the graph."""
    squares = hops**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    leading = [-1, max(-2, -len(values))]
    return np.asarray(vectors[:, leading] * np.sqrt(np.abs(values[leading])))


def _near_pairs(places: Floats, radii: Floats, links: Integers) -> _Pairs:
    from scipy.spatial import KDTree

    tree, reach = KDTree(places), _NEAR * (radii.max() + CLEARANCE)
    first, second = tree.query_pairs(2 * reach, output_type="ndarray").T
    starts, ends = places[links[:, 0]], places[links[:, 1]]
    halves = np.linalg.norm(ends - starts, axis=1) / 2
    around = tree.query_ball_point((starts + ends) / 2, halves + reach) if len(links) else []
    nodes = np.array([node for own in around for node in own], dtype=int)
    tails, heads = np.repeat(links, [len(own) for own in around], axis=0).T
    pairs = _Pairs(
        np.concatenate([first, nodes]),
        np.concatenate([second, tails]),
        np.concatenate([second, heads]),
        np.concatenate([radii[first] + radii[second], radii[nodes]]) + CLEARANCE,
    )
    is_foreign = (pairs.nodes != pairs.tails) & (pairs.nodes != pairs.heads)
    kept = is_foreign & (pairs.crowding(places) > 1 / _NEAR)
    return _Pairs(*(column[kept] for column in pairs))


def _nudges(places: Floats, pairs: _Pairs) -> Floats:
    """Return moves by which each node and its segment share the way that they must part."""
    gaps, shares = pairs.gaps(places)
    lacking = np.maximum(_AIM * pairs.crowding(places) - 1, 0)[:, None]
    pushes = gaps * lacking / 2
    moves, counts = np.zeros_like(places), np.zeros((len(places), 1))
    for nodes, part in ((pairs.nodes, 1.0), (pairs.tails, shares - 1), (pairs.heads, -shares)):
        np.add.at(moves, nodes, part * pushes)
        np.add.at(counts, nodes, lacking > 0)
    # Many pushes on one node would overshoot.
    return np.asarray(moves / np.sqrt(np.maximum(counts, 1)))
