"""What is read off a distribution over states: the mass of each class, and the flows between."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rellang.backends.markov.graphs import Indices
from rellang.backends.markov.rates import Rates, total_by
from rellang.ir.numbers import Floats

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Readings(NamedTuple):
    """Each has a row for each time and a column for each class. Flows are per hour."""

    mass: Floats
    inflow: Floats
    outflow: Floats


class Readout(NamedTuple):
    """A sparse matrix from states to the columns of `Readings`, side by side."""

    states: Indices
    columns: Indices
    weights: Floats
    width: int

    @staticmethod
    def of(rates: Rates, classes: Indices, count: int) -> "Readout":
        crossing = rates.where(classes[rates.sources] != classes[rates.targets])
        entered, left = classes[crossing.targets], classes[crossing.sources]
        return Readout(
            np.concatenate([np.arange(rates.size), crossing.sources, crossing.sources]),
            np.concatenate([classes, count + entered, 2 * count + left]),
            np.concatenate([np.ones(rates.size), crossing.values, crossing.values]),
            3 * count,
        )

    def flows(self) -> "Readout":
        """Return it without the masses."""
        kept = self.columns >= self.width // 3
        return Readout(self.states[kept], self.columns[kept], self.weights[kept], self.width)

    def read(self, distribution: Floats) -> Floats:
        return total_by(self.columns, distribution[self.states] * self.weights, self.width)

    def dense(self, size: int) -> Floats:
        cells = self.states * self.width + self.columns
        return total_by(cells, self.weights, size * self.width).reshape(size, self.width)

    def sparse(self, size: int) -> "csr_array":
        from scipy.sparse import csr_array

        return csr_array((self.weights, (self.columns, self.states)), (self.width, size))
