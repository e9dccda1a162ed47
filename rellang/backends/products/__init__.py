"""Disjoint products, and the arithmetic that sums them."""
