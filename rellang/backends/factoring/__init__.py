"""Method 2: the factoring of a network into a tree of disjoint cases."""
