"""CAFTA's flat files."""

from rellang.formats.cafta.reader import read_cafta

__all__ = ["read_cafta"]
