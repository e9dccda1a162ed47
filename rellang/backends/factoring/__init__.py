"""The factoring of a network into a tree of disjoint cases (Lim and Oh, 1988)."""
