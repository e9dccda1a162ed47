"""Arrays of edges of a `Diagram`. An edge is encoded as a literal is: see `ir/logic.py`."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rellang.backends.bdd.diagram import Diagram
from rellang.ir.logic import literal_of

Edges: TypeAlias = NDArray[np.signedinteger[Any]]


def edges_to(start: int, end: int) -> Edges:
    """Return the plain and the complemented edge to each node from `start` up to `end`."""
    return np.arange(literal_of(start), literal_of(end))


def nodes_of(edges: Edges) -> Edges:
    return edges >> 1


def children_of(diagram: Diagram, edges: Edges) -> tuple[Edges, Edges]:
    """Return the edges that follow these where their input has failed, and where it works."""
    nodes, complements = nodes_of(edges), edges & 1
    return diagram.high[nodes] ^ complements, diagram.low[nodes] ^ complements
