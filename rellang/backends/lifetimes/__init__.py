"""The state of one component over time, and integrals of such curves."""
