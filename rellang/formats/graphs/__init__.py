"""The links and nodes of a network, from CSV, GraphML, GML or networkx."""

from rellang.diagnostics import Diagnostic, Mistake, Source
from rellang.formats.graphs.gml import read_gml
from rellang.formats.graphs.graphml import read_graphml
from rellang.formats.graphs.objects import from_networkx
from rellang.formats.graphs.table import read_table
from rellang.syntax import ast

__all__ = ["from_networkx", "read_links"]

_READERS = {".csv": read_table, ".graphml": read_graphml, ".gml": read_gml}


def read_links(source: Source, suffix: str) -> tuple[list[ast.Statement], list[Diagnostic]]:
    try:
        return _READERS[suffix](source)
    except Mistake as mistake:
        return [], [mistake.diagnostic]
