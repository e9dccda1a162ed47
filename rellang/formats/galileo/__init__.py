"""Dynamic fault trees in the Galileo format, as Storm reads it, with DFTCalc's maintenance."""

from rellang.formats.galileo.reader import read_galileo

__all__ = ["read_galileo"]
