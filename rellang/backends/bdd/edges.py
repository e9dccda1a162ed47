"""An edge of a decision diagram is twice the node that it leads to, plus one if it is complemented.

Node 0 is the only terminal, so edge 0 is false and edge 1 is true, like the literals of `ir.logic`.
These helpers take one edge or an array of them, and kernels may call them.
"""

from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from rellang.runtime.jit import lean_kernel

Edges: TypeAlias = NDArray[np.signedinteger[Any]]
Edge = TypeVar("Edge", bound=Any)
"""An integer, or an array of them."""


class Branches(Protocol):
    """The two edges that leave each node of a diagram."""

    @property
    def high(self) -> Edges: ...

    @property
    def low(self) -> Edges: ...


@lean_kernel
def edge_to(node: Edge) -> Edge:
    return node << 1


@lean_kernel
def node_of(edge: Edge) -> Edge:
    return edge >> 1


@lean_kernel
def complement(edge: Edge) -> Edge:
    return edge ^ 1


@lean_kernel
def complement_bit(edge: Edge) -> Edge:
    """Return 1 for a complemented edge, and 0 for a plain one."""
    return edge & 1


@lean_kernel
def complemented_like(edge: Edge, model: Edge) -> Edge:
    """Return the edge, complemented if the model is. This is how a child is seen from above."""
    return edge ^ (model & 1)


def edges_to(start: int, end: int) -> Edges:
    """Return the plain and the complemented edge to each node from `start` up to `end`."""
    return np.arange(edge_to(start), edge_to(end))


def rows_of(start: int, end: int) -> slice:
    """Return the same edges as a slice, in which the plain and the complemented alternate."""
    return slice(edge_to(start), edge_to(end))


def children_of(diagram: Branches, edges: Edges) -> tuple[Edges, Edges]:
    """Return the edges that follow these where their input has failed, and where it works."""
    high, low = diagram.high[node_of(edges)], diagram.low[node_of(edges)]
    return complemented_like(high, edges), complemented_like(low, edges)
