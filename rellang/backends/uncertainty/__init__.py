"""Models whose numbers are drawn at random, and the statistics of their answers."""
