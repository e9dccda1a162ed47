"""A language for system reliability."""

__version__ = "0.1.0"
