"""Probability distributions. Times are in hours.

`split`, `density` and the quantiles broadcast, over their argument and over the distribution's own
fields, which `uncertainty` replaces by arrays of draws.
"""

from rellang.ir.distributions.base import Distribution
from rellang.ir.distributions.bounded import Beta, Deterministic, Uniform
from rellang.ir.distributions.derived import (
    Aged,
    Derived,
    HazardShare,
    Stressed,
    constant_rate,
    hazard_share,
    starting_age,
)
from rellang.ir.distributions.exponential import Exponential, Gamma, Weibull
from rellang.ir.distributions.mixture import Mixture
from rellang.ir.distributions.normal import Lognormal, Normal

__all__ = [
    "Aged",
    "Beta",
    "Derived",
    "Deterministic",
    "Distribution",
    "Exponential",
    "Gamma",
    "HazardShare",
    "Lognormal",
    "Mixture",
    "Normal",
    "Stressed",
    "Uniform",
    "Weibull",
    "constant_rate",
    "hazard_share",
    "starting_age",
]
