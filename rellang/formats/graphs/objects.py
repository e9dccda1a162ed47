"""A networkx graph. Attributes are read as the columns of a table are."""

from collections.abc import Mapping
from typing import Any

from rellang.diagnostics import Span
from rellang.formats.building import Parsed
from rellang.formats.graphs.records import Records
from rellang.formats.tables.columns import Cell, Fields


def from_networkx(graph: Any, span: Span) -> Parsed:
    """Return the links and nodes, all with the one span. A node is called by its `str`."""
    records = Records()

    def fields(data: Mapping[Any, Any]) -> Fields:
        given = [(str(name), str(value)) for name, value in data.items() if value is not None]
        return records.attributes([(Cell(name, span), Cell(text, span)) for name, text in given])

    for node, data in graph.nodes(data=True):
        with records.attempt(f"node {node!r}"):
            records.node(Cell(str(node), span), fields(data))
    for tail, head, data in graph.edges(data=True):
        with records.attempt(f"edge {(tail, head)!r}"):
            ends = Cell(str(tail), span), Cell(str(head), span)
            records.link(*ends, graph.is_directed(), fields(data), span)
    return records.parsed(span)
