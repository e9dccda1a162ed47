"""Functions of time: their integrals, means, quantiles and rates of change."""
