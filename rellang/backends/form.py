"""What every static engine produces: compiled once, evaluated often."""

from typing import Protocol

from rellang.ir.numbers import Floats, Pair


class Form(Protocol):
    """A function of independent inputs. Arrays of inputs have the shape (inputs, batch)."""

    @property
    def method(self) -> str:
        """The engine's name, as results report it."""

    def evaluate(self, inputs: Pair) -> Pair:
        """Return the state of the output for each column, free of subtraction."""

    def birnbaum(self, inputs: Pair) -> Floats:
        """Return P(fails | input failed) - P(fails | input works), for each input and column."""
