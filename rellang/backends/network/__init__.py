"""Exact network reliability: reductions, a split at cut nodes, then frontier search."""
