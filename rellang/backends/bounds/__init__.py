"""Guaranteed limits on a probability, for logic that is too large to solve."""
