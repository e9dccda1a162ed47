"""The links and nodes of a network, from CSV, GraphML, GML or networkx."""

from rellang.formats.graphs.objects import from_networkx

__all__ = ["from_networkx"]
