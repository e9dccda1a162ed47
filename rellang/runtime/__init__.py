"""What engines run on: compiled kernels and their cache, budgets, and workers."""
