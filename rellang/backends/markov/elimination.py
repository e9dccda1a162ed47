"""Dense elimination without subtraction (Grassmann, Taksar and Heyman, 1985).

States are removed from the last to the first, as `rates` describes. A state's total rate is summed
afresh from its row, where Gaussian elimination would subtract. The shares then follow from the
first state on, each balancing what flows in from those before it.
"""

import numpy as np

from rellang.backends.markov.rates import TINY
from rellang.diagnostics import Mistake
from rellang.ir.numbers import Floats
from rellang.runtime.budget import Budget

_PANEL = 32
"""States that are removed between two matrix products. Wider panels do more work outside BLAS."""


def eliminate(matrix: Floats, budget: Budget) -> Floats:
    """Return the stationary distribution of a matrix of rates, which is overwritten."""
    size = len(matrix)
    totals = np.zeros(size)
    # Within a panel, only its own rows and columns are updated. One product then does the rest.
    for high in range(size, 1, -_PANEL):
        if size > 10 * _PANEL:
            budget.progress("solving a Markov chain", 1 - (high / size) ** 3)
        low = max(high - _PANEL, 1)
        for k in range(high - 1, low - 1, -1):
            row, column, later = matrix[k, :k], matrix[:k, k], slice(k + 1, high)
            row += matrix[k, later] @ matrix[later, :k]
            column += matrix[:k, later] @ matrix[later, k]
            totals[k] = row.sum()
            row /= totals[k] or 1.0
        matrix[:low, :low] += matrix[:low, low:high] @ matrix[low:high, :low]

    shares = np.ones(size)
    for k in range(1, size):
        inflow = shares[:k] @ matrix[:k, k]
        if max(inflow, totals[k]) < TINY:
            raise Mistake(
                "parts of this Markov chain exchange probability too slowly for floating point",
                hint="ask about a finite time",
            )
        if inflow > totals[k]:  # The largest share stays at 1, so none can overflow.
            shares[:k] *= totals[k] / inflow
        else:
            shares[k] = inflow / totals[k]
    return shares / float(shares.sum())
