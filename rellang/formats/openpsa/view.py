"""What a formula or an expression needs to know of the model around it."""

from typing import Protocol

from rellang.diagnostics import Span
from rellang.formats.openpsa.definitions import Definition
from rellang.formats.openpsa.terms import Term
from rellang.formats.openpsa.translation import Translation
from rellang.formats.xml import Element
from rellang.syntax import ast


class View(Protocol):
    """The model as it is defined, or as the instructions on some path have changed it."""

    @property
    def translation(self) -> Translation: ...

    def reference(self, definition: Definition, span: Span | None = None) -> ast.Expression:
        """Return what stands for an event or a parameter, by default placed at its definition."""

    def time(self, span: Span) -> Term:
        """Return what stands for the mission time, in hours."""

    def holds(self, test: Element) -> bool:
        """Return the outcome of a test of an initiating or a functional event."""

    def is_time(self, element: Element, container: str) -> bool:
        """Return whether an expression is just the time that a query asks about."""

    def is_timed(self, element: Element, container: str) -> bool:
        """Return whether an expression depends on the time that a query asks about."""

    def at_mission_time(self) -> "View":
        """Return the same model with the time held at the end of the mission."""
