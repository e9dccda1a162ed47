"""One component over time, under any law."""
