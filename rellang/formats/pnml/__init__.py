"""Petri nets in PNML."""

from rellang.formats.pnml.reader import read_pnml
from rellang.formats.pnml.writer import write_pnml

__all__ = ["read_pnml", "write_pnml"]
